"""Connections and transactions, the same on SQLite and on PostgreSQL."""

import re
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, StaticPool, create_engine, event, exc, make_url

from adapter.errors import Outage, Stop
from adapter.store import schema

IN_MEMORY = "sqlite://"
WRITE_TIMEOUT = 60
"""Seconds after which PostgreSQL ends a write, so that a frozen worker cannot keep its locks."""
SLOW_WRITE = 2
"""Seconds after which a write may be waiting for the locks of a frozen one."""

_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "tcp_user_timeout": "30000",
    "client_encoding": "utf8",
    "application_name": "clearing-adapter",
}
_NOT_AN_OUTAGE = (
    "authentication failed",
    "no password supplied",
    "does not exist",
    "permission denied",
    "pg_hba.conf",
    "certificate",
    "does not support SSL",
    "invalid sslmode",
    "unable to open database file",
    "file is not a database",
)
"""At the start these are wrong settings. Later they may pass, as while a backup is restored."""
_DAMAGED = ("SQLITE_CORRUPT", "XX001", "XX002")
_DENIED = "42501"
# A timed-out transaction or a standby not yet promoted; a table or key not yet restored.
_PASSING = ("25", "42P01", "42P10")
_HOST = r"(\[[^]]+\]|[^][:,/?@]+)(?::(\d+))?"
_HOST_LIST = re.compile(rf"(\w[\w+]*://(?:[^:/@]*(?::[^@]*)?@)?)((?:{_HOST},)+{_HOST})(?=[/?]|$)")


class Database:
    def __init__(
        self, url: str, password: str | None = None, *, writer: bool = True, read_only: bool = False
    ) -> None:
        """Nothing is connected yet. `open` is the usual way in. A `writer` needs the primary.

        If `read_only`, an SQLite file is never created, nor its journal mode changed.
        """
        self._url = _parsed(url, password)
        self.is_sqlite = self._url.get_backend_name() == "sqlite"
        in_file = self.is_sqlite and self._url.database not in (None, "", ":memory:")
        self.file = Path(self._url.database or "").resolve() if in_file else None
        self._lock: FileLock | None = None

        # Transactions are begun by hand, since neither driver's own BEGIN is the one needed.
        options: dict[str, Any] = {"isolation_level": "AUTOCOMMIT", "hide_parameters": True}
        if self.is_sqlite:
            options["connect_args"] = {"check_same_thread": False, "timeout": 10}
            # A connection loses its cache when another writes, so the last one is used again.
            options |= {"pool_use_lifo": True} if in_file else {"poolclass": StaticPool}
        else:
            unset = {k: v for k, v in _POSTGRESQL_DEFAULTS.items() if k not in self._url.query}
            # A plan prepared while a table was small would go on scanning it.
            options["connect_args"] = {"prepare_threshold": None, **unset}
        self._engine = create_engine(self._url, **options)
        if self.file and read_only:
            event.listen(self._engine, "do_connect", _connect_to_read)
        elif self.is_sqlite:
            event.listen(self._engine, "connect", _set_up_sqlite)
        else:
            from adapter.store import postgresql  # Its driver is slow to import.

            postgresql.set_up(self._engine, writer=writer)

    @classmethod
    def open(
        cls,
        url: str = IN_MEMORY,
        password: str | None = None,
        *,
        create: bool = True,
        writer: bool = False,
        read_only: bool = False,
    ) -> Self:
        """Connect, and bring the tables up to date.

        Without `create`, opening writes nothing, and a standby will do unless this is a `writer`.
        """
        database = cls(url, password, writer=create or writer, read_only=read_only)
        try:
            if create:
                database.migrate()
            elif database.file and not database.file.exists():
                raise Stop("NO_LEDGER", f"{database.file} does not exist. Check --database.")
            else:
                with database.read() as connection:
                    schema.require_current(connection)
        except BaseException as error:
            database.close()
            if isinstance(error, Outage) and any(cause in str(error) for cause in _NOT_AN_OUTAGE):
                raise Stop("BAD_SETTING", f"{error} Check --database.") from None
            raise
        return database

    def migrate(self) -> None:
        with self.read() as connection:
            if schema.is_current(connection):
                return
        if self.is_sqlite:
            with self._transaction("BEGIN IMMEDIATE") as connection:
                schema.upgrade(connection)
            return
        # At a stricter level, a worker that had waited for its turn would not see the new tables.
        with self._transaction("BEGIN ISOLATION LEVEL READ COMMITTED") as connection:
            driver: Any = connection.connection.dbapi_connection
            driver.patient = True  # Upgrading a large ledger may take any time.
            # Workers that start together take turns.
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('clearing-adapter'))")
            schema.upgrade(connection)
            driver.patient = False

    def claim(self) -> None:
        """Be the only writer of an SQLite file. The claim ends with `close`, or the process."""
        if self.file and not self._lock:
            lock = FileLock(f"{self.file}.lock", blocking=False, thread_local=False)
            try:
                lock.acquire()
            except Timeout:
                raise Stop(
                    "DATABASE_IN_USE",
                    f"Another process writes to {self.file}. Stop it, or use PostgreSQL to run "
                    "several workers.",
                ) from None
            self._lock = lock

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees all that has been committed."""
        try:
            with self._engine.connect() as connection:
                try:
                    yield connection
                finally:
                    # SQLAlchemy does not see what fails on the driver's own cursor.
                    if not connection.invalidated and _is_broken(connection):
                        connection.invalidate()
        except (exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            if failure := self._explained(getattr(error, "orig", error)):
                raise failure from None
            raise
        except exc.TimeoutError:
            raise Outage(f"All connections to the database {self} are busy.") from None

    def snapshot(self) -> AbstractContextManager[Connection]:
        """A connection on which every statement sees the same moment."""
        repeatable = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        return self._transaction("BEGIN" if self.is_sqlite else repeatable)

    def write(self) -> AbstractContextManager[Connection]:
        return self._transaction("BEGIN IMMEDIATE") if self.is_sqlite else self._timed_write()

    @contextmanager
    def _timed_write(self) -> Iterator[Connection]:
        # Before version 17 there is no limit on a whole transaction.
        recent = (self._engine.dialect.server_version_info or ()) >= (17,)
        limit = "transaction_timeout" if recent else "idle_in_transaction_session_timeout"
        begin = f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL {limit} = '{WRITE_TIMEOUT}s'"
        done = threading.Event()
        threading.Thread(target=self._end_frozen_writes, args=[done], daemon=True).start()
        try:
            with self._transaction(begin) as connection:
                yield connection
        finally:
            done.set()

    def _end_frozen_writes(self, done: threading.Event) -> None:
        """Runs beside a write, which cannot do this itself while it waits for a lock."""
        from adapter.store.postgresql import end_frozen_writes

        while not done.wait(SLOW_WRITE):
            with suppress(Outage, Stop), self.read() as connection:
                connection.exec_driver_sql(end_frozen_writes(WRITE_TIMEOUT))

    def close(self) -> None:
        self._engine.dispose()
        if self._lock:
            self._lock.release()
            self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        """Without the password, which the query part may also hold."""
        return self._url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        # The pool rolls back whatever is not committed.
        with self.read() as connection:
            connection.exec_driver_sql(begin)
            yield connection
            connection.exec_driver_sql("COMMIT")

    def _explained(self, cause: BaseException) -> Outage | Stop | None:
        """None for what can only be a fault of the adapter's."""
        dbapi = self._engine.dialect.loaded_dbapi
        code = getattr(cause, "sqlite_errorname" if self.is_sqlite else "sqlstate", None) or ""
        first, *others = str(cause).strip().split("\n")
        # With several hosts, the first line only repeats the last host's answer.
        each_host = [line[2:] for line in others if line.startswith("- host: ")]
        reason = ("; ".join(each_host) or first).rstrip(".")
        said = f"The database {self} cannot be used: {reason}."
        if code.startswith(_DAMAGED):
            remedy = "Restore a backup, or run `recover rebuild` on an empty database."
            return Stop("DATABASE_DAMAGED", f"{said} {remedy}")
        if code == _DENIED:
            return Stop("DATABASE_DENIED", f"{said} Grant the adapter's role that right.")
        if "invalid connection option" in reason:
            return Stop("BAD_SETTING", f"{said} Check --database.")
        if self.is_sqlite:
            # SQLite also calls a wrong statement an operational error.
            passing = isinstance(cause, dbapi.OperationalError) and code not in ("", "SQLITE_ERROR")
            return Outage(said) if passing or code == "SQLITE_NOTADB" else None
        lost = isinstance(cause, dbapi.OperationalError | dbapi.InterfaceError)
        if not lost and not code.startswith(_PASSING):
            return None
        self._engine.dispose()  # The other pooled connections are as likely to be dead.
        return Outage(said)


