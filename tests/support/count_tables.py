"""Count tables with a known error rate."""

import csv
import io

import numpy as np

LENGTHS = (1, 20, 60, 150)


def difference_rows(*, epc=0.01, num_qubits=2, pairs=1, samples=8, shots=1024, gate=None, seed=1):
    """Rows of depolarizing Pauli-difference data; `gate` is an interleaved gate's error."""
    rng = np.random.default_rng(seed)
    scale = 2**num_qubits / (2**num_qubits - 1)
    decays = [1 - scale * epc] + ([] if gate is None else [(1 - scale * epc) * (1 - scale * gate)])
    rows = []
    for sequence, length in enumerate(LENGTHS * samples):
        for arm, decay in enumerate(decays):
            for sign in (1, -1) * pairs:
                # Readout that favours +1, which the difference cancels.
                successes = int(rng.binomial(shots, 0.52 + sign * 0.46 * decay**length))
                row = {"length": length, "sequence": sequence, "sign": sign}
                row |= {} if gate is None else {"interleaved": arm}
                rows.append(row | {"shots": shots, "successes": successes})
    return rows


def survival_rows(*, epc=0.01, num_qubits=2, offset=0.25, samples=8, shots=1024, seed=1):
    """Rows of depolarizing ordinary RB data, with sequences numbered anew at each length."""
    rng = np.random.default_rng(seed)
    decay = 1 - epc * 2**num_qubits / (2**num_qubits - 1)
    return [
        {
            "length": length,
            "sequence": sequence,
            "shots": shots,
            "successes": int(rng.binomial(shots, offset + (0.97 - offset) * decay**length)),
        }
        for length in (*LENGTHS, 300)
        for sequence in range(samples)
    ]


def as_text(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **{"lineterminator": "\n", **dialect})
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def save(folder, content, name="table.csv"):
    """Write rows, text or bytes, and return the path."""
    content = as_text(content) if isinstance(content, list) else content
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
