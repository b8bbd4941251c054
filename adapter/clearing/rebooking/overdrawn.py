"""What happens when a change leaves a later movement with fewer contracts than it wants."""

from adapter.clearing.book import Book, Search, UnitOfWork
from adapter.clearing.book.lookups import standing_for
from adapter.clearing.model.positions import Movement
from adapter.clearing.model.refusal import Refusal
from adapter.clearing.model.series import Series
from adapter.clearing.model.wording import account_name, events_behind
from adapter.clearing.rules.movement_kinds import MOVEMENT_KINDS, has_firm_claim


def refuse_if_any(dependent: list[Movement]) -> None:
    if dependent:
        raise Refusal(
            "INSUFFICIENT_POSITION",
            f"Later business depends on these contracts: {events_behind(dependent)}. Cancel that "
            "first, or send the missing trades; then send this event again.",
        )


def alert_overdrawn(work: UnitOfWork, event_id: str, overdrawn: list[Movement]) -> None:
    for movement in overdrawn:
        if has_firm_claim(movement):
            work.alert(
                event_id,
                "POSITION_OVERDRAWN",
                f"This leaves {account_name(movement.holder)} with too few contracts for "
                f"{events_behind([movement])}, which stands. Send the missing trade, or cancel "
                "that event.",
            )
        elif movement.closing:
            alert_over_close(work, movement)
        elif MOVEMENT_KINDS[movement.kind].claim and not work.book.rulebook.is_first_edition:
            work.alert(
                event_id,
                "POSITION_OVERDRAWN",
                f"This leaves {account_name(movement.holder)} with too few contracts for "
                f"{events_behind([movement])}, which shrinks by {movement.in_doubt:,}. Send the "
                "missing trade; or cancel that event, and send it under the series' right name.",
            )


def alert_over_close(work: UnitOfWork, closing: Movement) -> None:
    """A closing trade found too few contracts. It may have been aimed at another class [OFF-4]."""
    cause = (
        f"{account_name(closing.holder)} closed more of {closing.series} than it held, and the "
        "excess was booked as opening."
    )
    if other := _opposite_in_another_class(work.book, closing):
        remedy = f"Its position in {other} is in another class; close that by a trade there."
        work.alert(closing.event_id, "OFFSET_PROHIBITED", f"{cause} {remedy}")
    else:
        work.alert(closing.event_id, "CLOSED_MORE_THAN_HELD", f"{cause} Check for a missing trade.")


def _opposite_in_another_class(book: Book, closing: Movement) -> Series | None:
    """As the account stood at the trade: by now its own series may be in another class."""
    series, day, holder = closing.series, closing.business_date, closing.holder
    # Whatever it held then, it either holds now or has closed on a day that has ended.
    held = set(book.positions.of(holder))
    if day <= (last := min(book.ended_through, book.calendar.last_day(series.expiry))):
        held.update(m.series for m in book.find_movements(Search(day, last, holder)))
    alike = (s for s in held if (s.expiry, s.right) == (series.expiry, series.right))
    for other in sorted(s for s in alike if s.symbol != series.symbol):
        generation = book.catalogue.class_on(other.symbol, day)
        if generation and generation.is_open(day) and book.listing(other, generation):
            balance = standing_for(book, other, holder, closing.moment).balance
            if balance.short if closing.kind == "BUY" else balance.long:
                return other
    return None
