import copy
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from running_circuits import lopsided_noise, measured, random_gates, run_counts, same_distribution

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB
from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit

SHOTS = 100_000


def assert_as_on_aer(circuits, model, calls, shots=SHOTS):
    ours = run_counts(circuits, AerSimulator(noise_model=model), shots=shots)
    assert not calls
    aer = AerSimulator(noise_model=model, method="density_matrix")
    theirs = aer.run(circuits, shots=shots, seed_simulator=5).result()
    for index, counts in enumerate(ours):
        assert sum(counts.values()) == shots
        assert same_distribution(counts, theirs.get_counts(index)) > 1e-4


def coin(copies):
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    circuit.measure(0, 0)
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.5), ("I", 0.5)]), "x")
    return [circuit.copy() for _ in range(copies)], model


@pytest.mark.parametrize(
    ("edges", "qubits"),
    [
        ([(0, 1), (1, 0)], [1, 0]),
        ([(2, 0), (1, 2)], [2, 0, 1]),
        ([(0, 1), (3, 1), (2, 4), (4, 0)], [4, 0, 2, 1, 3]),
        ([(0, 2), (3, 1)], [0, 1, 2, 3]),
        ([(0, 1), (1, 2)], [2, 0]),
    ],
    ids=["two", "three", "five", "two groups", "one unmeasured"],
)
def test_counts_follow_aers_distribution_under_any_noise(edges, qubits, calls):
    body = random_gates(edges, 7, seed=4)
    circuits = [measured(body, qubits, flips=flips) for flips in ([], [0], [1, 0])]
    assert_as_on_aer(circuits, lopsided_noise(), calls)


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
def test_wide_circuits_under_pauli_noise_follow_aers_distribution(entangler, calls):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("Y", 0.01), ("I", 0.99)]), ["sx", "x"])
    errors = [("XI", 0.02), ("IZ", 0.01), ("YX", 0.005), ("II", 0.965)]
    model.add_all_qubit_quantum_error(noise.pauli_error(errors), entangler)
    model.add_all_qubit_readout_error([[0.995, 0.005], [0.0, 1.0]])
    model.add_readout_error([[0.99, 0.01], [0.1, 0.9]], [3], warnings=False)
    edges = [(0, 1), (2, 1), (2, 3), (4, 3), (4, 5), (5, 6), (7, 6)]
    body = random_gates(edges, 25, seed=2, entangler=entangler)
    body.compose(body.inverse(), inplace=True)
    circuits = [measured(body, [3, 1, 7, 0, 2, 6, 5, 4], flips=flips) for flips in ([], [3, 6])]
    assert_as_on_aer(circuits, model, calls, shots=20_000)


def test_pauli_noise_on_forty_qubits_needs_no_state():
    model = noise.NoiseModel()
    model.add_quantum_error(noise.pauli_error([("IX", 0.25), ("II", 0.75)]), "cx", [0, 1])
    body = QuantumCircuit(40)
    body.cx(range(39), range(1, 40))
    [counts] = run_counts([measured(body, range(40), flips=[0])], AerSimulator(noise_model=model))
    assert counts.keys() == {"1" * 40, "1" * 39 + "0"}
    assert counts["1" * 39 + "0"] == pytest.approx(1024, abs=110)


def test_ten_qubits_under_pauli_noise_give_the_right_error():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.002, 2), "cx")
    experiment = PauliDifferenceRB(range(10), [1, 4, 10], num_samples=8, seed=1, num_input_pairs=1)
    experiment.analysis.set_options(plot=False)
    data = experiment.run(AerSimulator(noise_model=model), shots=500).block_for_results()
    row = data.analysis_results("EPC", dataframe=True).iloc[0]
    # Two errors within one Clifford almost never cancel, so the gates' fidelities multiply.
    expected = 1 - (1 - 0.002 * 15 / 16) ** row.gates_per_clifford["cx"]
    assert row.value.n == pytest.approx(expected, abs=3 * row.value.s)
    assert row.value.s < 0.05 * expected


def test_labels_delays_and_resets_get_their_own_noise(calls):
    model = noise.NoiseModel.from_backend(FakeManilaV2())
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.5, 1), "special")
    circuits = []
    for label, unit in [(None, "us"), ("special", "us"), (None, "ns")]:
        body = QuantumCircuit(2)
        body.append(XGate(label=label), [1])
        body.delay(60, 1, unit=unit)
        body.reset(0)
        circuits.append(measured(body, [0, 1], flips=[0]))
    assert_as_on_aer(circuits, model, calls)


