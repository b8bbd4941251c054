"""Pages read along an index, so that a page's cost follows the page and not the table.

The database is asked only for what one index answers. Any other filter is applied to the rows
that come back, and a page ends early once `SEARCH_LIMIT` rows have been looked at.
"""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from operator import itemgetter
from typing import Any, Generic, Protocol, TypeVar

import msgspec
from sqlalchemy import Column, Connection, Select, tuple_

from adapter.errors import Stop

PAGE_SIZE = 50
SEARCH_LIMIT = 2000
_STREAMED = 1000

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)
Key = tuple[Any, ...]
Placed = tuple[Key, Any]
"""A row, after its place in an index."""


class BadPage(Stop):
    def __init__(self) -> None:
        super().__init__("BAD_PAGE", "That is no page of this list. Start again from the first.")


@dataclass(frozen=True)
class Page(Generic[R_co]):
    rows: Sequence[R_co]
    next: str | None = None
    """Give it as `after` for the next page. None on the last."""
    cut_short: bool = False
    """The search stopped at its limit before the page was full. `next` goes on with it."""


@dataclass(frozen=True)
class Span:
    """A stretch of an index: its first columns are `equal`, and the next lies within bounds."""

    equal: Key = ()
    low: Any = None
    high: Any = None

    @classmethod
    def starting(cls, prefix: str) -> "Span":
        return cls((), prefix, prefix + "\U0010ffff")


def every_row(pages: Callable[..., Page[R]], *arguments: Any, **options: Any) -> Iterator[R]:
    """The rows of all pages, in bounded memory. Use a snapshot to have them of one moment."""
    page = pages(*arguments, **options, limit=_STREAMED)
    yield from page.rows
    while page.next:
        page = pages(*arguments, **options, after=page.next, limit=_STREAMED)
        yield from page.rows


class Ordered(Protocol):
    """Rows that can be read on from any place, in either direction."""

    @property
    def key(self) -> Sequence[Column[Any]]:
        """The columns of a place. They tell rows apart."""

    def read(self, span: Span, cursor: Key | None, descending: bool, most: int) -> list[Placed]:
        """Fewer than `most` only at the span's end."""


@dataclass(frozen=True)
class Index:
    connection: Connection
    query: Select[Any]
    key: Sequence[Column[Any]]

    def read(self, span: Span, cursor: Key | None, descending: bool, most: int) -> list[Placed]:
        query = self.query.order_by(*(c.desc() if descending else c for c in self.key))
        within = _within(query, self.key, span, cursor, descending)
        rows = () if within is None else self.connection.execute(within.limit(most)).all()
        return [(_key_of(row, self.key), row) for row in rows]


def read_page(
    connection: Connection,
    query: Select[Any],
    key: Sequence[Column[Any]],
    spans: Iterable[Span],
    keep: Callable[[Any], R | None],
    after: str | None,
    limit: int,
    descending: bool = False,
) -> Page[R]:
    """`key` is an index's columns, and tells rows apart. `spans` are in the order of reading."""
    return page_along([Index(connection, query, key)], spans, keep, after, limit, descending)


def page_along(
    indexes: Sequence[Ordered],
    spans: Iterable[Span],
    keep: Callable[[Any], R | None],
    after: str | None,
    limit: int,
    descending: bool,
) -> Page[R]:
    """Several indexes are read as one. They differ only in their first column, and their rows."""
    if limit < 1:
        raise ValueError("A page has at least one row.")
    cursor = _decoded(after, indexes[0].key) if after else None
    kept: list[R] = []
    last: Key = ()
    budget = max(SEARCH_LIMIT, 2 * limit)
    wanted = limit + 1  # One row more than fits shows whether there is a next page.
    for span in spans:
        while True:
            wanted = min(wanted, budget)
            rows = [row for each in indexes for row in each.read(span, cursor, descending, wanted)]
            if len(indexes) > 1:
                rows = sorted(rows, key=itemgetter(0), reverse=descending)[:wanted]
            for place, row in rows:
                if row is not None and (found := keep(row)) is not None:
                    if len(kept) == limit:
                        return Page(kept, _encoded(last))
                    kept.append(found)
                last = place
            budget -= len(rows)
            if not budget:
                return Page(kept, _encoded(last), cut_short=len(kept) < limit)
            if len(rows) < wanted:
                break
            cursor, wanted = last, 2 * wanted + PAGE_SIZE
    return Page(kept)


def storable(value: object) -> bool:
    """Whether both databases can be asked for it. If not, no row has it."""
    if isinstance(value, str):
        return not any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value)
    return not isinstance(value, int) or abs(value) < 2**63


def _within(
    query: Select[Any], key: Sequence[Column[Any]], span: Span, cursor: Key | None, descending: bool
) -> Select[Any] | None:
    """The query for what is left of a span after the cursor. None if nothing can be."""
    if not all(map(storable, (*span.equal, span.low, span.high))):
        return None
    n, low, high = len(span.equal), span.low, span.high
    query = query.where(*(column == value for column, value in zip(key, span.equal, strict=False)))
    if cursor and cursor[:n] != span.equal:
        if (cursor[:n] < span.equal) == descending:
            return None
    elif cursor:
        if n == len(key):
            return None
        # Given two starts, a planner may seek to the worse one.
        rest, seen = tuple_(*key[n:]), cursor[n:]
        if descending and (high is None or seen[0] <= high):
            query, high = query.where(rest < seen), None
        elif not descending and (low is None or seen[0] >= low):
            query, low = query.where(rest > seen), None
    if low is not None:
        query = query.where(key[n] >= low)
    return query if high is None else query.where(key[n] <= high)


def _key_of(row: Any, key: Sequence[Column[Any]]) -> Key:
    return tuple(getattr(row, column.name) for column in key)


def _encoded(cursor: Key) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(cursor)).decode().rstrip("=")


def _decoded(text: str, key: Sequence[Column[Any]]) -> Key:
    try:
        values = msgspec.json.decode(base64.urlsafe_b64decode(text + "=="), type=list[str | int])
        cursor: list[str | int | date] = [
            msgspec.convert(value, column.type.python_type)
            for value, column in zip(values, key, strict=True)
        ]
        if all(map(storable, cursor)):
            return tuple(cursor)
    except (ValueError, msgspec.MsgspecError):
        pass
    raise BadPage
