"""Judges a run by what its readers and its database hold, against a run with no faults.

The fault-free run is the engine alone. It has no worker, marks, outbox or broker, and its batches
end in other places.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from sqlalchemy import select

from adapter.engine.engine import Engine
from adapter.messages.codec import Codec
from adapter.store import tables
from adapter.stream.arrivals import Polled

# What depends on the clock, or on where batches ended.
_UNCOMPARED_TABLES = {"ledger", "marks", "outbox", "output_topics", "releases"}
_UNCOMPARED_COLUMNS = {"recorded_at", "version", "source", "sender", "origin"}
_EXAMPLES = 5
_CODEC = Codec()


@dataclass
class Expected:
    outputs: list[tuple[int, tuple]]
    """In order: the input partition that caused it, and its topic, key and value."""
    rows: dict[str, dict]
    unsent: list[str] = field(default_factory=list)
    """Handovers that the input's mergers give, and that are not in the input."""
    handovers: int = 0


@dataclass
class Verdict:
    outputs: int
    positions: int
    lost: int = 0
    duplicated: int = 0
    wrong: int = 0
    """Outputs with other content, unasked for or out of order, and rows that differ."""
    examples: list[str] = field(default_factory=list)

    @property
    def clean(self):
        return not (self.lost or self.duplicated or self.wrong)

    def note(self, fault, what):
        setattr(self, fault, getattr(self, fault) + 1)
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"{fault}: {what}")

    def __str__(self):
        counts = f"{self.lost} lost, {self.duplicated} duplicated, {self.wrong} wrong"
        summary = f"{counts}, of {self.outputs:,} outputs and {self.positions:,} positions"
        return "\n  ".join([summary, *self.examples])


class Delivered:
    """An input, with the face of confluent-kafka's `Message`."""

    def __init__(self, given, error=None, topic=None, headers=None):
        self._given, self._error, self._topic, self._headers = given, error, topic, headers

    def partition(self):
        return self._given.partition

    def offset(self):
        return self._given.offset

    def key(self):
        return self._given.key

    def value(self):
        return self._given.value

    def topic(self):
        return self._topic

    def leader_epoch(self):
        return 0

    def headers(self):
        return self._headers

    def error(self):
        return self._error


def fault_free(inputs, topics, database):
    engine, outputs, handovers = Engine(database), [], set()
    for first in range(0, len(inputs), 10_000):
        records = [Delivered(given) for given in inputs[first : first + 10_000]]
        answers, changes, _ = engine.apply(Polled(records, _CODEC, topics.events).arrivals)
        with database.write() as connection:
            engine.write(connection, changes)
        for envelope, output in answers:
            topic, key = topics.route(output)
            record = topic, key, _CODEC.encode(output, topic)
            if topic == topics.events:
                handovers.add(record)
            else:
                outputs.append((envelope.partition, record))
    unsent = handovers - {(topics.events, given.key, given.value) for given in inputs}
    return Expected(outputs, rows_of(database), sorted(map(_name, unsent)), len(handovers))


def rows_of(database):
    """Each table's rows, by their keys."""
    found = {}
    with database.snapshot() as connection:
        for name, table in tables.metadata.tables.items():
            if table is tables.trail_runs:
                found[name] = _runs_by_event(connection)
            elif name not in _UNCOMPARED_TABLES:
                key = list(table.primary_key)
                rest = [c for c in table.c if not c.primary_key]
                query = select(*key, *(c for c in rest if c.name not in _UNCOMPARED_COLUMNS))
                rows = connection.execute(query).all()
                found[name] = {row[: len(key)]: row[len(key) :] for row in rows}
    return found


def _runs_by_event(connection):
    """A run ends with its batch, so this counts the runs that lead to each event of the trail."""
    runs, trail = tables.trail_runs.c, tables.trail.c
    shared = "underlying", "business_date", "recorded_at", "symbol", "source", "sender"
    query = select(runs.first_sequence, *runs["sequence", *shared])
    found = Counter()
    for first, last, *alike in connection.execute(query):
        found.update((sequence, *alike) for sequence in range(first, last + 1))
    events = connection.execute(select(*trail["sequence", *shared]))
    return {(event.underlying, event.sequence): found[tuple(event)] for event in events}


def audit(expected, committed, rows):
    """`committed` has each record's topic, key and value, in the order of its partition."""
    verdict = Verdict(len(expected.outputs), len(expected.rows["positions"]))
    for name in expected.unsent:
        verdict.note("lost", name)
    due = defaultdict(deque)
    for place, (source, record) in enumerate(expected.outputs):
        due[record].append((place, source))

    strangers, latest = Counter(), {}
    for record in committed:
        if record not in due:
            strangers[_name(record)] += 1
            verdict.note("wrong", _name(record))
        elif not due[record]:
            verdict.note("duplicated", _name(record))
        else:
            place, source = due[record].popleft()
            stream = source, *record[:2]
            if place < latest.get(stream, 0):
                verdict.note("wrong", f"{_name(record)} is out of order")
            latest[stream] = place
    for record, places in due.items():
        for _ in places:
            # One that came with other content has been counted.
            strangers[name := _name(record)] -= 1
            if strangers[name] < 0:
                verdict.note("lost", name)

    for table, right in expected.rows.items():
        if (found := rows[table]) != right:
            for key in right.keys() | found.keys():
                if found.get(key) != right.get(key):
                    verdict.note("wrong", f"{table} {key}: {found.get(key)}, not {right.get(key)}")
    return verdict


def _name(record):
    output = _CODEC.decode(record[2])
    return f"{type(output).__name__} {output.message_id}"
