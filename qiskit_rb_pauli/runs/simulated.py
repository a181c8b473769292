"""How a simulated run is divided to save as it goes, and what it says before it starts."""

import math
from itertools import pairwise

from qiskit_rb_pauli.phrases import format_duration
from qiskit_rb_pauli.planning.plan import Plan
from qiskit_rb_pauli.simulator.forecast import Forecast

# The most that one job may take, which a kill loses, and hold, which sets the memory.
_SECONDS, _CIRCUITS, _OUTCOMES = 10, 4000, 200_000
_SLOW_SECONDS = 20


def pieces(job: range, plan: Plan, num_qubits: int, seconds: float) -> list[range]:
    """Cut a job between sequences. `seconds` is what the whole plan takes to simulate."""
    outcomes = len(job) * min(plan.shots, 2**num_qubits)
    own_seconds = seconds * len(job) / plan.num_circuits
    wanted = math.ceil(max(own_seconds / _SECONDS, len(job) / _CIRCUITS, outcomes / _OUTCOMES))
    size = plan.num_circuits // plan.num_sequences
    num_sequences = max(len(job) // size, 1)
    count = min(wanted, num_sequences)
    starts = [size * (num_sequences * piece // count) for piece in range(count)]
    return [job[start:stop] for start, stop in pairwise([*starts, len(job)])]


def announcement(forecast: Forecast, later_rounds: float = 0) -> str:
    """`later_rounds` is the work that is likely to follow, as a multiple of the forecast's."""
    text = f"Simulated here, at no cost: {forecast.engine}."
    seconds = forecast.seconds * (1 + later_rounds)
    if seconds < _SLOW_SECONDS:
        return text
    slow = f"This will be slow: about {format_duration(seconds)} on one core. {forecast.remedy}"
    return f"{text}\n{slow.rstrip()}"
