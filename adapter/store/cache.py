"""The one cache of a book's saved rows, between the book and the database.

Until a day ends, it keeps the open days, the unexpired listings and the recent movements, so that
ordinary business and a day end read nothing; and the days and listings that late business asked
for. Until the next save, it keeps what else was read, and the last save's events and instructions,
which the database may not have yet.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date

from adapter.clearing.book import Book
from adapter.clearing.book.archive import Search, Sent
from adapter.clearing.book.table import Change, K, V
from adapter.clearing.model.calendar import ONE_DAY
from adapter.clearing.model.events import SettlementStatus
from adapter.clearing.model.positions import Movement, MovementKey
from adapter.clearing.model.records import Day, Entry, Held
from adapter.clearing.model.series import Listing, ListingKey
from adapter.clearing.rebooking.listings import POSTPONEMENT
from adapter.store.archive import StoredArchive
from adapter.store.recent_movements import Moves, RecentMovements

FEW_LISTINGS = 8
"""Of a past expiry, so many are read one by one, and then all the rest at once."""


def _take_in(rows: dict[K, V], key: K, row: V | None) -> None:
    if row is None:
        rows.pop(key, None)
    else:
        rows[key] = row


class Cache:
    """An `Archive` that remembers. `absorb` must be told of every save."""

    def __init__(
        self,
        stored: StoredArchive,
        ended_through: date,
        days: dict[date, Day],
        listings: dict[ListingKey, Listing],
        no_movements_from: date,
    ) -> None:
        """`days` and `listings` are all those after `ended_through`."""
        self._stored, self._ended = stored, ended_through
        self._days = days
        self._listings: dict[date, dict[ListingKey, Listing]] = defaultdict(dict)
        """By expiry."""
        self._keep_listings(listings)
        self._days_read: set[tuple[date, date]] = set()
        self._listed_after = ended_through
        """`_listings` has every one that expires later."""
        self._listings_asked: Counter[date] = Counter()
        self._movements = RecentMovements(stored, no_movements_from)
        self._entries: dict[str, Entry | None] = {}
        self._last_sent: dict[str, Sent] = {}
        self._forget_reads()

    def _forget_reads(self) -> None:
        self._sent: dict[str, Sent] = {}
        self._sent_spans: list[tuple[str, str]] = []
        self._statuses: dict[str, SettlementStatus | None] = {}

    def expect(self, event_id: str, entry: Entry | None) -> None:
        """Take an answer that was fetched for a whole batch. The last save's is newer."""
        self._entries.setdefault(event_id, entry)

    def entry(self, event_id: str) -> Entry | None:
        if event_id not in self._entries:
            self._entries[event_id] = self._stored.entry(event_id)
        return self._entries[event_id]

    def entries(self, kinds: Sequence[type]) -> Mapping[str, Entry]:
        return self._stored.entries(kinds)

    def day_ends(self, first: date) -> Mapping[str, Entry]:
        return self._stored.day_ends(first)

    def cancellations(self, event_ids: Collection[str]) -> Mapping[str, Entry]:
        return self._stored.cancellations(event_ids)

    def held(self, sequence: int | None) -> Mapping[int, Held]:
        return self._stored.held(sequence)  # Never kept, since any number may be waiting.

    def days(self, first: date, last: date) -> Mapping[date, Day]:
        if first == last and (record := self._days.get(first)):
            return {first: record}
        if first <= self._ended and (first, last) not in self._days_read:
            self._days.update(self._stored.days(first, last))
            self._days_read.add((first, last))
        return {day: record for day, record in self._days.items() if first <= day <= last}

    def listing(self, key: ListingKey) -> Listing | None:
        expiry = key[0].expiry
        listing = self._listings[expiry].get(key)
        if listing or expiry > self._listed_after or self._listings_asked[expiry] > FEW_LISTINGS:
            return listing
        self._listings_asked[expiry] += 1
        if self._listings_asked[expiry] > FEW_LISTINGS:
            self._keep_listings(self._stored.listings_expiring(expiry))
        elif listing := self._stored.listing(key):
            self._keep_listings({key: listing})
        return self._listings[expiry].get(key)

    def listings(
        self, symbol: str, since: date, expiring_from: date
    ) -> Mapping[ListingKey, Listing]:
        if expiring_from <= self._listed_after:
            self._keep_listings(self._stored.listings(symbol, since, expiring_from))
        return {
            key: listing
            for expiry, listings in self._listings.items()
            if expiry >= expiring_from
            for key, listing in listings.items()
            if key[1] == since and key[0].symbol == symbol
        }

    def _keep_listings(self, listings: Mapping[ListingKey, Listing]) -> None:
        for key, listing in listings.items():
            self._listings[key[0].expiry][key] = listing

    def movements(self, search: Search) -> Mapping[MovementKey, Movement]:
        return self._movements.find(search)

    def sent(self, reference: str) -> Sent:
        if reference not in self._sent and not self._has_sent(reference, reference):
            self._sent[reference] = self._stored.sent(reference)
        stored = self._sent.get(reference, ())
        last = self._last_sent.get(reference)
        return stored + tuple(m for m in last if m not in stored) if last else stored

    def instructions(self, first: str, last: str) -> Mapping[str, Sent]:
        if not self._has_sent(first, last):
            self._sent.update(self._stored.instructions(first, last))
            self._sent_spans.append((first, last))
        known = self._sent.keys() | self._last_sent.keys()
        return {key: self.sent(key) for key in known if first <= key[: len(first)] <= last}

    def status(self, instruction_id: str) -> SettlementStatus | None:
        if instruction_id not in self._statuses:
            self._statuses[instruction_id] = self._stored.status(instruction_id)
        return self._statuses[instruction_id]

    def read_obligations(self, references: Collection[str]) -> None:
        """Read at once what a batch's statuses will ask for: all that was sent, and its status."""
        self._sent |= dict.fromkeys(references, ()) | self._stored.sent_for(references)
        names = {each.instruction_id for key in references for each in self.sent(key)}
        self._statuses |= dict.fromkeys(names) | self._stored.statuses(sorted(names))

    def _has_sent(self, first: str, last: str) -> bool:
        return any(a <= first and last[: len(b)] <= b for a, b in self._sent_spans)

    def absorb(self, book: Book, entries: list[Change[str, Entry]], movements: Moves) -> None:
        """Take in the changes that are being saved, and let go of what is no longer open."""
        self._forget_reads()
        self._entries = {event_id: entry for event_id, _, entry in entries}
        self._last_sent = book.instructions.rows
        for day, _, record in book.days.changes():
            _take_in(self._days, day, record)
        for key, _, listing in book.listings.changes():
            _take_in(self._listings[key[0].expiry], key, listing)
        # Days that are opened again stay ended here, so they are read from the database.
        if (ended := book.ended_through) > self._ended:
            self._days = {day: record for day, record in self._days.items() if day > ended}
            # Series that have just expired stay a while. Assignments and actions ask for them.
            after = max(self._listed_after, min(self._ended, ended - POSTPONEMENT - ONE_DAY))
            self._listed_after = after
            for expiry in [expiry for expiry in self._listings if expiry <= after]:
                del self._listings[expiry]
            self._ended, self._days_read, self._listings_asked = ended, set(), Counter()
            self._movements.keep_from(ended + ONE_DAY)
        self._movements.absorb(movements, book.positions)
