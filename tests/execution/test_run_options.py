"""No run option is dropped in silence, on any way to a backend."""

import numpy as np
import pytest
from other_makers import Lab, free
from qiskit.circuit.library import RZGate, SXGate
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ParallelExperiment
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import BenchmarkWarning, PauliDifferenceRB, run_composite
from qiskit_rb_pauli.device.backends import load_backend

pytestmark = pytest.mark.filterwarnings("error::qiskit_rb_pauli.BenchmarkWarning")
WAYS = ["device", "sampler", "snapshot", "aer", "backend.run", "other maker", "composite"]


def run(way, sampler_options=None, **options):
    rb = PauliDifferenceRB([0], [1], num_samples=1, seed=1)
    rb.analysis.set_options(plot=False)
    if way == "composite":
        composite = ParallelExperiment([rb])
        return run_composite(composite, load_backend("ibm_manila"), **options).block_for_results()
    if way == "sampler":
        options["sampler"] = SamplerV2(load_backend("ibm_manila"), options=sampler_options)
    elif way == "other maker":
        options["backend"] = Lab(free(RZGate), SXGate())
    elif way == "device":
        options["backend"] = load_backend("ibm_manila")
    else:
        backend = AerSimulator() if way == "aer" else FakeManilaV2()
        options.update(backend=backend, backend_run=way == "backend.run")
    return rb.run(**options).block_for_results()


@pytest.mark.parametrize("way", WAYS)
def test_a_misspelt_option_is_refused_and_a_foreign_one_warned_of(cloud, way):
    with pytest.raises(ValueError, match="no run option 'shot'; use shots"):
        run(way, shot=100)
    with pytest.raises(BenchmarkWarning, match="run option dynamical_decoupling will"):
        run(way, dynamical_decoupling={"enable": True})
    assert not cloud.jobs()
    assert run(way, shots=3, meas_level=2).data(0)["shots"] == 3


@pytest.mark.parametrize("way", ["sampler", "snapshot", "aer", "other maker"])
def test_a_devices_option_is_warned_of_where_it_has_no_effect(cloud, way):
    with pytest.raises(BenchmarkWarning, match="run options rep_delay, job_tags will"):
        run(way, rep_delay=4e-4, job_tags=["mine"])


def test_a_simulators_option_is_warned_of_only_on_a_device(cloud):
    run("snapshot", shots=2, seed_simulator=1, memory=True, method="density_matrix")
    with pytest.raises(BenchmarkWarning, match="seed_simulator will not reach ibm_manila"):
        run("device", seed_simulator=1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rep_delay": 250}, ValueError, "give seconds from 0 to 0.0005"),
        ({"rep_delay": "fast"}, ValueError, "rep_delay='fast' is not allowed"),
        ({"job_tags": "mine"}, ValueError, "not a list of strings"),
        ({"max_execution_time": 0}, ValueError, "max_execution_time=0"),
        ({"init_qubits": False}, BenchmarkWarning, "starts from what the last one left"),
        ({"init_qubits": np.False_}, BenchmarkWarning, "starts from what the last one left"),
    ],
)
def test_a_value_that_spoils_the_run_is_caught_before_sending(cloud, options, error, message):
    with pytest.raises(error, match=message):
        run("device", **options)
    assert not cloud.jobs()


@pytest.mark.parametrize(
    ("execution", "error", "message"),
    [
        ({"meas_type": "kerneled"}, ValueError, "returns kerneled data"),
        ({"rep_delay": 250}, ValueError, "give seconds"),
        ({"init_qubits": False}, BenchmarkWarning, "starts from what the last one left"),
    ],
)
def test_the_same_values_are_caught_in_a_sampler(cloud, execution, error, message):
    with pytest.raises(error, match=message):
        run("sampler", {"execution": execution})
    assert not cloud.jobs()


def test_a_sampler_that_is_not_used_is_warned_of():
    with pytest.raises(BenchmarkWarning, match="sampler is not used"):
        run("backend.run", sampler=SamplerV2(FakeManilaV2()))


@pytest.mark.parametrize("way", ["aer", "composite"])
def test_a_backend_that_the_samplers_displaces_is_warned_of(cloud, way):
    with pytest.raises(BenchmarkWarning, match="the sampler's backend, fake_manila, and not"):
        run(way, sampler=SamplerV2(FakeManilaV2()))


def test_a_childs_own_run_options_count_or_are_warned_of():
    def counts(**options):
        child = PauliDifferenceRB([0], [200], num_samples=2, seed=1)
        child.set_run_options(**options)
        composite = ParallelExperiment([child])
        composite.analysis = None
        data = run_composite(composite, FakeManilaV2()).block_for_results()
        return [record["counts"] for record in data.data()]

    assert counts(seed_simulator=1) == counts(seed_simulator=1) != counts(seed_simulator=2)
    with pytest.warns(UserWarning, match="rep_delay"):
        counts(rep_delay=1e-4)
