"""A measurement taken several times, since a shared machine's speed changes by the second."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import Any


def repeated(times: int, measure: Callable[[], dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """After each run, the median of each figure so far, with the `runs` themselves."""
    runs: list[dict[str, Any]] = []
    for _ in range(times):
        runs = [*runs, measure()]
        yield medians(runs) | {"runs": runs}


def medians(runs: Sequence[Any]) -> Any:
    """The runs are numbers, or lists or dicts of them that are all of one shape."""
    first = runs[0]
    if isinstance(first, dict):
        return {name: medians([run[name] for run in runs]) for name in first}
    if isinstance(first, list):
        return list(map(medians, zip(*runs, strict=True)))
    return first if len(set(runs)) == 1 else median(runs)  # A count stays a whole number.
