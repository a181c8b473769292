import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeMiami

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB
from qiskit_rb_pauli.circuits.difference import difference_tape
from qiskit_rb_pauli.circuits.tape import read_circuits
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.device.gate_set import gate_set_for
from qiskit_rb_pauli.execution.duration import Clock
from qiskit_rb_pauli.execution.job_split import JobLimits, split_into_jobs

WEIGHTS = {"rz": 1, "sx": 2, "x": 2, "cx": 5, "measure": 10, "barrier": 0}


@pytest.fixture(scope="module")
def tape():
    size = {"lengths": [1, 10, 40], "num_samples": [10, 13, 20], "num_input_pairs": 2}
    gate_set = gate_set_for(None, [0, 1])
    return difference_tape(gate_set, **size, seed=1, pauli="ZZ", physical=True)


def control_instructions(circuits):
    return max(
        sum(50 + sum(WEIGHTS[i.name] for i in c.data if c.qubits[q] in i.qubits) for c in circuits)
        for q in range(2)
    )


def pulses(count, metadata):
    circuit = QuantumCircuit(1, metadata=metadata)
    for _ in range(count):
        circuit.sx(0)
    return circuit


@pytest.mark.parametrize(
    ("limits", "shots", "num_jobs"),
    [
        (JobLimits(), 58_139, 1),
        (JobLimits(), 58_140, 2),
        (JobLimits(max_executions=10**8), 58_140, 1),
        (JobLimits(max_circuits=30), 100, 7),
        (JobLimits(max_executions=4_500), 100, 4),
        (JobLimits(max_instructions=15_000), 100, None),
    ],
)
def test_jobs_stay_under_the_limits_with_whole_sequences_and_mixed_lengths(
    tape, limits, shots, num_jobs
):
    jobs = split_into_jobs(tape, shots, limits)
    assert [index for job in jobs for index in job] == list(range(172))
    assert len(jobs) == num_jobs if num_jobs else len(jobs) > 2
    seen = set()
    for job in jobs:
        circuits = tape.part(job).qiskit_circuits()
        assert len(job) <= (limits.max_circuits or math.inf)
        assert len(job) * shots <= (limits.max_executions or 10**7)
        assert control_instructions(circuits) <= (limits.max_instructions or math.inf)
        assert {circuit.metadata["xval"] for circuit in circuits} == {1, 10, 40}
        sequences = {circuit.metadata["sequence"] for circuit in circuits}
        assert seen.isdisjoint(sequences)
        seen |= sequences


def test_control_instructions_are_weighed_as_ibm_does(tape):
    total = control_instructions(tape.qiskit_circuits())
    assert len(split_into_jobs(tape, 1, JobLimits(max_instructions=total))) == 1
    assert len(split_into_jobs(tape, 1, JobLimits(max_instructions=total - 1))) == 2


@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=25), st.integers(130, 500), st.integers(1, 6)
)
def test_no_split_has_fewer_jobs(sizes, most_instructions, most_circuits):
    tape = read_circuits([pulses(size, {}) for size in sizes])
    jobs = split_into_jobs(tape, 1, JobLimits(most_circuits, None, most_instructions))

    def fits(part):
        return len(part) <= most_circuits and sum(50 + 2 * n for n in part) <= most_instructions

    fewest = [0]
    for stop in range(1, len(sizes) + 1):
        fewest.append(1 + min(fewest[start] for start in range(stop) if fits(sizes[start:stop])))
    assert len(jobs) == fewest[-1]
    assert [index for job in jobs for index in job] == list(range(len(sizes)))
    assert all(fits(sizes[job.start : job.stop]) for job in jobs)


@pytest.mark.parametrize("option", ["max_executions", "max_instructions"])
def test_a_sequence_too_large_for_any_job_is_refused_with_the_option(tape, option):
    with pytest.raises(ValueError, match=f"must share a job.*limit is 3;.*raise {option}"):
        split_into_jobs(tape, 1, JobLimits(**{option: 3}))


@pytest.mark.parametrize(("most", "sizes"), [(1, [1] * 172), (3, [3, 1] * 43)])
def test_a_limit_below_one_sequence_gives_consecutive_jobs(tape, most, sizes):
    jobs = split_into_jobs(tape, 1, JobLimits(max_circuits=most))
    assert [index for job in jobs for index in job] == list(range(172))
    assert [len(job) for job in jobs] == sizes


