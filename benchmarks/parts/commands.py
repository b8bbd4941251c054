"""`verify` and `replay` against `run`, on the same events."""

from collections.abc import Iterator
from typing import Any

from benchmarks.lanes import Lane
from benchmarks.parts.growth import replay, replay_start
from benchmarks.programs import timed
from benchmarks.repeats import repeated
from benchmarks.rig import ADAPTER, LEDGERS, Rig
from benchmarks.tape import BenchError, workload_tape


def measure(rig: Rig) -> Iterator[dict[str, Any]]:
    return repeated(rig.plan.runs, lambda: _once(rig))


def _once(rig: Rig) -> dict[str, Any]:
    events = rig.plan.ledger_events
    tape = workload_tape(events, rig.plan.seed)
    run: dict[str, float] = {}
    verify: dict[str, float] = {}
    figures = {"events": events, "run_seconds": run, "verify_seconds": verify}
    with Lane(rig.kafka) as lane:
        lane.load(tape.inputs)
        for ledger in LEDGERS:
            with rig.storage(ledger) as url:
                run[ledger] = rig.trial_on(url, ledger, lane, tape).run.seconds
                verify[ledger] = _verify(rig, url, events)
    start = replay_start(rig, "sqlite")
    seconds = replay(rig, "sqlite", events) - start
    return figures | {"replay_start_seconds": start, "replay_seconds": seconds}


def _verify(rig: Rig, url: str, events: int) -> float:
    """A difference gives an exit status of 1, which fails the run."""
    printed = rig.scratch / "verified.txt"
    seconds = timed([ADAPTER, "verify", "--database", url], printed)
    if f"{events:,} events" not in (said := printed.read_text()):
        raise BenchError(f"verify did not replay {events:,} events: {said}")
    return seconds
