"""The position limit and reportable positions. Both span the standard and adjusted classes."""

from collections import Counter
from datetime import date

from adapter.clearing.book import UnitOfWork
from adapter.clearing.book.lookups import exposure_of, holders_to_watch
from adapter.clearing.book.open_positions import Exposure
from adapter.clearing.breaks.keeping import kept
from adapter.clearing.breaks.limits import in_words, limit_subject, review_limits
from adapter.clearing.model.rulebook import in_force
from adapter.clearing.model.values import Holder

_DIRECTIONS = "long calls and short puts", "short calls and long puts"


def alert_if_over_limit(
    work: UnitOfWork, event_id: str, day: date, holder: Holder, before: Exposure | None
) -> None:
    """Alert if the account has just crossed the limit, in either direction [LIM-3]."""
    book = work.book
    after, person = book.positions.exposures.get(holder), book.persons.get(holder)
    if after is None or (
        after.bullish + after.bearish <= book.catalogue.lowest_limit and not person
    ):
        return
    was_over = person and kept(book, "OVER_LIMIT", person.name)
    review_limits(work, day, [holder])
    limit, totals = book.catalogue.position_limit(day), exposure_of(book, holder)
    earlier = (before.bullish, before.bearish) if before and not person else (0, 0)
    for direction, was, now in zip(_DIRECTIONS, earlier, totals, strict=True):
        if was <= limit < now and not was_over:
            work.alert(
                event_id,
                "POSITION_LIMIT",
                f"{in_words(limit_subject(work, holder))} has {now:,} {direction} in "
                f"{book.underlying}, over the limit of {limit:,}. The position stands: reduce it, "
                "or seek an excess.",
            )


def alert_reportable_positions(work: UnitOfWork, event_id: str, day: date) -> None:
    """Over 1,000 open contracts in one expiry month, at the end of a day [LIM-4]."""
    book = work.book
    level = in_force(book.rulebook.thresholds, day).reportable_contracts
    totals: Counter[tuple[Holder | str, str]] = Counter()
    for holder in holders_to_watch(book, level):
        for series, position in book.positions.of(holder).items():
            if book.calendar.last_day(series.expiry) > day:
                month, balance = series.expiry.isoformat()[:7], position.balance
                totals[limit_subject(work, holder), month] += balance.long + balance.short
    for subject, month in sorted(totals, key=lambda key: (isinstance(key[0], str), key)):
        if (contracts := totals[subject, month]) > level:
            work.alert(
                event_id,
                "REPORTABLE_POSITION",
                f"{in_words(subject)} has {contracts:,} open contracts in "
                f"{book.underlying} expiring in {month} at the end of {day}, over {level:,}. "
                "Report the position to the exchange.",
            )
