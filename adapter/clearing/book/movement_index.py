"""Find a few movements among many in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from operator import itemgetter
from typing import Any

from adapter.clearing.book.archive import Search
from adapter.clearing.model.calendar import days_from
from adapter.clearing.model.positions import ENDING, Movement, MovementKey

_Part = Callable[[MovementKey], Any]
_DAY, _STEP, _SERIES = itemgetter(0), itemgetter(3), itemgetter(4)
_ACCOUNT_DAY, _POSITION = itemgetter(0, 1, 2), itemgetter(1, 2, 4)


class MovementIndex:
    """Keys are only ever added, so a roll-back need not touch it."""

    def __init__(self, keys: Iterable[MovementKey] = ()) -> None:
        self.added = list(keys)
        """New keys go here. Most batches make no search, so grouping them can wait."""
        self._groups: dict[_Part, dict[Any, list[MovementKey]]] = {}
        self._grouped: dict[_Part, int] = {}

    def find(
        self, search: Search, rows: Mapping[MovementKey, Movement]
    ) -> dict[MovementKey, Movement]:
        """Every key of `rows` must have been added."""
        keys = self._candidates(search) if rows else ()
        return search.among(keys, rows) if keys else {}

    def _candidates(self, search: Search) -> list[MovementKey] | None:
        if search.holder and search.series:
            return self._by(_POSITION).get((*search.holder, search.series))
        if search.step is not None and search.step != ENDING:
            return self._by(_STEP).get(search.step)
        if search.series:
            return self._by(_SERIES).get(search.series)
        if search.holder:
            accounts, dates = self._by(_ACCOUNT_DAY), days_from(search.first, search.last)
            return [key for day in dates for key in accounts.get((day, *search.holder), ())]
        days = self._by(_DAY)
        return [key for day in days if search.first <= day <= search.last for key in days[day]]

    def _by(self, part: _Part) -> dict[Any, list[MovementKey]]:
        if part not in self._groups:
            self._groups[part], self._grouped[part] = defaultdict(list), 0
        groups, done = self._groups[part], self._grouped[part]
        if done < len(self.added):
            for key in self.added[done:]:
                groups[part(key)].append(key)
            self._grouped[part] = len(self.added)
        return groups
