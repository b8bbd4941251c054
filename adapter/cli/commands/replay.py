"""`replay`: files through the engine and the store, with no broker."""

import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from adapter.clearing.model.events import MergerHandover
from adapter.clearing.model.outputs import (
    CashSettlement,
    Envelope,
    Header,
    Output,
    Refused,
    Rejection,
    ShareInstruction,
)
from adapter.cli.event_files import file_options, rows_of, with_context
from adapter.cli.interpreter import tuned_interpreter
from adapter.cli.repeats import Repeats
from adapter.cli.reporting import say, some
from adapter.cli.sender import sender_options, source_of
from adapter.cli.settings import Settings, settings_options
from adapter.cli.symbols import Symbols
from adapter.engine.engine import Arrival, Engine
from adapter.errors import Stop
from adapter.formats.options import ReadOptions
from adapter.formats.rows import Row
from adapter.messages.documents import json_line
from adapter.messages.trail import Declaration
from adapter.store.books import underlyings
from adapter.store.changes import Changes
from adapter.store.database import IN_MEMORY, Database
from adapter.store.ledger import read_ledger
from adapter.store.queries.waits import heads


@click.command()
@file_options()
@click.option("--database", metavar="URL", help="Keep the books here.  [default: in memory]")
@click.option("--positions", is_flag=True, help="Then print each open position.")
@sender_options()
@settings_options()
def replay(
    files: tuple[Path, ...],
    read_options: ReadOptions,
    database: str | None,
    positions: bool,
    declared: Declaration,
    settings: Settings,
) -> None:
    """Run files through the rules with no broker, and print the outputs.

    The outputs are JSON Lines. A row that cannot be booked gives a Rejection, and the exit status
    is still 0. The database is never taken from a variable or the settings file, and one that a
    worker has used is refused. Repeats and the counts go to standard error.
    """
    rulebook = settings.rulebook()
    symbols = Symbols(lambda: store.read())  # Not asked until the rows are read.
    rows = rows_of(files, with_context(read_options, settings, symbols), symbols)
    arrivals = _arrivals(rows, declared)
    with (
        tuned_interpreter(),
        Database.open(database or IN_MEMORY, settings.database_password) as store,
    ):
        with store.read() as connection:
            if read_ledger(connection):
                raise Stop(
                    "WRONG_LEDGER",
                    f"A worker has used {store}, and these outputs would never be published. "
                    "Use `send`, or another database.",
                )
        store.claim()
        counts = _Counts()
        drops: list[Arrival] = []
        engine = Engine(store, rulebook, drops.append)
        try:
            batches = iter(lambda: list(islice(arrivals, settings.batch_size)), [])
            for batch, outputs, dropped in _committed(engine, batches, drops):
                # One write, since in a container the stream is often unbuffered.
                sys.stdout.write("".join([f"{json_line(output)}\n" for output in outputs]))
                counts.add(store, batch, outputs, dropped)
        except click.ClickException:
            if counts.rows:  # A file is at fault part way, and the batches before it stay booked.
                counts.show(store)
            raise
        if positions:
            _print_positions(engine)
        sys.stdout.flush()
        counts.show(store)


def _committed(
    engine: Engine, batches: Iterator[list[Arrival]], drops: list[Arrival]
) -> Iterator[tuple[list[Arrival], list[Output], list[Arrival]]]:
    """Each batch once it is stored, with its outputs and what it dropped.

    As in a worker, the next is read and booked meanwhile. In memory there is but one connection.
    """
    database = engine.database

    def write(changes: Changes) -> None:
        with database.write() as connection:
            engine.write(connection, changes)

    def stored() -> Iterator[Any]:
        while writing:
            written, *result = writing.pop()
            written.result()
            yield result

    writing: list[tuple[Future[None], list[Arrival], list[Output], list[Arrival]]] = []
    with ThreadPoolExecutor(1, "commit") as committer:
        try:
            for batch in batches:
                answers, changes, _ = engine.apply(batch, hands_over=True)
                yield from stored()
                written = committer.submit(write, changes)
                engine.hold_reads(written.result)
                outputs = [each for _, each in answers if not isinstance(each, MergerHandover)]
                writing.append((written, batch, outputs, drops.copy()))
                drops.clear()
                if database.is_sqlite and not database.file:
                    yield from stored()
        except (Exception, KeyboardInterrupt):
            yield from stored()  # What is booked must be printed, whatever came after it.
            raise
        yield from stored()


class _Counts:
    def __init__(self) -> None:
        self.rows = self._rejected = 0
        self._outputs: Counter[type] = Counter()
        self._repeats = Repeats()

    def add(
        self, store: Database, batch: list[Arrival], outputs: list[Output], drops: list[Arrival]
    ) -> None:
        self.rows += len(batch)
        self._outputs.update(map(type, outputs))
        if not drops:
            return
        own = {id(envelope) for _, envelope in batch}  # A merger's handovers are not rows.
        dropped = [(what, envelope) for what, envelope in drops if id(envelope) in own]
        repeats = [
            (e.topic, e.offset, what) for what, e in dropped if not isinstance(what, Refused)
        ]
        self._rejected += len(dropped) - len(repeats)
        with store.read() as connection:
            self._repeats.report(connection, repeats)

    def show(self, store: Database) -> None:
        self._repeats.conclude()
        accepted = self.rows - self._rejected - self._repeats.total
        instructions = self._outputs[ShareInstruction] + self._outputs[CashSettlement]
        rows, outputs = some(self.rows, "row"), some(self._outputs.total(), "output")
        said = [
            f"Read {rows}: {accepted:,} accepted, {self._rejected:,} rejected, {self._repeats}.",
            f"Printed {outputs}, with {some(instructions, 'instruction')}.",
        ]
        if later := self._outputs[Rejection] - self._rejected:
            said.append(f"Accepted at first, and rejected on release from hold: {later:,}.")
        with store.read() as connection:
            if held := sum(head.held_events for head in heads(connection).values()):
                said.append(f"Still held for an adjustment: {held:,}.")
        say(" ".join(said), err=True)


def _arrivals(rows: Iterator[tuple[Path, Row]], declared: Declaration) -> Iterator[Arrival]:
    for path, own in groupby(rows, itemgetter(0)):
        headers = replace(declared, source=source_of(path)).in_envelope()
        name = click.format_filename(path)
        yield from (_arrival(name, row, headers) for _, row in own)


def _arrival(name: str, row: Row, headers: tuple[Header, ...]) -> Arrival:
    key = row.underlying.encode() if row.underlying else None
    envelope = Envelope(row.raw, key, headers, name, 0, row.line)
    if row.event is not None:
        return row.event, envelope
    assert row.refusal is not None
    code, message = row.refusal.code, row.refusal.message
    return Refused(row.underlying, row.event_id, code, message, envelope), envelope


def _print_positions(engine: Engine) -> None:
    with engine.database.read() as connection:
        codes = underlyings(connection)
    for underlying in codes:
        held = sorted(engine.book(underlying).positions, key=lambda found: (found[1], found[0]))
        for series, (participant, account), position in held:
            line = {
                "type": "Position",
                "underlying": underlying,
                "participant": participant,
                "account": account,
                "series": series,
                "contract_size": position.contract_size,
                "long": position.balance.long,
                "short": position.balance.short,
            }
            sys.stdout.write(f"{json_line(line)}\n")
