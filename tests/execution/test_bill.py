"""The quota, the limit on a job's time, and jobs that end with no counts, from Python."""

import pytest
from mock_ibm import INSTANCE, Client
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, SamplerV2, Session
from qiskit_ibm_runtime import qiskit_runtime_service as runtime

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB, run_composite
from qiskit_rb_pauli.device.backends import load_backend
from qiskit_rb_pauli.execution.quota import read_quota

pytestmark = pytest.mark.filterwarnings(
    "error::qiskit_rb_pauli.BenchmarkWarning",
    "ignore:Job .* was cancelled;",
    "ignore:ExperimentData object data is empty",
)


@pytest.fixture
def backend(cloud):
    return load_backend("ibm_manila")


def experiment(shots=10_000, **limits):
    """Eight short circuits. At 250 µs a shot and 2 s a job, 10,000 shots take 22 s and a little."""
    rb = PauliDifferenceRB([0], [1, 2], num_samples=2, seed=1)
    rb.set_run_options(shots=shots)
    rb.set_experiment_options(**limits)
    rb.analysis.set_options(plot=False)
    return rb


def sent(cloud, run, *args, **options):
    """Submit, and spare the stand-in the simulation."""
    cloud.statuses = dict.fromkeys(range(1, 9), "Cancelled")
    run(*args, **options).block_for_results()
    return cloud.jobs()


def left(seconds):
    return {"usage_limit_seconds": 600, "usage_consumed_seconds": 600 - seconds}


@pytest.mark.parametrize("way", ["own", "sampler", "composite"])
@pytest.mark.any_runtime
def test_a_run_beyond_the_quota_is_refused_whole(cloud, backend, way):
    def run():
        rb = experiment(max_circuits=4)
        if way == "composite":
            return run_composite(BatchExperiment([rb]), backend)
        return rb.run(backend) if way == "own" else rb.run(sampler=SamplerV2(backend))

    cloud.usage = left(24)
    with pytest.raises(ValueError, match=r"about 2[56] s of device time.* has 24 s left"):
        run()
    assert not cloud.jobs()
    cloud.usage = left(27)
    assert len(sent(cloud, run)) == 2


@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_a_composites_own_run_is_refused_if_one_child_exceeds_the_quota(cloud, backend, kind):
    composite = kind([experiment()], backend)
    cloud.usage = left(21)
    with pytest.raises(ValueError, match=r"of this composite takes about 2[34] s.* 21 s left"):
        composite.run(shots=10_000)
    assert not cloud.jobs()
    assert len(composite.circuits()) == len(composite.component_experiment(0).tape()) == 8
    cloud.usage = left(25)
    assert len(sent(cloud, composite.run, shots=10_000)) == 1


def test_a_composites_own_run_only_warns_where_the_child_cannot_be_sure(cloud, backend):
    cloud.usage = left(5)
    sampler = SamplerV2(backend, options={"default_shots": 10})
    with pytest.warns(BenchmarkWarning, match="Unless a sampler has fewer than 4,096 shots"):
        assert sent(cloud, BatchExperiment([experiment(None)]).run, sampler=sampler)
    with pytest.warns(BenchmarkWarning, match="needs 2 jobs.*use run_composite"):
        sent(cloud, BatchExperiment([experiment(max_circuits=4)]).run, backend, shots=10)


def test_the_quota_is_held_against_the_delay_that_was_asked_for(cloud, backend):
    cloud.usage = left(30)
    with pytest.raises(ValueError, match=r"about 4[34] s"):
        experiment().run(backend, rep_delay=5e-4)


@pytest.mark.parametrize("usage", [{}, {"usage_limit_ru": 5}, {"usage_limit_seconds": "ten"}, None])
def test_a_quota_that_cannot_be_read_is_no_limit(cloud, backend, usage):
    cloud.usage = usage
    assert read_quota(backend) is None


def test_an_allocation_with_no_limit_only_warns(cloud, backend):
    cloud.usage = {"usage_allocation_seconds": 10, "usage_consumed_seconds": 5}
    with pytest.warns(BenchmarkWarning, match="5.0 s of its allocation left"):
        assert sent(cloud, experiment().run, backend)


