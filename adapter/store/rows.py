"""Each value of a book as a row, in the order of its table's columns."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import itemgetter
from sys import intern
from typing import Any, cast

from adapter.clearing.book.open_positions import PositionKey
from adapter.clearing.model.breaks import KeptBreak
from adapter.clearing.model.events import Cancellation, Offset, PositionTransfer, SettlementStatus
from adapter.clearing.model.outputs import DailyStatement, Instruction
from adapter.clearing.model.positions import Balance, Movement, MovementKey, Position
from adapter.clearing.model.records import Day, Entry, Held
from adapter.clearing.model.series import Listing, ListingKey, Series
from adapter.clearing.model.values import AccountType, Holder
from adapter.clearing.rules.settlement import due_date
from adapter.messages.trail import Trail
from adapter.store import tables
from adapter.store.bodies import body_of, iso, label_of, series_of
from adapter.store.bulk import Row

_IN_TRAIL = tables.trail.c.keys().index
_SEQUENCE = itemgetter(_IN_TRAIL("sequence"))
_SHARED_BY_A_RUN = itemgetter(*map(_IN_TRAIL, tables.trail_runs.c.keys()[3:]))


def journal(rulebook_id: int, code: str, event_id: str, entry: Entry) -> Row:
    return code, event_id, entry.sequence, rulebook_id, body_of(entry.event)


def trail(now: int, code: str, entry: Entry, origin: Trail) -> Row:
    event: Any = entry.event
    kind, refers_to = type(event), ""
    series = event.long_series if kind is Offset else getattr(event, "series", None)
    if kind is Cancellation:
        refers_to = event.cancels
    elif kind is PositionTransfer and event.to_account != event.account:
        refers_to = event.to_account
    return (
        code,
        iso(event.business_date),
        entry.sequence,
        event.event_id,
        kind.__name__,
        getattr(event, "account", None) or "",
        label_of(series) if series else "",
        refers_to,
        now,
        origin.source_name,
        origin.sender,
        body_of(origin),
        series.symbol if series else "",
    )


def trail_runs(trail_rows: Iterable[Row]) -> Iterator[Row]:
    """From one book's new rows of the trail."""
    for shared, run in groupby(sorted(trail_rows, key=_SEQUENCE), _SHARED_BY_A_RUN):
        rows = list(run)
        yield rows[0][0], _SEQUENCE(rows[-1]), _SEQUENCE(rows[0]), *shared


def held(now: int, code: str, sequence: int, event: Held) -> Row:
    return code, sequence, now, body_of(event)


def day(code: str, business_date: date, record: Day) -> Row:
    return code, iso(business_date), record.cash_waiting, body_of(record)


def kept_break(code: str, break_id: str, kept: KeptBreak) -> Row:
    due, acknowledged = kept.due or date.min, kept.acknowledged is not None
    return code, break_id, iso(due), int(acknowledged), body_of(kept)


def listing(code: str, key: ListingKey, value: Listing) -> Row:
    series, since = key
    return code, iso(series.expiry), label_of(series), iso(since), body_of(value)


def movement(code: str, key: MovementKey, value: Movement) -> Row:
    business_date, participant, account, step, series = key
    return code, iso(business_date), participant, account, step, label_of(series), body_of(value)


def instruction(sent: Instruction) -> Row:
    return (
        sent.instruction_id,
        sent.function,
        sent.participant,
        sent.account,
        iso(due_date(sent)),
        body_of(sent),
    )


def statement(s: DailyStatement) -> Row:
    body = body_of((s.premium, s.trading_fees, s.exercise_fees, s.currency, s.restated, s.event_id))
    return s.underlying, iso(s.business_date), s.participant, s.account, body


def status(_code: str, instruction_id: str, event: SettlementStatus) -> Row:
    return instruction_id, event.status, body_of(event)


def position_key(code: str, key: PositionKey) -> Row:
    series, (participant, account) = key
    return code, participant, account, label_of(series)


def position(code: str, key: PositionKey, value: Position) -> Row:
    (series, (participant, account)), balance = key, value.balance
    return (
        code,
        participant,
        account,
        label_of(series),
        value.account_type,
        intern(str(value.contract_size)),
        balance.long,
        balance.short,
        balance.covered,
        balance.cover_shares,
        balance.denied,
        iso(value.moved_on),
    )


def positions_from(rows: Iterable[Any]) -> Iterator[tuple[Series, Holder, Position]]:
    """From whole rows of `positions`. Equal values are shared, to keep a large book small."""
    size_of, shared = cache(Decimal), cache(lambda value: value)
    for _, participant, account, label, stated_type, size, *balance, moved_on in rows:
        holder = shared((intern(participant), intern(account)))
        account_type = cast(AccountType, intern(stated_type))
        value = Position(account_type, size_of(size), Balance(*balance), shared(moved_on))
        yield series_of(label), holder, value
