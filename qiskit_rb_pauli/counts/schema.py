"""The metadata that every circuit carries, which is all that an analysis has to go on.

Format 2 names the kind of benchmark. Format 1 had only two kinds, told apart by one key.
"""

from collections.abc import Iterable, Mapping
from typing import Any

Metadata = Mapping[str, Any]

METADATA_FORMAT = 2
_READABLE_FORMATS = (1, 2)
_COMMON_KEYS = ("xval", "sequence", "input", "num_input_pairs", "num_sequences", "physical_qubits")
# The circuits of an adaptive run also carry these attributes of their round's plan.
ROUND_KEYS = ("round", "aim", "readout", "confidence_level")


def stamp(kind: str) -> dict[str, str | int]:
    """The keys that say how the rest is to be read."""
    return {"format": METADATA_FORMAT, "kind": kind}


def is_benchmark(metadata: Metadata) -> bool:
    """Whether a circuit is one of this package's."""
    return "sequence" in metadata and ("sign" in metadata or "num_input_pairs" in metadata)


def kind_name(metadata: Metadata) -> str:
    return str(metadata.get("kind", "interleaved" if "interleaved" in metadata else "difference"))


def arm_of(metadata: Metadata) -> int:
    """Which version of its sequence a circuit plays. All of an arm's inputs share its gates."""
    return int(metadata.get("arm", metadata.get("interleaved", 0)))


def metadata_of(record: object) -> Metadata:
    """Return a record's metadata, unless the record is malformed or not ours to read."""
    if not isinstance(record, Mapping) or not isinstance(record.get("metadata"), Mapping):
        raise ValueError('A record has no metadata; give dicts with "counts" and "metadata".')
    metadata: Metadata = record["metadata"]
    if "composite_metadata" in metadata:
        raise ValueError("These records are a composite experiment's; run its own analysis.")
    if metadata.get("format", 1) not in _READABLE_FORMATS:
        raise ValueError(
            f"The circuit metadata have format {metadata['format']!r}, and this version reads "
            f"formats up to {METADATA_FORMAT}; upgrade qiskit-rb-pauli."
        )
    require(metadata, _COMMON_KEYS + (ROUND_KEYS if "round" in metadata else ()))
    if not isinstance(record.get("counts") or {}, Mapping):
        raise ValueError("A record's counts are not a dict; give {outcome: shots}.")
    return metadata


def require(metadata: Metadata, keys: Iterable[str]) -> None:
    if absent := [key for key in keys if key not in metadata]:
        raise ValueError(
            f"A circuit's metadata lack {', '.join(absent)}, so it is not from a Pauli-difference "
            "experiment; for StandardRB data use qiskit_rb_pauli.analyze."
        )
