"""An event's cost follows what it touches, not its book or the book's history.

Cost is counted, never timed: lines of the adapter that run, and steps of SQLite's machine.
"""

import sys
from contextlib import contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from sqlalchemy import event as hooks

import adapter
from adapter.clearing.model.outputs import DailyStatement, Rejection
from adapter.engine.engine import Engine
from adapter.store.database import Database
from tests.clearing.desk import AFTER, BOA, BOC, EX, MONDAY, SEPTEMBER, Desk

SOURCE = str(Path(adapter.__file__).parent)
JANUARY, YESTERDAY, TODAY = "2016-01-28", "2016-09-12", "2016-09-13"


class Cost(NamedTuple):
    lines: int
    steps: int
    queries: int


@contextmanager
def metered():
    """A database, and a function that books batches with an engine and returns their cost."""
    counts = dict.fromkeys(Cost._fields, 0)

    def add(name):
        counts[name] += 1

    def watch(connection, *_):
        connection.set_progress_handler(lambda: add("steps"), 1)
        connection.set_trace_callback(lambda sql: sql.startswith("SELECT") and add("queries"))

    def trace(frame, kind, _):
        counts["lines"] += kind == "line"
        return trace if frame.f_code.co_filename.startswith(SOURCE) else None

    def cost_of(engine, batches):
        tracer = sys.gettrace()
        with database.read() as connection:
            hooks.listen(connection.engine, "checkout", watch)
        sys.settrace(trace)
        try:
            outputs = [output for batch in batches for output in engine.process(batch)]
        finally:
            sys.settrace(tracer)
            hooks.remove(connection.engine, "checkout", watch)
        cost = Cost(**counts)
        counts.update(dict.fromkeys(counts, 0))
        return cost, outputs

    with Database.open() as database:
        yield database, cost_of


def strike(number, expiry=""):
    return f"BOC {10 + number / 100:.2f} {expiry}"


@cache
def expiry_evening(count, assigned_late):
    """The cost of the assignments of `count` series, which the same five accounts are short."""
    desk, names = Desk(), [strike(n, SEPTEMBER) for n in range(count)]
    for name in names:
        for account in range(5):
            desk.opening(YESTERDAY, name, 0, 5, f"C{account}")
    desk.end(SEPTEMBER if assigned_late else YESTERDAY, "29")
    before = len(desk.events)
    answers = [desk.assign(SEPTEMBER, name, 25, None) for name in names]
    with metered() as (database, cost_of):
        Engine(database).process(desk.events[:before])
        batches = (desk.events[n : n + 4] for n in range(before, len(desk.events), 4))
        cost, outputs = cost_of(Engine(database), batches)
    assert outputs == [output for answer in answers for output in answer.outputs]
    assert sum(isinstance(o, DailyStatement) for o in outputs) == 5 * count * assigned_late
    return cost


def test_ten_times_the_late_assignments_cost_ten_times_as_much():
    few, many = expiry_evening(8, True), expiry_evening(80, True)
    assert many.lines < 11 * few.lines
    assert many.steps < 11 * few.steps


def test_a_morning_of_late_assignments_reads_yesterday_once():
    late, on_time = expiry_evening(80, True), expiry_evening(80, False)
    assert 0 < on_time.queries < late.queries < on_time.queries + 40