def test_bodies_that_differ_in_one_detail_are_not_taken_for_equal():
    endings = [
        lambda body: body.rz(0.5, 0),
        lambda body: body.rz(0.500001, 0),
        lambda body: body.rz(0.5, 1),
        lambda body: body.x(0),
        lambda body: body.cx(0, 1),
        lambda body: body.cx(1, 0),
        lambda body: body.cx(1, 0, label="other"),
    ]
    circuits = []
    for ending in endings:
        body = random_gates([(0, 1)], 60, seed=1)
        ending(body)
        circuits += [measured(body, [0, 1]), measured(body, [0, 1], flips=[1])]
    for circuit in circuits:
        circuit.metadata = {"sequence": int(bool(circuit.data[-3].label)), "sign": 1}
    tape = read_circuits(circuits)
    for circuit, coded in zip(circuits, tape.circuits, strict=True):
        alone = read_circuits([circuit])
        assert [tape.operations[code] for code in coded.codes] == [
            alone.operations[code] for code in alone.circuits[0].codes
        ]


@pytest.mark.parametrize("case", ["measured midway", "random when ideal", "wide and damped"])
def test_what_no_fast_method_covers_goes_to_aer(case, calls):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.2, 1), "x")
    body = QuantumCircuit(8, 1)
    body.cx(range(7), range(1, 8))
    if case == "measured midway":
        body.measure(0, 0)
    elif case == "random when ideal":
        body.h(7)
    else:
        model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.3), "id")
        body.id(0)
    circuit = measured(body, range(8), flips=[0])
    backend = AerSimulator(noise_model=model)
    [counts] = run_counts([circuit], backend, shots=1000)
    assert calls
    expected = backend.run([circuit], shots=1000, seed_simulator=3).result().get_counts()
    assert same_distribution(counts, expected) > 1e-4


@pytest.mark.parametrize(
    ("name", "entangler"), [("fake_manila", "cx"), ("fake_peekskill", "ecr"), ("fake_prague", "cz")]
)
def test_a_snapshots_probabilities_are_those_of_its_whole_noise_model(name, entangler):
    backend = load_backend(name)
    edges = [edge for edge, gate in backend.target[entangler].items() if gate.error < 1]
    qubits = list(edges[-1])
    body = random_gates([qubits], 30, seed=1, entangler=entangler)
    body.delay(30, qubits[0], unit="us")
    limits = JobLimits(max_executions=10**15)
    [counts] = run_counts([measured(body, qubits)], backend, shots=10**15, limits=limits)

    body.save_probabilities(qubits)
    whole = load_backend(name).run(body, method="density_matrix", shots=1).result()
    readouts = []
    for qubit in reversed(qubits):
        listed = backend.properties().qubit_property(qubit)
        up, down = listed["prob_meas1_prep0"][0], listed["prob_meas0_prep1"][0]
        readouts.append([[1 - up, down], [up, 1 - down]])
    expected = np.kron(*readouts) @ whole.data()["probabilities"]
    assert [counts[key] / 10**15 for key in ("00", "01", "10", "11")] == pytest.approx(
        expected, abs=2e-7
    )


@pytest.mark.parametrize(
    ("backend_options", "run_options"),
    [
        ({"method": "statevector"}, {}),
        ({"precision": "single"}, {}),
        ({}, {"method": "matrix_product_state"}),
        ({}, {"backend_run": True}),
    ],
)
def test_a_method_or_option_of_aers_is_honoured_by_using_aer(backend_options, run_options, calls):
    circuits, model = coin(1)
    run_counts(circuits, AerSimulator(noise_model=model, **backend_options), shots=9, **run_options)
    assert len(calls) == 1


def test_correlated_readout_errors_are_left_to_aer(calls):
    model = lopsided_noise()
    model.add_readout_error(np.eye(4)[::-1], [0, 1])
    run_counts([measured(random_gates([(0, 1)], 2, 0), [0, 1])], AerSimulator(noise_model=model))
    assert calls


@pytest.mark.parametrize("max_circuits", [None, 1])
def test_shot_noise_is_independent_between_circuits_and_jobs(max_circuits):
    circuits, model = coin(300)
    limits = JobLimits(max_circuits=max_circuits)
    counts = run_counts(circuits, AerSimulator(noise_model=model), shots=20_000, limits=limits)
    ones = np.array([found["1"] for found in counts])
    assert np.var(np.diff(ones)) / (2 * 20_000 / 4) == pytest.approx(1, abs=0.3)


