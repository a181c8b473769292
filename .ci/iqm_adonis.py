"""Benchmarks the offline model of an IQM device in both ways. Its error per Clifford is 0.05."""

from iqm.qiskit_iqm import IQMFakeAdonis

from qiskit_rb_pauli import PauliDifferenceRB, run_benchmark

backend, qubits = IQMFakeAdonis(), [0, 2]

experiment = PauliDifferenceRB(qubits, [1, 4, 10, 20], backend, num_samples=8, seed=1)
data = experiment.run(shots=200).block_for_results()
row = data.analysis_results("EPC", dataframe=True).iloc[0]
result = run_benchmark(
    backend,
    qubits,
    infidelity=(0.01, 0.1),
    precision=0.3,
    seed=1,
    yes=True,
    quiet=True,
    output="iqm_run",
)
print(f"PauliDifferenceRB: {row.value}. run_benchmark: {result.epc:.4f}+/-{result.epc_stderr:.4f}")

# The model takes no seed, so the margins are wide, and a model check may raise a false alarm.
assert abs(row.value.n - result.epc) < 6 * (row.value.s + result.epc_stderr)
assert 0.03 < row.value.n < 0.07
assert 0.03 < result.epc < 0.07
