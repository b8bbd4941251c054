"""The ledger's place in Kafka: its identity, its output topics, and each partition's marks."""

import secrets
from collections.abc import Collection, Mapping

from msgspec import Struct, structs
from msgspec.json import Decoder
from sqlalchemy import Connection, bindparam, select

from adapter.errors import Stale
from adapter.store import bulk, schema, tables
from adapter.store.bodies import body_of
from adapter.store.bulk import Row
from adapter.store.changes import insert_or_stale

Floor = dict[str, list[int]]
"""By topic id, an offset in each partition: the outputs in question are there or later."""

AFTER_A_GAP = -1
"""In place of a start: the topic no longer holds all that the ledger was made from."""


class Ledger(Struct, frozen=True):
    ledger_id: str
    consumer_group: str
    topic_id: str

    @property
    def began_under_first_edition(self) -> bool:
        """The id is all that the group's offsets say of a lost ledger. Later ones are longer."""
        return len(self.ledger_id) == 16


class OutputTopic(Struct, frozen=True):
    """An output topic as the ledger first found it."""

    topic_id: str
    partitions: int
    """Keys are spread over this many for good, so that adding more cannot reorder outputs."""
    starts: tuple[int, ...] = ()
    """What lies before these offsets is older than the ledger."""
    replaced: bool = False
    """The ledger's earlier outputs went to another topic."""


class Mark(Struct, frozen=True):
    """The next offset to read, and the running hash of the outputs of all before it."""

    offset: int
    digest: str = ""


class Bookmark(Struct, frozen=True, omit_defaults=True):
    """What the next owner of a partition needs, to check the work of the last."""

    senders: tuple[str, ...] = ()
    """The transactional ids that may have a transaction in doubt."""
    floor: Floor | None = None
    """Of every output that is not yet confirmed. None if no worker has read back yet."""
    last_event: tuple[int, int] | None = None
    """The offset and checksum of the last message applied, which must still be in the topic."""
    leader_epoch: int = -1
    """A broker that answers with an earlier one is out of date."""
    history_from: int | None = None
    """The history topic is complete from this offset on. None before the first claim."""
    stated: dict[str, str] = {}
    """A hash of each setting and schema that the history topic has for this partition."""


class Marks(Struct, frozen=True):
    start: int
    """The first offset that this ledger read."""
    applied: Mark
    confirmed: Mark
    """The outputs of all before it have been read back. It lags by at most a batch."""
    claim: int = 0
    """Changed by each new owner, so that the last one can write no more."""
    bookmark: Bookmark = Bookmark()

    def noting(self, **changes: object) -> "Marks":
        return structs.replace(self, bookmark=structs.replace(self.bookmark, **changes))


_BOOKMARK, _OUTPUT_TOPIC = Decoder(Bookmark), Decoder(OutputTopic)
# Made once: making a query takes longer than running it, and a lone event waits for that.
_MARKS = (
    select(*tables.marks.c["input_partition", "applied", "claim"])
    .where(tables.marks.c.input_partition.in_(bindparam("partitions")))
    .order_by(tables.marks.c.input_partition)
)
_LOCK_MARKS = _MARKS.with_for_update()


def read_ledger(connection: Connection) -> Ledger | None:
    row = connection.execute(select(tables.ledger)).first()
    return Ledger(*row[1:]) if row else None


def create_ledger(connection: Connection, ledger: Ledger) -> None:
    insert_or_stale(connection, tables.ledger, [_ledger_row(ledger)])


def update_ledger(connection: Connection, ledger: Ledger) -> None:
    bulk.upsert(connection, tables.ledger, [_ledger_row(ledger)])


def read_output_topics(connection: Connection) -> dict[str, OutputTopic]:
    """By role. A ledger that has not been upgraded has none."""
    if not schema.has(connection, tables.output_topics):
        return {}
    rows = connection.execute(select(tables.output_topics))
    return {role: _OUTPUT_TOPIC.decode(body) for role, body in rows}


def update_output_topics(connection: Connection, topics: Mapping[str, OutputTopic]) -> None:
    rows: list[Row] = [(role, body_of(topic)) for role, topic in sorted(topics.items())]
    bulk.upsert(connection, tables.output_topics, rows)


def read_marks(connection: Connection, locking: Collection[int] | None = None) -> dict[int, Marks]:
    """Of every partition; or of those named, whose rows are then locked."""
    c = tables.marks.c
    query = schema.select_all(tables.marks).order_by(c.input_partition)
    if locking is not None:
        query = query.where(c.input_partition.in_(locking)).with_for_update()
    return {
        row["input_partition"]: Marks(
            row["start"],
            Mark(row["applied"], row["applied_digest"]),
            Mark(row["published"], row["published_digest"]),
            row.get("claim", 0),
            _BOOKMARK.decode(row.get("body", "{}")),
        )
        for row in connection.execute(query).mappings()
    }


def create_marks(connection: Connection, marks: Mapping[int, Marks]) -> None:
    insert_or_stale(connection, tables.marks, _mark_rows(marks))


def claim_marks(
    connection: Connection, partitions: Collection[int], sender: str
) -> dict[int, Marks]:
    """Shut out the partitions' last owners. Returns the marks, which only the caller can move."""
    claimed = {}
    for partition, marks in read_marks(connection, locking=partitions).items():
        history_from = marks.bookmark.history_from
        claimed[partition] = structs.replace(marks, claim=secrets.randbits(62)).noting(
            senders=tuple(dict.fromkeys((*marks.bookmark.senders, sender))),
            history_from=marks.applied.offset if history_from is None else history_from,
        )
    if len(claimed) < len(partitions):
        raise Stale("A restore has removed the marks.")
    bulk.upsert(connection, tables.marks, _mark_rows(claimed))
    return claimed


def move_marks(connection: Connection, old: Mapping[int, Marks], new: Mapping[int, Marks]) -> None:
    """Compare and set."""
    if new:
        require_marks(connection, {partition: old[partition] for partition in new}, lock=True)
        bulk.upsert(connection, tables.marks, _mark_rows(new))


def require_marks(connection: Connection, marks: Mapping[int, Marks], *, lock: bool) -> None:
    """Raises `Stale` unless the partitions are still this owner's, and where it left them."""
    found = connection.execute(_LOCK_MARKS if lock else _MARKS, {"partitions": list(marks)}).all()
    if list(map(tuple, found)) != [
        (p, m.applied.offset, m.claim) for p, m in sorted(marks.items())
    ]:
        raise Stale("Another worker, or a restore, has changed the marks.")


def _ledger_row(ledger: Ledger) -> Row:
    return 1, ledger.ledger_id, ledger.consumer_group, ledger.topic_id


def _mark_rows(marks: Mapping[int, Marks]) -> list[Row]:
    return [
        (
            partition,
            m.start,
            *structs.astuple(m.applied),
            *structs.astuple(m.confirmed),
            m.claim,
            body_of(m.bookmark),
        )
        for partition, m in sorted(marks.items())
    ]