def book_and_events(size):
    """`size` other accounts, series and ended days, and then one event of each kind."""
    desk, events = Desk(), {}
    desk.trade(JANUARY, f"{BOC} {JANUARY}", -2, "M")
    desk.end(JANUARY, "29")
    for day in desk.book.calendar.trading_days(date(2016, 1, 4), date(2016, 9, 9))[-size:]:
        desk.trade(day, strike(0), 2, "H")
        desk.exercise(day, strike(0), 1, "H")
        desk.cancel(desk.trade(day, strike(0), 1, "H"))
        desk.end(day, "29")
    for n in range(size):
        desk.trade("2016-09-09", strike(n), 1, f"C{n}")
    desk.trade(YESTERDAY, BOC, -10, "M")
    desk.trade(YESTERDAY, BOC, 20)
    first, second = (desk.exercise(YESTERDAY, BOC, 1).outputs[0] for _ in range(2))
    desk.end(YESTERDAY, "29")
    booked = list(desk.events)

    def note(name, answer):
        events[name] = desk.events[-1], answer.outputs
        return answer

    def report(name, sent, status, **more):
        fields = {"instruction_id": sent, "status": status}
        note(name, desk.send("SettlementStatus", TODAY, **fields, **more))

    note("an assignment of long ago", desk.assign(JANUARY, f"{BOC} {JANUARY}", 1, None))
    trade = note("a trade", desk.trade(TODAY, BOC, 1))
    note("its cancellation", desk.cancel(trade))
    note("an exercise", desk.exercise(TODAY, BOC, 1))
    note("a shared assignment", desk.assign(TODAY, BOC, 1, None))
    note("a transfer", desk.transfer(TODAY, BOC, 1, 0, "C", "O"))
    late = note("a late trade", desk.trade(YESTERDAY, BOC, 1))
    note("a late cancellation", desk.cancel(late))
    note("a late transfer", desk.transfer(YESTERDAY, BOC, 1, 0, "C", "O"))
    note("a late shared assignment", desk.assign(YESTERDAY, BOC, 1, None))
    report("the first status", first.instruction_id, "SETTLED")
    report("a failure", second.instruction_id, "FAILED")
    note("its acknowledgement", desk.acknowledge("SETTLEMENT_FAILED"))
    report("a status with part of an id", "02388-", "SETTLED", refused="UNKNOWN_EVENT")
    note("a new limit", desk.list_class(TODAY, position_limit=40_000))
    note("a close", desk.close(TODAY, "29.5"))
    note("a corrected close", desk.close(TODAY, "29.6"))
    day_end = note("a day end", desk.end(TODAY))
    note("a day end's cancellation", desk.cancel(day_end))
    note("a suspension", desk.send("Suspension", TODAY))
    return booked, events


def busy_day_and_events(size):
    """`size` other series in each class, which other accounts traded on the day that has ended."""
    desk, events = Desk(), {}
    others = [f"BOC {10 + number / 10:.2f}" for number in range(size)]
    for name in others:
        desk.trade(MONDAY, name, 1, "C1")
    desk.trade(MONDAY, BOC, 2000, "H")
    desk.adjust()
    for name in others:
        desk.trade(EX, name, 1, "C2")
    desk.trade(EX, BOC, -10, "M")
    desk.end(EX, "28.5")
    booked = list(desk.events)

    def note(name, answer, *codes):
        assert answer.codes == list(codes)
        events[name] = desk.events[-1], answer.outputs
        return answer

    shared = note("a late shared assignment", desk.assign(EX, BOC, 1, None))
    note("its cancellation", desk.cancel(shared))
    for day in (AFTER, EX):
        closing = desk.trade(day, BOC, -1, "H", effect="CLOSE")
        note(f"a close aimed at {BOA} on {day}", closing, "OFFSET_PROHIBITED")
    too_many = desk.trade(AFTER, BOC, -1, "C3", effect="CLOSE")
    note("a close of more than is held", too_many, "CLOSED_MORE_THAN_HELD")
    note("a day end with a large account", desk.end(AFTER), "REPORTABLE_POSITION")
    return booked, events


@pytest.mark.parametrize("story", [book_and_events, busy_day_and_events])
def test_ten_times_the_book_and_its_history_make_no_event_dearer(story):
    def costs(size):
        booked, events = story(size)
        found = {}
        with metered() as (database, cost_of):
            engine = Engine(database)
            engine.process(booked)
            for name, (event, expected) in events.items():
                found[name], outputs = cost_of(engine, [[event]])
                assert outputs == expected or type(outputs[0]) is Rejection, name
        return found

    small, large = costs(12), costs(120)
    dearer = {
        name: (small[name], cost)
        for name, cost in large.items()
        if any(now > was + 50 for was, now in zip(small[name], cost, strict=True))
    }
    assert dearer == {}
    assert all(cost.lines and cost.steps for cost in small.values())


def test_a_batch_of_statuses_makes_no_more_queries_than_two_do():
    def queries(count):
        desk = Desk()
        desk.trade(TODAY, BOC, count)
        sent = [desk.exercise(TODAY, BOC, 1).outputs[0].instruction_id for _ in range(count)]
        before = len(desk.events)
        for name in sent:
            desk.send("SettlementStatus", TODAY, instruction_id=name, status="SETTLED")
        with metered() as (database, cost_of):
            engine = Engine(database)
            engine.process(desk.events[:before])
            cost, outputs = cost_of(engine, [desk.events[before:]])
        assert outputs == []
        return cost.queries

    assert queries(20) == queries(2) > 0
