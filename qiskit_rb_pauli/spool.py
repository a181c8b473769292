"""Long lists that are not held in memory."""

import pickle
import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
_BYTES_IN_MEMORY = 1 << 22


def in_batches(
    items: Iterable[Item], load_of: Callable[[Item], int], enough: int
) -> Iterator[list[Item]]:
    """The items in order, in batches that each end as soon as their load is `enough`."""
    batch, load = [], 0
    for item in items:
        batch.append(item)
        load += load_of(item)
        if load >= enough:
            yield batch
            batch, load = [], 0
    if batch:
        yield batch


class Lazy(Sequence[Item]):
    """The items `make(index)`, made when they are asked for. A slice is lazy too."""

    def __init__(self, make: Callable[[int], Item], indices: range) -> None:
        self._make, self._indices = make, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[Item]:
        return map(self._make, self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return Lazy(self._make, chosen) if isinstance(chosen, range) else self._make(chosen)


class Spool:
    """A nameless temporary file, which lasts as long as any list that is kept in it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, batches: Iterable[list[Item]]) -> Sequence[Item]:
        shelf: Shelf[Item] = Shelf(self)
        for batch in batches:
            shelf.add(batch)
        return shelf.items()

    def write(self, batch: list[Any]) -> int:
        offset = self._file.seek(0, 2)
        try:
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"The run's working data could not be kept in {tempfile.gettempdir()} "
                f"({error.strerror}); free some space there, or set TMPDIR to another folder."
            ) from None
        return offset

    def read(self, offset: int) -> list[Any]:
        self._file.seek(offset)
        return pickle.load(self._file)


class Shelf(Generic[Item]):
    """One list in a spool, read back a batch at a time. Within a batch, what is shared stays so."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._offsets: list[int] = []
        self._firsts = [0]

    def add(self, batch: list[Item]) -> None:
        self._offsets.append(self._spool.write(batch))
        self._firsts.append(self._firsts[-1] + len(batch))

    def items(self) -> Sequence[Item]:
        offsets, firsts, load = self._offsets, self._firsts, lru_cache(maxsize=1)(self._spool.read)

        def item(index: int) -> Item:
            number = bisect_right(firsts, index) - 1
            return load(offsets[number])[index - firsts[number]]

        return Lazy(item, range(firsts[-1]))
