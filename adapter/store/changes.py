"""What a batch changed, as rows, and the writing of them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection, Table, bindparam, func, select

from adapter.clearing.book.table import Change
from adapter.clearing.model.outputs import Alert, DailyStatement, Rejection
from adapter.clearing.model.records import Entry, Held
from adapter.errors import Stale
from adapter.messages.trail import Trail
from adapter.store import bulk, rows, tables
from adapter.store.bodies import body_of, iso, rejection_body
from adapter.store.books import StoredBook
from adapter.store.bulk import Row

K = TypeVar("K")
V = TypeVar("V")

_UNKNOWN = Trail()
_LOCK = (
    select(tables.books.c.underlying, tables.books.c.version)
    .where(tables.books.c.underlying.in_(bindparam("codes")))
    .order_by(tables.books.c.underlying)
    .with_for_update()
)


class Changes:
    def __init__(self, rulebook_id: int, now: int, *, booked_before: bool = False) -> None:
        """Events that were `booked_before`, and lost, were booked at a time that is not known."""
        self.now = now
        self._booked_at = 0 if booked_before else now
        self.versions: dict[str, int] = {}
        """Each touched book's version, as this batch found it."""
        self._rulebook_id = rulebook_id
        self._new_books: list[Row] = []
        self._rejections: list[Row] = []
        self._statements: dict[Row, Row] = {}
        self._restates = False
        self._inserts: dict[Table, list[Row]] = defaultdict(list)
        self._upserts: dict[Table, list[Row]] = defaultdict(list)
        self._deletes: dict[Table, list[Row]] = defaultdict(list)

    def take(self, stored: StoredBook) -> None:
        """Take over a book's unsaved changes. From here on the book counts them as saved."""
        book, movements = stored.book, stored.book.movements.changes()
        note = partial(self._note, book.underlying)
        entries, held = book.journal.changes(), book.held.changes()
        note(tables.journal, entries, partial(rows.journal, self._rulebook_id))
        note(tables.movements, movements, rows.movement)
        self.copy_results(stored)
        note(tables.listings, book.listings.changes(), rows.listing)
        note(tables.days, book.days.changes(), rows.day)
        note(tables.held, held, partial(rows.held, self.now))
        note(tables.breaks, book.breaks.changes(), rows.kept_break)
        note(tables.statuses, book.statuses.changes(), rows.status)
        for break_id, event in book.acknowledgements.rows.items():
            self._upserts[tables.acknowledgements].append((break_id, body_of(event)))
        self._take_trail(stored, entries, held)
        self._take_head(stored)
        stored.cache.absorb(book, entries, movements)
        book.mark_saved()

    def copy_results(self, stored: StoredBook) -> None:
        """Its positions and instructions alone, which are not enough to load it again."""
        code, positions = stored.book.underlying, stored.book.positions.changes()
        self._note(code, tables.positions, positions, rows.position, rows.position_key)
        for sent in stored.book.instructions.rows.values():
            self._inserts[tables.instructions] += map(rows.instruction, sent)

    def add_alert(self, alert: Alert) -> None:
        row = alert.message_id, alert.underlying, alert.code, self.now, body_of(alert)
        self._upserts[tables.alerts].append(row)

    def add_statement(self, statement: DailyStatement) -> None:
        row = rows.statement(statement)
        self._statements[row[:4]] = row
        self._restates |= statement.restated

    def add_rejection(
        self, fingerprint: str, revision: int, rejection: Rejection, trail: Trail
    ) -> None:
        names = rejection.underlying or "", rejection.event_id or "", rejection.code
        body = rejection_body(rejection, trail)
        self._rejections.append((fingerprint, revision, *names, self.now, body))

    def write(self, connection: Connection) -> None:
        compare_versions(connection, self.versions)
        insert_or_stale(connection, tables.books, self._new_books)
        insert_or_stale(connection, tables.rejections, self._rejections)
        # An id can come twice: from an event that was held, refused and sent again, or two books.
        for table in (tables.alerts, tables.acknowledgements):
            self._upserts[table] = list({row[0]: row for row in self._upserts[table]}.values())
        self._note_unreported()
        statements = {tables.statements: list(self._statements.values())}
        kinds: list[tuple[bulk.Write, dict[Table, list[Row]]]] = [
            (bulk.delete, self._deletes),
            (bulk.upsert, self._upserts),
            (bulk.upsert if self._restates else bulk.upsert_new, statements),
            (bulk.insert, self._inserts),
        ]
        bulk.write_all(connection, ((write, *each) for write, of in kinds for each in of.items()))

    def _note_unreported(self) -> None:
        """A cancellation or a status takes an instruction off the list for good."""
        sent = self._inserts[tables.instructions]
        new = {name: day for name, function, _, _, day, _ in sent if function == "NEW"}
        ended = {name for name, function, *_ in sent if function == "CANCEL"}
        ended.update(row[0] for row in self._inserts[tables.statuses])
        self._inserts[tables.unreported] = [row for row in new.items() if row[0] not in ended]
        self._deletes[tables.unreported] = [(name,) for name in sorted(ended - new.keys())]

    def _take_trail(
        self, stored: StoredBook, entries: list[Change[str, Entry]], held: list[Change[int, Held]]
    ) -> None:
        code, now, trail_of = stored.book.underlying, self._booked_at, stored.trails.get
        added = [
            rows.trail(now, code, new, trail_of(new.sequence, _UNKNOWN))
            for _, _, new in entries
            if new
        ]
        self._inserts[tables.trail] += added
        self._inserts[tables.trail_runs] += rows.trail_runs(added)
        # An entry leaves the journal only if it was held, and is refused on release.
        self._deletes[tables.trail] += [
            (code, iso(old.event.business_date), old.sequence) for _, old, _ in entries if old
        ]
        self._inserts[tables.releases] += [(code, n, now) for n, _, new in held if new is None]
        stored.trails = {}

    def _take_head(self, stored: StoredBook) -> None:
        book = stored.book
        if book.profile is not stored.profile or not stored.version:
            self._upserts[tables.profiles].append((book.underlying, body_of(book.profile)))
        if book.last_rulebook is book.rulebook and stored.rulebook_id != self._rulebook_id:
            stored.rulebook_id = self._rulebook_id
            self._upserts[tables.last_rulebooks].append((book.underlying, self._rulebook_id))
        blocked = sum(action.blocked is not None for action in book.catalogue.pending)
        counts = stored.version + 1, book.sequence, book.held_count, blocked
        heads = self._upserts[tables.books] if stored.version else self._new_books
        # Expiries that wait are listed here, so that no report need scan the positions.
        overdue = sorted((day, series.symbol) for day, series in book.past_expiry())
        lists = body_of(stored.input_partitions), body_of(overdue)
        heads.append((book.underlying, *counts, *lists))
        self.versions[book.underlying] = stored.version
        stored.version += 1
        stored.profile = book.profile

    def _note(
        self,
        code: str,
        table: Table,
        changes: list[Change[K, V]],
        row_of: Callable[[str, K, V], Row],
        key_of: Callable[[str, K], Row] | None = None,
    ) -> None:
        if not changes:  # Most are, and a small batch still has many books.
            return
        inserts, upserts = self._inserts[table], self._upserts[table]
        deletes, key_length = self._deletes[table], len(table.primary_key)
        for key, stored, present in changes:
            if present is not None:
                (inserts if stored is None else upserts).append(row_of(code, key, present))
            elif key_of:  # Where deletions are many, it saves making the rest of each row.
                deletes.append(key_of(code, key))
            elif stored is not None:
                deletes.append(row_of(code, key, stored)[:key_length])


