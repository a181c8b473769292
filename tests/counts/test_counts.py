import json
import random
import subprocess
import sys

import numpy as np
import pytest
from experiment_helpers import depolarized_records
from qiskit.circuit.library import CXGate, CZGate
from summaries import summary_of

from qiskit_rb_pauli import InterleavedPauliDifferenceRB, PauliDifferenceRB, fit_decay, spam_factor
from qiskit_rb_pauli.kinds.fitting import fit_records, table_of_records

LENGTHS = [1, 8, 20, 40]
ALPHA = 0.97


def plain_records(seed=1, lengths=LENGTHS, qubits=(0, 1), pauli=None, **options):
    experiment = PauliDifferenceRB(qubits, lengths, num_samples=5, seed=seed, pauli=pauli)
    return depolarized_records(experiment, ALPHA, **{"seed": seed, **options})


def interleaved_records(gate):
    experiment = InterleavedPauliDifferenceRB(gate, [0, 1], LENGTHS, num_samples=5, seed=1)
    return depolarized_records(experiment, ALPHA, alpha_c=0.98)


def without_sequences(records, *indices):
    return [record for record in records if record["metadata"]["sequence"] not in indices]


def numbers(summary):
    return {key: value for key, value in summary.items() if key != "warnings"}


@pytest.fixture(scope="module")
def records():
    return plain_records()


def test_the_fit_gets_each_sequences_difference(records):
    differences = np.zeros(20)
    lengths = np.zeros(20, dtype=int)
    for record in records:
        metadata, counts = record["metadata"], record["counts"]
        even = (counts.get("00", 0) + counts.get("11", 0)) / 200
        differences[metadata["sequence"]] += metadata["sign"] * even / 4
        lengths[metadata["sequence"]] = metadata["xval"]
    expected = fit_decay(lengths, differences, 800, num_qubits=2, num_input_pairs=2)
    summary = summary_of(records)
    assert (summary["epc"], summary["epc_stderr"]) == pytest.approx(
        (expected.epc, expected.epc_stderr)
    )
    assert summary["warnings"] == []
    assert summary["physical_qubits"] == [0, 1]
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_saved_counts_suffice_in_any_order(records):
    saved = json.loads(json.dumps(records))
    random.Random(0).shuffle(saved)
    assert summary_of(iter(saved)) == summary_of(records)


def test_gates_per_clifford_count_the_inverse_and_not_the_inputs():
    experiment = PauliDifferenceRB([0, 1, 2], [1, 5, 9], num_samples=2, seed=3)
    untouched_inputs = [c for c in experiment.circuits() if c.metadata["input"] == "000"]
    result = fit_records(depolarized_records(experiment, ALPHA))
    assert {"cx", "sx", "rz"} <= set(result.to_dict()["gates_per_clifford"])
    for name, mean in result.to_dict()["gates_per_clifford"].items():
        total = sum(circuit.count_ops().get(name, 0) for circuit in untouched_inputs)
        assert mean == pytest.approx(total / (2 * (2 + 6 + 10)))


@pytest.mark.parametrize(
    "lose",
    [
        lambda record: [],
        lambda record: [{"metadata": record["metadata"]}],
        lambda record: [{**record, "counts": {"00": 0}}],
    ],
)
def test_a_sequence_that_lacks_an_input_is_dropped_whole(records, lose):
    partial = without_sequences([*records[:13], *lose(records[13]), *records[14:]], 7, 8)
    summary = summary_of(partial)
    assert numbers(summary) == numbers(summary_of(without_sequences(records, 3, 7, 8)))
    assert summary["num_sequences"] == 17
    assert summary["warnings"][0] == (
        "The fit is missing 3 of 20 sequences: no data for 2; "
        "1 dropped whole for lack of an input (sequence 3)."
    )


def test_a_sequence_that_lacks_an_arm_is_dropped_whole():
    whole = interleaved_records(CXGate())
    partial = [
        record
        for record in whole
        if not (record["metadata"]["sequence"] == 2 and record["metadata"]["interleaved"])
    ]
    summary = summary_of(partial)
    assert numbers(summary) == numbers(summary_of(without_sequences(whole, 2)))
    assert "lack of an input or an arm (sequence 2)" in summary["warnings"][0]


@pytest.mark.parametrize("make", [plain_records, lambda: interleaved_records(CXGate())])
def test_no_whole_sequence_gives_the_same_keys_and_the_reason(make):
    whole = make()
    result = fit_records([record for record in whole if record["metadata"]["sign"] == 1])
    assert result.main is None
    assert result.to_dict().keys() == summary_of(whole).keys()
    assert (result.to_dict()["quality"], result.to_dict()["epc"]) == ("bad", None)
    assert "missing 20 of 20" in result.to_dict()["warnings"][0]


@pytest.mark.parametrize("number", [0, 80])
def test_no_counts_at_all(records, number):
    summary = summary_of({"metadata": r["metadata"]} for r in records[:number])
    assert summary["quality"] == "bad"
    assert "no counts" in summary["warnings"][0]


