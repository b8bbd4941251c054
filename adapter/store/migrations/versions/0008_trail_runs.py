"""Index the trail once for each run of events that are alike; and movements by their series."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
IN_ORDER = ["business_date", "recorded_at", "underlying", "sequence"]
SHARED = "business_date, recorded_at, symbol, source, sender"


def upgrade() -> None:
    # As in the last upgrade, this stops a worker that would not keep the table.
    op.execute("UPDATE books SET version = version + 1")
    op.create_table(
        "trail_runs",
        sa.Column("underlying", KEY, nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("first_sequence", sa.BigInteger(), nullable=False),
        sa.Column("business_date", sa.Date(), nullable=False),
        sa.Column("recorded_at", sa.BigInteger(), nullable=False),
        *(sa.Column(name, KEY, nullable=False) for name in ("symbol", "source", "sender")),
        sa.PrimaryKeyConstraint("underlying", "sequence"),
        sqlite_with_rowid=False,
    )
    # Along a run, the sequence and the row's number rise together.
    number = f"row_number() OVER (PARTITION BY underlying, {SHARED} ORDER BY sequence)"
    op.execute(
        f"INSERT INTO trail_runs SELECT underlying, max(sequence), min(sequence), {SHARED} "
        f"FROM (SELECT underlying, sequence, {SHARED}, sequence - {number} AS run FROM trail) t "
        f"GROUP BY underlying, {SHARED}, run"
    )
    _move("date", IN_ORDER, "underlying <> ''")
    for name in ("symbol", "source", "sender"):
        _move(name, [name, *IN_ORDER], f"{name} <> ''")
    _partial("movements_by_series", "movements", ["series", "business_date"], "body <> ''")


def _move(name: str, columns: list[str], where: str) -> None:
    op.drop_index(f"trail_by_{name}", "trail", if_exists=True)
    _partial(f"runs_by_{name}", "trail_runs", columns, where)


def _partial(name: str, table: str, columns: list[str], where: str) -> None:
    condition = sa.text(where)
    op.create_index(name, table, columns, sqlite_where=condition, postgresql_where=condition)
