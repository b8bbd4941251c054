"""The unsettled instructions are the same before the upgrade that lists them, and after it."""

from datetime import date

from adapter.store.database import Database
from adapter.store.queries.instructions import unsettled
from tests.console.business import DUE, draw, event, exercised, reported, share_ids
from tests.console.serving import book


def test_the_settled_and_the_cancelled_are_left_out(database_url):
    ids = share_ids(book(database_url, exercised()))
    settled = share_ids(book(database_url, [draw(contracts=1)]))["C1"]
    book(database_url, [draw(contracts=2, event_id="slip"), reported(settled, "SETTLED")])
    book(database_url, [event("Cancellation", DUE, cancels="slip"), reported(ids["C2"], "FAILED")])

    def due(**options):
        with Database.open(database_url, **options) as database, database.snapshot() as connection:
            rows = unsettled(connection, date.fromisoformat(DUE), date.fromisoformat(DUE))
        return {row.instruction.instruction_id for row in rows}

    assert due() == set(ids.values())
    with Database.open(database_url) as database, database.write() as connection:
        for table in ("unreported", "trail_runs"):
            connection.exec_driver_sql(f"DROP TABLE {table}")
        for index in ("statuses_unsettled", "movements_by_series"):
            connection.exec_driver_sql(f"DROP INDEX {index}")
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0006'")
    assert due(create=False) == due() == set(ids.values())
