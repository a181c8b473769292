"""Long lists that are not held in memory."""

import pickle
import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeVar

Item = TypeVar("Item")
_BYTES_IN_MEMORY = 1 << 22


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
        """Store the batches and return all their items. Within a batch, what is shared stays so."""
        offsets, firsts = [], [0]
        for batch in batches:
            offsets.append(self._write(batch))
            firsts.append(firsts[-1] + len(batch))

        @lru_cache(maxsize=1)
        def load(number: int) -> list[Item]:
            self._file.seek(offsets[number])
            return pickle.load(self._file)

        def item(index: int) -> Item:
            number = bisect_right(firsts, index) - 1
            return load(number)[index - firsts[number]]

        return Lazy(item, range(firsts[-1]))

    def _write(self, batch: object) -> int:
        offset = self._file.seek(0, 2)
        try:
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"The circuits could not be kept in {tempfile.gettempdir()} ({error.strerror}); "
                "free some space there, or set TMPDIR to another folder."
            ) from None
        return offset
