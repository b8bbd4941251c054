"""From an exercise or assignment being produced to its instruction being readable as committed."""

import time
from collections.abc import Iterator
from contextlib import closing
from statistics import median, quantiles
from typing import Any

import click
from confluent_kafka import Consumer

from benchmarks.checks import check_output
from benchmarks.contenders.wire import decode
from benchmarks.lanes import Lane
from benchmarks.programs import Program
from benchmarks.repeats import medians
from benchmarks.rig import Rig
from benchmarks.tape import BenchError, Tape, workload_tape

RATE = 1_000
WARM_UP = 2_000
"""Events that are not measured: half at once, to see that the contender is up, and half paced."""
LONE = 8
QUIET_SECONDS = 0.2
_SPARE = 300
_FULL_SIZE = 500_000
"""The events are the start of the full workload, whose first day is long enough for them."""


def measure(rig: Rig) -> Iterator[dict[str, Any]]:
    paced = RATE * rig.plan.latency_seconds
    tape = workload_tape(_FULL_SIZE, rig.plan.seed, WARM_UP + paced + _SPARE)
    runs: dict[str, list[dict[str, float]]] = {"relay": [], "postgresql": []}
    _run(rig, "relay", tape)  # Small requests take paths that the broker has yet to compile.
    for _ in range(rig.plan.runs):
        for contender, done in runs.items():
            done.append(_run(rig, contender, tape))
            click.echo(f"  {contender}: p99 {done[-1]['p99_ms']:.0f} ms", err=True)
        yield {contender: medians(done) | {"runs": done} for contender, done in runs.items()}


def _run(rig: Rig, contender: str, tape: Tape) -> dict[str, float]:
    with Lane(rig.kafka) as lane, rig.storage(contender) as storage:
        relay = contender == "relay"
        with (
            rig.peer(contender, lane, tape, storage) if relay else rig.worker(lane, storage) as run,
            closing(lane.reader([lane.topics["share_instructions"]])) as reader,
        ):
            feed = _Feed(lane, tape, reader, run)
            feed.send_through(WARM_UP // 2)
            feed.drain()
            feed.pace(len(tape.inputs) - _SPARE)
            feed.drain()
            loaded = [delay for index, delay in feed.delays.items() if index >= WARM_UP]

            lone = [index for index in feed.draws.values() if index >= feed.sent][:LONE]
            for index in lone:
                feed.send_through(index)
                time.sleep(QUIET_SECONDS)
                feed.send_through(index + 1)
                feed.drain()
            feed.send_through(len(tape.inputs))
            feed.drain()
            if not relay:
                run.stop()
            run.wait()
        check_output(contender, tape, lane.committed_output())
    alone = [feed.delays[index] for index in lone]
    return {
        "p50_ms": median(loaded) * 1000,
        "p99_ms": quantiles(loaded, n=100)[98] * 1000,
        # The part of the delay that is the sender's and the broker's, and no contender's.
        "input_p99_ms": quantiles(feed.acknowledged[WARM_UP:-_SPARE], n=100)[98] * 1000,
        "lone_ms": median(alone) * 1000,
        "slowest_lone_ms": max(alone) * 1000,
    }


class _Feed:
    """Sends and reads in one thread, so that neither waits for the interpreter's lock."""

    def __init__(self, lane: Lane, tape: Tape, reader: Consumer, contender: Program) -> None:
        self.draws = {
            decode(value)["event_id"]: index
            for index, (_, value) in enumerate(tape.inputs)
            if tape.kinds[index] in ("Exercise", "Assignment")
        }
        self.sent = 0
        self.delays: dict[int, float] = {}
        self._due: list[float] = []
        self._inputs, self._topic = tape.inputs, lane.topics["events"]
        # Not through `self`: that cycle would keep the producer alive after the run.
        self.acknowledged = acknowledged = []
        # With no lingering, a request for each event would load the broker more than a contender.
        self._producer = lane.producer(
            {
                "linger.ms": 5,
                "on_delivery": lambda _, sent: acknowledged.append(sent.latency()),
            }
        )
        self._reader, self._contender = reader, contender

    def send_through(self, end: int, due: float | None = None) -> None:
        for key, value in self._inputs[self.sent : end]:
            self._due.append(due or time.perf_counter())
            self._producer.produce(self._topic, value, key)
        self.sent = end
        self._producer.poll(0)

    def pace(self, end: int) -> None:
        """A delay runs from when the event was due, so a stalled sender hides nothing."""
        due = time.perf_counter()
        while self.sent < end:
            if time.perf_counter() >= due:
                self.send_through(self.sent + 1, due)
                due += 1 / RATE
            else:
                self._read(0.001)

    def drain(self) -> None:
        awaited = sum(index < self.sent for index in self.draws.values())
        deadline = time.monotonic() + 60
        while len(self.delays) < awaited:
            if not self._read(0.1):
                self._contender.running()
            if time.monotonic() > deadline:
                raise BenchError(f"{awaited - len(self.delays)} instructions never came.")

    def _read(self, timeout: float) -> bool:
        message = self._reader.poll(timeout)
        if message is not None and message.error() is None:
            now = time.perf_counter()
            if (index := self.draws.get(decode(message.value())["event_id"])) is not None:
                self.delays[index] = now - self._due[index]
        return message is not None