def test_aers_per_shot_methods_share_no_errors_above_2113_shots():
    class Recording(AerSimulator):
        def run(self, circuits, **options):
            job = super().run(circuits, memory=True, **options)
            for index in range(2):
                streams[index] += "".join(job.result().get_memory(index))
            return job

    circuits, model = coin(2)
    backend = Recording(noise_model=model, method="stabilizer")
    streams = ["", ""]
    backend.run(circuits, shots=2500)
    assert streams[1][:100] in streams[0]

    streams = ["", ""]
    counts = run_counts(circuits, backend, shots=2500)
    assert [found["1"] for found in counts] == [stream.count("1") for stream in streams]
    joined = "".join(streams)
    assert len(joined) == 5000
    assert all(joined.count(joined[start : start + 100]) == 1 for start in range(0, 4900, 50))


@pytest.mark.parametrize("backend_run", [False, True])
def test_one_seed_repeats_a_run_and_another_does_not(backend_run):
    circuits, model = coin(6)

    def run(**options):
        backend = AerSimulator(noise_model=model)
        return run_counts(circuits, backend, backend_run=backend_run, **options)

    assert run(seed=2**70) == run(seed=2**70) != run(seed=2)
    assert run(seed_simulator=0) == run(seed_simulator=0) != run()


def test_other_circuits_under_the_same_seed_get_other_shot_noise():
    circuits, model = coin(6)
    backend = AerSimulator(noise_model=model)
    assert run_counts(circuits, backend)[:5] != run_counts(circuits[:5], backend)


def test_counts_do_not_depend_on_the_split():
    body = random_gates([(0, 2), (3, 1)], 6, seed=4)
    circuits = [measured(body, range(4), flips=[qubit]) for qubit in range(4)]
    backend = AerSimulator(noise_model=lopsided_noise())
    split = run_counts(circuits, backend, limits=JobLimits(max_circuits=1))
    assert split == run_counts(circuits, backend)


@pytest.mark.parametrize("make", [FakeManilaV2, lambda: AerSimulator(noise_model=coin(1)[1])])
@pytest.mark.parametrize("backend_run", [False, True])
def test_the_users_backend_is_left_as_it_was(make, backend_run):
    backend = make()
    before = backend.name, copy.deepcopy(vars(backend.options))
    circuits, _ = coin(2)
    circuits[1].x(0)
    run_counts(circuits, backend, shots=10, seed_simulator=3, backend_run=backend_run)
    assert (backend.name, vars(backend.options)) == before


def test_a_backend_without_aers_options_runs_by_itself():
    circuits, _ = coin(2)
    backend = GenericBackendV2(2, seed=1)
    assert run_counts(circuits, backend) == run_counts(circuits, backend)


def test_a_trillion_shots_cost_nothing_more_even_without_an_entangler():
    circuit = measured(QuantumCircuit(2), [0, 1], flips=[1])
    limits = JobLimits(max_executions=10**12)
    assert run_counts([circuit], AerSimulator(), shots=10**12, limits=limits) == [{"10": 10**12}]


def test_memory_lists_the_counted_shots():
    circuits, model = coin(1)
    backend = AerSimulator(noise_model=model)
    [job] = submit(circuits, backend, limits=JobLimits(), seed=1, shots=200, memory=True)
    memory = job.result().get_memory(0)
    assert memory.count("1") == job.result().get_counts(0)["1"]
    assert memory not in (sorted(memory), sorted(memory, reverse=True))


@pytest.mark.parametrize(("gate", "qubit"), [("h", 0), ("x", 1)])
def test_noise_that_touches_no_gate_is_warned_about(gate, qubit):
    model = noise.NoiseModel()
    model.add_quantum_error(noise.depolarizing_error(0.1, 1), gate, [qubit])
    with pytest.warns(BenchmarkWarning, match=r"none of the experiment's gates \(x on qubit 0"):
        run_counts(coin(1)[0], AerSimulator(noise_model=model))


def test_noise_on_a_gate_and_no_noise_are_not_warned_about():
    circuits, model = coin(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run_counts(circuits, AerSimulator(noise_model=model))
        assert run_counts(circuits, AerSimulator()) == [{"1": 4096}]
