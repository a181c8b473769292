"""The standard interval's coverage among clean results, over designs and noises drawn at random.

Each case is screened with a few trials. The worst are then measured again with many new ones,
since the lowest of many rough figures is mostly bad luck.

    python benchmarks/sweep.py [--seed 1] [--cases 200] [--trials 40] [--worst 12]
"""

import argparse
from dataclasses import dataclass, replace

from studies import ALARMS, in_parallel, print_table

# isort: split
import numpy as np
from simulated_runs import PairedPools, centred_values, draw_sequences
from twirl_simulator import Simulator, channel, paulis, rotation

from qiskit_rb_pauli.inference.data import SequenceData
from qiskit_rb_pauli.inference.decay import DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.ordinary.averaged import AveragedFit
from qiskit_rb_pauli.inference.ordinary.interleaved import OrdinaryInterleavedFit
from qiskit_rb_pauli.inference.ordinary.scatter import UNKNOWN_SHOTS
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.theory.measured import DifferenceProtocol

ORDINARY = ("free offset", "fixed offset", "probabilities", "averaged", "ordinary interleaved")
KINDS = ("parity", "all", "one pair", "interleaved", *ORDINARY)
NOISES = ("depolarizing", "damping", "dephasing", "mixed", "coherent", "one axis")
REPEATS = 10


@dataclass(frozen=True)
class Case:
    seed: tuple[int, int]
    kind: str
    num_qubits: int
    noise: str
    gate_noise: str
    gate_share: float
    infidelity: float
    lengths: tuple[int, ...]
    counts: tuple[int, ...]
    shots: int
    uneven_shots: bool
    readout_errors: tuple[float, float]
    preparation_error: float
    names: str

    def __str__(self):
        noise = self.noise + (f" and {self.gate_noise}" if "interleaved" in self.kind else "")
        return (
            f"{self.kind}, {self.num_qubits} q, {noise}, r = {self.infidelity:.2g}, lengths "
            f"{self.lengths}, sequences {self.counts}, {self.shots} shots, {self.names} names"
        )


def has_free_offset(kind):
    return kind in ORDINARY and kind != "fixed offset"


def draw_case(seed):
    rng = np.random.default_rng(seed)

    def log_uniform(low, high, size=None):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    kind = str(rng.choice(KINDS, p=[0.18, 0.12, 0.1, 0.18, 0.1, 0.12, 0.06, 0.07, 0.07]))
    num_qubits = int(rng.choice([1, 2, 3], p=[0.45, 0.4, 0.15]))
    num_qubits = max(num_qubits, 2 if kind in ("all", "one pair") else 1)
    longest, number = log_uniform(20, 300 / num_qubits), int(log_uniform(3, 14))
    lengths = [
        np.linspace(1, longest, number),
        np.geomspace(1, longest, number),
        np.append(rng.uniform(0, longest, number - 1) + 1, longest),
        np.append(2 ** np.arange(min(number - 1, 3)), longest),
    ][rng.choice(4, p=[0.3, 0.3, 0.25, 0.15])]
    lengths = np.unique(lengths.astype(int))
    typical, size = log_uniform(2, 60), len(lengths)
    counts = [
        np.full(size, typical),
        typical * log_uniform(0.2, 3, size),
        typical * np.linspace(1, 0.15, size),
    ][rng.choice(3, p=[0.5, 0.25, 0.25])]
    depth = log_uniform(2, 6) if has_free_offset(kind) else log_uniform(0.15, 4)
    # An averaged curve has lost its names, and warns that it needs independent sequences.
    names = str(rng.choice(["distinct", "reused", "shared"], p=[0.5, 0.25, 0.25]))
    errors = log_uniform(0.001, 0.08, 2)
    # A fixed offset is the user's statement that the readout is unbiased.
    errors = errors[[0, 0]] if kind == "fixed offset" else errors
    gate_share = log_uniform(0.1, 3)
    depth /= 1 + gate_share * ("interleaved" in kind)
    return Case(
        seed=seed,
        kind=kind,
        num_qubits=num_qubits,
        noise=str(rng.choice(NOISES)),
        gate_noise=str(rng.choice(NOISES)),
        gate_share=float(gate_share),
        infidelity=float(min(depth / longest, 0.05) * (1 - 0.5**num_qubits)),
        lengths=tuple(lengths.tolist()),
        counts=tuple(np.ceil(counts).astype(int).tolist()),
        shots=int(log_uniform(8, 10_000)),
        uneven_shots=bool(rng.random() < 0.2),
        readout_errors=tuple(errors.tolist()),
        preparation_error=float(rng.choice([0, 0.002, 0.02])),
        names="distinct" if kind == "averaged" else names,
    )


def noise_of(noise, num_qubits, infidelity):
    if noise != "one axis":
        return channel(noise, num_qubits, infidelity)
    angle = np.arcsin(np.sqrt(infidelity * (1 + 0.5**num_qubits)))
    return rotation(angle * paulis(num_qubits)[-1])


def pool_of(case):
    """The exact values by arm, length and sequence, and the truth."""
    n = case.num_qubits
    options = {
        "pool": 400 if n == 3 else 1500,
        "readout_errors": case.readout_errors,
        "preparation_errors": (case.preparation_error, 0),
        "seed": case.seed,
    }
    noise = noise_of(case.noise, n, case.infidelity)
    readout = "survival" if case.kind in ORDINARY else "all" if case.kind == "all" else "parity"
    options["num_input_pairs"] = 1 if case.kind in ("one pair", *ORDINARY) else None
    if "interleaved" in case.kind:
        gate = noise_of(case.gate_noise, n, case.gate_share * case.infidelity)
        pools = PairedPools(noise, gate, case.lengths, readout, **options)
        return pools.exact, pools.ratio_error
    simulator = Simulator(noise, case.lengths, **options)
    return centred_values(simulator, readout)[None], case.infidelity


