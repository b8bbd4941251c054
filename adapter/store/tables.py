"""The tables. A `body` is the row's value as JSON; the other columns exist to find it.

Decimals are text, because SQLite's `Numeric` is a float. Times are Unix seconds.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TextClause,
    text,
)

metadata = MetaData()

# Byte order on both databases: ids are read by range, and it is the fastest to index.
Key = Text().with_variant(Text(collation="C"), "postgresql")


def _table(name: str, key: dict[str, Any], **columns: Any) -> Table:
    return Table(
        name,
        metadata,
        *(Column(n, kind, primary_key=True, autoincrement=False) for n, kind in key.items()),
        *(Column(n, kind, nullable=False) for n, kind in columns.items()),
        sqlite_with_rowid=LargeBinary in columns.values(),
    )


ledger = _table(
    "ledger", {"singleton": Integer}, ledger_id=Text, consumer_group=Text, topic_id=Text
)
marks = _table(
    "marks",
    {"input_partition": Integer},
    start=BigInteger,
    applied=BigInteger,
    applied_digest=Text,
    published=BigInteger,  # The confirmed mark.
    published_digest=Text,
    claim=BigInteger,
    body=Text,
)
outbox = _table(
    "outbox",
    {"input_partition": Integer, "next_offset": BigInteger},
    digest_before=Text,
    digest_after=Text,
    recorded_at=BigInteger,
    records=LargeBinary,
    body=Text,
)
output_topics = _table("output_topics", {"role": Key}, body=Text)

rulebooks = _table("rulebooks", {"rulebook_id": BigInteger}, body=Text)
books = _table(
    "books",
    {"underlying": Key},
    version=BigInteger,
    sequence=BigInteger,
    held_events=BigInteger,
    blocked_actions=Integer,
    input_partitions=Text,
    overdue=Text,
)
# The settings under which each book took its last event.
last_rulebooks = _table("last_rulebooks", {"underlying": Key}, rulebook_id=BigInteger)
profiles = _table("profiles", {"underlying": Key}, body=Text)
journal = _table(
    "journal",
    {"underlying": Key, "event_id": Key},
    sequence=BigInteger,
    rulebook_id=BigInteger,
    body=Text,
)
# A row for each of the journal's: what finds it, and where it came from. Empty is unknown, or none.
trail = _table(
    "trail",
    {"underlying": Key, "business_date": Date, "sequence": BigInteger},
    event_id=Key,
    type=Key,
    account=Key,
    series=Key,
    refers_to=Key,  # The event that it cancels, or the account that it transfers to.
    recorded_at=BigInteger,
    source=Key,
    sender=Key,
    origin=Text,
    symbol=Key,
)
# A stock's events in a row, of one batch, that are alike in these columns. `sequence` is that of
# the last. Most runs are long, so this is far cheaper to index than the trail.
trail_runs = _table(
    "trail_runs",
    {"underlying": Key, "sequence": BigInteger},
    first_sequence=BigInteger,
    business_date=Date,
    recorded_at=BigInteger,
    symbol=Key,
    source=Key,
    sender=Key,
)
# When each held event came off hold.
releases = _table("releases", {"underlying": Key, "sequence": BigInteger}, recorded_at=BigInteger)
held = _table(
    "held", {"underlying": Key, "sequence": BigInteger}, recorded_at=BigInteger, body=Text
)
days = _table("days", {"underlying": Key, "business_date": Date}, cash_waiting=Integer, body=Text)
listings = _table(
    "listings", {"underlying": Key, "expiry": Date, "series": Key, "class_since": Date}, body=Text
)
positions = _table(
    "positions",
    {"underlying": Key, "participant": Key, "account": Key, "series": Key},
    account_type=Text,
    contract_size=Text,
    long=BigInteger,
    short=BigInteger,
    covered=BigInteger,
    cover_shares=BigInteger,
    denied=BigInteger,
    moved_on=Date,
)
movements = _table(
    "movements",
    {
        "underlying": Key,
        "business_date": Date,
        "participant": Key,
        "account": Key,
        "step": BigInteger,
        "series": Key,
    },
    body=Text,
)
instructions = _table(
    "instructions",
    {"instruction_id": Key, "function": Key},
    participant=Key,
    account=Key,
    settles_on=Date,
    body=Text,
)
statements = _table(
    "statements",
    {"underlying": Key, "business_date": Date, "participant": Key, "account": Key},
    body=Text,
)
statuses = _table("statuses", {"instruction_id": Key}, status=Text, body=Text)
# Each live instruction that has no status, so that the overdue are found without the settled.
unreported = _table("unreported", {"instruction_id": Key}, settles_on=Date)
# One is open once the day `due` has ended, unless it is acknowledged.
breaks = _table(
    "breaks", {"underlying": Key, "break_id": Key}, due=Date, acknowledged=Integer, body=Text
)
# Of rejections, and of breaks that no book keeps.
acknowledgements = _table("acknowledgements", {"break_id": Key}, body=Text)
alerts = _table(
    "alerts", {"message_id": Key}, underlying=Key, code=Key, recorded_at=BigInteger, body=Text
)
# `underlying` and `event_id` are empty where they could not be read.
rejections = _table(
    "rejections",
    {"fingerprint": Key, "revision": Integer},
    underlying=Key,
    event_id=Key,
    code=Key,
    recorded_at=BigInteger,
    body=Text,
)

Index("days_by_cash_waiting", days.c.cash_waiting)
# A page of a report is read in an index's order, so these end in columns that tell rows apart.
Index("positions_by_account", *positions.c["account", "underlying", "participant", "series"])
Index("positions_by_series", *positions.c["series", "underlying", "participant", "account"])
Index("instructions_by_account", *instructions.c["account", "settles_on", "instruction_id"])
Index("instructions_by_settlement", instructions.c.settles_on, instructions.c.instruction_id)


def _partial(name: str, where: str, *columns: Any) -> TextClause:
    """Returns the condition. Only a query that repeats it, with no parameter, can use the index."""
    Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))
    return text(where)


TRAIL_ORDER = "business_date", "recorded_at", "underlying", "sequence"
# Most events are left out of some of these, which makes them cheaper to book.
TRAIL_BY = {
    name: _partial(f"trail_by_{name}", f"{name} <> '{common}'", *trail.c[name, *TRAIL_ORDER])
    for name, common in {"account": "", "series": "", "refers_to": "", "type": "Trade"}.items()
}
RUNS_BY: dict[str | None, TextClause] = {
    name: _partial(f"runs_by_{name}", f"{name} <> ''", *trail_runs.c[name, *TRAIL_ORDER])
    for name in ("symbol", "source", "sender")
}
# These two conditions always hold. Without them PostgreSQL would search for a common account or
# source by date, and read all that has come since its last row.
RUNS_BY[None] = _partial("runs_by_date", "underlying <> ''", *trail_runs.c[TRAIL_ORDER])
_HOLDER = statements.c["underlying", "participant"]
STATEMENTS_BY_DATE = _partial(
    "statements_by_date",
    "participant <> ''",
    statements.c.business_date,
    *_HOLDER,
    statements.c.account,
)
# So does this. It keeps the search for one account's movements from reading all the series'.
MOVEMENTS_BY_SERIES = _partial(
    "movements_by_series", "body <> ''", *movements.c["series", "business_date"]
)
Index("statements_by_account", *statements.c["account", "business_date"], *_HOLDER)
Index("unreported_by_settlement", unreported.c.settles_on)
UNSETTLED = _partial("statuses_unsettled", "status <> 'SETTLED'", statuses.c.instruction_id)
Index("alerts_by_code", alerts.c.code)
Index("alerts_by_time", alerts.c.recorded_at, alerts.c.message_id)
_IN_TIME = rejections.c["recorded_at", "fingerprint", "revision"]
Index("rejections_by_time", *_IN_TIME)
Index("rejections_by_code", rejections.c.code, *_IN_TIME)
Index("rejections_by_event", rejections.c.event_id, *_IN_TIME)
Index("rejections_by_underlying", rejections.c.underlying, *_IN_TIME)
