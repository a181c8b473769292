"""The loop of rounds for any control stack."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.data import SequenceData, checked_differences
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.planning.plan import Plan, kind_for
from qiskit_rb_pauli.planning.timing import DeviceTiming, check_timing
from qiskit_rb_pauli.results.result import BenchmarkResult
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.rounds.schedule import assess, next_round
from qiskit_rb_pauli.theory.measured import DifferenceProtocol
from qiskit_rb_pauli.theory.prior import NoisePrior, check_prior


class AdaptivePlanner:
    """Plans a pilot, and then rounds sized and placed from the data, until a goal is met.

    Run each round with new random Cliffords. Each sequence draws its own pair of inputs uniformly
    from all d/2, and both arms of an interleaved sequence share it.

    Args:
        prior: A guess at the noise. It only places the pilot; no interval relies on it.
        precision: The interval's half-width over the estimate; None is the best in `max_seconds`.
        confidence_level: The level of both intervals.
        interval: The one that must reach the precision: "certified" or "standard".
        readout: With "all", a sequence's difference is (d S - 1)/(2(d - 1)), where S is the share
            of its shots whose output equals their input. With "parity" it is (p₊ - p₋)/2.
        timing: The device's speed; see `timing_from_backend`. The default is a typical one.
        max_seconds: The most device time, by `timing` and with 2 s for each round's job.
        max_rounds: The most rounds.
        gate_infidelity: A guess at the error of a gate to interleave. The precision is then that
            of the gate's error.

    >>> planner = AdaptivePlanner(NoisePrior(1, 0.001), precision=0.1)
    >>> rng = np.random.default_rng(0)
    >>> while plan := planner.next_round():
    ...     m, shots = np.repeat(plan.lengths, plan.num_samples), 2 * plan.shots
    ...     planner.add_round(m, rng.binomial(shots, 0.5 + 0.48 * 0.996**m) / shots - 0.5, shots)
    >>> result = planner.result()
    >>> result.goal["met"], round(result.epc, 3)
    (True, 0.002)
    """

    def __init__(
        self,
        prior: NoisePrior,
        *,
        precision: float | None,
        confidence_level: float = 0.95,
        interval: str = "certified",
        readout: str = "all",
        timing: DeviceTiming | None = None,
        max_seconds: float | None = None,
        max_rounds: int = 6,
        gate_infidelity: float | tuple[float, float] | None = None,
    ) -> None:
        self._campaign = Campaign(
            kind=kind_for(gate_infidelity),
            priors=(check_prior(prior),),
            gate_infidelities=None if gate_infidelity is None else (gate_infidelity,),
            precision=precision,
            confidence_level=confidence_level,
            interval=interval,
            readout=readout,
            timing=check_timing(timing, prior.num_qubits),
            max_seconds=max_seconds,
            max_rounds=max_rounds,
        )
        arms = np.zeros((1 if gate_infidelity is None else 2, 0))
        self._table = SequenceTable(
            kind=self._campaign.kind,
            num_qubits=prior.num_qubits,
            values=arms,
            shots=arms,
            rounds=np.zeros(0, dtype=np.int64),
            aims=np.zeros(0),
            readout=readout,
            num_input_pairs=1,
        )
        self._done: list[Plan] = []
        self._pending: Plan | None = None

    def next_round(self) -> Plan | None:
        """Return the round to run, or None once the goal is met or a limit is reached.

        It stays the same until `add_round` has been given its data.
        """
        self._pending = self._pending or next_round(self._campaign, self._done, [self._table])
        return self._pending

    def add_round(self, lengths: ArrayLike, differences: ArrayLike, shots: ArrayLike) -> None:
        """Add the data of the round that `next_round` gave, as for `fit_decay` and in run order.

        Sequences that were lost are left out; a round lost whole is three empty lists.

        Args:
            lengths: Each sequence's number of random Cliffords.
            differences: Each sequence's k. For interleaved RB, two columns: reference, interleaved.
            shots: A sequence's shots over both its inputs, for one arm: one number, one for each
                sequence, or one for each entry of `differences`.
        """
        plan, table = self.next_round(), self._table
        if plan is None:
            raise ValueError(
                "The run is over, so there is no round to add to; see result().goal, and start a "
                "new AdaptivePlanner for a further run."
            )
        if np.size(lengths) or np.size(differences):
            arms = self._checked(lengths, differences, shots)
            size = len(arms[0].lengths)
            assert table.rounds is not None
            assert table.aims is not None
            self._table = replace(
                table,
                lengths=np.append(table.lengths, arms[0].lengths.astype(np.int64)),
                values=np.hstack([table.values, [arm.values for arm in arms]]),
                shots=np.hstack([table.shots, [arm.shots for arm in arms]]),
                rounds=np.append(table.rounds, np.full(size, plan.round)),
                aims=np.append(table.aims, np.full(size, plan.aim)),
            )
        self._done.append(plan)
        self._pending = None

    def result(self) -> BenchmarkResult:
        """Return the fit of all rounds so far. Looking costs the certificate nothing."""
        table = self._table
        if not len(table):
            table = replace(table, warnings=("There are no data yet; give some to add_round.",))
        result = fit_table(table, self._campaign.settings)
        return replace(result, verdict=assess(self._campaign, self._done, result))

    def _checked(
        self, lengths: ArrayLike, differences: ArrayLike, shots: ArrayLike
    ) -> list[SequenceData]:
        table, [prior] = self._table, self._campaign.priors
        if len(table.values) == 1:
            arms = [checked_differences(lengths, differences, shots)]
        elif np.shape(differences) == (np.size(lengths), 2):
            columns = (
                np.transpose(shots) if np.shape(shots) == np.shape(differences) else [shots] * 2
            )
            pairs = zip(np.transpose(differences), columns, strict=True)
            arms = [checked_differences(lengths, *pair) for pair in pairs]
        else:
            raise ValueError(
                f"differences has shape {np.shape(differences)}; an interleaved run needs a row "
                "for each sequence and two columns, the reference and the interleaved arm."
            )
        values = np.array([arm.values for arm in arms])
        floor = DifferenceProtocol.checked(prior.num_qubits, None, "sharp", table.readout)
        if values.min() < floor.least_shot_value - 1e-9:
            raise ValueError(
                f"differences holds {values.min():g}, below the least that readout='all' can give; "
                "give (d S - 1)/(2(d - 1)), or plan with readout='parity'."
            )
        earlier = (table.values[:, table.rounds == plan.round] for plan in self._done)
        if np.ptp(values) > 0 and any(np.array_equal(values, each) for each in earlier):
            raise ValueError("These data were added before; run each round with new sequences.")
        return arms
