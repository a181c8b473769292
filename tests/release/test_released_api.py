"""Programs written against version 0.1.0: every public name, argument, attribute and option.

These tests pass on that version too. Add to them, and never change one to suit new code.
"""

import inspect
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from count_tables import difference_rows, save, survival_rows
from matplotlib.figure import Figure
from qiskit.circuit import Delay, QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Clifford, Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.curve_analysis import ScatterTable
from qiskit_experiments.framework import ParallelExperiment
from qiskit_experiments.library import StandardRB
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from released_shapes import (
    CIRCUITS,
    DIFFERENCE,
    GOAL,
    INTERLEAVED,
    PAIR,
    PLAN,
    SURVIVAL,
    assert_result,
    assert_shape,
)

import qiskit_rb_pauli as rbp

SURFACE = json.loads((Path(__file__).parents[1] / "samples/release_0_1/surface.json").read_text())
LENGTHS = [1, 8, 20, 40]
# 0.1.0 guessed 20 ms, several times what public bills show. Stored plans keep their own value.
CORRECTED = {("DeviceTiming", "circuit_seconds"): 0.003}
TIMING = rbp.DeviceTiming(clifford_seconds=1e-6, shot_seconds=3e-4, circuit_seconds=0.01)
PRIOR = rbp.NoisePrior(
    num_qubits=2, infidelity=(0.01, 0.03), unitarity=0.99, spam=0.002, amplitude=0.45
)
# The fewest cx in a two-qubit Clifford average 1.5.
NOISE, EPC = 0.02, 0.75 * 1.5 * 0.02


@pytest.fixture(scope="module")
def backend():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(NOISE, 2), "cx")
    model.add_all_qubit_quantum_error(depolarizing_error(1e-4, 1), ["sx", "x"])
    return AerSimulator(noise_model=model)


def small_plan(**options):
    plan = rbp.plan_experiment(PRIOR, precision=0.5, interval="standard", **options)
    return replace(plan, lengths=tuple(LENGTHS), num_samples=(5,) * 4, shots=400)


def rows(data):
    return data.block_for_results().analysis_results(dataframe=True).set_index("name")


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_arguments_keep_their_names_places_and_defaults(name):
    thing = rbp
    for part in name.split("."):
        thing = getattr(thing, part)
    now = inspect.signature(thing).parameters
    for place, (argument, kind, *default) in enumerate(SURFACE["signatures"][name]):
        if kind == "VAR_KEYWORD":
            assert any(found.kind.name == kind for found in now.values())
            continue
        assert now[argument].kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert kind == "KEYWORD_ONLY" or list(now)[place] == argument
        assert not default or now[argument].default == CORRECTED.get((name, argument), default[0])


def test_the_package_lists_its_names_and_version():
    assert set(SURFACE["names"]) <= set(rbp.__all__) <= set(dir(rbp))
    assert isinstance(rbp.__version__, str)


def test_the_prior_and_the_timing():
    assert (PRIOR.num_qubits, PRIOR.unitarity, PRIOR.spam, PRIOR.amplitude) == (
        2,
        0.99,
        0.002,
        0.45,
    )
    assert PRIOR.infidelity == PRIOR.infidelity_range == (0.01, 0.03)
    assert replace(PRIOR, infidelity=0.02) == rbp.NoisePrior(2, 0.02, 0.99, 0.002, amplitude=0.45)
    times = TIMING.clifford_seconds, TIMING.shot_seconds, TIMING.circuit_seconds
    assert times == (1e-6, 3e-4, 0.01)
    manila = FakeManilaV2()
    low, high = rbp.prior_from_backend(backend=manila, physical_qubits=[0, 1]).infidelity_range
    assert 0 < low < 0.015 < high
    assert rbp.timing_from_backend(backend=manila, physical_qubits=[0, 1]).clifford_seconds > 0


