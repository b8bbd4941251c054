"""Which version the tables are at, and bringing them up to date."""

from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Select, Table, exc, inspect, literal_column, select, text

from adapter.errors import Stop
from adapter.store import tables

MIGRATIONS = Path(__file__).with_name("migrations")
REVISIONS = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def is_current(connection: Connection) -> bool:
    return _revision(connection) == REVISIONS[-1]


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision and revision not in REVISIONS:
        raise Stop(
            "DATABASE_NEWER",
            f"The database is at version {revision}, and this release knows up to {REVISIONS[-1]}. "
            "Run the release that upgraded it, or a later one.",
        )
    return revision


def is_whole(connection: Connection) -> bool:
    """A restore makes the tables, then fills them, and adds their keys last."""
    if not is_current(connection):
        return False
    if connection.dialect.name == "sqlite":  # There a table is made with its key.
        return tables.metadata.tables.keys() <= set(inspect(connection).get_table_names())
    keys = inspect(connection).get_multi_pk_constraint()
    keyed = {table for (_, table), key in keys.items() if key["constrained_columns"]}
    return keyed >= tables.metadata.tables.keys()


def require_current(connection: Connection) -> None:
    """Reports need no upgrade: they take a table that is not there yet as empty."""
    if not _revision(connection):
        raise Stop(
            "NO_LEDGER",
            "The database has no ledger. Check --database; `run` and `replay` make one.",
        )


def has(connection: Connection, table: Table) -> bool:
    """False for a later table, in a ledger that has not been upgraded."""
    return inspect(connection).has_table(table.name)


def select_all(table: Table) -> Select[Any]:
    """Whatever columns it has, so that a ledger can be read before it is upgraded."""
    return select(literal_column("*")).select_from(table)


def drop_report_indexes(connection: Connection) -> None:
    """From a scratch ledger, which only the rules read."""
    for name in ("positions", "instructions", "statements", "trail", "trail_runs", "unreported"):
        for index in tables.metadata.tables[name].indexes:
            if index.name not in ("trail_by_type", "trail_by_refers_to"):
                index.drop(connection)


def upgrade(connection: Connection, revision: str = "head") -> None:
    # Alembic takes longer to import than most commands take to run, so a new SQLite ledger, as
    # each `replay` and `verify` has, is made directly. A test compares the two ways.
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite and revision == "head" and not inspect(connection).get_table_names():
        tables.metadata.create_all(connection, checkfirst=False)
        connection.execute(text("CREATE TABLE alembic_version (version_num TEXT PRIMARY KEY)"))
        connection.execute(text("INSERT INTO alembic_version VALUES (:n)"), {"n": REVISIONS[-1]})
        return

    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        # In another encoding, one Chinese account name would stop its partition for good.
        encoding = connection.scalar(text("SHOW server_encoding"))
        if encoding != "UTF8":
            raise Stop(
                "BAD_SETTING", f"The database's encoding is {encoding}. Create it with UTF8."
            )
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except exc.DBAPIError as error:
        reason = str(error.orig).partition("\n")[0]
        if "already exists" not in reason and "permission denied" not in reason:
            raise
        raise Stop(
            "BAD_SETTING",
            f"The tables cannot be created ({reason}). Give the adapter a database of its own.",
        ) from None
