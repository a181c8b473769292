"""Devices that are neither IBM's nor simulators: small jobs, no metadata, and resuming."""

from http.client import IncompleteRead
from json import JSONDecodeError
from types import SimpleNamespace

import pytest
from other_makers import TWO_QUBIT_ERROR, Lab, free
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_rb_pauli import PauliDifferenceRB, run_benchmark
from qiskit_rb_pauli.cli.main import main

FIXED = {"lengths": [1, 4, 8], "num_samples": 2, "shots": 50}


class Killed(BaseException):
    pass


class Forgetful(Lab):
    """Returns no metadata and no sizes of registers, and cannot give a job back."""

    def __init__(self, max_circuits=None):
        super().__init__(free(RZGate), SXGate(), CZGate(), size=2)
        self.max_circuits, self.jobs, self.sizes = max_circuits, {}, []
        self.dies_in, self.dies_after = None, None

    def run(self, run_input, shots=100, **options):
        job = super().run(run_input, shots)
        for item in job.result().results:
            item.header = None
        job.backend = lambda: pytest.fail("Some providers' jobs do not know their backend.")
        self.jobs[job.job_id()] = job
        self.sizes.append(len(run_input))
        if len(self.jobs) == self.dies_in:
            raise Killed
        if len(self.jobs) == self.dies_after:
            job.status = lambda: self._die_once(job)
        return job

    def _die_once(self, job):
        del job.status
        raise Killed


class Retrieving(Forgetful):
    def retrieve_job(self, job_id):
        return self.jobs[job_id]


@pytest.fixture(autouse=True)
def _in_scratch_with_no_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qiskit_rb_pauli.runs.outcome.has_figure", lambda _: False)


def http_error(status):
    error = OSError("No reason given")
    error.response = SimpleNamespace(status_code=status)
    return error


def run(lab, choices=FIXED, **more):
    return run_benchmark(lab, [0, 1], **{"seed": 1, "yes": True, "output": "out"} | choices | more)


def test_one_circuit_a_job_and_no_metadata_give_the_records_of_a_whole_job():
    rb = PauliDifferenceRB([0, 1], [1, 3], num_samples=1, seed=1)
    data = rb.run(lab := Forgetful(1), analysis=None, shots=50).block_for_results()
    assert lab.sizes == [1] * 8
    records = sorted(data.data(), key=lambda record: data.job_ids.index(record["job_id"]))
    rb.backend = lab
    assert [r["metadata"] for r in records] == [c.metadata for c in rb.native_circuits()]
    assert {len(outcome) for record in records for outcome in record["counts"]} == {2}


def test_rounds_on_an_uncalibrated_device_with_small_jobs_find_its_error():
    lab = Forgetful(20)
    for places in lab.target.values():
        places.update(dict.fromkeys(places))
    result = run(lab, {"precision": 0.5, "interval": "standard"})
    assert result.finished
    assert result.goal["met"]
    assert result.epc == pytest.approx(1.5 * TWO_QUBIT_ERROR, abs=3 * result.epc_stderr)
    assert max(lab.sizes) <= 20
    assert sum(lab.sizes) == result.spent["circuits"]


def test_a_provider_that_gives_jobs_back_resumes_to_the_same_result(capsys):
    whole = run(Retrieving(8), output="whole")
    lab = Retrieving(8)
    lab.dies_after = 2
    with pytest.raises(Killed):
        run(lab)
    assert main(["resume", "out", "--yes"]) == 2
    assert "on lab, which only Python can open" in capsys.readouterr().err
    assert run(lab).epc == whole.epc is not None
    assert lab.sizes == [8, 8, 8]


@pytest.mark.parametrize(
    ("device", "stage", "words"),
    [
        (Forgetful, "dies_after", "cannot be fetched by its id"),
        (Retrieving, "dies_in", "may have reached the provider"),
    ],
)
def test_a_job_that_is_out_of_reach_is_named_and_not_paid_for_again(device, stage, words):
    lab = device(8)
    setattr(lab, stage, 2)
    with pytest.raises(Killed):
        run(lab)
    result = run(lab)
    assert lab.sizes == [8, 8, 8]
    assert result.finished
    assert result.num_sequences == 4
    assert words in result.warnings[0]


