"""Many rows in one statement. A row is a tuple in the table's column order, with no nulls.

These go straight to the driver: SQLAlchemy's handling of each value would cost more than the rules.
Text must have no control codes. Checked fields have none, and a JSON body escapes its own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import chain
from typing import Any

import msgspec
from sqlalchemy import Column, Connection, Table

Row = tuple[str | int, ...]
Write = Callable[[Connection, Table, Sequence[Row]], None]

_LOTS = 1, 8, 64, 256, 1024
"""Rows to a statement of SQLite's. With few sizes, each stays prepared."""
_AT_ONCE = 10_000
"""Rows to PostgreSQL. Their text is copied several times, which counts in a large adjustment."""
_FEW = 1000
"""Rows. With more, `COPY` saves more time than its round trips cost."""
_JSON = msgspec.json.Encoder()
_ARRAY_OF: dict[type, str] = {str: "text", int: "bigint", date: "date"}


def insert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if not rows:
        return
    if _is_sqlite(connection):
        _in_lots(connection, f"INSERT INTO {table.name} ({_names(table.c)}) %s", rows)
        return
    line = "\t".join(["%s"] * len(table.c)) + "\n"
    with _cursor(connection).copy(f"COPY {table.name} ({_names(table.c)}) FROM STDIN") as copy:
        for some in _in_parts(rows):
            copy.write("".join(map(line.__mod__, some)).replace("\\", "\\\\").encode())


def upsert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    if not rows:
        return
    if _is_sqlite(connection):
        statement = f"INSERT INTO {table.name} ({_names(table.c)}) %s {_on_conflict(table)}"
        _in_lots(connection, statement, rows)
        return
    for some in _in_parts(rows):
        _cursor(connection).execute(_upserting(table), _arrays(some))


