"""The open positions of one underlying, and each account's totals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from msgspec import Struct

from adapter.clearing.book.table import Change, UndoLog, changed
from adapter.clearing.model.positions import FLAT, Position
from adapter.clearing.model.series import Series
from adapter.clearing.model.values import AccountType, Holder

PositionKey = tuple[Series, Holder]
LARGE = 200
"""Contracts. Few accounts have more, and limits and reporting levels are higher."""


class Exposure(Struct, frozen=True, gc=False):
    """An account's contracts in each direction, over all classes and expiries [LIM-2]."""

    account_type: AccountType
    bullish: int
    """Long calls and short puts."""
    bearish: int
    """Short calls and long puts."""


def in_order(keys: Iterable[PositionKey]) -> list[PositionKey]:
    """Sorted. Series are slow to compare, so each is compared once and not for every account."""
    holders: dict[Series, list[Holder]] = defaultdict(list)
    for series, holder in keys:
        holders[series].append(holder)
    return [(series, holder) for series in sorted(holders) for holder in sorted(holders[series])]


class OpenPositions:
    """A flat position stays until its last movement's day has ended.

    So a position that is absent has no movement on an open day, and nothing need be looked up.
    """

    def __init__(self) -> None:
        self.by_series: dict[Series, dict[Holder, Position]] = {}
        self.by_expiry: dict[date, dict[Series, dict[Holder, Position]]] = {}
        self.exposures: dict[Holder, Exposure] = {}
        self._once_large: set[Holder] = set()
        """Only ever added to, so a roll-back need not touch it."""
        self._series_of: dict[Holder, set[Series]] = defaultdict(set)
        """Likewise, until a save takes out those of `_closed` that have not come back."""
        self._closed: list[PositionKey] = []
        self._flat: dict[PositionKey, date] = {}
        self._may_be_empty: set[Series] = set()
        self._saved: dict[PositionKey, Position | None] = {}

    def get(self, series: Series, holder: Holder) -> Position | None:
        holders = self.by_series.get(series)
        return holders.get(holder) if holders else None

    def put(self, undo: UndoLog, series: Series, holder: Holder, position: Position | None) -> None:
        holders = self.by_series.get(series)
        if holders is None:
            holders = self.by_series[series] = {}
            self.by_expiry.setdefault(series.expiry, {})[series] = holders
            self._may_be_empty.add(series)
        old, key = holders.get(holder), (series, holder)
        self._saved.setdefault(key, old)
        undo.append((holders, holder, old))
        if position is None:
            holders.pop(holder, None)
            self._closed.append(key)
            after = FLAT
            if not holders:
                self._may_be_empty.add(series)
        else:
            holders[holder] = position
            if old is None:
                self._series_of[holder].add(series)
            after = position.balance
            if not (after.long or after.short):
                undo.append((self._flat, key, self._flat.get(key)))
                self._flat[key] = position.moved_on

        before = old.balance if old else FLAT
        bullish, bearish = after.long - before.long, after.short - before.short
        if (bullish or bearish) and (either := position or old):
            if series.right == "PUT":
                bullish, bearish = bearish, bullish
            exposure = self.exposures.get(holder)
            undo.append((self.exposures, holder, exposure))
            if exposure:
                bullish, bearish = bullish + exposure.bullish, bearish + exposure.bearish
            if bullish or bearish:
                self.exposures[holder] = Exposure(either.account_type, bullish, bearish)
                if bullish + bearish > LARGE:
                    self._once_large.add(holder)
            else:
                del self.exposures[holder]

    def of(self, holder: Holder) -> dict[Series, Position]:
        """An account's positions, the flat ones too."""
        named = self._series_of.get(holder, ())
        return {series: position for series in named if (position := self.get(series, holder))}

    def holders_above(self, level: int) -> set[Holder]:
        """The accounts with more contracts than this, in both directions together."""
        holders = self._once_large if level >= LARGE else self.exposures
        return {
            h for h in holders if (e := self.exposures.get(h)) and e.bullish + e.bearish > level
        }

    def count(self) -> int:
        return sum(map(len, self.by_series.values()))

    def drop_flat(self, undo: UndoLog, ended_through: date) -> None:
        for key, moved_on in list(self._flat.items()):
            if moved_on <= ended_through:
                undo.append((self._flat, key, self._flat.pop(key)))
                position = self.get(*key)
                if position and position.balance == FLAT and position.moved_on <= ended_through:
                    self.put(undo, *key, None)

    def __iter__(self) -> Iterator[tuple[Series, Holder, Position]]:
        for series, holders in self.by_series.items():
            for holder, position in holders.items():
                if position.balance != FLAT:
                    yield series, holder, position

    def changes(self) -> list[Change[PositionKey, Position]]:
        by_series = self.by_series  # A series stays in it until its changes are saved.
        return changed(self._saved, [by_series[series].get(h) for series, h in self._saved])

    def mark_saved(self) -> None:
        for series, holder in self._closed:
            if holder not in self.by_series[series]:
                self._series_of[holder].discard(series)
                if not self._series_of[holder]:
                    del self._series_of[holder]
        for series in (series for series in self._may_be_empty if not self.by_series[series]):
            del self.by_series[series], self.by_expiry[series.expiry][series]
            if not self.by_expiry[series.expiry]:
                del self.by_expiry[series.expiry]
        self._saved, self._may_be_empty, self._closed = {}, set(), []
