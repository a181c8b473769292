"""Nothing that is saved from a run on an IBM device holds the account's token."""

import copy
import json
import pickle

import pytest
from mock_ibm import TOKEN
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import T1
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_rb_pauli import PauliDifferenceRB, analyze_jobs, run_composite
from qiskit_rb_pauli.device.backends import load_backend


def nothing(*_):
    """Unlike the stand-in's lambdas, this can be pickled, so a leak is not hidden by an error."""


@pytest.fixture
def backend(cloud):
    cloud.hook = cloud.edit_properties = nothing
    backend = load_backend("ibm_manila")
    assert TOKEN.encode() in pickle.dumps(backend)
    return backend


def experiment(qubits, backend):
    rb = PauliDifferenceRB(qubits, [1, 5, 15], backend, 3, seed=1)
    rb.analysis.set_options(plot=False)
    rb.set_run_options(shots=50)
    return rb


def reloaded(value):
    """From a pickle and from JSON."""
    stored, text = pickle.dumps(value), json.dumps(value, cls=ExperimentEncoder)
    assert TOKEN.encode() not in stored
    assert TOKEN not in text
    return pickle.loads(stored), json.loads(text, cls=ExperimentDecoder)


def epcs(data):
    return [value.n for value in data.analysis_results("EPC", dataframe=True).value]


def test_an_experiment_drops_its_device_and_keeps_its_circuits(backend):
    rb = experiment([1, 0], backend)
    for loaded in (*reloaded(rb), pickle.loads(pickle.dumps(rb.config())).experiment()):
        assert loaded.backend is None
        assert loaded.circuits() == rb.circuits()
    assert rb.copy().backend is copy.copy(rb).backend is rb.backend is backend
    assert copy.deepcopy(rb).backend.name == "ibm_manila"

    rb.backend = FakeManilaV2()
    assert reloaded(rb)[0].backend.name == "fake_manila"


@pytest.mark.any_runtime
def test_data_keep_their_results_and_can_be_analysed_again(backend):
    rb = experiment([0, 1], None)
    data = rb.run(sampler=SamplerV2(backend)).block_for_results()
    again = rb.analysis.run(data).block_for_results()
    assert again is not data
    for each in (data, again, analyze_jobs(data.job_ids, plot=False)):
        for loaded in reloaded(each):
            assert loaded.backend_name == "ibm_manila"
            assert epcs(loaded) == epcs(data)
            assert epcs(rb.analysis.run(loaded).block_for_results()) == pytest.approx(epcs(data))
    assert data.backend.service is backend.service


@pytest.mark.filterwarnings("ignore")
def test_a_composites_data_and_each_childs(backend):
    pair = ParallelExperiment([experiment([0], backend), experiment([2], backend)], backend, False)
    stock = T1([4], [0.0], backend)
    composite = BatchExperiment([pair, stock], backend, flatten_results=False)
    data = run_composite(composite, shots=50).block_for_results()
    inner = data.child_data(0).child_data(1)
    for loaded in reloaded(data):
        assert epcs(loaded.child_data(0).child_data(1)) == epcs(inner) != []
    reloaded(inner)
    reloaded(data.copy().child_data(0))
    assert TOKEN not in json.dumps(composite, cls=ExperimentEncoder)


def test_the_json_of_a_composites_own_run_holds_no_token(backend):
    composite = ParallelExperiment([experiment([0], backend), experiment([2], backend)], backend)
    data = composite.run(shots=50).block_for_results()
    text = json.dumps(data, cls=ExperimentEncoder)
    assert TOKEN not in text
    assert epcs(json.loads(text, cls=ExperimentDecoder)) == epcs(data) != []
