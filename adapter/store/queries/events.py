"""The journal's events, each with its audit trail."""

from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime
from typing import Any, Literal

from msgspec import Struct
from sqlalchemy import Connection, FromClause, column, select, text

from adapter.clearing.event_kinds import EVENT_KINDS
from adapter.clearing.model.calendar import Calendar, hkex_calendar
from adapter.clearing.model.events import Event
from adapter.messages.trail import Trail, name_of
from adapter.store import before_trail, bodies, bulk, schema, tables
from adapter.store.books import underlyings
from adapter.store.queries.paging import PAGE_SIZE, Index, Ordered, Page, Span, page_along, storable
from adapter.store.queries.positions import covers_label, label_spans
from adapter.store.queries.trail_runs import AlongRuns

State = Literal["BOOKED", "HELD", "CANCELLED"]


class EventRow(Struct, frozen=True):
    event: Event
    sequence: int
    """Its place in the stock's order of arrival."""
    state: State
    cancelled_by: str | None
    recorded_at: datetime | None
    """When it was booked or held. None if an earlier release booked it, or a recovery."""
    held_until: datetime | None
    """When it came off hold, if it was held."""
    trail: Trail

    @property
    def kind(self) -> str:
        return type(self.event).__name__

    @property
    def summary(self) -> str:
        return EVENT_KINDS[type(self.event)].summary(self.event)


class EventFilter(Struct, frozen=True, kw_only=True):
    """All that is given must match."""

    underlying: str | None = None
    event_id: str | None = None
    account: str | None = None
    """A transfer has two."""
    series: str | None = None
    """A class (`BOA`), an HKATS name (`BOA24.38I6`), or how `BOA 2016-09-29 CALL 24.38` starts."""
    kind: str | None = None
    """The type, such as `Trade`."""
    first_day: date | None = None
    last_day: date | None = None
    source: str | None = None
    """A file's name or the end of its path, a topic, or a command."""
    sender: str | None = None


ALL = EventFilter()


def event_page(
    connection: Connection,
    wanted: EventFilter = ALL,
    *,
    calendar: Calendar | None = None,
    newest_first: bool = False,
    after: str | None = None,
    limit: int = PAGE_SIZE,
) -> Page[EventRow]:
    """By business date, and within a day in order of arrival."""
    labels = label_spans(wanted.series, calendar or hkex_calendar()) if wanted.series else []
    first, last = wanted.first_day or date.min, wanted.last_day or date.max

    def keep(head: Any) -> Any:
        taker = head.refers_to if head.type == "PositionTransfer" else head.account
        matches = (
            wanted.underlying in (None, head.underlying)
            and wanted.account in (None, head.account, taker)
            and (not labels or any(covers_label(span, head.series) for span in labels))
            and wanted.kind in (None, head.type)
            and first <= head.business_date <= last
            and wanted.sender in (None, head.sender)
            and (wanted.source is None or _is_from(head, wanted.source))
        )
        return head if matches else None

    trail = _trail(connection)
    if wanted.event_id is not None:  # At most one for each stock.
        heads = _heads_named(connection, trail, wanted.event_id, wanted.underlying)
        return Page(
            _rows_of(connection, trail, list(filter(keep, heads[:: -1 if newest_first else 1])))
        )
    name, values = _route(wanted, labels)
    names = (name, "refers_to") if name == "account" else (name,)  # A transfer's taker is there.
    indexes = [_index(connection, trail, each) for each in names]
    equals = [(value,) for value in sorted(values, reverse=newest_first)] if name else [()]
    spans = [Span(equal, wanted.first_day, wanted.last_day) for equal in equals]
    page = page_along(indexes, spans, keep, after, limit, newest_first)
    return Page(_rows_of(connection, trail, page.rows), page.next, page.cut_short)


def find_events(
    connection: Connection, event_id: str, underlying: str | None = None
) -> Sequence[EventRow]:
    """An id is unique only within its stock."""
    return event_page(connection, EventFilter(event_id=event_id, underlying=underlying)).rows


def find_event(connection: Connection, underlying: str, event_id: str) -> EventRow | None:
    return next(iter(find_events(connection, event_id, underlying)), None)


def cancellations_of(
    connection: Connection, events: Sequence[tuple[str, str]]
) -> dict[tuple[str, str], str]:
    """For those of these pairs of stock and event id that are cancelled, the id of what did it."""
    return _cancellations(connection, _trail(connection), events)


def closes_of(connection: Connection, code: str, days: Collection[date]) -> list[str]:
    """The ids of the stock's closing prices for these days, the corrected ones too."""
    c = _trail(connection).c
    closes = tables.TRAIL_BY["type"], c.type == "ClosingPrice", c.business_date.in_(days)
    # The stock is picked here: given it, a planner may read all its events of the day.
    found = connection.execute(select(c.underlying, c.event_id).where(*closes))
    return [event_id for stock, event_id in found if stock == code]


