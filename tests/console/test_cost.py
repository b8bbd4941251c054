"""A page's cost follows the page: the database's own count of its work, in two sizes of book."""

import json
import re
from base64 import urlsafe_b64encode
from contextlib import contextmanager
from html import unescape

from sqlalchemy import event as hooks
from sqlalchemy import text

from adapter.store.database import Database
from adapter.store.queries.paging import SEARCH_LIMIT
from tests.console.business import (
    BOA,
    DUE,
    TIMELINE,
    adjusted,
    day_end,
    draw,
    exercised,
    opening,
    reported,
    series,
    share_ids,
    trade,
)
from tests.console.serving import book, ledger, links, render, site_of

SMALL, LARGE = 10_000, 100_000
STRIKES = 100

# In SQL, since the rules would take most of a minute to book so many. One stock holds them all.
# Half are in one account, and every series is held by one in a hundred.
FILL = """
WITH RECURSIVE n(i) AS (SELECT {first} UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {last})
INSERT INTO {table} SELECT {columns} FROM n, (SELECT * FROM {table} {model} LIMIT 1) t
"""
ACCOUNT = "CASE WHEN i % 2 = 0 THEN 'MM' ELSE 'K' || (1000000 + i / 100) END"
PARTICIPANT = "CASE WHEN i % 2 = 0 THEN 'M' || (1000000 + i / 100) ELSE 'B01' END"
COLUMNS = {
    "positions": f"'02388', {PARTICIPANT}, {ACCOUNT}, "
    f"'BOC 2016-09-29 CALL ' || (100 + i % {STRIKES}) || '.00', 'HOUSE', '500', 1, 0, 0, 0, 0, "
    "moved_on",
    "instructions": "'02388-20160919-' || (1000000000000000 + i) || '-S1', 'NEW', "
    f"{PARTICIPANT}, {ACCOUNT}, settles_on, body",
    "journal": "'02388', 'j' || i, 100 + i, rulebook_id, body",
    "rejections": "'' || (1000000000000000 + i), 1, '02388', 'r' || i, code, recorded_at, body",
}
MODEL = {"journal": "WHERE event_id = 'exercise'"}

FULL_PAGES = [
    "/positions",
    "/positions?stock=2388",
    "/positions?participant=B01",
    "/positions?account=MM",
    "/positions?account=K*",
    "/positions?series=BOC",
    "/positions?stock=2388&series=BOC150.00I6",
    "/instructions",
    "/instructions?stock=2388",
    "/instructions?account=MM",
    "/instructions?from=2016-09-21&to=2016-09-21&stock=2388",
    "/rejections",
    "/rejections?code=INSUFFICIENT_POSITION&state=open",
]
NO_MATCH = [
    "/positions?stock=5",
    "/positions?participant=nobody",
    "/positions?account=nobody",
    "/positions?account=nobody*",
    "/positions?series=ZZZ",
    "/positions?series=BOC999.00I6",
    "/instructions?stock=5",
    "/instructions?account=nobody",
    "/instructions?from=2020-01-01",
    "/instructions?id=02388-2020",
    "/rejections?event=none",
    "/rejections?code=MALFORMED",
    "/rejections?stock=5",
]
# No index answers these, so they end at the search limit.
CUT_SHORT = [
    "/positions?account=MM&series=ZZZ",
    "/instructions?participant=nobody",
    "/instructions?state=cancelled",
    "/rejections?state=accepted",
]


def grow(url, first, last):
    with Database.open(url) as database, database.write() as connection:
        for table, columns in COLUMNS.items():
            if table == "rejections" and first:
                continue
            rows = {"first": first, "last": last, "model": MODEL.get(table, "")}
            connection.connection.cursor().execute(
                FILL.format(table=table, columns=columns, **rows)
            )
        connection.exec_driver_sql(f"UPDATE books SET sequence = {last}")
        connection.exec_driver_sql("ANALYZE" if not database.is_sqlite else "SELECT 1")


@contextmanager
def counted(database):
    """SQLite's virtual machine steps, or the rows that PostgreSQL's plans handled."""
    work = [0]

    def step():
        work[0] += 10

    def before(connection, cursor, statement, parameters, *_):
        if database.is_sqlite:
            cursor.connection.set_progress_handler(step, 10)
        elif statement.startswith("SELECT"):
            explained = f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}"
            plans = cursor.connection.execute(explained, parameters)
            work[0] += rows_of(plans.fetchone()[0][0]["Plan"])

    hooks.listen(database._engine, "before_cursor_execute", before)
    yield work
    hooks.remove(database._engine, "before_cursor_execute", before)


def rows_of(plan):
    handled = plan["Actual Rows"] + sum(v for k, v in plan.items() if k.startswith("Rows Removed"))
    below = sum(map(rows_of, plan.get("Plans", ())))
    return round(max(handled, 1) * plan["Actual Loops"]) + below


def costs(site, size, details):
    found = {}

    def measure(name, address):
        with counted(site.database) as work:
            answer = render(site, address)
        assert answer.status == 200, address
        found[name] = work[0]
        return answer.text

    for address in FULL_PAGES:
        html = measure(address, address)
        assert html.count("<tr") == 51, address
        measure(f"second of {address}", unescape(re.search('rel="next" href="(.*?)"', html)[1]))
    for address, key in deep_pages(size):
        assert measure(f"deep in {address}", f"{address}&after={mark(key)}").count("<tr") == 51
    for address in NO_MATCH:
        assert "Nothing matches" in measure(address, address), address
    for address in CUT_SHORT:
        assert "Search on" in measure(address, address), address
    for address in details:
        measure(address, address)
    return found


