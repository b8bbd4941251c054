"""A book's saved rows, read from the database when they are asked for."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from datetime import date, timedelta
from typing import Any

from msgspec.json import Decoder
from sqlalchemy import ColumnElement, Connection, Table, TextClause, or_, select

from adapter.clearing.book.archive import Search, Sent
from adapter.clearing.model.events import Cancellation, EndOfDay, SettlementStatus
from adapter.clearing.model.positions import Movement, MovementKey
from adapter.clearing.model.records import Day, Entry, Held
from adapter.clearing.model.references import REFERENCE_LENGTH
from adapter.clearing.model.series import Listing, ListingKey
from adapter.store import bodies, bulk, schema, tables

Reading = Callable[[], AbstractContextManager[Connection]]
_Match = ColumnElement[bool] | TextClause


def find_entries(connection: Connection, keys: list[tuple[str, str]]) -> list[Entry]:
    """The journal's entries among these pairs of underlying and event id."""
    rows = bulk.fetch(connection, tables.journal, keys)
    return [Entry(sequence, bodies.EVENT.decode(body)) for _, _, sequence, _, body in rows]


def find_statuses(
    connection: Connection, instruction_ids: list[str]
) -> dict[str, SettlementStatus]:
    rows = bulk.fetch(connection, tables.statuses, [(name,) for name in instruction_ids])
    return {name: bodies.STATUS.decode(body) for name, _, body in rows}