def _is_broken(connection: Connection) -> bool:
    return bool(getattr(connection.connection.dbapi_connection, "broken", False))


def _parsed(text: str, password: str | None) -> URL:
    # A mistyped URL or a libpq string must not become a file's name, password and all.
    is_path = not re.search(r":/|:.*@|\b(host|dbname|password) *=", text)
    try:
        url = URL.create("sqlite", database=text) if is_path else _url_of(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url and url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        if "@" in f"{url.host}{url.database}{list(url.query)}":
            raise Stop("BAD_SETTING", "--database has a second @. Write one in a password as %40.")
        return url.set(drivername="postgresql+psycopg", password=password or url.password)
    if url and url.drivername in ("sqlite", "sqlite+pysqlite") and not url.host:
        return url
    # The text is not quoted: it may hold a password.
    raise Stop(
        "BAD_SETTING", "--database must be sqlite:///FILE or postgresql://USER@HOST:PORT/DATABASE."
    )


def _url_of(text: str) -> URL:
    """SQLAlchemy takes libpq's `host1:port,host2:port` only as the query's `host` and `port`."""
    listed = _HOST_LIST.match(text)
    # Where only the last has a port, it is that of every host.
    if not listed or ":" not in listed[2].rpartition(",")[0]:
        return make_url(text)
    found = re.findall(_HOST, listed[2])
    hosts = ",".join(host.strip("[]") for host, _ in found)
    ports = ",".join(port for _, port in found)
    url = make_url(listed[1] + text[listed.end() :])
    return url.set(host=hosts).update_query_dict({"host": hosts, "port": ports})


def _set_up_sqlite(connection: Any, _record: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "cache_size = -32768"):
        connection.execute(f"PRAGMA {pragma}")
    # Pages, so 128 MB. One batch would pass the default, and then write every page a second time.
    connection.execute("PRAGMA wal_autocheckpoint = 32768")


def _connect_to_read(dialect: Any, _record: object, names: list[str], options: Any) -> Any:
    # With `mode=ro` it could not remove the log's two files, which opening makes.
    address = f"{Path(names[0]).resolve().as_uri()}?mode=rw"
    connection = dialect.loaded_dbapi.connect(address, **options | {"uri": True})
    connection.execute("PRAGMA query_only = ON")
    return connection