@pytest.mark.parametrize("job_id", ["job", "a seeded simulator's second run"])
def test_exact_copies_add_no_confidence(records, job_id):
    summary = summary_of([*records, *({**r, "job_id": job_id} for r in records)])
    once = summary_of(records)
    for key in ("epc", "epc_stderr", "certified_interval", "num_sequences"):
        assert summary[key] == pytest.approx(once[key])
    assert "more than one record for 80" in summary["warnings"][0]


def test_running_the_same_circuits_again_adds_shots_and_not_sequences(records):
    experiment = PauliDifferenceRB([0, 1], LENGTHS, num_samples=5, seed=1)
    again = depolarized_records(experiment, ALPHA, shots=600, seed=9, job_id="again")
    first, second, both = (table_of_records(r) for r in (records, again, records + again))
    assert both.shots.tolist() == [[3200] * 20]
    assert both.values == pytest.approx((first.values + 3 * second.values) / 4)


def test_unequal_shots_count_by_their_harmonic_mean(records):
    uneven = [{**records[0], "counts": {records[0]["metadata"]["input"]: 8}}, *records[1:]]
    assert table_of_records(uneven).shots[0, 0] == pytest.approx(16 / (1 / 8 + 3 / 200))


@pytest.mark.parametrize("other", [{"seed": 2}, {"lengths": [1, 8, 20, 50]}])
def test_runs_with_other_sequences_add_sequences(records, other):
    summary = summary_of(records + plain_records(**other))
    assert summary["num_sequences"] == 40
    assert summary["warnings"] == []
    assert not summary["certified_void"]


def test_pooled_runs_keep_the_order_they_come_in_or_have_none():
    runs = [PauliDifferenceRB([0, 1], LENGTHS, num_samples=4, seed=seed) for seed in (9, 10, 11)]
    decays = (0.984, 0.98, 0.976)
    pooled = [x for pair in zip(runs, decays, strict=True) for x in depolarized_records(*pair)]
    table = table_of_records(pooled)
    assert (list(dict.fromkeys(table.seeds)), table.in_run_order) == (["9", "10", "11"], True)
    assert "drift over the run" in " ".join(summary_of(pooled)["warnings"])
    random.Random(0).shuffle(pooled)
    assert not table_of_records(pooled).in_run_order


def test_runs_on_other_inputs_void_the_certificate():
    runs = [
        depolarized_records(
            PauliDifferenceRB([0, 1], LENGTHS, num_samples=5, seed=seed, num_input_pairs=1), ALPHA
        )
        for seed in (1, 2)
    ]
    flipped = str.maketrans("01", "10")
    for record in runs[1]:
        record["metadata"]["input"] = record["metadata"]["input"].translate(flipped)
        record["counts"] = {key.translate(flipped): n for key, n in record["counts"].items()}
    summary = summary_of(runs[0] + runs[1])
    assert summary["certified_void"]
    assert "different input states" in summary["warnings"][-1]


def test_records_of_different_experiments_are_refused(records):
    with pytest.raises(ValueError, match=r"physical_qubits is \(0, 1\) in some and \(1, 2\)"):
        fit_records(records + plain_records(qubits=(1, 2)))
    with pytest.raises(ValueError, match="pauli is ZZ in some and XZ"):
        fit_records(records + plain_records(pauli="XZ"))
    with pytest.raises(ValueError, match="kind is difference in some"):
        fit_records(records + interleaved_records(CXGate()))
    with pytest.raises(ValueError, match=r"element is cx .* in some and cz"):
        fit_records(interleaved_records(CXGate()) + interleaved_records(CZGate()))


def test_malformed_records_are_refused(records):
    counts, metadata = records[0]["counts"], records[0]["metadata"]
    for record, message in [
        ({"counts": counts}, "no metadata"),
        ({"counts": [3, 4], "metadata": metadata}, "not a dict"),
        ({"counts": counts, "metadata": {"xval": 1, "group": "Clifford"}}, "StandardRB data"),
        ({"counts": counts, "metadata": {"composite_metadata": [metadata]}}, "composite"),
        ({"counts": counts, "metadata": {**metadata, "format": 3}}, "format 3.*upgrade"),
        ({"counts": counts, "metadata": {**metadata, "kind": "mirror"}}, "kind 'mirror'.*upgrade"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_records([record])


def test_the_certificate_allows_for_calibrated_readout_errors_unless_told_otherwise(records):
    def calibrated(errors):
        return [{**r, "metadata": {**r["metadata"], "readout_errors": errors}} for r in records]

    def certified(data, **options):
        return summary_of(data, **options)["certified_interval"]

    poor, fine = [[0.01, 0.3], [0.02, 0.25]], [[0.01, 0.011], [0.02, 0.02]]
    implied = spam_factor(readout_errors=poor)
    assert certified(calibrated(poor)) == certified(records, spam=implied) != certified(records)
    assert certified(calibrated(fine)) == certified(records, spam=1e-3)
    chosen = summary_of(calibrated(poor), spam=1e-3)
    assert chosen["certified_interval"] == certified(records)
    assert f"readout errors imply {implied:.2g}" in chosen["warnings"][-1]


def test_counts_are_analysed_without_qiskit():
    code = "import sys, qiskit_rb_pauli.kinds.fitting; sys.exit('qiskit' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
