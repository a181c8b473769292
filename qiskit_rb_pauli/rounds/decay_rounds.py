"""The rounds of plain and interleaved Pauli-difference RB."""

import math
from collections.abc import Sequence

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.kinds.fitting import fit_table
from qiskit_rb_pauli.planning.goal_check import reached_precision
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.rounds.budget import round_plan, spent_seconds
from qiskit_rb_pauli.rounds.campaign import Campaign
from qiskit_rb_pauli.theory.prior import infidelity_ratio

_DEPTHS = np.array([0.35, 1.0, 2.5])
_SHARES = np.array([0.3, 0.1, 0.5, 0.1])
_PILOT, _SHOTS = 56, 32


class DecayRounds:
    """Repeats one design, placed at the errors found, as often as the widest interval needs."""

    def wanted(
        self, campaign: Campaign, done: Sequence[Plan], tables: Sequence[SequenceTable]
    ) -> Plan | None:
        errors = [math.sqrt(math.prod(prior.infidelity_range)) for prior in campaign.priors]
        size = float(_PILOT)
        if done:
            results = [fit_table(table, campaign.settings) for table in tables]
            reached = [reached_precision(result, "standard") or 1.0 for result in results]
            worst = int(np.argmax(reached))
            shortfall = reached[worst] / (campaign.precision or 0.01)
            if shortfall <= 1:
                return None
            size = sum(plan.num_sequences for plan in done) * min(1.3 * shortfall**2 - 1, 5)
            found = results[worst].estimate("reference_epc") or results[worst].main
            if found is not None and results[worst].quality == "good" and found.value > 0:
                errors = [found.value]
        rate = float(np.median(errors)) / infidelity_ratio(campaign.num_qubits)
        lengths = [2, *np.maximum(_DEPTHS / rate, [3, 4, 5])]
        return round_plan(campaign, done, lengths, max(size, _PILOT) * _SHARES, _SHOTS)

    def likely_seconds(self, campaign: Campaign) -> float:
        pilot = self.wanted(campaign, [], [])
        assert pilot is not None
        return spent_seconds([pilot, pilot])