def test_the_bounds():
    sharp, paper, simple = (
        rbp.variance_bound(lengths=[5, 50], prior=PRIOR, bound=bound, num_input_pairs=1)
        for bound in ("sharp", "paper", "paper_simple")
    )
    assert sharp.shape == simple.shape == (2,)
    assert (sharp < paper).all()
    dephasing = rbp.exact_variance(channel=np.diag([1, 0.98, 0.98, 1]), lengths=[10])
    assert dephasing == pytest.approx([0.000175], rel=0.01)
    assert rbp.exact_variance(depolarizing_error(0.01, 1), [10]) == pytest.approx([0], abs=1e-12)

    goal = {"variance": 1.92128e-4, "epsilon": 0.01}
    assert rbp.required_sequences(**goal, confidence_level=0.99, inequality="hoeffding") == 174
    assert rbp.required_sequences(**goal, confidence_level=0.99, inequality="catoni") == 31
    assert rbp.catoni_mean(values=[0.3, 0.4, 0.5], **goal) == pytest.approx(0.4)


def test_the_spam_factor():
    errors = {"readout_errors": [0.01], "preparation_errors": [(0.005, 0.008)]}
    eta = rbp.spam_factor(**errors, pauli="Z", readout="parity", bound="paper")
    assert eta == pytest.approx(0.00074, abs=1e-5)
    states = np.diag([0.995, 0.005]), np.diag([0.008, 0.992])
    given = rbp.spam_factor(states=states, measurement=np.diag([0.99, 0.01]), bound="paper")
    assert given == pytest.approx(eta)
    assert rbp.spam_factor(readout_errors=[(0.01, 0.06)] * 2, readout="all", bound="sharp") > 0


@pytest.mark.parametrize(
    "options",
    [
        {"interval": "certified", "minimize": "time", "bound": "sharp", "readout": "all"},
        {"interval": "standard", "minimize": "sequences", "bound": "paper", "readout": "parity"},
        {"interval": "standard", "gate_infidelity": (0.01, 0.02)},
    ],
)
def test_a_plan_for_a_precision(options, tmp_path):
    options = options | {"prior": PRIOR, "precision": 0.4, "confidence_level": 0.9}
    plan = rbp.plan_experiment(**options, timing=TIMING)
    assert {name: getattr(plan, name) for name in options} == options
    assert (plan.timing, plan.epsilon, plan.inequality) == (TIMING, None, None)
    assert plan.expected_precision < plan.precision * 1.001
    assert len(plan.lengths) == len(plan.num_samples)
    assert plan.num_sequences == sum(plan.num_samples)
    arms = 2 if plan.gate_infidelity else 1
    assert plan.num_circuits == 2 * arms * plan.num_input_pairs * plan.num_sequences
    assert plan.total_shots == plan.num_circuits * plan.shots
    assert plan.device_seconds > plan.num_circuits * TIMING.circuit_seconds
    assert f"{plan.paper_sequences:,}" in str(plan)
    assert_shape(json.loads(json.dumps(plan.to_dict())), PLAN)
    plan.save(path=tmp_path / "plan.json")
    assert rbp.Plan.load(path=tmp_path / "plan.json") == plan
    assert rbp.Plan.from_dict(stored=plan.to_dict()) == plan
    assert (
        rbp.Plan(**{name: getattr(plan, name) for name, *_ in SURFACE["signatures"]["Plan"]})
        == plan
    )


@pytest.mark.parametrize("inequality", ["hoeffding", "catoni"])
def test_a_plan_for_given_lengths(inequality, backend):
    options = {"epsilon": 0.2, "confidence_level": 0.9, "bound": "paper", "timing": TIMING}
    plan = rbp.plan_sequences(prior=PRIOR, lengths=[1, 4], inequality=inequality, **options)
    assert {name: getattr(plan, name) for name in options} == options
    assert (plan.lengths, plan.inequality, plan.precision) == ((1, 4), inequality, None)
    means = plan.estimate_means(lengths=[1, 1, 4], differences=[0.4, 0.5, 0.3])
    assert means == pytest.approx({1: 0.45, 4: 0.3})
    assert isinstance(plan.figure(), Figure)

    experiment = rbp.PauliDifferenceRB.from_plan(plan, [0, 1], backend, 1)
    experiment.analysis.set_options(plot=False)
    means = experiment.run().block_for_results().artifacts("length_means").data
    columns = {"length": [int], "mean": [float], "num_sequences": [int], "planned_sequences": [int]}
    assert_shape(means, columns)


