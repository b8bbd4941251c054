"""`make bench`."""

import gc
import signal
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
from confluent_kafka import KafkaException
from sqlalchemy.exc import SQLAlchemyError

from benchmarks.parts import (
    commands,
    evening,
    growth,
    history,
    large_book,
    late_assignments,
    latency,
    same_work,
    throughput,
    workers,
)
from benchmarks.results import SAME_WORK_PEERS, Results
from benchmarks.rig import CONTENDERS, Plan, Rig
from benchmarks.tables import tables
from benchmarks.tape import ROOT, BenchError
from tests.support.servers import ServerError

PARTS = {
    "throughput": throughput.measure,
    "same_work": same_work.measure,
    "latency": latency.measure,
    "growth": growth.measure,
    "large_book": large_book.measure,
    "late_assignments": late_assignments.measure,
    "commands": commands.measure,
    "evening": evening.measure,
    "workers": workers.measure,
    "history": history.measure,
}


def _some_of(flag: str, known: tuple[str, ...], what: str) -> Any:
    def split(context: click.Context, option: click.Parameter, value: str) -> tuple[str, ...]:
        chosen = tuple(dict.fromkeys(value.split(",")))
        if unknown := set(chosen) - set(known):
            raise click.BadParameter(f"{min(unknown)!r} is not one of {', '.join(known)}.")
        return chosen

    return click.option(flag, default=",".join(known), callback=split, help=what)


def _number(flag: str, default: int | None, least: int, what: str) -> Any:
    return click.option(flag, default=default, type=click.IntRange(least), help=what)


@click.command(context_settings={"show_default": True})
@_some_of("--only", tuple(PARTS), "The parts to run.")
@_some_of("--contenders", CONTENDERS, "Who runs in the throughput and same_work parts.")
@_number("--events", 500_000, 30_000, "The workload's length.")
@_number("--seed", 1, 0, "The workload's seed.")
@_number("--runs", 3, 1, "Repeats of each part but growth and workers; of history's restart.")
@_number("--faststream-events", 5_000, 500, "How much of the workload FastStream gets.")
@_number("--latency-seconds", 10, 1, "The length of each latency run.")
@_number("--journal", 5_000_000, 1, "Events already in the journal, in the history part.")
@_number("--positions", 100_000, 2_000, "Positions in the large book.")
@_number("--series", 1_000, 10, "Series in the late_assignments part.")
@_number("--ledger-events", 300_000, 3_000, "The workload's length in the commands part.")
@_number("--market-positions", 65_000, 1_000, "Positions in the evening part.")
@_number("--batch-size", None, 1, "Passed to the adapter.")
@click.option("--postgres", multiple=True, metavar="NAME=VALUE", help="A PostgreSQL setting.")
@click.option(
    "--output", default="build/bench.json", type=click.Path(dir_okay=False), help="Merged into."
)
@click.option("--targets/--no-targets", default=True, help="Print each target and its verdict.")
@click.option("--tables", "tables_only", is_flag=True, help="Print the file's tables; run nothing.")
def main(
    only: tuple[str, ...],
    postgres: tuple[str, ...],
    output: str,
    targets: bool,
    tables_only: bool,
    **sizes: Any,
) -> None:
    """Measure the adapter. Exits 1 if a run fails or sends wrong output, not if it is slow."""
    plan = Plan(postgres_settings=dict(item.partition("=")[::2] for item in postgres), **sizes)
    try:
        results = Results(ROOT / Path(output), asdict(plan))
    except ValueError:
        raise click.ClickException(f"{output} is not JSON. Delete it, or name another.") from None
    if tables_only:
        runs = [results.figures[part]["run"] for part in PARTS if part in results.figures]
        if not runs:
            raise click.ClickException(f"{output} has no figures. Run the benchmark first.")
        click.echo(tables(results.figures, max(runs), with_targets=targets))
        return
    if "throughput" in only and "same_work" not in only and {*SAME_WORK_PEERS} & {*plan.contenders}:
        only += ("same_work",)  # Their ratios come from there.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A collection over a tape's million tuples would stall the sender of the latency part.
    gc.set_threshold(100_000, 50, 1_000)
    failed = []
    with ExitStack() as cleanup:
        rig = Rig(plan, cleanup)
        for part in only:
            click.echo(f"{part}...", err=True)
            started = time.monotonic()
            try:
                for figures in PARTS[part](rig):
                    results.put(part, figures)
            except (BenchError, ServerError, KafkaException, SQLAlchemyError) as error:
                click.echo(f"  FAILED: {error}", err=True)
                failed.append(part)
            click.echo(f"  took {time.monotonic() - started:.0f} s", err=True)
    click.echo(tables(results.figures, results.started, with_targets=targets))
    if failed:
        raise click.ClickException(f"These parts failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