def fit_once(case, exact, rng):
    n = case.num_qubits
    rows, names, chosen = draw_sequences(exact[0], case.counts, rng, case.names == "shared")
    shots = np.full(len(rows), case.shots)
    if case.uneven_shots:
        shots = np.ceil(shots * rng.uniform(0.25, 2, len(rows))).astype(int)
    pairs = 1 if case.kind == "one pair" else None
    protocol = DifferenceProtocol.checked(
        n, pairs, "sharp", "all" if case.kind == "all" else "parity"
    )
    low, high = (0, 1) if case.kind in ORDINARY else (protocol.least_shot_value, 0.5)
    chances = np.clip((exact[:, rows, chosen] - low) / (high - low), 0, 1)
    # One sequence of each length at a time, as an experiment runs them.
    order = np.argsort(names, kind="stable")
    arms = [
        SequenceData(
            np.array(case.lengths, dtype=float)[rows][order],
            values[order],
            shots[order].astype(float),
            None if case.names == "distinct" else names[order],
        )
        for values in low + (high - low) * rng.binomial(shots, chances) / shots
    ]
    if case.kind in ORDINARY:
        return ordinary_fit(case, arms)
    fits = [DecayFit(arm, protocol, True, num_arms=len(arms)) for arm in arms]
    return InterleavedFit(*fits) if len(fits) == 2 else fits[0]


def ordinary_fit(case, arms):
    n, offset = case.num_qubits, "free" if has_free_offset(case.kind) else "fixed"
    data = arms[0]
    if case.kind == "averaged":
        unknown = np.full(len(data.means), UNKNOWN_SHOTS)
        return AveragedFit(SequenceData(data.distinct_lengths, data.means, unknown), n, offset)
    if case.kind == "probabilities":
        arms = [replace(data, shots=np.full(len(data.shots), UNKNOWN_SHOTS))]
    fits = [SurvivalFit(arm, n, offset, num_arms=len(arms)) for arm in arms]
    return OrdinaryInterleavedFit(*fits) if len(fits) == 2 else fits[0]


def outcome(case, fit, truth):
    """Whether the result is clean, too low, too high, and a false alarm."""
    interval, warnings = fit.confidence_interval(), fit.warnings
    alarms = ALARMS if case.names == "shared" else (*ALARMS, "of one name")
    is_alarm = any(alarm in warning for warning in warnings for alarm in alarms)
    # These leave the interval to be quoted, so they do not excuse a miss.
    harmless = ("of one name", "estimate is negative", "one row a length", "cannot check")
    others = [text for text in warnings if not any(words in text for words in harmless)]
    is_clean = fit.quality == "good" and not others and not is_alarm
    return is_clean, interval.high < truth, interval.low > truth, is_alarm


def measure(case, trials):
    exact, truth = pool_of(case)
    rng = np.random.default_rng([*case.seed, trials])
    return np.array([outcome(case, fit_once(case, exact, rng), truth) for _ in range(trials)])


def figures(outcomes):
    clean = outcomes[outcomes[:, 0]]
    low, high = clean[:, 1:3].mean(axis=0) if len(clean) else (np.nan, np.nan)
    shares = (outcomes[:, 0].mean(), 1 - low - high, low, high, outcomes[:, 3].mean())
    return [f"{share:.1%}" for share in shares]


def suspicion(outcomes):
    """The misses among clean results beyond 5%, in standard deviations."""
    clean = outcomes[outcomes[:, 0]]
    return (clean[:, 1:3].sum() - 0.05 * len(clean)) / np.sqrt(0.0475 * (len(clean) + 5))


def regions(case):
    yield "All"
    yield f"Data: {case.kind}"
    yield f"Noise: {case.noise}"
    yield f"Qubits: {case.num_qubits}"
    yield f"Names: {case.names}"
    yield f"Sequences at the longest length: {'under' if case.counts[-1] < 5 else 'from'} 5"
    yield f"Shots: {'under' if case.shots < 100 else 'from'} 100"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"seed": 1, "cases": 200, "trials": 40, "worst": 12}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    cases = [draw_case((args.seed, index)) for index in range(args.cases)]
    screened = in_parallel(measure, [(case, args.trials) for case in cases])
    header = ["Clean", "Covers", "Too low", "Too high", "False alarms"]
    pooled = {}
    for case, outcomes in zip(cases, screened, strict=True):
        for region in regions(case):
            pooled.setdefault(region, []).append(outcomes)
    rows = [[name, len(each), *figures(np.vstack(each))] for name, each in sorted(pooled.items())]
    print_table("By region", ["Region", "Cases", *header], rows)

    worst = [cases[index] for index in np.argsort([-suspicion(x) for x in screened])[: args.worst]]
    again = in_parallel(measure, [(case, REPEATS * args.trials) for case in worst])
    ranked = sorted(zip(worst, again, strict=True), key=lambda pair: -suspicion(pair[1]))
    rows = [[case.seed[1], case, *figures(outcomes)] for case, outcomes in ranked]
    print_table("The worst cases, measured again", ["Case", "Design", *header], rows)


if __name__ == "__main__":
    main()
