"""`run --error-budget`: for a group, a gate and a whole device."""

import csv
import json
import re

import pytest
from qiskit.circuit.library import RZZGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error

from qiskit_rb_pauli import analyze, run_benchmark
from qiskit_rb_pauli.cli.main import main

RUN = ["run", "--error-budget", "--seed", "1", "--backend"]
OWN_DESIGN = {"lengths": [1, 10, 25], "num_samples": 6, "shots": 200}


def budget_of(backend, qubits=None, **choices):
    return run_benchmark(backend, qubits, error_budget=True, seed=1, quiet=True, **choices)


def with_noisy_cx(angle):
    """A cx with an incoherent error of 0.015, and a coherent one of (4/5) sin²(angle/2)."""
    error = depolarizing_error(0.02, 2).compose(coherent_unitary_error(RZZGate(angle).to_matrix()))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "cx")
    model.add_all_qubit_quantum_error(depolarizing_error(1e-9, 1), ["sx", "x"])
    return AerSimulator(noise_model=model)


def test_the_command_prints_the_parts_and_analyze_repeats_them(tmp_path, capsys):
    folder = tmp_path / "run"
    assert main([*RUN, "fake_manila", "--qubits", "0", "1", "--output", str(folder)]) == 0
    text = capsys.readouterr().out
    for words in ("Incoherent part", "Coherent part", "T1 and T2 limit", "Recalibration", ": met"):
        assert words in text
    stored = json.loads((folder / "result.json").read_text())
    budget = stored["error_budget"]
    assert budget["relaxation_limit"] < budget["incoherent"]["value"]
    for part in ("total", "incoherent", "coherent"):
        low, high = budget[part]["confidence_interval"]
        assert high - low <= 0.2 * stored["epc"]
    assert analyze(folder).error_budget == budget
    assert (folder / "figure.png").exists()


def test_a_rotation_of_the_gate_is_found_in_the_cliffords():
    result = budget_of(with_noisy_cx(0.2), [0, 1], precision=0.15)
    assert result.goal["met"]
    # A Clifford has 1.5 cx, and the rotations of two of them may partly add or cancel.
    assert result.epc_incoherent == pytest.approx(1.5 * 0.015, rel=0.2)
    assert result.epc_coherent == pytest.approx(1.5 * 0.008, rel=0.4)
    assert "could remove the coherent part" in result.error_budget["advice"]


def test_an_interleaved_gate_gets_its_own_parts_and_narrow_bounds():
    result = budget_of(with_noisy_cx(0), [0, 1], interleave="cx", precision=0.2)
    assert result.goal["met"]
    assert result.epc_incoherent == pytest.approx(0.015, rel=0.25)
    low, high = result.systematic_bounds
    assert 0.005 < low < 0.015 < high < 0.04
    assert len(result.curves) == 4


def test_a_delay_is_at_the_limit_of_t1_and_t2():
    result = budget_of(
        "fake_manila", [0], interleave="delay:8992dt", **OWN_DESIGN | {"shots": 2000}
    )
    assert result.epc_incoherent == pytest.approx(result.relaxation_limit, rel=0.15)


def test_a_whole_device_gets_a_budget_for_each_pair(tmp_path):
    result = budget_of("fake_manila", pairs=True, output=tmp_path / "run")
    assert all(group["goal"]["met"] for group in result.groups)
    assert result.error_budget["worth_recalibrating"] == []
    assert "T1, T2 limit" in str(result)
    rows = list(csv.DictReader((tmp_path / "run" / "result.csv").read_text().splitlines()))
    assert [float(row["coherent"]) for row in rows] == [g["epc_coherent"] for g in result.groups]
    assert any(axes.containers for axes in result.figure().axes)


def test_without_waiting_it_is_one_round_on_a_device_which_resume_fetches(cloud, capsys):
    goal = ["--qubits", "0", "1", "--precision", "0.6", "--infidelity", "0.03", "--output", "out"]
    main([*RUN, "ibm_manila", *goal, "--yes", "--no-wait"])
    capsys.readouterr()
    main(["resume", "out", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["kind"], result["finished"], result["spent"]["rounds"]) == ("purity", True, 1)
    assert result["error_budget"]["relaxation_limit"] > 0


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"interval": "certified"}, "no certificate"),
        ({"unitarity": 0.99}, "`unitarity` has no effect beside `error_budget`"),
        ({"lengths": [1, 5]}, "give all three"),
        (OWN_DESIGN | {"shots": 1}, "shots=2 or more"),
    ],
)
def test_what_an_error_budget_cannot_use_is_refused(choices, reason):
    with pytest.raises(ValueError, match=reason):
        budget_of("fake_manila", [0, 1], **choices)


@pytest.mark.parametrize("choices", [{}, {"max_rounds": 1}])
def test_an_endless_goal_is_refused_with_a_cost_that_grows_with_it(choices):
    def years(precision):
        with pytest.raises(ValueError, match="plans stop at") as refusal:
            budget_of("fake_manila", [0], precision=precision, dry_run=True, **choices)
        return float(re.search(r"([\d,.]+) years", str(refusal.value))[1].replace(",", ""))

    assert years(1e-6) == pytest.approx(100 * years(1e-5), rel=0.05)
