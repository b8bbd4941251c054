"""A stock as it stood on an earlier day."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace
from sqlalchemy import Connection, and_, or_, select

from adapter.clearing.model.calendar import Calendar
from adapter.clearing.model.positions import ENDING, FLAT, Movement, Position
from adapter.clearing.model.series import Series
from adapter.clearing.model.values import Holder
from adapter.store import bodies, rows, tables
from adapter.store.books import underlyings
from adapter.store.queries.positions import PositionFilter, PositionRow, covers_label, label_spans
from adapter.store.queries.scans import streamed

_c = tables.movements.c


def movements_on(connection: Connection, code: str, day: date) -> Iterator[Movement]:
    query = select(_c.body).where(_c.underlying == code, _c.business_date == day)
    return (bodies.MOVEMENT.decode(body) for (body,) in streamed(connection, query))


def position_rows_as_of(
    connection: Connection, wanted: PositionFilter, day: date, calendar: Calendar
) -> Iterator[PositionRow]:
    """By stock, participant, account and series. Memory holds one stock's."""
    labels = label_spans(wanted.series, calendar) if wanted.series else []
    for code in underlyings(connection):
        held = positions_as_of(connection, code, day) if wanted.underlying in (None, code) else ()
        for series, (participant, account), p in sorted(held, key=lambda found: found[1]):
            if (
                (p.balance.long or p.balance.short)
                and wanted.participant in (None, participant)
                and wanted.account in (None, account)
                and (
                    not labels
                    or any(covers_label(span, bodies.label_of(series)) for span in labels)
                )
            ):
                holding = code, participant, account, series, p.account_type, p.contract_size
                b = p.balance
                yield PositionRow(
                    *holding, b.long, b.short, b.covered, b.cover_shares, b.denied, day
                )


def positions_as_of(
    connection: Connection, code: str, day: date
) -> Iterator[tuple[Series, Holder, Position]]:
    """At the end of `day`: after its expiry, and before an adjustment of which it is the eve.

    Each movement keeps the balance that it met, so only those since are read.
    """
    query = select(tables.positions).where(tables.positions.c.underlying == code)
    held = {
        (series, holder): p for series, holder, p in rows.positions_from(connection.execute(query))
    }
    since = or_(_c.business_date > day, and_(_c.business_date == day, _c.step == ENDING))
    later = select(_c.body).where(_c.underlying == code, _c.business_date >= day, since)
    earliest: dict[tuple[Series, Holder], Movement] = {}
    for (body,) in streamed(connection, later):
        m = bodies.MOVEMENT.decode(body)
        first = earliest.get((m.series, m.holder))
        if (m.business_date > day or m.action_id) and (first is None or m.moment < first.moment):
            earliest[m.series, m.holder] = m
    held |= {
        key: Position(m.account_type, m.contract_size, m.before, day) for key, m in earliest.items()
    }
    return (
        (*key, replace(p, moved_on=day)) for key, p in sorted(held.items()) if p.balance != FLAT
    )
