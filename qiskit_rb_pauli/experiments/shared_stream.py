"""The one way of running a composite that makes its simulated shots dependent.

With `seed_simulator`, the framework's own Sampler gives every circuit the same random stream. A
child is not told how its composite runs, so it notes the seed, and its analysis sees from the
records whether a Sampler made them.
"""

import warnings

from qiskit_experiments.framework import BaseExperiment, ExperimentData

from qiskit_rb_pauli.errors import BenchmarkWarning
from qiskit_rb_pauli.simulator.simulation import takes_a_seed

_KEY = "seeded_simulator"
_WARNING = (
    "With seed_simulator, a composite's own run gives every circuit the same random stream, which "
    "makes the intervals wrong. Use run_composite, or backend_run=True. Beside a Sampler of your "
    "own, seed_simulator has no effect; leave it out."
)


def note_of_seed(experiment: BaseExperiment) -> dict[str, bool]:
    """What to add to the experiment's metadata."""
    is_seeded = experiment.run_options.get("seed_simulator") is not None
    return (
        {_KEY: True}
        if is_seeded and experiment.backend and takes_a_seed(experiment.backend)
        else {}
    )


def shared_stream_warnings(data: ExperimentData) -> tuple[str, ...]:
    if not (data.metadata.get(_KEY) and any("meas_return" in record for record in data.data())):
        return ()
    warnings.warn(_WARNING, BenchmarkWarning, stacklevel=2)
    return (_WARNING,)
