"""Many positions in one underlying: trading them, loading them, adjusting them, expiring them."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain, product
from typing import Any

from adapter.clearing.model.events import (
    ClassListed,
    ClosingPrice,
    CorporateAction,
    EndOfDay,
    Event,
    Terms,
    Transfer,
)
from adapter.clearing.model.series import Series
from adapter.store.database import WRITE_TIMEOUT
from benchmarks.programs import Run
from benchmarks.repeats import repeated
from benchmarks.rig import Rig
from benchmarks.tape import BenchError, record
from benchmarks.workload import EXPIRIES, opening_trade

# librdkafka's defaults, which the worker keeps.
POLL_INTERVAL_SECONDS, TRANSACTION_TIMEOUT_SECONDS = 300, 60

STOCK = "00700"
OPENED, EVE, EX_DATE, EXPIRY = date(2025, 6, 24), date(2025, 6, 25), date(2025, 6, 26), EXPIRIES[0]


def measure(rig: Rig) -> Iterator[dict[str, Any]]:
    return repeated(rig.plan.runs, lambda: _once(rig))


def _once(rig: Rig) -> dict[str, Any]:
    sizes = [rig.plan.positions // 10, rig.plan.positions]
    small, large = (_run(rig, size) for size in sizes)
    both = {stage: (small[stage], large[stage]) for stage in small}
    grown = large["restart"].peak_bytes - small["restart"].peak_bytes
    # What a stage needs beyond the book itself, without what it needs at any size.
    moved = {
        stage: (large[stage].peak_bytes - small[stage].peak_bytes - grown) / (sizes[1] - sizes[0])
        for stage in ("adjust", "expire")
    }
    return {
        "positions": sizes,
        "trade_seconds": [run.seconds for run in both["trade"]],
        "bytes_per_position_moved": moved,
        "adjust_seconds": [run.seconds for run in both["adjust"]],
        "expire_seconds": [run.seconds for run in both["expire"]],
        "restart_seconds": [run.last_committed_at - run.launched_at for run in both["restart"]],
        "peak_mb": {stage: [run.peak_bytes / 1e6 for run in runs] for stage, runs in both.items()},
        "bytes_per_position": grown / (sizes[1] - sizes[0]),
        "poll_interval_seconds": POLL_INTERVAL_SECONDS,
        "transaction_timeout_seconds": min(TRANSACTION_TIMEOUT_SECONDS, WRITE_TIMEOUT),
    }


def stages(positions: int) -> dict[str, list[Event]]:
    """Ten positions an account. Half are long, and half of those are exercised at expiry."""
    listed = [
        Series("TCH", EXPIRY, right, Decimal(strike))
        for strike, right in product(range(300, 550, 5), ("CALL", "PUT"))
    ]
    opening: list[Event] = [ClassListed("class", STOCK, OPENED, "TCH", Decimal(100), 1, 150_000)]
    for n in range(positions):
        opening.append(
            opening_trade(
                f"open-{n}", STOCK, OPENED, n // 10, listed[n % 100], 5 if n // 100 % 2 else -5
            )
        )
    terms, transfers = Terms("SPECIAL_DIVIDEND", Decimal(21)), (Transfer("TCH", "TCA"),)
    return {
        "trade": opening,
        "open": [EndOfDay("end-opened", STOCK, OPENED)],
        "restart": [ClosingPrice("close-eve", STOCK, EVE, Decimal(445))],
        "adjust": [
            CorporateAction("action", STOCK, EVE, "dividend", EX_DATE, terms, transfers),
            EndOfDay("end-eve", STOCK, EVE),
        ],
        "expire": [
            ClosingPrice("close-expiry", STOCK, EXPIRY, Decimal(403)),
            EndOfDay("end-expiry", STOCK, EXPIRY),
        ],
    }


def _run(rig: Rig, positions: int) -> dict[str, Run]:
    """A new worker for each stage: the worst case, as it must first read the whole book."""
    events = stages(positions)
    tape = record(chain.from_iterable(events.values()))
    if (
        tape.shape["outputs"]["PositionAdjusted"] != positions
        or tape.shape["open_positions_at_end"]
    ):
        raise BenchError("The large book was not wholly adjusted and expired.")
    return rig.staged(events, tape)