def compare_versions(connection: Connection, books: Mapping[str, int]) -> None:
    """The first half of a compare-and-set: lock these books, which must be as last seen."""
    expected = {code: n for code, n in books.items() if n}  # At version 0 it is not stored yet.
    if expected and dict(connection.execute(_LOCK, {"codes": list(expected)}).all()) != expected:
        raise Stale("Another worker, or a restore, has changed books.version.")


def add_rulebook(connection: Connection, row: Row) -> None:
    bulk.upsert(connection, tables.rulebooks, [row])


def insert_or_stale(connection: Connection, table: Table, rows: list[Row]) -> None:
    """Insert rows that another worker may have inserted first."""
    try:
        bulk.insert(connection, table, rows)
    except connection.dialect.loaded_dbapi.IntegrityError:
        raise Stale(f"Another worker has added the same {table.name}.") from None


def add_delivery_fault(connection: Connection, message_id: str, message: str, now: int) -> None:
    """As an alert that is never published: it is about the topics, and follows from no event."""
    underlying = message_id.partition("-")[0]
    changes = Changes(0, now)
    changes.add_alert(Alert(f"{message_id}:delivery", underlying, "", "DELIVERY_FAULT", message))
    changes.write(connection)


def last_revisions(connection: Connection, fingerprints: Iterable[str]) -> dict[str, int]:
    """How often each of these messages has been rejected before."""
    c, wanted = tables.rejections.c, sorted(fingerprints)
    found: dict[str, int] = {}
    for n in range(0, len(wanted), 1000):
        query = select(c.fingerprint, func.max(c.revision)).group_by(c.fingerprint)
        rows = connection.execute(query.where(c.fingerprint.in_(wanted[n : n + 1000])))
        found.update(rows.all())
    return found
