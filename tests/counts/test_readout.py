from itertools import product

import numpy as np
import pytest

from qiskit_rb_pauli import PauliDifferenceRB
from qiskit_rb_pauli.counts import scores as scoring
from qiskit_rb_pauli.counts.grouping import MeasuredCircuit
from qiskit_rb_pauli.counts.scores import Outcomes
from qiskit_rb_pauli.kinds.fitting import table_of_records


def outcomes_of(records):
    return Outcomes([MeasuredCircuit(own, counts, shots=1) for counts, own in records])


def scores(records, readout):
    """Each circuit's score, and the shots that were counted for it."""
    outcomes = outcomes_of(records)
    return list(zip(outcomes.scores(readout).tolist(), outcomes.shots.tolist(), strict=True))


def parity(bits, mask):
    return (-1) ** (int(bits, 2) & mask).bit_count()


def difference_by_definition(records, mask):
    """k = (p+ - p-)/2 for the Z-string on the qubits in `mask`."""
    sides = {1: [], -1: []}
    for counts, metadata in records:
        even = sum(tally for outcome, tally in counts.items() if parity(outcome, mask) == 1)
        sides[parity(metadata["input"], mask)].append(even / sum(counts.values()))
    assert len(sides[1]) == len(sides[-1])
    return (np.mean(sides[1]) - np.mean(sides[-1])) / 2


def arbitrary_records(pauli, num_input_pairs):
    generator = np.random.default_rng(len(pauli) + num_input_pairs)
    experiment = PauliDifferenceRB(
        range(len(pauli)), [1], num_samples=1, seed=1, pauli=pauli, num_input_pairs=num_input_pairs
    )
    outcomes = ["".join(bits) for bits in product("01", repeat=len(pauli))]
    return [
        ({outcome: int(generator.integers(1, 99)) for outcome in outcomes}, circuit.metadata)
        for circuit in experiment.circuits()
    ]


def mean_score(records, readout):
    return outcomes_of(records).scores(readout).mean()


CASES = [("Z", 1), ("ZZ", 1), ("ZZ", 2), ("XI", 1), ("IYZ", 4), ("ZXI", 3), ("ZZZZ", 4)]


@pytest.mark.parametrize(("pauli", "num_input_pairs"), CASES)
def test_parity_is_the_difference_of_the_pauli(pauli, num_input_pairs):
    records = arbitrary_records(pauli, num_input_pairs)
    support = int("".join("0" if letter == "I" else "1" for letter in pauli), 2)
    assert mean_score(records, "parity") == pytest.approx(
        difference_by_definition(records, support)
    )


@pytest.mark.parametrize(("pauli", "num_input_pairs"), CASES)
def test_all_is_the_mean_over_every_z_string_that_the_inputs_serve(pauli, num_input_pairs):
    records = arbitrary_records(pauli, num_input_pairs)
    masks = range(1, 2 ** len(pauli))
    if 2 * num_input_pairs < 2 ** len(pauli):
        masks = [mask for mask in masks if mask >> records[0][1]["flipped_qubit"] & 1]
    expected = np.mean([difference_by_definition(records, mask) for mask in masks])
    assert mean_score(records, "all") == pytest.approx(expected)


@pytest.mark.parametrize("readout", ["parity", "all"])
@pytest.mark.parametrize("width", [100, 301])
def test_nothing_grows_with_the_dimension(readout, width):
    metadata = {
        "input": "1" * width,
        "pauli": "Z" * width,
        "sign": (-1) ** width,
        "num_input_pairs": 4,
        "flipped_qubit": 0,
    }
    counts = {"1" * width: 7, "1" * (width - 1) + "0": 1}
    assert scores([(counts, metadata)], readout) == [(0.375, 8)]


@pytest.mark.parametrize("readout", ["parity", "all"])
@pytest.mark.parametrize(
    "respell", [lambda key: hex(int(key, 2)), lambda key: int(key, 2), " ".join]
)
def test_other_spellings_of_outcomes_give_the_same_score(readout, respell):
    counts, metadata = arbitrary_records("ZXI", 3)[1]
    respelled = {respell(key): tally for key, tally in counts.items()}
    [plain] = scores([(counts, metadata)], readout)
    assert scores([(counts, metadata), (respelled, metadata)], readout) == [plain, plain]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"011": 5}, "not a string of 2 bits"),
        ({"0": 5, "011": 5}, "not a string of 2 bits"),
        ({"02": 5}, "not a string of 2 bits"),
        ({"0x4": 5}, "not a string of 2 bits"),
        ({"00": 0.9, "01": 0.1}, "whole numbers"),
        ({"00": -1}, "whole numbers"),
        ({"00": float("nan")}, "whole numbers"),
    ],
)
def test_malformed_counts_are_refused(counts, message):
    _, metadata = arbitrary_records("ZZ", 2)[0]
    with pytest.raises(ValueError, match=message):
        scores([(counts, metadata)], "all")


@pytest.mark.parametrize("outcomes_per_batch", [1, 11, 10**6])
def test_a_table_does_not_depend_on_how_its_circuits_are_batched(monkeypatch, outcomes_per_batch):
    monkeypatch.setattr(scoring, "_OUTCOMES_PER_BATCH", outcomes_per_batch)
    generator = np.random.default_rng(3)
    experiment = PauliDifferenceRB([0, 1], [1, 2], num_samples=3, seed=1, num_input_pairs=2)
    by_sequence = {}
    for circuit in experiment.circuits():
        outcomes = generator.choice(["00", "01", "10", "11"], generator.integers(1, 5), False)
        counts = {str(outcome): int(generator.integers(1, 99)) for outcome in outcomes}
        by_sequence.setdefault(circuit.metadata["sequence"], []).append((counts, circuit.metadata))
    table = table_of_records(
        {"counts": counts, "metadata": own}
        for pairs in by_sequence.values()
        for counts, own in pairs
    )
    assert len(table) == 6
    for place, name in enumerate(table.names):
        records = by_sequence[name]
        assert table.values[0, place] == pytest.approx(difference_by_definition(records, 0b11))
        for position, mask in enumerate([0b10, 0b01]):
            read = [
                -sum(n * parity(bits, mask) for bits, n in counts.items()) / sum(counts.values())
                for counts, _ in records
            ]
            assert table.extras["bits"][0, 0, position, place] == pytest.approx(np.mean(read))
