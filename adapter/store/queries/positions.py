"""Open positions."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct
from sqlalchemy import Column, Connection, func, select

from adapter.clearing.model.calendar import FIRST_DAY, LAST_DAY, Calendar, hkex_calendar
from adapter.clearing.model.hkats import series_from_hkats
from adapter.clearing.model.refusal import Refusal
from adapter.clearing.model.series import Series
from adapter.clearing.model.values import AccountType
from adapter.store import tables
from adapter.store.bodies import label_of, series_of
from adapter.store.books import underlyings
from adapter.store.queries.paging import PAGE_SIZE, Page, Span, read_page


class PositionRow(Struct, frozen=True):
    underlying: str
    participant: str
    account: str
    series: Series
    account_type: AccountType
    contract_size: Decimal
    long: int
    short: int
    covered: int
    cover_shares: int
    denied: int
    moved_on: date


class PositionFilter(Struct, frozen=True, kw_only=True):
    """All that is given must match."""

    underlying: str | None = None
    participant: str | None = None
    account: str | None = None
    account_prefix: str | None = None
    series: str | None = None
    """A class (`BOA`), an HKATS name (`BOA24.38I6`), or how `BOA 2016-09-29 CALL 24.38` starts."""


class OpenInterest(Struct, frozen=True):
    """What is open in one class and expiry."""

    underlying: str
    symbol: str
    expiry: date
    positions: int
    long: int
    short: int


ALL = PositionFilter()


def position_page(
    connection: Connection,
    wanted: PositionFilter = ALL,
    *,
    calendar: Calendar | None = None,
    after: str | None = None,
    limit: int = PAGE_SIZE,
) -> Page[PositionRow]:
    """By stock, participant, account and series; a search by account or series has that first."""
    labels = label_spans(wanted.series, calendar or hkex_calendar()) if wanted.series else []

    def keep(row: Any) -> PositionRow | None:
        underlying, participant, account, label, account_type, size, long, short, *rest = row
        if (
            (long or short)  # A closed position keeps its row until the day ends.
            and wanted.underlying in (None, underlying)
            and wanted.participant in (None, participant)
            and wanted.account in (None, account)
            and account.startswith(wanted.account_prefix or "")
            and (not labels or any(covers_label(span, label) for span in labels))
        ):
            holding = underlying, participant, account, series_of(label)
            return PositionRow(*holding, account_type, Decimal(size), long, short, *rest)
        return None

    key, spans = _route(connection, wanted, labels)
    return read_page(connection, select(tables.positions), key, spans, keep, after, limit)


def open_interest(connection: Connection) -> list[OpenInterest]:
    """It reads every open position once."""
    c = tables.positions.c
    # A label without its strike and its right: `BOA 2016-09-29`.
    named = func.rtrim(func.rtrim(c.series, "0123456789."), "CALPUT ").label("named")
    sums = func.count(), func.sum(c.long), func.sum(c.short)
    query = select(c.underlying, named, *sums).where(c.long + c.short > 0)
    found = []
    for code, label, *figures in sorted(connection.execute(query.group_by(c.underlying, "named"))):
        symbol, expiry = label.split()
        found.append(OpenInterest(code, symbol, date.fromisoformat(expiry), *map(int, figures)))
    return found


def _route(
    connection: Connection, wanted: PositionFilter, labels: list[Span]
) -> tuple[list[Column[Any]], list[Span]]:
    """The index that narrows the search most, and where to read it."""
    c = tables.positions.c
    by_account = [c.account, c.underlying, c.participant, c.series]
    if wanted.account is not None:
        stock = (wanted.underlying,) if wanted.underlying else ()
        return by_account, [Span((wanted.account, *stock))]
    if wanted.account_prefix:
        return by_account, [Span.starting(wanted.account_prefix)]
    if labels:
        return [c.series, c.underlying, c.participant, c.account], labels
    by_stock = [c.underlying, c.participant, c.account, c.series]
    if wanted.participant is not None:
        stocks = [wanted.underlying] if wanted.underlying else underlyings(connection)
        return by_stock, [Span((stock, wanted.participant)) for stock in stocks]
    return by_stock, [Span((wanted.underlying,) if wanted.underlying else ())]


def label_spans(text: str, calendar: Calendar) -> list[Span]:
    text = " ".join(text.upper().split())
    named = set()
    # An HKATS name gives one digit of the year, so it names a series in each decade.
    for year in range(FIRST_DAY.year, LAST_DAY.year + 10, 10):
        with suppress(Refusal):
            named.add(label_of(series_from_hkats(text, date(year, 1, 1), calendar)))
    if named:
        return [Span((label,)) for label in sorted(named)]
    return [Span.starting(text if " " in text else f"{text} ")]


def covers_label(span: Span, label: str) -> bool:
    return span.equal == (label,) if span.equal else label.startswith(span.low)
