"""A list of events or statements, and an explanation, cost the same with ten times the journal."""

from datetime import date

from adapter.engine.engine import Engine
from adapter.reports.explain.explanation import explain
from adapter.store.database import Database
from adapter.store.queries.events import EventFilter, event_page
from adapter.store.queries.past import positions_as_of
from adapter.store.queries.statements import StatementFilter, statement_page
from tests.console.test_cost import counted
from tests.store.business import ACTION, EVE, LISTING, buy, exercise

SMALL, LARGE = 2000, 20_000
DAY = date(2016, 9, 14)

# In SQL, for speed: copies of one trade on its own day, which is the worst case for an index by
# date. Half are in one account, and one in ten is in the series that is searched for.
FILL = """
WITH RECURSIVE n(i) AS (SELECT {first} UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {last})
INSERT INTO {table} SELECT {columns} FROM n, (SELECT * FROM {table} WHERE {model} LIMIT 1) t
"""
ACCOUNT = "CASE WHEN i % 2 = 0 THEN 'MM' ELSE 'K' || i END"
COPIES = {
    "journal": ("event_id = 'bought'", "underlying, 'j' || i, 100 + i, rulebook_id, body"),
    "trail": (
        "event_id = 'bought'",
        f"underlying, business_date, 100 + i, 'j' || i, type, {ACCOUNT}, "
        "'BOC 2016-12-29 CALL ' || (30 + i % 10) || '.00', '', recorded_at, "
        "'day' || (i % 4) || '.csv', 'ops' || (i % 4), origin, symbol",
    ),
    "trail_runs": (
        f"business_date = '{DAY}' AND symbol = 'BOC'",
        "underlying, 100 + i, 100 + i, business_date, recorded_at, symbol, "
        "'day' || (i % 4) || '.csv', 'ops' || (i % 4)",
    ),
    "statements": ("1 = 1", f"underlying, business_date, 'P' || (1000000 + i), {ACCOUNT}, body"),
    "movements": (
        f"business_date = '{DAY}'",
        f"underlying, business_date, participant, {ACCOUNT}, 100 + i, series, body",
    ),
}
FULL = [
    EventFilter(),
    EventFilter(underlying="02388"),
    EventFilter(account="MM"),
    EventFilter(series="BOC"),
    EventFilter(series="BOC35.00L6"),
    EventFilter(kind="Trade"),
    EventFilter(first_day=DAY, last_day=DAY),
    EventFilter(source="day1.csv"),
    EventFilter(sender="ops1"),
    StatementFilter(),
    StatementFilter(underlying="02388"),
    StatementFilter(account="MM"),
    StatementFilter(first_day=DAY, last_day=DAY),
]
FEW = {
    EventFilter(event_id="j7"): 1,
    EventFilter(account="陳-1"): 2,
    EventFilter(series="BOA24.38L6"): 1,
    EventFilter(series="BOA"): 1,
    EventFilter(kind="Exercise"): 1,
    EventFilter(underlying="00005"): 0,
    EventFilter(series="ZZZ"): 0,
    EventFilter(source="none.csv"): 0,
    EventFilter(sender="nobody"): 0,
    EventFilter(first_day=date(2017, 1, 1)): 0,
    StatementFilter(account="陳-1"): 1,
    StatementFilter(underlying="00005"): 0,
    StatementFilter(first_day=date(2017, 1, 1)): 0,
}


def grow(database, first, last):
    with database.write() as connection:
        for table, (model, columns) in COPIES.items():
            parts = {"first": first, "last": last, "model": model, "columns": columns}
            connection.connection.cursor().execute(FILL.format(table=table, **parts))
        connection.exec_driver_sql(f"UPDATE books SET sequence = {last}")
        connection.exec_driver_sql("SELECT 1" if database.is_sqlite else "ANALYZE")


def costs(database, instruction_id):
    found = {}

    def measure(name, read):
        with counted(database) as work, database.read() as connection:
            result = read(connection)
        found[name] = work[0]
        return result

    def page(wanted, name, **options):
        pages = event_page if isinstance(wanted, EventFilter) else statement_page
        return measure((wanted, name), lambda connection: pages(connection, wanted, **options))

    for wanted in FULL:
        first = page(wanted, "first")
        second = page(wanted, "second", after=first.next)
        newest = page(wanted, "newest", newest_first=True)
        assert [len(each.rows) for each in (first, second, newest)] == [50] * 3, wanted
    for wanted, count in FEW.items():
        only = page(wanted, "only")
        assert (len(only.rows), only.next) == (count, None), wanted
    why = measure("explain", lambda c: explain(c, instruction_id, search_limit=100))
    assert [cause.event.event_id for cause in why.events] == ["notice", "bought", "eve", "x"]
    if database.is_sqlite:  # The count cannot see into PostgreSQL's cursors.
        held = measure("as of", lambda c: list(positions_as_of(c, "02388", date(2016, 9, 15))))
        assert [position.balance.long for _, _, position in held] == [10]
    return found


def test_each_costs_the_same_in_ten_times_the_journal(database_url):
    with Database.open(database_url) as database:
        business = [LISTING, ACTION, buy("bought", "09-14", 10), *EVE, exercise("x", "09-19", 7)]
        instruction_id = Engine(database).process(business)[-1].instruction_id
        grow(database, 0, SMALL)
        small = costs(database, instruction_id)
        grow(database, SMALL, LARGE)
        large = costs(database, instruction_id)
        with counted(database) as work, database.read() as connection:
            connection.exec_driver_sql("SELECT max(origin) FROM trail")

    a_row = 60 if database.is_sqlite else 6
    dearer = {k: (small[k], cost) for k, cost in large.items() if cost > small[k] * 1.1 + 5 * a_row}
    assert dearer == {}
    assert max(large.values()) < work[0] / 4  # The count is real: it sees a query that reads all.
