"""Assignments with no account, sent after the expiry's day end, and the same sent before it."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from typing import Any

from adapter.clearing.model.events import Assignment, ClassListed, ClosingPrice, EndOfDay, Event
from adapter.clearing.model.series import Series
from benchmarks.parts.large_book import EX_DATE, EXPIRY, STOCK
from benchmarks.programs import Run
from benchmarks.repeats import repeated
from benchmarks.rig import Rig
from benchmarks.tape import BenchError, record
from benchmarks.workload import PARTICIPANTS, account_of, opening_trade

ACCOUNTS, SHORT = 10, 5


def measure(rig: Rig) -> Iterator[dict[str, Any]]:
    return repeated(rig.plan.runs, lambda: _once(rig))


def _once(rig: Rig) -> dict[str, Any]:
    sizes = [rig.plan.series // 10, rig.plan.series]
    figures: dict[str, Any] = {"series": sizes}
    for when in ("before", "after"):
        runs = [_run(rig, size, late=when == "after") for size in sizes]
        figures[f"{when}_seconds"] = [run.seconds for run in runs]
        figures[f"{when}_cpu_seconds"] = [run.cpu_seconds for run in runs]
    return figures


def stages(series: int, *, late: bool) -> dict[str, list[Event]]:
    """Ten accounts of one participant are short in each series, and half of it is assigned."""
    listed = [Series("TCH", EXPIRY, "CALL", 100 + Decimal(n) / 10) for n in range(series)]
    opening: list[Event] = [ClassListed("class", STOCK, EX_DATE, "TCH", Decimal(100), 1, 150_000)]
    opening += (
        opening_trade(f"open-{n}-{k}", STOCK, EX_DATE, k * PARTICIPANTS, each, -SHORT)
        for n, each in enumerate(listed)
        for k in range(ACCOUNTS)
    )
    opening.append(EndOfDay("end-opened", STOCK, EX_DATE))
    ending: list[Event] = [
        ClosingPrice("close", STOCK, EXPIRY, listed[-1].strike + 10),
        EndOfDay("end-expiry", STOCK, EXPIRY),
    ]
    assignments: list[Event] = [
        Assignment(f"assign-{n}", STOCK, EXPIRY, account_of(0)[0], each, ACCOUNTS * SHORT // 2)
        for n, each in enumerate(listed)
    ]
    if late:
        return {"open": opening + ending, "assign": assignments}
    return {"open": opening, "assign": assignments, "end": ending}


def _run(rig: Rig, series: int, *, late: bool) -> Run:
    events = stages(series, late=late)
    tape = record(chain.from_iterable(events.values()))
    if len(tape.answers) < series or tape.shape["open_positions_at_end"]:
        raise BenchError("The series were not all assigned and expired.")
    return rig.staged(events, tape)["assign"]