def test_a_fit():
    lengths = np.tile([1, 20, 50, 100], 30)
    differences = np.random.default_rng(0).binomial(1000, 0.5 + 0.48 * 0.987**lengths) / 1000 - 0.5
    options = {"num_input_pairs": 2, "bound": "paper", "readout": "all", "in_run_order": False}
    fit = rbp.fit_decay(
        lengths=lengths, differences=differences, shots=1000, num_qubits=2, **options
    )
    assert isinstance(fit, rbp.DecayFit)
    for name, truth in {"epc": 0.00975, "alpha": 0.987, "amplitude": 0.48}.items():
        assert abs(getattr(fit, name) - truth) < 4 * getattr(fit, f"{name}_stderr") < truth / 5
    assert (fit.quality, list(fit.warnings), fit.degrees_of_freedom) == ("good", [], 2)
    assert fit.chi_squared > 0
    assert fit.unitarity is None or 0.9 < fit.unitarity <= 1
    low, high = fit.band(lengths=[1, 50], confidence_level=0.9)
    assert ((low < fit.curve(lengths=[1, 50])) & (fit.curve([1, 50]) < high)).all()
    for interval in (
        fit.confidence_interval(confidence_level=0.9),
        fit.certified_interval(confidence_level=0.9, unitarity=0.99, spam=0.002),
    ):
        assert interval.low < fit.epc < interval.high
        assert (interval.confidence_level, interval.void) == (0.9, False)
        assert isinstance(interval.assumptions, str)
    assert rbp.fit_decay(lengths, differences, [1000] * 120, num_qubits=2).quality == "good"


def test_analyze_on_a_table_of_differences(tmp_path):
    options = {"confidence_level": 0.9, "unitarity": 0.99, "spam": 0.002, "bound": "paper"}
    path = save(tmp_path, difference_rows())
    result = rbp.analyze(source=path, num_qubits=2, readout="parity", **options)
    assert_result(result, "difference", DIFFERENCE)
    for interval in (result.confidence_interval, result.certified_interval):
        low, high = interval
        assert interval[0] == low < 0.01 < high == interval[1]
    assert (result.quality, result.confidence_level, result.bound) == ("good", 0.9, "paper")
    assert isinstance(result.figure(title="A title"), Figure)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_analyze_on_a_frame_and_a_workbook(tmp_path):
    result = rbp.analyze(pd.DataFrame(difference_rows(gate=0.01)), num_qubits=2)
    assert_result(result, "interleaved", INTERLEAVED)
    pd.DataFrame(survival_rows()).to_excel(tmp_path / "rb.xlsx", sheet_name="RB", index=False)
    for offset in ("free", "fixed"):
        result = rbp.analyze(str(tmp_path / "rb.xlsx"), num_qubits=2, offset=offset, sheet="RB")
        assert_result(result, "survival", SURVIVAL)
        assert (result.offset_mode, result.epc) == (offset, pytest.approx(0.01, rel=0.1))


