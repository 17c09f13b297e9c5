"""What is remembered of each VEN between its messages. It is used on the event loop alone."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")


class VenCache(Generic[T]):
    def __init__(self) -> None:
        self._kept: dict[str, T] = {}
        self._outdated: dict[str, None] = {}  # as an ordered set
        self._being_read: set[str] = set()
        self.get = self._kept.get
        self.loads = 0

    def __len__(self) -> int:
        return len(self._kept)

    def forget(self, ven_ids: Collection[str | None]) -> None:
        """None is every VEN."""
        if None in ven_ids:
            self._being_read.clear()
        for ven_id in list(self._kept) if None in ven_ids else filter(None, ven_ids):
            self._being_read.discard(ven_id)
            if self._kept.pop(ven_id, None) is not None:
                self._outdated[ven_id] = None

    def likely_wanted(self, most: int) -> list[str]:
        """VENs that were forgotten, and will be back."""
        found = list(islice(self._outdated, most))
        for ven_id in found:
            del self._outdated[ven_id]
        return found

    @contextmanager
    def reading(self, ven_ids: Iterable[str]) -> Iterator[None]:
        """Around a read from the database, one at a time, and the `keep` of what it found."""
        self._being_read = set(ven_ids)
        try:
            yield
        finally:
            self._being_read = set()

    def keep(self, found: Mapping[str, T]) -> None:
        """Except what has changed while it was being read."""
        for ven_id in self._being_read.intersection(found):
            self._kept[ven_id] = found[ven_id]
            self.loads += 1
            self._outdated.pop(ven_id, None)
