"""Replay the journal into a scratch ledger, and compare that with what is stored."""

from collections.abc import Callable, Generator, Iterator
from heapq import merge
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from msgspec import DecodeError, Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from adapter.clearing import booking
from adapter.clearing.book import Book
from adapter.clearing.model.events import Event, Restatement
from adapter.clearing.model.outputs import CashSettlement, DailyStatement, Refused, ShareInstruction
from adapter.clearing.model.positions import FLAT, Position
from adapter.clearing.model.rulebook import EDITION, Rulebook
from adapter.store import bodies, schema
from adapter.store.books import StoredBook, load_book
from adapter.store.changes import Changes, add_rulebook
from adapter.store.database import Database
from adapter.store.queries import scans
from adapter.store.queries.scans import Keyed

BATCH = 20_000


class Difference(Struct, frozen=True):
    subject: str
    """`event`, `position`, `instruction` or `statement`."""
    key: str
    fault: str


class Verification:
    """Iterate over it, once, for the differences. The counts are then complete."""

    def __init__(
        self,
        snapshot: Connection,
        progress: Callable[[str, int], None] = lambda *_: None,
        span: scans.Span = scans.EVERY_STOCK,
    ) -> None:
        """`progress` is told the stock in hand and the events replayed so far."""
        self.books = self.events = self.positions = self.instructions = 0
        self.outdated: dict[str, Rulebook] = {}
        """The stocks that earlier rules booked and none restated, with their last settings."""
        self._snapshot, self._progress, self._span = snapshot, progress, span

    def __iter__(self) -> Iterator[Difference]:
        with TemporaryDirectory() as folder, Database.open(str(Path(folder, "s.db"))) as scratch:
            with scratch.write() as connection:
                schema.drop_report_indexes(connection)
            rulebooks = dict(scans.readable_rulebooks(self._snapshot))
            for code in scans.journalled_stocks(self._snapshot, self._span):
                self.books += 1
                yield from self._replay(code, rulebooks, scratch)
            with scratch.read() as replayed:
                ledgers, spans = (self._snapshot, replayed), (self._span, self._span)
                for found in _compared("position", *map(scans.positions, ledgers, spans)):
                    self.positions += 1
                    yield from found
                for found in _compared("instruction", *map(scans.instructions, ledgers, spans)):
                    self.instructions += 1
                    yield from found
            for code, rulebook in self.outdated.items():
                today = replace(rulebook, edition=EDITION)
                yield from _restated(load_book(code, today, scratch.read).book)

    def _replay(
        self, code: str, rulebooks: dict[int, Rulebook], scratch: Database
    ) -> Iterator[Difference]:
        entries, last = scans.journal_of(self._snapshot, code), None
        for rulebook_id, run in groupby(entries, key=lambda entry: entry.rulebook_id):
            if rulebook_id not in rulebooks:
                fault = f"It was booked under rule settings that are not stored ({rulebook_id})."
                yield Difference("event", f"{code} {next(run).event_id}", fault)
                break
            if last:
                _save(*last, scratch)
            stored = load_book(code, rulebook := rulebooks[rulebook_id], scratch.read)
            last = stored, rulebook_id
            if rulebook.edition < EDITION or code in self.outdated:
                self.outdated[code] = rulebook
            for count, entry in enumerate(run, 1):
                if isinstance((yield from _book(stored, entry)), Restatement):
                    self.outdated.pop(code, None)
                self.events += 1
                if count % BATCH == 0:
                    _save(*last, scratch)
                    self._progress(code, self.events)
        if last:
            # Only an outdated book is loaded again, and most of a book's rows are not compared.
            _save(*last, scratch, whole=code in self.outdated)
        self._progress(code, self.events)


def _book(stored: StoredBook, entry: Any) -> Generator[Difference, None, Event | None]:
    book = stored.book
    try:
        event = bodies.EVENT.decode(entry.body)
    except DecodeError as error:
        yield Difference("event", f"{book.underlying} {entry.event_id}", f"Unreadable: {error}.")
        return None
    if entry.sequence <= book.sequence:
        fault = f"Another event has its number in the journal, {entry.sequence}."
        yield Difference("event", f"{book.underlying} {entry.event_id}", fault)
        return None
    # A held event that was refused on release has left a gap in the numbers.
    book.sequence = entry.sequence - 1
    stored.cache.expect(entry.event_id, None)  # Ids are unique, which saves a look-up.
    for outcome in booking.apply(book, event):
        if isinstance(outcome, Refused):
            fault = f"It is in the journal, but is refused as {outcome.code}. {outcome.message}"
            yield Difference("event", f"{book.underlying} {outcome.event_id}", fault)
    return event


def _restated(book: Book) -> Iterator[Difference]:
    """What `restate` would change. The book is a scratch copy, and is not saved."""
    code = book.underlying
    outcomes = booking.apply(book, Restatement("verify restatement", code, book.ended_through))
    for (series, holder), old, new in book.positions.changes():
        was, now = (_holding(position) for position in (old, new))
        if was != now:
            key = " ".join((code, *holder, bodies.label_of(series)))
            yield Difference(
                "position", key, f"An earlier release left it {was}; it should be {now}."
            )
    for sent in outcomes:
        if isinstance(sent, ShareInstruction | CashSettlement):
            key = " ".join((code, sent.participant, sent.account, bodies.label_of(sent.series)))
            fault = f"Today's rules give the {sent.function} of {sent.instruction_id}."
            yield Difference("position", key, fault)
        elif isinstance(sent, DailyStatement):
            key = f"{code} {sent.participant} {sent.account} {sent.business_date}"
            yield Difference("statement", key, "Today's rules give other sums.")
        elif isinstance(sent, Refused):
            yield Difference("event", f"{code} {sent.event_id}", f"It is refused. {sent.message}")


def _holding(position: Position | None) -> str:
    b = position.balance if position else FLAT
    counts = {"long": b.long, "short": b.short, "covered": b.covered, "denied": b.denied}
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count) or "flat"


def _save(stored: StoredBook, rulebook_id: int, scratch: Database, *, whole: bool = True) -> None:
    changes = Changes(rulebook_id, now=0)
    (changes.take if whole else changes.copy_results)(stored)
    with scratch.write() as connection:
        changes.write(connection)
        add_rulebook(connection, (rulebook_id, bodies.rulebook_row(stored.book.rulebook)[1]))


def _compared(subject: str, stored: Keyed, replayed: Keyed) -> Iterator[list[Difference]]:
    """For each key of either side, its difference or nothing. Both sides are in order of key."""
    sides = (
        ((key, "stored", fields) for key, fields in stored),
        ((key, "replayed", fields) for key, fields in replayed),
    )
    for key, rows in groupby(merge(*sides, key=lambda row: row[0]), key=lambda row: row[0]):
        found = {side: fields for _, side, fields in rows}
        have, want = found.get("stored"), found.get("replayed")
        if have is None:
            fault = "The journal gives it, but it is not stored."
        elif want is None:
            fault = "It is stored, but the journal does not give it."
        elif have == want:
            fault = ""
        else:
            have, want = scans.spelt_out(have), scans.spelt_out(want)
            fault = " ".join(
                f"{name} is stored as {value}, but the journal gives {want.get(name)}."
                for name, value in have.items()
                if value != want.get(name)
            )
        yield [Difference(subject, " ".join(key), fault)] if fault else []
