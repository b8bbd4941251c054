"""The journal against the stored rows."""

import shutil
from datetime import date
from decimal import Decimal

import pytest

from adapter.clearing.book import Book
from adapter.clearing.booking import apply
from adapter.clearing.model.outputs import Refused
from adapter.clearing.model.rulebook import Rulebook, StampDuty
from adapter.cli.commands import verify
from adapter.engine import verification
from tests.clearing.market import Market
from tests.clearing.observed import draws_in, event_of
from tests.clearing.seeds import seeds
from tests.reports.desk import EX, Desk, close, eve_ends, event, exercise, listed, opening, pending


def business():
    return [*pending(), *eve_ends(), exercise("C1", 7, event_id="ex"), close(EX, "27.65")]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "ledger.db"
    Desk(f"sqlite:///{path}").book(*business())
    return path


def test_a_tampered_row_is_caught_on_either_database(any_desk):
    any_desk.book(*business())
    assert "3 positions and 2 instruction messages: all agree" in any_desk.run("verify").stdout
    any_desk.sql("UPDATE positions SET short = 9 WHERE account = 'C2'")
    assert any_desk.run("verify", status=1).stdout.splitlines()[0] == (
        "Position 02388 B1 C2 BOA 2016-12-29 CALL 24.38: short is stored as 9, but the journal "
        "gives 10."
    )


@pytest.mark.parametrize(
    ("tampering", "finding"),
    [
        (
            "UPDATE instructions SET body = replace(body, '16.37', '16.38')",
            "amount is stored as 16.38",
        ),
        ("UPDATE instructions SET settles_on = '2016-09-22'", "filed under"),
        ("UPDATE instructions SET body = 'x'", "unreadable"),
        ("DELETE FROM instructions", "it is not stored"),
        ("UPDATE positions SET contract_size = '500'", "contract_size is stored as 500,"),
        ("UPDATE positions SET underlying = '00001'", "the journal does not give it"),
        ("DELETE FROM journal WHERE event_id = 'ex'", "long is stored as 3"),
        ("DELETE FROM journal", "the journal does not give it"),
        ("UPDATE journal SET body = replace(body, ':7}', ':70}')", "INSUFFICIENT_POSITION"),
        ("UPDATE journal SET body = '' WHERE event_id = 'ex'", "Unreadable"),
        ("UPDATE journal SET sequence = sequence - 1 WHERE event_id = 'ex'", "has its number"),
        ("DELETE FROM rulebooks", "rule settings that are not stored"),
    ],
)
def test_each_kind_of_tampering_is_caught(sound, desk, tmp_path, tampering, finding):
    shutil.copy(sound, tmp_path / "ledger.db")
    assert desk.sql(tampering)
    assert finding in desk.run("verify", status=1).stdout


def test_each_event_is_replayed_under_the_rules_of_its_time(desk):
    desk.book(*business())
    dearer = Rulebook(stamp_duty=(StampDuty(date(2010, 1, 1), Decimal("0.002"), Decimal(5)),))
    desk.book(exercise("C1", 1), rulebook=dearer)
    desk.book(exercise("C1", 1))
    duties = [row["stamp_duty"] for row in desk.json("instructions", "--kind", "shares")]
    assert sorted(duties) == ["13.00", "25.00", "88.00"]
    assert "all agree" in desk.run("verify").stdout


def test_a_gap_in_the_journal_is_no_difference(desk):
    desk.book(*pending(), exercise("C1", 99), exercise("C1", 2, event_id="kept"), *eve_ends())
    desk.book(event("Cancellation", EX, cancels="kept"))
    assert desk.sql("SELECT count(*), max(sequence) FROM journal") == [(10, 11)]
    assert "all agree" in desk.run("verify").stdout


@pytest.mark.parametrize("seed", seeds(8))
def test_random_business_verifies_whatever_the_batches(desk, seed, monkeypatch):
    monkeypatch.setattr(verification, "BATCH", 17)
    market, book, events = Market(seed), Book("02388"), []
    for document in market:
        events.append(event_of(document))
        outputs = apply(book, events[-1])
        refused = [(o.event_id, o.code) for o in outputs if isinstance(o, Refused)]
        assert refused == market.clerk.take(document, draws_in(outputs))
    desk.book(*events)
    assert "all agree" in desk.run("verify").stdout


def test_processes_that_share_the_stocks_miss_no_row(any_desk, monkeypatch):
    monkeypatch.setattr(verify, "WORTH_SHARING", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    others = "00005", "00700", "03988"
    any_desk.book(*business())
    for code in others:
        any_desk.book(listed(underlying=code), opening("C1", long=1, underlying=code))
    said = any_desk.run("verify").stdout
    assert "16 events of 4 underlyings, and compared 6 positions and 2 instruction" in said
    for code, stray in zip(others, ("00001", "00701", "99999"), strict=True):
        any_desk.sql(f"UPDATE positions SET underlying = '{stray}' WHERE underlying = '{code}'")
    assert any_desk.run("verify", status=1).stdout.endswith(": 6 differences.\n")