@pytest.mark.parametrize("qubits", [[100], [0, 1]])
def test_jobs_keep_to_their_size_as_qpy(qubits):
    tape = PauliDifferenceRB(qubits, [1, 30, 100], FakeKingston(), 12, seed=1).tape()
    sizes = []
    for job in split_into_jobs(tape, 1, JobLimits(max_bytes=400_000)):
        qpy.dump(tape.part(job).qiskit_circuits(), stream := io.BytesIO())
        sizes.append(stream.tell())
    assert len(sizes) > 1
    assert 200_000 < max(sizes) <= 400_000
    assert len(split_into_jobs(tape, 1, JobLimits(max_bytes=1))) == 36


@pytest.fixture(scope="module")
def large():
    """About 75 MB of QPY in 320 circuits, which take 0.11 s for each shot."""
    return PauliDifferenceRB([0], [1, 3000], FakeKingston(), 80, seed=1)


def megabytes(tape, job):
    return sum(circuit.size for circuit in tape.part(job).circuits) * 50 / 1e6


@pytest.mark.parametrize(("shots", "num_jobs"), [(10, 1), (400, 2), (800, 3), (4096, 4)])
def test_jobs_are_made_small_as_far_as_that_costs_a_twentieth(cloud, large, shots, num_jobs):
    tape, clock = large.tape(), Clock.of(large.backend)
    jobs = split_into_jobs(tape, shots, JobLimits(), clock)
    assert len(jobs) == num_jobs
    assert [index for job in jobs for index in job] == list(range(len(tape)))
    sizes = [megabytes(tape, job) for job in jobs]
    assert max(sizes) < 1.1 * sum(sizes) / num_jobs
    bill = sum(clock.job_seconds(tape.part(job), shots) for job in jobs)
    assert bill <= 1.05 * clock.job_seconds(tape, shots)
    large.set_run_options(shots=shots)
    assert large.job_info(load_backend("ibm_kingston"))["Total number of jobs"] == num_jobs
    assert large.job_info()["Total number of jobs"] == 1


def test_jobs_are_small_where_they_have_no_known_price_and_few_under_a_given_size(large):
    tape = large.tape()
    assert max(megabytes(tape, job) for job in split_into_jobs(tape, 10, JobLimits())) < 21
    assert len(split_into_jobs(tape, 4096, JobLimits(max_bytes=10**8))) == 1


@given(st.lists(st.integers(0, 40), min_size=1, max_size=25), st.integers(1, 6))
def test_small_jobs_are_never_empty_and_keep_the_limits(sizes, most_circuits):
    tape = read_circuits([pulses(size, {}) for size in sizes])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qiskit_rb_pauli.execution.job_split.SMALL_JOB_BYTES", 1500)
        jobs = split_into_jobs(tape, 1, JobLimits(most_circuits))
    assert [index for job in jobs for index in job] == list(range(len(sizes)))
    assert all(0 < len(job) <= most_circuits for job in jobs)
    assert len(jobs) >= min(len(sizes), (600 * len(sizes) + 44 * sum(sizes)) / 1500)


@pytest.mark.parametrize("qubits", [[0], [0, 1], [0, 1, 2, 3]])
def test_a_circuits_time_is_near_qiskits_own_schedule(qubits):
    backend = FakeManilaV2()
    tape = PauliDifferenceRB(qubits, [30, 300], backend, 1, seed=1).tape()
    empty, *_ = Clock(backend.target, 0).circuit_seconds(tape, 0)
    found = Clock(backend.target, 0).circuit_seconds(tape, 1) - empty
    around = backend.target["reset"][0,].duration + 1e-5
    exact = [c.estimate_duration(backend.target) + around for c in tape.qiskit_circuits()]
    assert found == pytest.approx(exact, rel=0.1)


def test_a_slow_devices_jobs_are_split_by_time():
    experiment = PauliDifferenceRB([0], [1, 10], FakeMiami(), 175, seed=1)
    info = experiment.job_info()
    assert info["Total number of circuits in the experiment"] == 700
    # 700 circuits of 4,096 shots, 4 ms apart, take 3.2 hours.
    assert info["Total number of jobs"] == 3


def test_parallel_sequences_out_of_step_are_split_with_a_warning():
    def parallel(index):
        children = [{"sequence": (index + shift) // 2, "sign": 1} for shift in (0, 1)]
        return pulses(1, {"composite_index": [0, 1], "composite_metadata": children})

    tape = read_circuits([parallel(index) for index in range(8)])
    assert split_into_jobs(tape, 1, JobLimits()) == [range(8)]
    with pytest.warns(BenchmarkWarning, match="inputs in two jobs"):
        assert split_into_jobs(tape, 1, JobLimits(max_circuits=5)) == [range(4), range(4, 8)]


@pytest.mark.parametrize("value", [0, -1, 2.5, "many"])
def test_a_limit_must_be_a_positive_whole_number(value):
    with pytest.raises(ValueError, match="max_executions"):
        JobLimits(max_executions=value)