def deep_pages(size):
    """Near the end of the book, whatever its size."""
    n = 1_000_000 + size // 100 - 5
    yield "/positions?", ["02388", f"M{n}", "MM", ""]
    yield "/positions?account=MM", ["MM", "02388", f"M{n}", ""]
    yield "/positions?account=K*", [f"K{n}", "", "", ""]
    yield "/positions?series=BOC", ["BOC 2016-09-29 CALL 198.00", "", "", ""]
    yield "/instructions?", ["2016-09-21", "02388-20160919-1000000000000500"]
    yield "/instructions?stock=2388", ["02388-20160919-1000000000000500"]


def mark(key):
    return urlsafe_b64encode(json.dumps(key).encode()).decode()


def test_a_page_costs_the_same_in_ten_times_the_book(database_url):
    business = [*adjusted(opening(), opening("C2", of=series(strike="26.00")))]
    ledger(database_url, [*business, draw(event_id="exercise"), draw(of=BOA, contracts=99)])
    site = site_of(database_url)
    explanation = re.search('href="(/instructions/.*?)"', render(site, "/instructions").text)[1]
    details = [explanation, "/adjustments", "/adjustments/02388?action=A1", "/alerts"]

    grow(database_url, 0, SMALL)
    small = costs(site, SMALL, details)
    grow(database_url, SMALL, LARGE)
    large = costs(site, LARGE, details)
    print({name: (small[name], cost) for name, cost in large.items()})

    # Reading one row takes SQLite some tens of steps, and PostgreSQL passes it through a few nodes.
    a_row = 60 if site.database.is_sqlite else 6
    for name, cost in large.items():
        assert cost <= small[name] * 1.1 + 5 * a_row, name
        assert cost <= a_row * (SEARCH_LIMIT if name in CUT_SHORT else 100), name

    # The count is real: the same measure sees a query that reads the book.
    with counted(site.database) as work, site.database.read() as connection:
        connection.exec_driver_sql("SELECT sum(long) FROM positions")
    assert work[0] >= LARGE


# Earlier days of the same stock, a hundred rows to a day, with every instruction settled.
PAST = {
    "sqlite": "date('2016-08-31', -(i / 100) || ' days')",
    "postgresql": "DATE '2016-08-31' - i / 100",
}
OLD_ID = "'02388-20150101-' || (1000000000000000 + i) || '-S1'"
HISTORY = {
    "journal": "'02388', 'j' || i, 100 + i, rulebook_id, body",
    "trail": "'02388', {day}, 100 + i, 'j' || i, 'Exercise', 'C' || (i % 10), series, '', 1, "
    "'old.csv', 'ops', origin, symbol",
    "trail_runs": "'02388', 100 + i, 100 + i, {day}, 1, 'BOA', 'old.csv', 'ops'",
    "movements": "'02388', {day}, 'B01', 'C' || (i % 10), i, 'BOC 2016-08-30 CALL 25.00', body",
    "statements": "'02388', {day}, 'B01', 'C' || (i % 100), body",
    "instructions": f"{OLD_ID}, 'NEW', 'B01', 'C1', {{day}}, body",
    "statuses": f"{OLD_ID}, 'SETTLED', body",
}
DESK = [
    *("/", "/?day=2016-09-19", "/breaks", "/breaks.csv", "/due", "/due.csv"),
    *("/events", "/events?stock=2388", "/events?account=C1", "/events?series=BOA24.38I6"),
    *("/events?type=Exercise", "/events?type=EndOfDay", "/events?to=2016-08-28"),
    *("/events?source=old.csv", "/events?sender=ops", "/events?sender=nobody", "/events?id=bought"),
    *("/events.csv?from=2016-09-19", "/events/02388?id=bought"),
    *("/statements", "/statements?stock=2388", "/statements?to=2016-08-28"),
    *("/statements?account=nobody", "/statements?from=2016-08-31&totals=all"),
    TIMELINE,
]


def add_history(url, first, last):
    with Database.open(url) as database, database.write() as connection:
        for table, columns in HISTORY.items():
            model = "WHERE event_id = 'exercise'" if table in ("journal", "trail") else ""
            columns = columns.format(day=PAST[connection.dialect.name])
            fill = FILL.format(table=table, columns=columns, first=first, last=last, model=model)
            connection.connection.cursor().execute(fill)
        body = connection.exec_driver_sql("SELECT body FROM profiles").scalar()
        profile = json.dumps(json.loads(body) | {"statuses_from": "2015-01-01"})
        connection.execute(text("UPDATE profiles SET body = :body"), {"body": profile})
        connection.exec_driver_sql("ANALYZE" if not database.is_sqlite else "SELECT 1")


def test_the_desk_costs_the_same_with_ten_times_the_journal(database_url):
    failed = share_ids(book(database_url, exercised()))["C2"]
    mistyped = trade(price="350", day=DUE), trade(of=series(strike="250"), day=DUE)
    book(database_url, [reported(failed, "FAILED"), *mistyped, day_end(DUE)])
    site = site_of(database_url)
    breaks = links(render(site, "/breaks").text, "/breaks/")
    assert len(breaks) == 6  # The failure, the two trades, and three that are overdue.

    def cost(address):
        with counted(site.database) as work:
            assert render(site, address).status == 200, address
        return work[0]

    add_history(database_url, 0, 1000)
    small = {address: cost(address) for address in DESK + breaks}
    add_history(database_url, 1000, 10_000)
    large = {address: cost(address) for address in small}
    print({address: (small[address], large[address]) for address in small})
    slack = 300 if site.database.is_sqlite else 30
    assert {a: (small[a], n) for a, n in large.items() if n > small[a] * 1.1 + slack} == {}
