"""Comparing stored JSON with computed values, whose last bits depend on the processor."""

import hashlib
import json

import pytest


def roughly(stored, rel=1e-9):
    """Return a copy of nested values in which every float equals any number close to it."""
    if isinstance(stored, dict):
        return {key: roughly(value, rel) for key, value in stored.items()}
    if isinstance(stored, list | tuple):
        return type(stored)(roughly(value, rel) for value in stored)
    return pytest.approx(stored, rel=rel) if isinstance(stored, float) else stored


def shared_part(found, stored):
    """Return `found` without the keys that were added since `stored` was written."""
    if isinstance(found, dict) and isinstance(stored, dict):
        return {key: shared_part(found[key], stored[key]) for key in stored if key in found}
    if isinstance(found, list) and isinstance(stored, list) and len(found) == len(stored):
        return [shared_part(*pair) for pair in zip(found, stored, strict=True)]
    return found


def gates_digest(circuits):
    digest = hashlib.sha256()
    for circuit in circuits:
        gates = [
            [
                item.name,
                [circuit.find_bit(bit).index for bit in (*item.qubits, *item.clbits)],
                [f"{angle:.6f}" for angle in item.params],
            ]
            for item in circuit.data
        ]
        digest.update(json.dumps(gates).encode())
    return digest.hexdigest()
