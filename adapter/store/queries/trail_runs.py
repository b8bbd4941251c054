"""Read the trail in the order of an index of its runs, as if that index were the trail's own."""

from collections import namedtuple
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sqlalchemy import Connection, select

from adapter.store import bulk, tables
from adapter.store.bodies import iso
from adapter.store.queries.paging import Index, Key, Placed, Span

_Head: Any = namedtuple("_Head", tables.trail.c.keys())  # type: ignore[misc]


class AlongRuns:
    """A place is that of an event. Its row is None if it was held, and then refused."""

    def __init__(self, connection: Connection, name: str | None) -> None:
        """`name` is the index's first column, or None for the date's."""
        c = tables.trail_runs.c
        query = select(tables.trail_runs).where(tables.RUNS_BY[name])
        self.key = [c[each] for each in (name, *tables.TRAIL_ORDER) if each]
        self._connection, self._runs = connection, Index(connection, query, self.key)

    def read(self, span: Span, cursor: Key | None, descending: bool, most: int) -> list[Placed]:
        runs = self._runs.read(span, cursor, descending, most)
        if descending and cursor:  # A run is indexed by its end, and the cursor may be within one.
            runs[:0] = self._runs.read(span, (*cursor[:-1], cursor[-1] - 1), False, 1)
        places = list(islice(_places(runs, cursor, descending), most))
        keys: list[bulk.Row] = [(code, iso(day), n) for *_, day, _, code, n in places]
        rows = {(row[0], row[2]): row for row in bulk.fetch(self._connection, tables.trail, keys)}
        return [(place, _head(place, rows.get(place[-2:]))) for place in places]


def _places(runs: list[Placed], cursor: Key | None, descending: bool) -> Iterator[Key]:
    for (*shared, last), run in runs:
        first, start = run.first_sequence, (*shared,)
        if cursor and start == cursor[:-1]:
            seen = cursor[-1]
            first, last = (
                (first, min(last, seen - 1)) if descending else (max(first, seen + 1), last)
            )
        elif cursor and descending and start > cursor[:-1]:
            continue
        numbers = range(first, last + 1)
        yield from ((*start, n) for n in (reversed(numbers) if descending else numbers))


def _head(place: Key, row: tuple[Any, ...] | None) -> Any:
    # SQLite's driver gives a date as text.
    return row and _Head._make((row[0], place[-4], *row[2:]))