def test_analyze_on_the_data_of_standard_rb():
    model = NoiseModel(["rz", "sx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.05, 1), "sx")
    stock = StandardRB([0], [1, 10, 25, 60], num_samples=3, seed=1)
    stock.set_transpile_options(basis_gates=["rz", "sx"])
    simulator = AerSimulator(noise_model=model, seed_simulator=1)
    result = rbp.analyze(stock.run(simulator, analysis=None, backend_run=True))
    assert_result(result, "survival", SURVIVAL | {"physical_qubits": [int]})


def test_the_experiment_and_its_options(backend):
    design = {"lengths": [1, 3], "num_samples": [2, 1], "seed": 1, "num_input_pairs": 1}
    experiment = rbp.PauliDifferenceRB(
        physical_qubits=[2, 1], backend=backend, pauli=Pauli("XZ"), full_sampling=True, **design
    )
    assert {name: experiment.experiment_options[name] for name in design} == design
    assert isinstance(experiment.analysis, rbp.PauliDifferenceAnalysis)
    limits = {"max_circuits": 4, "max_executions": 10**6, "max_instructions": 10**6}
    experiment.set_experiment_options(
        **design, **limits, pauli="YZ", max_qubits=None, max_gates=None
    )
    experiment.set_transpile_options(basis_gates=["rz", "sx", "cz"], coupling_map=[(1, 2)])
    experiment.set_transpile_options(optimization_level=1, seed_transpiler=1)
    experiment.set_run_options(shots=10, meas_level=2)
    progress = []
    native = experiment.native_circuits(progress=lambda done, total: progress.append(done / total))
    assert (len(native), native[0].num_qubits, progress[-1]) == (6, 3, 1)
    assert experiment.job_info(backend=backend) == {
        "Total number of circuits in the experiment": 6,
        "Maximum number of circuits per job": 4,
        "Total number of jobs": 2,
    }
    assert rbp.PauliDifferenceRB.from_config(config=experiment.config()).circuits() == (
        experiment.circuits()
    )
    metadata = dict.fromkeys(("xval", "sequence", "num_sequences", "sign", "format"), int)
    metadata |= {"input": str, "pauli": str, "num_input_pairs": int, "physical_qubits": [int]}
    metadata |= {"flipped_qubit": int, "gate_counts": list, "seed": object, "design": object}
    assert_shape(experiment.circuits()[0].metadata, metadata)


def test_a_planned_run_with_its_rows_and_artifacts(backend):
    plan = small_plan(readout="all")
    experiment = rbp.PauliDifferenceRB.from_plan(
        plan=plan, physical_qubits=[0, 1], backend=backend, seed=1
    )
    data = experiment.run(seed_simulator=1)
    table = rows(data)
    epc = table.loc["EPC"]
    assert epc.value.n == pytest.approx(EPC, rel=0.2)
    assert epc.value.n == pytest.approx(0.75 * (1 - table.loc["alpha"].value.n))
    assert table.loc["EPG_cx"].value.n == pytest.approx(epc.value.n / epc.gates_per_clifford["cx"])
    assert isinstance(table.loc["EPG_cx"].assumption, str)
    columns = ("confidence_interval", "certified_interval", "warnings", "quality", "readout")
    columns += ("confidence_assumptions", "certified_assumptions", "confidence_level")
    assert_shape(epc, {name: DIFFERENCE[name] for name in columns} | {"chisq": float})
    assert (epc.num_sequences, epc.readout, bool(epc.certified_void)) == (20, "all", False)
    assert epc.amplitude.n == pytest.approx(0.5, abs=0.05)
    assert "unitarity" in epc
    assert isinstance(data.figure(0).figure, Figure)

    assert_shape(data.artifacts("fit_summary").data, DIFFERENCE | CIRCUITS)
    assert_shape(data.artifacts("goal").data, GOAL)
    sequences = pd.DataFrame(data.artifacts("sequence_data").data)
    assert {"seed", "sequence", "length", "difference", "shots"} <= set(sequences)
    curves = data.artifacts("curve_data").data
    assert isinstance(curves, ScatterTable)
    assert len(curves.filter(series="rb_decay", category="raw")) == len(sequences) == 20
    assert_result(rbp.analyze(data, readout="parity"), "difference", DIFFERENCE | CIRCUITS)


def test_every_analysis_option(backend):
    singles = [rbp.PauliDifferenceRB([qubit], [1, 300, 900], backend, 3, 1) for qubit in (0, 1)]
    for single in singles:
        single.analysis.set_options(plot=False)
    earlier = [s.run().block_for_results().analysis_results(dataframe=True) for s in singles]
    analysis = rbp.PauliDifferenceAnalysis()
    analysis.set_options(readout="all", bound="paper", confidence_level=0.9, unitarity=0.99)
    analysis.set_options(spam=0.002, plan=small_plan(), plot=True, figure_names=["decay"])
    analysis.set_options(gate_error_ratio={"cx": 1.0}, epg_1_qubit=pd.concat(earlier))
    analysis.set_options(extra={"fridge": "A"}, filter_data={"pauli": "ZZ"})
    analysis.set_options(plot_raw_data=True, plot_residuals=True)
    data = rbp.PauliDifferenceRB([0, 1], LENGTHS, backend, 4, 1).run(analysis=analysis, shots=200)
    table = rows(data)
    assert table.loc["EPC_corrected"].value.n < table.loc["EPC"].value.n
    assert (table.loc["EPC"].fridge, table.loc["EPC"].confidence_level) == ("A", 0.9)
    assert data.figure_names == ["decay.svg"]


def test_the_interleaved_experiment(backend):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    for element in (CXGate(), circuit, Clifford(circuit), Delay(160)):
        experiment = rbp.InterleavedPauliDifferenceRB(
            interleaved_element=element,
            physical_qubits=[0, 1],
            lengths=[2],
            backend=backend,
            num_samples=1,
            seed=1,
            pauli="ZX",
            num_input_pairs=1,
            full_sampling=True,
            circuit_order="RIRIRI",
        )
        arms = [circuit.metadata["interleaved"] for circuit in experiment.circuits()]
        assert sorted(arms) == [False, False, True, True]

    experiment = rbp.InterleavedPauliDifferenceRB.from_plan(
        plan=small_plan(gate_infidelity=0.015),
        interleaved_element=CXGate(),
        physical_qubits=[0, 1],
        backend=backend,
        seed=1,
    )
    experiment.analysis.set_options(plot=False)
    data = experiment.run()
    table = rows(data)
    epc = table.loc["EPC"]
    assert epc.value.n == pytest.approx(0.75 * NOISE, rel=0.4)
    assert epc.value.n == pytest.approx(0.75 * (1 - table.loc["alpha_c"].value.n))
    columns = {"EPC_systematic_err": float, "EPC_systematic_bounds": PAIR, "reference_EPC": float}
    assert_shape(epc, columns | {"confidence_interval": PAIR, "certified_interval": PAIR})
    assert "interleaved_difference" in data.artifacts("sequence_data").data
    assert_result(rbp.analyze(data), "interleaved", INTERLEAVED | CIRCUITS)


@pytest.mark.parametrize("way", ["default", "backend_run", "sampler"])
def test_a_composite(way, backend):
    children = [rbp.PauliDifferenceRB([qubit], [1, 5, 9], None, 2, 1) for qubit in (0, 1)]
    for child in children:
        child.analysis.set_options(plot=False)
    data = rbp.run_composite(
        composite=ParallelExperiment(children),
        backend=backend,
        sampler=SamplerV2.from_backend(backend) if way == "sampler" else None,
        timeout=600,
        backend_run=way == "backend_run",
        shots=20,
    )
    assert len(rows(data).loc["EPC"]) == 2
    assert sum(data.data(0)["counts"].values()) == 20


def test_jobs_are_analysed_from_their_ids_or_themselves(cloud):
    service = QiskitRuntimeService()
    experiment = rbp.PauliDifferenceRB([0, 1], LENGTHS, service.backend("ibm_manila"), 3, 1)
    ran = experiment.run(analysis=None, shots=200).block_for_results()
    for jobs in (ran.job_ids, ran.jobs()[0]):
        data = rbp.analyze_jobs(jobs=jobs, service=service, readout="all", plot=False)
        assert rows(data).loc["EPC"].value.n == pytest.approx(EPC, rel=0.4)


def test_bad_input_raises_and_a_doubtful_setting_warns():
    with pytest.raises(ValueError, match="infidelity"):
        rbp.NoisePrior(1, 2.0)
    with pytest.raises(TypeError, match="source"):
        rbp.analyze(3)
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "id")
    with pytest.warns(rbp.BenchmarkWarning):
        rbp.PauliDifferenceRB([0], [1], AerSimulator(noise_model=model), 1).run(analysis=None)
