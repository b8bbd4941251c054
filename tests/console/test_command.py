"""`console`: any ledger, with no broker, left exactly as it was found."""

import os
import sqlite3
from contextlib import closing

from adapter.store import schema
from adapter.store.database import Database
from tests.console.business import exercised
from tests.console.serving import console_of, fetch, ledger, render, site_of
from tests.reports.desk import Desk


def test_a_backup_is_served_behind_the_token_and_not_a_byte_of_it_changes(tmp_path):
    folder = tmp_path / "backups"
    folder.mkdir()
    backup = folder / "50% of it?.db"
    with closing(sqlite3.connect(ledger(tmp_path / "ledger.db", exercised()))) as live:
        live.execute("VACUUM INTO ?", [str(backup)])
    before, signed = backup.read_bytes(), {"Authorization": "Bearer sesame"}
    with console_of(backup, env=os.environ | {"CLEARING_ADAPTER_CONSOLE_TOKEN": "sesame"}) as url:
        assert [fetch(url, p).status for p in ("/", "/due.csv", "/readyz")] == [401, 401, 200]
        assert "49,930.24" in fetch(url, "/", **signed).text
        saved = fetch(url, "/due.csv", **signed)
        assert ",2048,-49930.24,126.00," in saved.text
        assert saved.headers["Content-Disposition"].startswith('attachment; filename="due-')
        assert "clearing_adapter_held_events 0.0" in fetch(url, "/metrics").text
        assert (backup.read_bytes(), list(folder.iterdir())) == (before, [backup])
        backup.unlink()
        assert fetch(url, "/", **signed).status == 503
    assert list(folder.iterdir()) == []


def test_it_makes_no_ledger(tmp_path):
    missing, empty = tmp_path / "missing.db", tmp_path / "empty.db"
    empty.touch()
    assert "does not exist. Check --database" in Desk(str(missing)).run("console", status=1).stderr
    assert "has no ledger" in Desk(str(empty)).run("console", status=1).stderr
    assert (list(tmp_path.iterdir()), empty.read_bytes()) == ([empty], b"")


def test_an_earlier_releases_ledger_is_shown_and_not_upgraded(tmp_path):
    url = ledger(tmp_path / "ledger.db", exercised())
    with closing(sqlite3.connect(url)) as old:
        later = "unreported", "trail", "statements", "releases", "statuses", "last_rulebooks"
        old.executescript("".join(f"DROP TABLE {name};" for name in (*later, "trail_runs")))
        old.executescript("UPDATE alembic_version SET version_num = '0003'")
    site = site_of(url)
    assert "49,930.24" in render(site, "/").text
    assert "Not known" in render(site, "/events/02388?id=exercise").text
    refusal = render(site, "/statements")
    assert (refusal.status, "kept no statements" in refusal.text) == (409, True)
    with Database.open(url, create=False) as database, database.read() as connection:
        assert not schema.is_current(connection)
