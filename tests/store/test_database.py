import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import Float, Numeric, inspect, make_url, select

from adapter.errors import Stop
from adapter.store import bulk, schema, tables
from adapter.store.database import Database
from tests.support.servers.test_postgres import run

AWKWARD = [
    "O'Brien",
    'a "b", {c}',
    "back\\slash\\",
    "NULL",
    "\\N",
    "\\.",
    "%s ? :x",
    "陳大文𨋢",
    "'); --",
    "]",
    '["a\\"],\\n[',
    "",
]


def test_a_new_sqlite_ledger_is_what_the_migrations_would_make():
    def definitions(revision):
        with Database("sqlite://") as database, database.write() as connection:
            schema.upgrade(connection, revision)
            assert schema.is_current(connection)
            made = "SELECT name, sql FROM sqlite_master WHERE tbl_name <> 'alembic_version'"
            found = connection.exec_driver_sql(made).all()
            inspector = inspect(connection)
            return {
                name: (
                    [
                        (c["name"], str(c["type"]), c["nullable"])
                        for c in inspector.get_columns(name)
                    ],
                    inspector.get_pk_constraint(name)["constrained_columns"],
                    "WITHOUT ROWID" in sql,
                )
                if sql.startswith("CREATE TABLE")
                else sql
                for name, sql in found
                if sql
            }

    assert definitions("head") == definitions(schema.REVISIONS[-1])


def test_the_migrations_give_the_tables_that_the_code_expects(database_url):
    with Database.open(database_url) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_no_column_could_hold_a_float():
    kinds = [column.type for table in tables.metadata.tables.values() for column in table.c]
    assert kinds
    assert not [kind for kind in kinds if isinstance(kind, Float | Numeric)]


@pytest.mark.parametrize("isolation", ["read committed", "repeatable read", "serializable"])
def test_workers_that_start_together_migrate_once(postgres_url, monkeypatch, isolation):
    name = make_url(postgres_url).database
    run(postgres_url, f"ALTER DATABASE {name} SET default_transaction_isolation = '{isolation}'")
    together = threading.Barrier(3)
    is_current = schema.is_current

    def look_together(connection):
        """All find the database empty before any takes the lock."""
        found = is_current(connection)
        together.wait(60)
        return found

    monkeypatch.setattr(schema, "is_current", look_together)

    def start(_):
        with Database.open(postgres_url) as database, database.read() as connection:
            return connection.exec_driver_sql("SELECT count(*) FROM alembic_version").scalar()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(start, range(3))) == [1, 1, 1]


def test_a_write_that_fails_leaves_nothing(database_url):
    def write_and_fail():
        with database.write() as connection:
            bulk.insert(connection, tables.profiles, [("00001", "{}")])
            raise ZeroDivisionError

    with Database.open(database_url) as database:
        with pytest.raises(ZeroDivisionError):
            write_and_fail()
        with database.write() as connection:
            assert connection.execute(select(tables.profiles)).all() == []


def test_a_snapshot_does_not_see_later_writes(database_url):
    with Database.open(database_url) as database, database.snapshot() as snapshot:
        assert snapshot.execute(select(tables.profiles)).all() == []
        with database.write() as connection:
            bulk.insert(connection, tables.profiles, [("00001", "{}")])
        assert snapshot.execute(select(tables.profiles)).all() == []


def as_a_small_batch(connection, table, rows):
    halves = (bulk.insert, table, rows[:5]), (bulk.upsert, table, rows[5:])
    bulk.write_all(connection, halves)


@pytest.mark.parametrize("write", [bulk.insert, bulk.upsert, as_a_small_batch])
def test_text_stays_text_in_bulk_statements(database_url, write):
    rows = [("02388", text, 2**62, 1, text) for text in AWKWARD]
    keys = [row[:2] for row in rows]
    with Database.open(database_url) as database, database.write() as connection:
        write(connection, tables.journal, rows)
        assert sorted(bulk.fetch(connection, tables.journal, [*keys, ("02388", "x")])) == sorted(
            rows
        )
        bulk.delete(connection, tables.journal, keys[1:])
        assert connection.execute(select(tables.journal)).all() == rows[:1]


def test_reading_creates_no_database(tmp_path):
    with pytest.raises(Stop, match="does not exist"):
        Database.open(str(tmp_path / "typo.db"), create=False)
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    sheet = tmp_path / "positions.csv"
    sheet.write_text("account,long\n" * 100)
    with pytest.raises(Stop, match="not a database"):
        Database.open(str(sheet))
    assert sheet.read_text() == "account,long\n" * 100


@pytest.mark.parametrize("taken", [False, True])
def test_rows_that_were_thought_new_still_replace_any_that_are_there(database_url, taken):
    rows = [("a", "new"), ("b", "new"), ("c", "new")]
    with Database.open(database_url) as database, database.write() as connection:
        bulk.insert(connection, tables.profiles, [("b", "old")] * taken + [("d", "old")])
        bulk.upsert_new(connection, tables.profiles, rows)
        stored = connection.exec_driver_sql("SELECT * FROM profiles ORDER BY 1").all()
    assert stored == [*rows, ("d", "old")]


@pytest.mark.parametrize("count", [3, 600], ids=["one statement", "a statement a table"])
def test_a_batch_is_written_alike_at_any_size(database_url, count):
    gone, changed, added = ([(f"{name}{n}", "new") for n in range(count)] for name in "gca")
    with Database.open(database_url) as database, database.write() as connection:
        bulk.insert(connection, tables.profiles, [(key, "old") for key, _ in gone + changed])
        writes = [(bulk.delete, [row[:1] for row in gone]), (bulk.upsert_new, changed)]
        writes += [(bulk.insert, added), (bulk.upsert, [])]
        bulk.write_all(connection, [(write, tables.profiles, rows) for write, rows in writes])
        assert sorted(connection.execute(select(tables.profiles))) == sorted(changed + added)
