"""A table's unsaved changes, and the log that undoes them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

UndoLog = list[tuple[dict[Any, Any], Any, Any]]
"""For each write: the dictionary, the key, and the value before (None if there was none)."""
Change = tuple[K, V | None, V | None]
"""A key, with its saved row and its present one."""


class Table(Generic[K, V]):
    def __init__(self) -> None:
        self.rows: dict[K, V] = {}
        """The present rows of the keys that were written. A deleted one is absent."""
        self._saved: dict[K, V | None] = {}

    def get(self, key: K, saved: Callable[[K], V | None]) -> V | None:
        return self.rows.get(key) if key in self._saved else saved(key)

    def unchanged(self, saved: Mapping[K, V]) -> dict[K, V]:
        """Those of these saved rows that no write has replaced or deleted."""
        rows = dict(saved)  # A copy need not hash its keys again.
        for key in rows.keys() & self._saved.keys():
            del rows[key]
        return rows

    def write(self, undo: UndoLog, key: K, old: V | None, new: V | None) -> V | None:
        """Replace `old` by `new`. None for the first is an insert, and for the second a delete.

        Returns the row that was replaced.
        """
        rows = self.rows
        if key in self._saved:
            old = rows.get(key)
        else:
            self._saved[key] = old
        undo.append((rows, key, old))
        if new is None:
            rows.pop(key, None)
        else:
            rows[key] = new
        return old

    def changes(self) -> list[Change[K, V]]:
        return changed(self._saved, map(self.rows.get, self._saved))

    def clear(self) -> None:
        self.rows, self._saved = {}, {}


def changed(saved: dict[K, V | None], present: Iterable[V | None]) -> list[Change[K, V]]:
    """`present` is in the order of `saved`."""
    if not saved:
        return []
    rows = zip(saved, saved.values(), present, strict=True)
    return [row for row in rows if (row[2] is not None if row[1] is None else row[1] != row[2])]


def roll_back(undo: UndoLog, length: int) -> None:
    while len(undo) > length:
        rows, key, old = undo.pop()
        if old is None:
            rows.pop(key, None)
        else:
            rows[key] = old
