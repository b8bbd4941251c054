"""The auditor must see each kind of damage, or a clean verdict means nothing."""

from collections import Counter

import pytest
from msgspec.structs import replace

from adapter.messages.codec import Codec
from adapter.messages.topics import Topics
from adapter.store.database import Database
from tests.system.faults.auditor import audit, fault_free, rows_of
from tests.system.faults.traffic import traffic

TOPICS = Topics()


@pytest.fixture(scope="module")
def expected():
    inputs = traffic(1500, 1, 1, untidiness=0.1, underlyings=4, accounts=20)
    with Database.open() as database:
        return fault_free(inputs, TOPICS, database)


@pytest.fixture
def records(expected):
    return [record for _, record in expected.outputs]


def counts(expected, records, **changed_tables):
    verdict = audit(expected, records, expected.rows | changed_tables)
    return verdict.lost, verdict.duplicated, verdict.wrong


def test_the_traffic_has_adjustments_expiries_cancellations_and_bad_input(records):
    outputs = [Codec().decode(value) for _, _, value in records]
    seen = Counter(type(output).__name__ for output in outputs)
    seen.update(getattr(o, name, None) for o in outputs for name in ("code", "origin", "function"))
    wanted = "CashSettlement PositionAdjusted AUTO_EXERCISE CANCEL EVENTS_HELD MALFORMED WRONG_KEY"
    assert [kind for kind in [*wanted.split(), "DUPLICATE_CONFLICT"] if not seen[kind]] == []


def test_outputs_that_are_missing_or_come_twice_are_counted(expected, records):
    assert counts(expected, records) == (0, 0, 0)
    assert counts(expected, records[2:]) == (2, 0, 0)
    assert counts(expected, records + records[:3]) == (0, 3, 0)


def test_one_share_too_many_is_wrong(expected, records):
    place = next(n for n, record in enumerate(records) if record[0] == TOPICS.share_instructions)
    topic, key, value = records[place]
    right = Codec().decode(value)
    records[place] = topic, key, Codec().encode(replace(right, shares=right.shares + 1), topic)
    assert counts(expected, records) == (0, 0, 1)


def test_two_outputs_of_one_key_in_the_other_order_are_wrong(expected, records):
    first, second = [n for n, record in enumerate(records) if record[:2] == records[0][:2]][:2]
    records[first], records[second] = records[second], records[first]
    assert counts(expected, records) == (0, 0, 1)


def test_a_position_that_differs_is_missing_or_is_extra_is_wrong(expected, records):
    positions = dict(expected.rows["positions"])
    key, row = positions.popitem()
    assert counts(expected, records, positions=positions) == (0, 0, 1)
    assert counts(expected, records, positions=positions | {key: row[::-1]}) == (0, 0, 1)
    assert counts(expected, records, positions=positions | {key: row, ("x",): row}) == (0, 0, 1)


@pytest.mark.parametrize("damage", ["DELETE FROM trail_runs", "UPDATE trail_runs SET sender = 'x'"])
def test_an_event_that_no_run_leads_to_is_wrong(damage):
    with Database.open() as database:
        inputs = traffic(100, 1, 1, untidiness=0, underlyings=4, accounts=5)
        right = fault_free(inputs, TOPICS, database)
        with database.write() as connection:
            connection.exec_driver_sql(damage)
        verdict = audit(right, [record for _, record in right.outputs], rows_of(database))
    assert verdict.wrong == len(right.rows["journal"]) > 0