def test_a_providers_limit_on_shots_lowers_the_default_and_refuses_more():
    lab = Forgetful()
    lab.options.set_validator("shots", (1, 30))
    rb = PauliDifferenceRB([0], [1], lab, 1, seed=1)
    assert rb.run(analysis=None).block_for_results().data(0)["shots"] == 30
    with pytest.raises(ValueError, match=r"shots=50 is not allowed; .* to 30"):
        run(lab)
    assert len(lab.jobs) == 1


def test_not_waiting_is_refused_where_the_counts_would_be_lost():
    with pytest.raises(ValueError, match="cannot give a job back"):
        run(lab := Forgetful(), wait=False)
    assert not lab.jobs


@pytest.mark.parametrize(
    ("cause", "sizes"),
    [
        (ValueError("The device is calibrating"), [8, 8, 8]),
        (ConnectionResetError(), [8, 8]),
        (RuntimeError("504 Gateway Time-out"), [8, 8]),
        (RuntimeError("DEADLINE_EXCEEDED"), [8, 8]),
        (JSONDecodeError("Expecting value", "", 0), [8, 8]),
        (IncompleteRead(b""), [8, 8]),
        (http_error(429), [8, 8, 8]),
        (http_error(409), [8, 8]),
        (http_error(500), [8, 8]),
    ],
)
def test_a_refused_job_is_sent_later_unless_it_may_have_arrived(cause, sizes):
    def refuse(*_, **__):
        del lab.run
        raise RuntimeError("No job was made") from cause

    lab = Forgetful(8)
    lab.run = refuse
    with pytest.raises(ConnectionError, match="No job was made"):
        run(lab)
    assert run(lab).finished
    assert lab.sizes == sizes


def test_an_option_for_a_seed_does_not_make_a_device_free():
    lab = Forgetful()
    lab.options.update_options(seed_simulator=None)
    with pytest.raises(ValueError, match="yes=True"):
        run(lab, yes=False)
    assert not lab.jobs
    run(lab, shots=5000)
    assert lab.sizes == [24]


class OwnSimulator(Forgetful):
    """Hands its circuits and its seed to Aer, with errors in the readout."""

    def __init__(self):
        super().__init__()
        self.options.update_options(seed_simulator=None)
        self.seeds, self._noise = [], NoiseModel()
        self._noise.add_all_qubit_readout_error([[0.8, 0.2], [0.2, 0.8]])

    def run(self, run_input, shots=100, seed_simulator=None, **options):
        self.seeds.append(seed_simulator)
        aer = AerSimulator(noise_model=self._noise)
        return aer.run(run_input, shots=shots, seed_simulator=seed_simulator)


def test_a_simulator_of_ones_own_repeats_its_counts_and_runs_unasked_if_declared():
    def counts(seed_simulator):
        rb = PauliDifferenceRB([0], [1, 3], OwnSimulator(), 2, seed=1)
        data = rb.run(analysis=None, shots=200, seed_simulator=seed_simulator)
        return [record["counts"] for record in data.block_for_results().data()]

    assert counts(None) == counts(None) != counts(5)
    first, second = (run(OwnSimulator(), yes=False, engine="auto", output=None) for _ in range(2))
    assert first.epc == second.epc is not None


@pytest.mark.parametrize("allowed", [[None], type(None)])
def test_a_device_that_allows_no_seed_is_given_none_and_gets_one_job(allowed):
    device = OwnSimulator()
    device.options.set_validator("seed_simulator", allowed)
    PauliDifferenceRB([0], [1], device, 1, seed=1).run(analysis=None).block_for_results()
    assert device.seeds == [None]
    with pytest.raises(ValueError, match="is a device"):
        run(device, engine="auto")