class StoredArchive:
    def __init__(self, underlying: str, reading: Reading, at_once: Reading | None = None) -> None:
        """`reading` may wait for the last batch to be written, and `at_once` does not."""
        self._underlying = underlying
        self._reading, self._at_once = reading, at_once or reading

    def entry(self, event_id: str) -> Entry | None:
        with self._reading() as connection:
            found = find_entries(connection, [(self._underlying, event_id)])
        return found[0] if found else None

    def entries(self, kinds: Sequence[type]) -> dict[str, Entry]:
        c = tables.journal.c
        typed = or_(*(c.body.startswith(f'{{"type":"{kind.__name__}"') for kind in kinds))
        listed = c.underlying == self._underlying, typed
        with self._reading() as connection:
            rows = connection.execute(select(c.event_id, c.sequence, c.body).where(*listed))
            return {name: Entry(number, bodies.EVENT.decode(body)) for name, number, body in rows}

    def day_ends(self, first: date) -> dict[str, Entry]:
        c = tables.trail.c
        matches = tables.TRAIL_BY["type"], c.type == "EndOfDay", c.business_date >= first
        return self._by_trail(EndOfDay, *matches)

    def cancellations(self, event_ids: Collection[str]) -> dict[str, Entry]:
        matches = tables.TRAIL_BY["refers_to"], tables.trail.c.refers_to.in_(sorted(event_ids))
        return self._by_trail(Cancellation, *matches)

    def _by_trail(self, kind: type, *matches: _Match) -> dict[str, Entry]:
        """A ledger that has not been upgraded has no trail, so all of that type are read."""
        c, code = tables.trail.c, self._underlying
        # The stock is hidden from the planner, which would else read all its trail by the key.
        query = select(c.event_id).where(c.underlying.concat("") == code, *matches)
        with self._reading() as connection:
            if schema.has(connection, tables.trail):
                keys = [(code, event_id) for event_id in connection.scalars(query)]
                return {entry.event.event_id: entry for entry in find_entries(connection, keys)}
        return self.entries([kind])

    def held(self, sequence: int | None) -> dict[int, Held]:
        matches = [] if sequence is None else [tables.held.c.sequence == sequence]
        return {held.sequence: held for held in self._select(tables.held, bodies.HELD, *matches)}

    def days(self, first: date, last: date) -> dict[date, Day]:
        c = tables.days.c
        matches = c.underlying == self._underlying, c.business_date.between(first, last)
        with self._reading() as connection:
            rows = connection.execute(select(c.business_date, c.body).where(*matches))
            return {day: bodies.DAY.decode(body) for day, body in rows}

    def listing(self, key: ListingKey) -> Listing | None:
        (series, since), c = key, tables.listings.c
        matches = c.expiry == series.expiry, c.series == bodies.label_of(series)
        found = self._select(tables.listings, bodies.LISTING, *matches, c.class_since == since)
        return found[0] if found else None

    def listings(self, symbol: str, since: date, expiring_from: date) -> dict[ListingKey, Listing]:
        c = tables.listings.c
        matches = c.expiry >= expiring_from, c.class_since == since, _of(tables.listings, symbol)
        return {item.key: item for item in self._select(tables.listings, bodies.LISTING, *matches)}

    def listings_expiring(self, expiry: date) -> dict[ListingKey, Listing]:
        found = self._select(tables.listings, bodies.LISTING, tables.listings.c.expiry == expiry)
        return {item.key: item for item in found}

    def movements(self, search: Search) -> dict[MovementKey, Movement]:
        c, first, last = tables.movements.c, search.first, search.last
        matches: list[_Match] = [c.business_date.between(first, last)]
        if search.holder:
            # Naming each day lets the index go straight to the account within it.
            days = [first + timedelta(n) for n in range((last - first).days + 1)]
            participant, account = search.holder
            matches = [
                c.business_date.in_(days),
                c.participant == participant,
                c.account == account,
            ]
        if search.series:
            matches.append(c.series == bodies.label_of(search.series))
        if search.symbol:
            matches.append(_of(tables.movements, search.symbol))
        if search.expiry:
            matches.append(c.series.contains(f" {search.expiry} "))
        if search.step is not None:
            matches.append(c.step == search.step)
        if search.series and not search.holder:
            # With the stock hidden, the planner cannot read all its business of those days.
            matches += [tables.MOVEMENTS_BY_SERIES, c.underlying.concat("") == self._underlying]
        else:
            matches.append(c.underlying == self._underlying)
        return {m.key: m for m in self._bodies(tables.movements, bodies.MOVEMENT, *matches)}

    def has_more_movements(self, first: date, last: date, than: int) -> bool:
        c = tables.movements.c
        matches = c.underlying == self._underlying, c.business_date.between(first, last)
        with self._reading() as connection:
            query = select(c.step).where(*matches).offset(than).limit(1)
            return connection.execute(query).first() is not None

    def sent(self, reference: str) -> Sent:
        return self.instructions(reference, reference).get(reference, ())

    def status(self, instruction_id: str) -> SettlementStatus | None:
        return self.statuses([instruction_id]).get(instruction_id)

    def statuses(self, instruction_ids: list[str]) -> dict[str, SettlementStatus]:
        with self._reading() as connection:
            return find_statuses(connection, instruction_ids)

    def instructions(self, first: str, last: str) -> dict[str, Sent]:
        return self._sent_in([(first, last)])

    def sent_for(self, references: Collection[str]) -> dict[str, Sent]:
        return self._sent_in([(reference, reference) for reference in sorted(references)])

    def _sent_in(self, spans: list[tuple[str, str]]) -> dict[str, Sent]:
        """This does not wait for the last batch, so its instructions may be missing."""
        # No character of an id sorts after the tilde.
        ranges: list[bulk.Row] = [(first, f"{last}~") for first, last in spans]
        with self._at_once() as connection:
            rows = bulk.fetch_ranges(connection, tables.instructions.c.instruction_id, ranges)
        found: dict[str, Sent] = {}
        for sent in map(bodies.INSTRUCTION.decode, rows):
            reference = sent.instruction_id[:REFERENCE_LENGTH]
            found[reference] = (*found.get(reference, ()), sent)
        return found

    def _select(self, table: Table, body: Decoder[Any], *matches: _Match) -> list[Any]:
        return self._bodies(table, body, table.c.underlying == self._underlying, *matches)

    def _bodies(self, table: Table, body: Decoder[Any], *matches: _Match) -> list[Any]:
        query = select(table.c.body).where(*matches)
        with self._reading() as connection:
            return list(map(body.decode, connection.scalars(query).all()))


def _of(table: Table, symbol: str) -> ColumnElement[bool]:
    return table.c.series.startswith(f"{symbol} ", autoescape=True)
