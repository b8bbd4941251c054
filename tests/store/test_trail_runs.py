"""Searches that go by runs of events give each event once and in order, at any size of page."""

import random
from datetime import date
from itertools import count

from msgspec.structs import replace

from adapter.clearing.booking import NO_ENVELOPE
from adapter.engine.engine import Engine
from adapter.messages.trail import Declaration
from adapter.store import bulk, schema, tables
from adapter.store.database import Database
from adapter.store.queries.events import EventFilter, event_page
from tests.store.business import ACTION, BOC, EVE, LISTING, buy, exercise

SEARCHES = {
    EventFilter(): lambda event, sender: True,
    EventFilter(sender="ann"): lambda event, sender: sender == "ann",
    EventFilter(source="bo.csv"): lambda event, sender: sender == "bo",
    EventFilter(series="BOC"): lambda event, sender: hasattr(event, "series"),
    EventFilter(first_day=date(2016, 9, 13), last_day=date(2016, 9, 13)): (
        lambda event, sender: event.business_date.day == 13
    ),
}


def book_in_batches(database, monkeypatch):
    """Returns each event that stands with its sender, in the order that the lists promise."""
    chance, numbers, engine = random.Random(1), count(), Engine(database)
    other = replace(LISTING, underlying="00005", symbol="HKB")
    batches = [[(event, "ann") for event in (LISTING, other, ACTION)]]
    for _ in range(4):
        batches.append([])
        for _ in range(4):
            day, sender = chance.choice(["09-12", "09-13"]), chance.choice(["ann", "bo"])
            run = [buy(f"t{next(numbers)}", day, 1) for _ in range(chance.randint(1, 5))]
            batches[-1] += [(event, sender) for event in run]
    # All three are held. The middle one is refused on release, which leaves a hole in their run.
    early = buy("a", "09-19", 1), exercise("refused", "09-19", 9, BOC), buy("b", "09-19", 1)
    batches += [[(event, "ann") for event in early], [(event, "bo") for event in EVE]]

    booked = []
    for second, batch in enumerate(batches):
        now = 1_000_000 + second // 2  # Two batches share each second.
        monkeypatch.setattr("adapter.engine.engine.time.time", lambda now=now: now)
        said = {name: Declaration(name, "", f"{name}.csv").in_envelope() for name in ("ann", "bo")}
        engine.commit([(event, replace(NO_ENVELOPE, headers=said[who])) for event, who in batch])
        booked += [(event, who, now) for event, who in batch if event.event_id != "refused"]
    monkeypatch.undo()
    booked.sort(key=lambda each: (each[0].business_date, each[2], each[0].underlying))
    return [(event, who) for event, who, _ in booked]


def assert_lists(database, booked):
    with database.read() as connection:
        for wanted, matches in SEARCHES.items():
            expected = [event for event, sender in booked if matches(event, sender)]
            for limit, newest_first in [(2, False), (2, True), (7, True), (100, False)]:
                found, options = [], {"limit": limit, "newest_first": newest_first, "after": None}
                while not found or options["after"]:
                    page = event_page(connection, wanted, **options)
                    assert page.rows
                    found += [row.event for row in page.rows]
                    options["after"] = page.next
                assert found == expected[:: -1 if newest_first else 1], (wanted, options)


def test_every_page_goes_on_where_the_last_ended(database_url, monkeypatch):
    with Database.open(database_url) as database:
        booked = book_in_batches(database, monkeypatch)
        assert_lists(database, booked)
        with database.read() as connection:
            runs = connection.exec_driver_sql("SELECT count(*) FROM trail_runs").scalar()
    assert runs < len(booked) / 2


def test_a_ledger_with_no_runs_lists_the_same_before_and_after_its_upgrade(
    database_url, monkeypatch
):
    with Database.open() as source, Database(database_url) as old:
        booked = book_in_batches(source, monkeypatch)
        with source.read() as reading, old.write() as writing:
            schema.upgrade(writing, "0007")
            for table in (tables.books, tables.journal, tables.trail):
                rows = reading.exec_driver_sql(f"SELECT * FROM {table.name}")
                bulk.insert(writing, table, list(map(tuple, rows)))
        assert_lists(old, booked)
    with Database.open(database_url) as upgraded:
        assert_lists(upgraded, booked)