def upsert_new(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """For rows that are likely to be new. They are tried as an insert, which is cheaper."""
    if _is_sqlite(connection) or not _inserted(connection, table, rows):
        upsert(connection, table, rows)


def delete(connection: Connection, table: Table, keys: Sequence[Row]) -> None:
    if not keys:
        return
    if _is_sqlite(connection):
        # Given the keys alone, with no column's type, SQLite would search by the first only.
        own = _names(table.primary_key)
        statement = (
            f"DELETE FROM {table.name} WHERE ({own}) IN ({_joined(table, table.primary_key)})"
        )
        _cursor(connection).execute(statement, [_JSON.encode(keys).decode()])
        return
    for some in _in_parts(keys):
        _cursor(connection).execute(_deleting(table), _arrays(some))


def write_all(connection: Connection, writes: Iterable[tuple[Write, Table, Sequence[Row]]]) -> None:
    """Each is one of the functions above, and its rows. No two may name the same row.

    A few rows go to PostgreSQL as one statement, since their time would go on round trips.
    """
    writes = [each for each in writes if each[2]]
    if _is_sqlite(connection) or not 0 < sum(len(rows) for *_, rows in writes) <= _FEW:
        for write, table, rows in writes:
            write(connection, table, rows)
        return
    parts = (f"w{n} AS ({_SQL[write](table)})" for n, (write, table, _) in enumerate(writes))
    arrays = [array for *_, rows in writes for array in _arrays(rows)]
    _cursor(connection).execute(f"WITH {', '.join(parts)} SELECT", arrays)


def fetch(connection: Connection, table: Table, keys: Sequence[Row]) -> list[tuple[Any, ...]]:
    """The rows that have these primary keys."""
    if not keys:
        return []
    cursor = _cursor(connection)
    if _is_sqlite(connection):
        cursor.execute(_joined(table, table.c), [_JSON.encode(keys).decode()])
    else:
        cursor.execute(_each_by_key(table, _names(table.c)), _arrays(keys))
    return list(cursor.fetchall())


def _joined(table: Table, columns: Iterable[Column[Any]]) -> str:
    """For SQLite: these columns of the rows whose keys are in a JSON list."""
    key = enumerate(table.primary_key)
    matches = " AND ".join(f"t.\"{c.name}\" = json_extract(k.value, '$[{n}]')" for n, c in key)
    wanted = ", ".join(f't."{column.name}"' for column in columns)
    return f"SELECT {wanted} FROM json_each(?) k CROSS JOIN {table.name} t ON {matches}"


def fetch_ranges(connection: Connection, key: Column[Any], ranges: Sequence[Row]) -> list[str]:
    """The bodies of the rows whose key is from each range's first value to before its second."""
    cursor, table, column = _cursor(connection), key.table.name, f't."{key.name}"'
    if _is_sqlite(connection):
        low, high = "json_extract(k.value, '$[0]')", "json_extract(k.value, '$[1]')"
        source = f"json_each(?) k CROSS JOIN {table} t ON {column} >= {low} AND {column} < {high}"
        cursor.execute(f"SELECT t.body FROM {source}", [_JSON.encode(ranges).decode()])
    else:
        # The OFFSET keeps the planner to one index probe a range.
        probe = f"SELECT body FROM {table} t WHERE {column} >= low AND {column} < high OFFSET 0"
        source = f"unnest(%s::text[], %s::text[]) k (low, high), LATERAL ({probe}) found"
        cursor.execute(f"SELECT found.body FROM {source}", _arrays(ranges))
    return [body for (body,) in cursor.fetchall()]


def _inserted(connection: Connection, table: Table, rows: Sequence[Row]) -> bool:
    """Within a transaction. If any of the keys is taken, nothing is written."""
    cursor = _cursor(connection)
    cursor.execute("SAVEPOINT likely_new")
    try:
        insert(connection, table, rows)
    except connection.dialect.loaded_dbapi.IntegrityError:
        cursor.execute("ROLLBACK TO likely_new; RELEASE likely_new")
        return False
    cursor.execute("RELEASE likely_new")
    return True


def _in_parts(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    return (rows[n : n + _AT_ONCE] for n in range(0, len(rows), _AT_ONCE))


def _is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def _cursor(connection: Connection) -> Any:
    return connection.connection.cursor()


def _names(columns: Iterable[Column[Any]]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def _in_lots(connection: Connection, statement: str, rows: Sequence[Row]) -> None:
    """Each statement queues for the interpreter, behind the next batch, so there must be few.

    The last lot is filled up with blobs, which no row has, and those are left out again.
    """
    cursor, width = _cursor(connection), len(rows[0])
    for first in range(0, len(rows), _LOTS[-1]):
        some = rows[first : first + _LOTS[-1]]
        size = next(size for size in _LOTS if size >= len(some))
        values = [*chain.from_iterable(some), *[bytearray()] * (width * (size - len(some)))]
        marks = ", ".join([f"({', '.join('?' * width)})"] * size)
        source = f"SELECT * FROM (VALUES {marks}) WHERE typeof(column1) <> 'blob'"
        cursor.execute(statement % source, values)


@cache
def _inserting(table: Table) -> str:
    return f"INSERT INTO {table.name} ({_names(table.c)}) SELECT * FROM {_unnest(table.c)}"


def _upserting(table: Table) -> str:
    return f"{_inserting(table)} {_on_conflict(table)}"


def _deleting(table: Table) -> str:
    return f"DELETE FROM {table.name} WHERE ctid = ANY(ARRAY({_each_by_key(table, 'ctid')}))"


_SQL: dict[Write, Callable[[Table], str]] = {
    insert: _inserting,
    upsert: _upserting,
    upsert_new: _upserting,
    delete: _deleting,
}


@cache
def _on_conflict(table: Table) -> str:
    updates = (f'"{c.name}" = excluded."{c.name}"' for c in table.c if not c.primary_key)
    return f"ON CONFLICT ({_names(table.primary_key)}) DO UPDATE SET {', '.join(updates)}"


def _unnest(columns: Iterable[Column[Any]]) -> str:
    arrays = (f"%s::{_ARRAY_OF[column.type.python_type]}[]" for column in columns)
    return f"unnest({', '.join(arrays)})"


@cache
def _each_by_key(table: Table, columns: str) -> str:
    # The LIMIT keeps the planner to one index probe a key, whatever it believes of the table.
    key = table.primary_key
    matches = " AND ".join(f't."{column.name}" = k."{column.name}"' for column in key)
    probe = f"SELECT {columns} FROM {table.name} t WHERE {matches} LIMIT 1"
    return f"SELECT found.* FROM {_unnest(key)} k ({_names(key)}), LATERAL ({probe}) found"


def _arrays(rows: Sequence[Row]) -> list[str]:
    """Each column as an array literal, which is JSON in braces."""
    return [f"{{{_JSON.encode(c)[1:-1].decode()}}}" for c in zip(*rows, strict=True)]
