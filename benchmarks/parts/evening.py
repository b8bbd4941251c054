"""A whole market's expiry evening: from the exchange's daily report to the last instruction."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from adapter.clearing.model.events import Event
from adapter.messages.codec import Codec
from benchmarks.checks import check_output
from benchmarks.contenders.wire import decode
from benchmarks.lanes import Lane
from benchmarks.market import EXPIRY, Market, market
from benchmarks.programs import timed
from benchmarks.repeats import repeated
from benchmarks.rig import ADAPTER, Rig
from benchmarks.tape import TOPICS, BenchError, Keyed, record


def measure(rig: Rig) -> Iterator[dict[str, Any]]:
    return repeated(rig.plan.runs, lambda: _once(rig))


def _once(rig: Rig) -> dict[str, Any]:
    whole, codec = market(rig.plan.market_positions, rig.plan.seed), Codec()
    report = rig.scratch / "report.csv"
    report.write_text(whole.report)
    assignments = _encoded(whole.assignments, codec)
    with Lane(rig.kafka) as lane, rig.storage("postgresql") as url:
        command = [ADAPTER, "end-of-day", str(EXPIRY), "--report", report, "--database", url]
        command += ["--bootstrap-servers", lane.servers, "--topic-prefix", lane.prefix]
        producer = lane.producer({"linger.ms": 5})
        lane.load(_encoded(whole.opening, codec), producer)
        # One worker throughout: in the evening it has been running all day.
        with rig.worker(lane, url) as worker:
            lane.await_consumed(worker.running)
            started = time.time()
            command_seconds = timed(command, rig.scratch / "evening.txt")
            lane.load(assignments, producer)
            lane.await_consumed(worker.running)
            worker.stop()
            run = worker.result()
        # The command chose some of the events, so the tape is made from the topic.
        tape = record(codec.decode_event(value) for _, value in lane.committed_input())
        sent = lane.committed_output()
    check_output("postgresql", tape, sent)
    check_settled(whole, sent["share_instructions"])
    return {
        "positions": whole.positions,
        "series": whole.series,
        "assignments": len(assignments),
        "instructions": len(sent["share_instructions"]),
        "seconds": run.last_committed_at - started,
        "command_seconds": command_seconds,
        "peak_mb": run.peak_bytes / 1e6,
    }


def check_settled(whole: Market, instructions: list[Keyed]) -> None:
    """Counted without the rules, so a report that was not applied cannot pass."""
    contracts = sum(decode(value)["contracts"] for _, value in instructions)
    if contracts != whole.contracts_due:
        raise BenchError(f"{contracts:,} contracts were instructed, not {whole.contracts_due:,}.")


def _encoded(events: Iterable[Event], codec: Codec) -> list[Keyed]:
    return [(event.underlying.encode(), codec.encode(event, TOPICS.events)) for event in events]