def is_indexed(connection: Connection) -> bool:
    """A ledger that has not been upgraded is searched alike, but each search reads its journal."""
    return schema.has(connection, tables.trail)


def _trail(connection: Connection) -> FromClause:
    if is_indexed(connection):
        return tables.trail
    columns = (column(each.name, each.type) for each in tables.trail.c)
    return text(before_trail.trail_sql(connection)).columns(*columns).subquery("trail")


def _route(wanted: EventFilter, labels: list[Span]) -> tuple[str | None, list[str]]:
    """The column whose index narrows the search most, and its values. None is the date's."""
    if wanted.account is not None:
        return "account", [wanted.account]
    if labels and labels[0].equal:
        return "series", [span.equal[0] for span in labels]
    if wanted.kind not in (None, "Trade"):
        return "type", [wanted.kind]
    if wanted.source is not None:
        return "source", [name_of(wanted.source)]
    if wanted.sender is not None:
        return "sender", [wanted.sender]
    if labels:
        return "symbol", [labels[0].low.partition(" ")[0]]
    if wanted.underlying is not None:
        return "underlying", [wanted.underlying]
    return None, []


def _index(connection: Connection, trail: FromClause, name: str | None) -> Ordered:
    """The one that starts with this column."""
    c: Any = trail.c
    if name == "underlying":
        return Index(connection, select(trail), [c.underlying, c.business_date, c.sequence])
    if name in tables.RUNS_BY and schema.has(connection, tables.trail_runs):
        return AlongRuns(connection, name)
    # Until its upgrade, a ledger has those indexes on the trail itself.
    partial = tables.TRAIL_BY.get(name or "", text(f"{name or 'event_id'} <> ''"))
    key = [c[each] for each in (name, *tables.TRAIL_ORDER) if each]
    return Index(connection, select(trail).where(partial), key)


def _is_from(head: Any, source: str) -> bool:
    if head.source != name_of(source):
        return False
    whole = bodies.TRAIL.decode(head.origin).source
    return "/" not in source or f"/{whole}".endswith(f"/{source.removeprefix('./').lstrip('/')}")


def _heads_named(
    connection: Connection, trail: FromClause, event_id: str, underlying: str | None
) -> list[Any]:
    stocks = [code for code in underlyings(connection) if underlying in (None, code)]
    keys: list[bulk.Row] = [(code, event_id) for code in stocks if storable(event_id)]
    heads: list[Any] = []
    c = trail.c
    for code, _, sequence, _, body in sorted(bulk.fetch(connection, tables.journal, keys)):
        day = bodies.EVENT.decode(body).business_date
        place = c.underlying == code, c.business_date == day, c.sequence == sequence
        heads += connection.execute(select(trail).where(*place)).all()
    return sorted(heads, key=lambda head: [getattr(head, name) for name in tables.TRAIL_ORDER])


def _cancellations(
    connection: Connection, trail: FromClause, events: Sequence[tuple[str, str]]
) -> dict[tuple[str, str], str]:
    c, ids = trail.c, sorted({event_id for _, event_id in events})
    query = select(c.sequence, c.type, c.underlying, c.refers_to, c.event_id)
    query = query.where(tables.TRAIL_BY["refers_to"])
    found = [
        row
        for n in range(0, len(ids), 5000)  # A statement takes only so many parameters.
        for row in connection.execute(query.where(c.refers_to.in_(ids[n : n + 5000])))
    ]
    return {
        (code, cancelled): event_id
        for _, kind, code, cancelled, event_id in sorted(map(tuple, found), reverse=True)
        if kind == "Cancellation"
    }


def _rows_of(connection: Connection, trail: FromClause, heads: Sequence[Any]) -> list[EventRow]:
    if not heads:
        return []
    names = [(head.underlying, head.event_id) for head in heads]
    places = [(head.underlying, head.sequence) for head in heads]
    body = {row[:2]: row[-1] for row in bulk.fetch(connection, tables.journal, names)}
    held = {row[:2] for row in bulk.fetch(connection, tables.held, places)}
    releases = bulk.fetch(connection, tables.releases, places) if trail is tables.trail else []
    released_at = {row[:2]: row[2] for row in releases}
    cancelled = _cancellations(connection, trail, names)
    return [
        EventRow(
            bodies.EVENT.decode(body[name]),
            head.sequence,
            "HELD" if place in held else "CANCELLED" if name in cancelled else "BOOKED",
            cancelled.get(name),
            _time(head.recorded_at),
            _time(released_at.get(place, 0)),
            bodies.TRAIL.decode(head.origin),
        )
        for head, name, place in zip(heads, names, places, strict=True)
    ]


def _time(seconds: int) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds else None
