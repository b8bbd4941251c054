"""Apply a batch of events to the books in memory, and hand over what must be stored and sent."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from adapter.clearing import booking
from adapter.clearing.book import Book
from adapter.clearing.model.events import Event, MergerHandover, SettlementStatus
from adapter.clearing.model.outputs import (
    Alert,
    DailyStatement,
    Envelope,
    Outcome,
    Outgoing,
    Output,
    Refused,
)
from adapter.clearing.model.references import REFERENCE_LENGTH, is_of
from adapter.clearing.model.rulebook import Rulebook
from adapter.engine.decisions import Decision, Reason, checksum_of
from adapter.engine.rejections import fingerprint_of, rejection_of, wording_of
from adapter.messages.documents import json_line
from adapter.messages.trail import trail_of
from adapter.store.archive import find_entries
from adapter.store.bodies import rulebook_row
from adapter.store.books import StoredBook, load_book
from adapter.store.changes import Changes, add_rulebook, compare_versions, last_revisions
from adapter.store.database import Database

Arrival = tuple[Event | Refused, Envelope]
"""A message that was read as an event, or was refused before it reached the rules."""
Answer = tuple[Envelope, Outgoing]
"""An output, with the message whose arrival caused it."""

Decisions = dict[tuple[int, int], Decision]
"""By partition and offset."""


class Applied(NamedTuple):
    answers: list[Answer]
    changes: Changes
    decisions: Decisions


class Engine:
    def __init__(
        self,
        database: Database,
        rulebook: Rulebook | None = None,
        on_dropped: Callable[[Arrival], object] = lambda _: None,
    ) -> None:
        """`on_dropped` is given each arrival that is not admitted: a repeat, or its refusal."""
        self.database, self._on_dropped = database, on_dropped
        self.rulebook = rulebook or Rulebook()
        self.rulebook_row = rulebook_row(self.rulebook)
        self._await_write: Callable[[], object] = lambda: None
        self._rulebook_stored = False
        self._books: dict[str, StoredBook] = {}

    def process(self, events: Iterable[Event]) -> list[Output]:
        """Book events, which must be within their types' limits, in one transaction."""
        return self.commit([(event, booking.NO_ENVELOPE) for event in events])

    def commit(self, arrivals: Sequence[Arrival]) -> list[Output]:
        """With no broker, so a merger's handovers are booked straight after their cause."""
        try:
            answers, changes, _ = self.apply(arrivals, hands_over=True)
            with self.database.write() as connection:
                self.write(connection, changes)
        except BaseException:
            self.forget()
            raise
        return [output for _, output in answers if not isinstance(output, MergerHandover)]

    def apply(
        self,
        arrivals: Sequence[Arrival],
        earlier: Decisions | None = None,
        *,
        hands_over: bool = False,
    ) -> Applied:
        """The changes must then be written, in order. If anything fails, call `forget`.

        Messages that are being read again keep the numbers of their `earlier` rejections. When
        they were first booked is not known.
        """
        decisions: Decisions = {}
        touched = self._fetch_for([event for event, _ in arrivals if type(event) is not Refused])
        try:
            outcomes = self._book_all(arrivals, touched, decisions, hands_over)
        except (AssertionError, LookupError, AttributeError, TypeError):
            # A concurrent write can give an inconsistent book. If its version changed, retry;
            # otherwise this is a bug.
            with self._reading() as connection:
                compare_versions(connection, {code: b.version for code, b in touched.items()})
            raise

        changes = Changes(self.rulebook_row[0], int(time.time()), booked_before=earlier is not None)
        answers = self._answers(outcomes, changes, decisions, earlier or {}, not hands_over)
        for underlying, stored in sorted(touched.items()):
            if stored.book.sequence:
                changes.take(stored)
            else:
                del self._books[underlying]  # A mistyped stock code takes no memory.
        return Applied(answers, changes, decisions)

    def write(self, connection: Connection, changes: Changes) -> None:
        changes.write(connection)
        if not self._rulebook_stored:
            add_rulebook(connection, self.rulebook_row)
            self._rulebook_stored = True

    def hold_reads(self, await_write: Callable[[], object]) -> None:
        """For a caller that works ahead: `await_write` returns once the last batch is stored."""
        self._await_write = await_write

    def book(self, underlying: str) -> Book:
        return self._stored_book(underlying).book

    def forget(self) -> None:
        """Drop everything in memory. Books are read again as they are needed."""
        self._await_write = lambda: None
        self._books, self._rulebook_stored = {}, False

    def _reading(self) -> AbstractContextManager[Connection]:
        self._await_write()
        return self.database.read()

    def _stored_book(self, underlying: str) -> StoredBook:
        if underlying not in self._books:
            self._books[underlying] = load_book(
                underlying, self.rulebook, self._reading, self.database.read
            )
        return self._books[underlying]

    def _fetch_for(self, events: Sequence[Event | Refused]) -> dict[str, StoredBook]:
        """The books that these events touch, knowing which of the ids they have seen."""
        keys = [(event.underlying or "", event.event_id or "") for event in events]
        touched = {code: self._stored_book(code) for code in sorted({code for code, _ in keys})}
        # This need not wait for the last batch's write, whose entries are still in the caches.
        with self.database.read() as connection:
            for entry in find_entries(connection, keys):
                touched[entry.event.underlying].cache.expect(entry.event.event_id, entry)
        for underlying, event_id in keys:
            touched[underlying].cache.expect(event_id, None)
        reported: dict[str, set[str]] = defaultdict(set)
        for event in events:
            if type(event) is SettlementStatus and is_of(event.underlying, event.instruction_id):
                reported[event.underlying].add(event.instruction_id[:REFERENCE_LENGTH])
        for underlying, references in reported.items():
            touched[underlying].cache.read_obligations(references)
        return touched

    def _book_all(
        self,
        arrivals: Sequence[Arrival],
        books: dict[str, StoredBook],
        decisions: Decisions,
        hands_over: bool,
    ) -> list[tuple[Envelope, Outcome]]:
        outcomes: list[tuple[Envelope, Outcome]] = []
        for event, envelope in arrivals:
            if isinstance(event, Refused):
                outcomes.append((envelope, event))
                decisions[_place(envelope)] = _not_admitted(envelope, [event])
                self._on_dropped((event, envelope))
                continue
            stored = books[event.underlying]
            sequence = stored.book.sequence
            booked = booking.apply(stored.book, event, envelope)
            for outcome in booked:
                outcomes.append((envelope, outcome))
                if hands_over and isinstance(outcome, MergerHandover):
                    books[outcome.underlying] = self._stored_book(outcome.underlying)
                    key, value = outcome.underlying.encode(), json_line(outcome).encode()
                    handover = outcome, replace(envelope, key=key, value=value)
                    outcomes += self._book_all([handover], books, decisions, hands_over)
            if stored.book.sequence == sequence:
                decisions[_place(envelope)] = _not_admitted(envelope, booked)
                refusals = (outcome for outcome in booked if isinstance(outcome, Refused))
                self._on_dropped((next(refusals, event), envelope))
                continue
            stored.trails[sequence + 1] = trail_of(envelope, from_broker=not hands_over)
            if envelope.partition not in stored.input_partitions:
                if stored.input_partitions:
                    alert = _second_partition(event, envelope, stored.input_partitions[0])
                    outcomes.append((envelope, alert))
                stored.input_partitions.append(envelope.partition)
            if len(stored.input_partitions) > 1:
                decisions[_place(envelope)] = replace(_plain(envelope), turn=sequence)
        return outcomes

    def _answers(
        self,
        outcomes: list[tuple[Envelope, Any]],
        changes: Changes,
        decisions: Decisions,
        earlier: Mapping[tuple[int, int], Decision],
        from_broker: bool,
    ) -> list[Answer]:
        """Number the refusals, in place, and keep them, alerts and statements for the operator."""
        refused = {}
        for index, (_, outcome) in enumerate(outcomes):
            if (kind := type(outcome)) is DailyStatement:
                changes.add_statement(outcome)
            elif kind is Alert:
                changes.add_alert(outcome)
            elif kind is Refused:
                refused[index] = fingerprint_of(outcome)
        if refused:
            with self._reading() as connection:
                revisions = last_revisions(connection, set(refused.values()))
            for index, fingerprint in refused.items():
                envelope, outcome = outcomes[index]
                place, last = _place(envelope), revisions.get(fingerprint, 0)
                decision = decisions.get(place) or _plain(envelope)
                given = earlier[place].revisions if place in earlier else ()
                revision = next(iter(given[len(decision.revisions) :]), last + 1)
                revisions[fingerprint] = max(last, revision)
                decisions[place] = replace(decision, revisions=(*decision.revisions, revision))
                rejection = rejection_of(outcome, fingerprint, revision)
                trail = trail_of(outcome.envelope, from_broker=from_broker)
                changes.add_rejection(fingerprint, revision, rejection, trail)
                outcomes[index] = envelope, rejection
        return outcomes


def _place(envelope: Envelope) -> tuple[int, int]:
    return envelope.partition, envelope.offset


def _plain(envelope: Envelope) -> Decision:
    return Decision(envelope.offset, checksum_of(envelope))


def _not_admitted(envelope: Envelope, outcomes: Sequence[Outcome]) -> Decision:
    match outcomes:
        case [Refused() as refused]:
            reason = Reason(refused.underlying, refused.event_id, refused.code, wording_of(refused))
            return replace(_plain(envelope), refused=reason)
    return replace(_plain(envelope), passed_over=True)


def _second_partition(event: Event, envelope: Envelope, first: int) -> Alert:
    return Alert(
        f"{event.underlying}:{event.event_id}:partition",
        event.underlying,
        event.event_id,
        "SECOND_PARTITION",
        f"Events of {event.underlying} have come on partition {first} and now on partition "
        f"{envelope.partition}, so their order is no longer kept. Have every producer use Java's "
        "default partitioner (murmur2_random in librdkafka), and do not add partitions.",
    )
