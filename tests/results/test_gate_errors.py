import numpy as np
import pytest
from experiment_helpers import (
    depolarized_records,
    gate_noise,
    names,
    reanalyze,
    row,
    run,
    run_together,
)
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment

from qiskit_rb_pauli import PauliDifferenceRB

PULSE, CX = 0.002, 0.008


def assert_near(result, truth, bias=0.0):
    assert abs(result.value.n - truth) < 3 * result.value.s + bias * truth
    assert result.value.s < 0.05 * truth


@pytest.fixture(scope="module")
def one_qubit_results():
    children = [PauliDifferenceRB([q], [1, 100, 250], num_samples=6, seed=1) for q in range(4)]
    batch = BatchExperiment(children, gate_noise(pulse=PULSE))
    return run_together(batch, shots=5000).analysis_results(dataframe=True)


@pytest.fixture(scope="module")
def records():
    return depolarized_records(PauliDifferenceRB([0, 1], [1, 8, 20, 40], seed=1), 0.97)


def test_one_qubit_gates_share_the_error_in_the_default_ratio(one_qubit_results):
    assert set(one_qubit_results.name) == {"alpha", "EPC", "EPG_sx", "EPG_x", "EPG_rz"}
    for result in one_qubit_results.itertuples():
        if result.name in ("EPG_sx", "EPG_x"):
            assert_near(result, PULSE)
            assert (
                "All of the error per Clifford comes from the one-qubit gates" in result.assumption
            )
        elif result.name == "EPG_rz":
            assert result.value.n == 0


@pytest.mark.parametrize(
    ("width", "lengths"), [(2, [1, 20, 50, 90]), (3, [1, 7, 15, 30]), (5, [1, 2, 4, 7])]
)
def test_epg_is_the_two_qubit_gates_own_error_on_any_number_of_qubits(width, lengths):
    experiment = PauliDifferenceRB(range(width), lengths, gate_noise(cx=CX), seed=2)
    assert_near(row(run(experiment, shots=1000, readout="all"), "EPG_cx"), CX, bias=0.01)


@pytest.mark.parametrize(
    ("qubits", "lengths"), [([2, 1], [1, 15, 30, 60]), ([0, 3, 1], [1, 8, 20])]
)
def test_epg_1_qubit_takes_the_pulses_error_out(one_qubit_results, qubits, lengths):
    both = run(PauliDifferenceRB(qubits, lengths, gate_noise(PULSE, CX), seed=3), shots=2000)
    corrected = reanalyze(both.data(), epg_1_qubit=one_qubit_results)
    entanglers_only = run(PauliDifferenceRB(qubits, lengths, gate_noise(cx=CX), seed=3), 20000)
    assert names(corrected) == ["alpha", "EPC", "EPC_corrected", "EPG_cx"]
    assert row(both, "EPG_cx").value.n > 1.4 * CX
    assert_near(row(corrected, "EPC_corrected"), row(entanglers_only).value.n, bias=0.01)
    assert_near(row(corrected, "EPG_cx"), CX, bias=0.01)
    assert "All of EPC_corrected" in row(corrected, "EPG_cx").assumption


def test_what_follows_from_bad_one_qubit_rows_is_bad_too(one_qubit_results):
    both = run(PauliDifferenceRB([2, 1], [1, 15, 30, 60], gate_noise(PULSE, CX), seed=3))
    for qubit, quality in ((1, "bad"), (0, "good")):
        rows = one_qubit_results.copy()
        rows.loc[[str(each[0]) == f"Q{qubit}" for each in rows.components], "quality"] = "bad"
        data = reanalyze(both.data(), epg_1_qubit=rows)
        qualities = [row(data, name).quality for name in ("EPC", "EPC_corrected", "EPG_cx")]
        assert qualities == ["good", quality, quality]
        assert ("for qubit 1 are" in " ".join(row(data).warnings)) == (quality == "bad")


def test_epg_is_the_same_in_a_composite_as_alone():
    backend = gate_noise(PULSE, CX)
    children = [PauliDifferenceRB(q, [1, 15, 40], backend, 5, 1) for q in ([3, 2], [0])]
    alone = [run(child.copy(), 2000) for child in children]
    nested = BatchExperiment([ParallelExperiment(children)], backend)
    together = run_together(nested, 2000)
    for data, name in zip(alone, ("EPG_cx", "EPG_sx"), strict=True):
        difference = row(together, name).value - row(data, name).value
        assert abs(difference.n) < 3 * difference.s
    counted = together.analysis_results("EPC", dataframe=True).gates_per_clifford
    assert list(counted) == [row(data).gates_per_clifford for data in alone]


@pytest.mark.parametrize("off", [None, False, {}])
def test_errors_per_gate_can_be_switched_off(records, off):
    assert names(reanalyze(records, gate_error_ratio=off)) == ["alpha", "EPC"]


def recounted(records, change):
    def metadata_of(record):
        metadata = dict(record["metadata"])
        if counts := change(metadata.pop("gate_counts", [])):
            metadata["gate_counts"] = counts
        return metadata

    return [{**record, "metadata": metadata_of(record)} for record in records]


def entry(qubit, error):
    return {"qubit": qubit, "gate": "sx", "error": error, "stderr": 1e-5}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda counts: [*counts, ["fsim", [0, 1], 1]] if counts else [],
            {},
            "fsim has no default share",
        ),
        (lambda counts: [], {}, "count no two-qubit gates"),
        (list, {"gate_error_ratio": {"ecr": 1}}, "no share to the two-qubit gates that ran (cx)"),
        (list, {"epg_1_qubit": [entry(5, 0.001)]}, "no EPG for the gates run on qubits Q0 Q1"),
        (list, {"epg_1_qubit": [entry(0, np.nan)]}, "EPG_sx = nan on qubit 0"),
        (list, {"epg_1_qubit": [entry(0, 0.001)]}, "errors of qubit 1"),
        (list, {"epg_1_qubit": [entry(0, 0.1), entry(1, 0.1)]}, "EPC_corrected is negative"),
    ],
)
def test_epc_survives_any_failure_of_the_per_gate_figures(records, change, options, message):
    epc = row(reanalyze(recounted(records, change), **options))
    assert (epc.value.n, epc.quality) == (row(reanalyze(records)).value.n, "good")
    assert message in " ".join(epc.warnings)