def test_the_quota_is_that_of_the_backends_own_instance(cloud, monkeypatch):
    other = INSTANCE.replace("up", "other")

    def client(parameters):
        made = Client(cloud)
        made._instance = parameters.instance
        made.cloud_usage = lambda: left(1 if made._instance == other else 500)
        return made

    monkeypatch.setattr(runtime, "RuntimeClient", client)
    instances = [{"crn": crn, "name": crn, "plan": "open"} for crn in (INSTANCE, other)]
    monkeypatch.setattr(
        "qiskit_ibm_runtime.accounts.account.Account.list_instances", lambda _: instances
    )
    service = QiskitRuntimeService()
    backend = service.backend("ibm_manila")
    service.backend("ibm_manila", instance=other)
    assert service.usage()["usage_remaining_seconds"] == 1
    assert read_quota(backend).seconds == 500


@pytest.mark.any_runtime
def test_every_job_has_a_time_limit_with_a_margin(cloud, backend):
    sampler = SamplerV2(backend)
    before = sampler.options.max_execution_time
    sent(cloud, experiment().run, backend)
    sent(cloud, experiment().run, sampler=sampler)
    sent(cloud, experiment().run, backend, max_execution_time=40)
    sent(cloud, experiment().run, sampler=SamplerV2(backend, options={"max_execution_time": 50}))
    own, users, *given = [job["cost"] for job in cloud.jobs()]
    assert 2 * 22 < own == users < 4 * 22
    assert given == [40, 50]
    assert sampler.options.max_execution_time == before


def test_a_job_that_would_be_cut_off_is_not_sent(cloud, backend):
    with pytest.raises(ValueError, match="stop it after 10 s with no counts"):
        experiment().run(backend, max_execution_time=10)
    with pytest.raises(ValueError, match=r"stop it after 3\.0 h.*fewer shots"):
        experiment(2_000_000).run(load_backend("ibm_miami"))
    assert not cloud.jobs()


def test_no_job_on_a_slow_device_comes_near_three_hours(cloud):
    rb = PauliDifferenceRB([0], [1, 2], load_backend("ibm_miami"), 175, seed=1)
    jobs = sent(cloud, rb.run, analysis=None)
    assert sum(len(program.items) for program in cloud.programs()) == 700
    for job, program in zip(jobs, cloud.programs(), strict=True):
        assert 2 * len(program.items) * program.shots * 4e-3 < job["cost"] < 3 * 3600


@pytest.mark.parametrize(("most", "num_jobs"), [(None, 2), (1000, 1)])
def test_a_devices_job_holds_900_circuits_unless_told_otherwise(backend, most, num_jobs):
    rb = PauliDifferenceRB([0], [1], backend, 500, seed=1)
    rb.set_experiment_options(max_circuits=most)
    assert rb.job_info()["Total number of jobs"] == num_jobs


def test_only_a_batch_on_the_open_plan_is_warned_of(cloud, backend):
    sent(cloud, experiment().run, sampler=SamplerV2(Batch(backend)))
    cloud.plan = "open"
    backend = load_backend("ibm_manila")
    sent(cloud, experiment().run, sampler=SamplerV2(Session(backend)))
    with pytest.raises(BenchmarkWarning, match="closes a Batch after 10 minutes"):
        experiment().run(sampler=SamplerV2(Batch(backend)))
    assert len(cloud.jobs()) == 2


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ("Empty", "ended with an empty result"),
        (("Cancelled", 1217, "Batch closed"), r"was cancelled \(Error code 1217; Batch closed\)"),
        (("Cancelled", 1305, "Ran too long"), "ran past its `max_execution_time`"),
    ],
)
@pytest.mark.any_runtime
def test_a_job_with_no_counts_gives_its_reason_and_the_rest_is_kept(cloud, backend, status, words):
    cloud.statuses[1] = status
    with pytest.warns(BenchmarkWarning, match=f"Job job-001 {words}"):
        data = experiment(10, max_circuits=4).run(backend).block_for_results()
    assert len(data.data()) == 4
