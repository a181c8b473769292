"""Counts with their circuit's metadata, as plain values, and the parts of composite ones."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Record = dict[str, Any]


class Leaf(NamedTuple):
    """One experiment's share of a circuit, which may belong to nested composites."""

    path: tuple[int, ...]
    metadata: Mapping[str, Any]
    clbits: Sequence[int] | None


def leaves(
    metadata: Mapping[str, Any], path: tuple[int, ...] = (), clbits: Sequence[int] | None = None
) -> Iterator[Leaf]:
    if "composite_index" not in metadata:
        yield Leaf(path, metadata, clbits)
        return
    for position, index in enumerate(metadata["composite_index"]):
        own = clbits
        if "composite_clbits" in metadata:
            inner = metadata["composite_clbits"][position]
            own = inner if clbits is None else [clbits[bit] for bit in inner]
        yield from leaves(metadata["composite_metadata"][position], (*path, index), own)


def split_records(records: Iterable[Record]) -> dict[tuple[int, ...], list[Record]]:
    """Each experiment's own records, by its path through the composites."""
    parts: dict[tuple[int, ...], list[Record]] = {}
    for record in records:
        for leaf in leaves(record["metadata"]):
            counts = record["counts"]
            if leaf.clbits is not None:
                counts = _marginal(counts, leaf.clbits)
            parts.setdefault(leaf.path, []).append({"counts": counts, "metadata": leaf.metadata})
    return dict(sorted(parts.items()))


def records_from_result(result: Any) -> list[Record]:
    """The records in a Sampler's result, or in that of `backend.run`."""
    if hasattr(result, "results"):
        pairs = [
            (result.get_counts(index), (item.header or {}).get("metadata"))
            for index, item in enumerate(result.results)
        ]
    else:
        pairs = [
            (item.join_data().get_counts(), item.metadata.get("circuit_metadata"))
            for item in result
        ]
    return [
        {
            "counts": {outcome.replace(" ", ""): int(count) for outcome, count in counts.items()},
            "metadata": plain(metadata or {}),
        }
        for counts, metadata in pairs
    ]


def plain(value: Any) -> Any:
    """`value` in the types that IBM's encoder returns unchanged; it makes floats of numpy ints."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _marginal(counts: Mapping[str, int], clbits: Sequence[int]) -> dict[str, int]:
    positions = [-1 - bit for bit in reversed(clbits)]
    marginal: dict[str, int] = {}
    for outcome, count in counts.items():
        key = "".join([outcome[position] for position in positions])
        marginal[key] = marginal.get(key, 0) + count
    return marginal
