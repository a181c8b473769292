"""A snapshot's error per Clifford, found three ways.

    python benchmarks/snapshot.py [BACKEND QUBIT QUBIT]

This package's planned run is set beside a long StandardRB run. That one shares nothing with it: its
Cliffords, its circuits and its fit are qiskit-experiments', and Aer runs them under the noise model
of the whole device. The third row gives this package's circuits to Aer.
"""

import logging
import sys
import time

import numpy as np
from qiskit_experiments.library import StandardRB

from qiskit_rb_pauli import PauliDifferenceRB, plan_experiment, prior_from_backend
from qiskit_rb_pauli.device.backends import load_backend


def measure(name, experiment, **options):
    experiment.analysis.set_options(plot=False)
    circuits = experiment.circuits()
    cliffords = sum(circuit.metadata["xval"] + 1 for circuit in circuits)
    start = time.process_time()
    data = experiment.run(**options).block_for_results()
    seconds = time.process_time() - start
    epc = data.analysis_results("EPC", dataframe=True).iloc[0].value
    print(f"{name:34} EPC {epc.n:.3e} ± {epc.s:.1e}   {cliffords:9,} Cliffords  {seconds:5.1f} s")
    return epc


def main():
    # It reports that a snapshot's jobs come from Aer, which is the point.
    logging.getLogger("qiskit_experiments").setLevel(logging.ERROR)
    name, *numbers = sys.argv[1:] or ["fake_torino", "0", "1"]
    backend, qubits = load_backend(name), [int(number) for number in numbers]
    prior = prior_from_backend(backend, qubits)
    plan = plan_experiment(prior, precision=0.1)
    ours = measure("PauliDifferenceRB", PauliDifferenceRB.from_plan(plan, qubits, backend, seed=1))

    scale = 1 / np.sqrt(np.prod(prior.infidelity_range))
    lengths = [max(round(scale * share), 1) for share in (0, 0.1, 0.3, 0.6, 1, 1.5, 2.2, 3)]
    on_aer = PauliDifferenceRB(qubits, lengths[:6], backend, num_samples=15, seed=2)
    stock = StandardRB(qubits, lengths, load_backend(name), 30, seed=3, full_sampling=True)
    options = {"backend_run": True, "shots": 2000, "seed_simulator": 4}
    for label, experiment in [("StandardRB on Aer", stock), ("PauliDifferenceRB on Aer", on_aer)]:
        other = measure(label, experiment, **options)
        gap = (ours.n - other.n) / np.hypot(ours.s, other.s)
        print(f"{'':34} the first is {ours.n / other.n:.3f} of this: {gap:+.1f} standard errors")


if __name__ == "__main__":
    main()
