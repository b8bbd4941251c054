"""The outbox: encoded outputs, stored with the changes that caused them."""

from collections.abc import Iterable, Iterator

from msgspec import Struct, msgpack
from msgspec.json import Decoder
from sqlalchemy import Connection, delete, insert, select

from adapter.store import schema, tables
from adapter.store.bodies import body_of
from adapter.store.ledger import Floor, Mark

Record = tuple[str, bytes | None, bytes, list[tuple[str, bytes]] | None]
"""An encoded message: its topic, key, value and headers."""

_PAGE = 50


class Provenance(Struct, frozen=True, omit_defaults=True):
    floor: Floor = {}
    """A topic that is not here cannot show that a record is missing."""
    replayed: bool = False
    """Worked out again after a restore, so sent before it was recorded, in any wording."""


class OutboxBatch(Struct, frozen=True):
    """The outputs of one batch from one input partition."""

    partition: int
    digest_before: str
    end: Mark
    records: list[Record]
    provenance: Provenance = Provenance()
    recorded_at: int = 0


_RECORDS, _PROVENANCE = msgpack.Decoder(list[Record]), Decoder(Provenance)


def add_batches(connection: Connection, batches: Iterable[OutboxBatch], now: int) -> None:
    rows = [
        {
            "input_partition": batch.partition,
            "next_offset": batch.end.offset,
            "digest_before": batch.digest_before,
            "digest_after": batch.end.digest,
            "recorded_at": now,
            "records": msgpack.encode(batch.records),
            "body": body_of(batch.provenance),
        }
        for batch in batches
    ]
    if rows:
        connection.execute(insert(tables.outbox), rows)


def batches_between(
    connection: Connection, partition: int, after: int, through: int
) -> Iterator[OutboxBatch]:
    """In order, and a few at a time: after a restore there can be days of them."""
    c = tables.outbox.c
    query = schema.select_all(tables.outbox).order_by(c.next_offset)
    query = query.where(c.input_partition == partition, c.next_offset <= through).limit(_PAGE)
    while True:
        rows = connection.execute(query.where(c.next_offset > after)).mappings().all()
        for row in rows:
            after = row["next_offset"]
            yield OutboxBatch(
                partition,
                row["digest_before"],
                Mark(after, row["digest_after"]),
                _RECORDS.decode(row["records"]),
                _PROVENANCE.decode(row.get("body", "{}")),
                row["recorded_at"],
            )
        if len(rows) < _PAGE:
            return


def prune(connection: Connection, partitions: Iterable[int], before: int) -> int:
    """Remove batches that were recorded before a time and are confirmed."""
    c, marks = tables.outbox.c, tables.marks.c
    confirmed = select(marks.published).where(marks.input_partition == c.input_partition)
    old = c.input_partition.in_(partitions), c.recorded_at < before
    statement = delete(tables.outbox).where(*old, c.next_offset <= confirmed.scalar_subquery())
    return connection.execute(statement).rowcount


def clear(connection: Connection, partition: int) -> None:
    """After a gap in the topic, whose offsets may have nothing to do with the old ones."""
    connection.execute(delete(tables.outbox).where(tables.outbox.c.input_partition == partition))
