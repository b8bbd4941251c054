"""Ratios, verdicts, and the merging of one run's figures into an earlier one's."""

import json

from benchmarks.repeats import repeated
from benchmarks.results import Results
from benchmarks.tables import tables
from benchmarks.targets import lines


def throughput(events=500, **rates):
    cpu = {"worker": 1e-5, "postgres": 0, "broker": 0}
    same = {"events": events, "peak_mb": 501, "cpu_seconds_per_event": cpu}
    return {
        "workload": {"events": events, "open_positions_at_end": 9},
        "contenders": {
            name: {"events_per_second": rate, "rates": [rate], **same}
            for name, rate in rates.items()
        },
    }


def test_ratios_are_written_and_judged(tmp_path):
    results = Results(tmp_path / "bench.json", {})
    whole = throughput(postgresql=300, relay=600, limit=1200, quix=999, faststream=20)
    results.put("throughput", whole)
    results.put("same_work", throughput(postgresql=400, quix=250, kafka_streams=800))
    results.put("growth", {"events": [50, 500], "run_seconds": [2, 25], "replay_seconds": [2, 24]})

    saved = json.loads((tmp_path / "bench.json").read_text())
    peers = "relay", "limit", "faststream", "quix", "kafka_streams"
    assert [saved[f"vs_{peer}"] for peer in peers] == [0.5, 0.25, 15, 1.6, 0.5]
    assert [(line.value, line.holds) for line in lines(saved)] == [
        (0.5, False),
        (0.25, None),
        (15, True),
        (501, False),
        (1.6, False),
        (0.5, True),
        (12.5, False),
        (12, True),
    ]


def test_commands_and_late_assignments_are_judged_the_right_way_up(tmp_path):
    results = Results(tmp_path / "bench.json", {})
    late = {"series": [10, 100], "before_seconds": [1, 10], "after_seconds": [3, 30]}
    results.put("late_assignments", late)
    times = {"run_seconds": {"sqlite": 10}, "verify_seconds": {"sqlite": 4}, "replay_seconds": 20}
    results.put("commands", {"events": 100} | times)

    judged = [(line.value, line.holds) for line in lines(results.figures)]
    assert judged == [(10, True), (3, False), (0.5, False), (0.4, True)]


def test_the_tables_can_leave_out_the_targets(tmp_path):
    results = Results(tmp_path / "bench.json", {})
    results.put("same_work", throughput(postgresql=300, quix=200))

    judged = tables(results.figures, results.started)
    plain = tables(results.figures, results.started, with_targets=False)
    assert "1.50" in plain
    for word in ("Target", "Holds", "≥ 2", "NO"):
        assert word in judged
        assert word not in plain


def test_a_partial_run_keeps_earlier_contenders_and_says_so(tmp_path):
    file = tmp_path / "bench.json"
    Results(file, {}).put("same_work", throughput(postgresql=300, quix=200))
    file.write_text(file.read_text().replace('"run": "2', '"run": "1'))

    later = Results(file, {})
    later.put("same_work", throughput(postgresql=500))

    assert later.figures["vs_quix"] == 2.5
    assert "÷ Quix Streams, same work (earlier run)" in tables(later.figures, later.started)


def test_figures_of_another_workload_are_not_compared(tmp_path):
    Results(tmp_path / "bench.json", {}).put("same_work", throughput(postgresql=300, quix=200))
    later = Results(tmp_path / "bench.json", {})
    later.put("same_work", throughput(events=50, postgresql=500))
    assert later.figures["vs_quix"] is None


def test_one_slow_run_does_not_move_a_repeated_figure():
    runs = [
        {"events": 7, "seconds": {"adjust": pair}} for pair in ([1, 10], [3, 90], [2, 11], [2, 12])
    ]
    *_, last = repeated(4, iter(runs).__next__)
    assert last == {"events": 7, "seconds": {"adjust": [2, 11.5]}, "runs": runs}
    assert f"{last['events']:,}" == "7"
