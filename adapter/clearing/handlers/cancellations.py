"""`Cancellation`: undo what an event did, drop a held event, or withdraw a pending action."""

from adapter.clearing.book import Search, UnitOfWork
from adapter.clearing.handlers.corporate_actions import cancel_action
from adapter.clearing.handlers.reopening import cancel_day_end
from adapter.clearing.handlers.suspensions import cancel_halt
from adapter.clearing.issuing.instructions import sync_instructions
from adapter.clearing.issuing.limits import alert_if_over_limit
from adapter.clearing.model.events import (
    Assignment,
    Cancellation,
    CorporateAction,
    EndOfDay,
    MergerHandover,
    PositionEvent,
    PositionTransfer,
    Resumption,
    Suspension,
)
from adapter.clearing.model.refusal import Refusal, already_cancelled
from adapter.clearing.rebooking.overdrawn import alert_overdrawn, refuse_if_any
from adapter.clearing.rebooking.positions import Rebooking
from adapter.clearing.rules.movement_kinds import MOVEMENT_KINDS


def cancel(work: UnitOfWork, cancellation: Cancellation, _step: int) -> None:
    book, entry = work.book, work.book.entry(cancellation.cancels)
    if entry is None:
        raise Refusal(
            "UNKNOWN_EVENT",
            f"{book.underlying} has accepted no event {cancellation.cancels}. Check the id, or "
            "send this again once that event has arrived.",
        )
    event = entry.event
    may_be_held = event.business_date >= book.catalogue.hold_from
    held = book.held_events(entry.sequence) if may_be_held else []
    if isinstance(event, CorporateAction):
        cancel_action(work, event)
    elif isinstance(event, EndOfDay) and not book.rulebook.is_first_edition:
        for each in held:
            work.unhold(each)
        cancel_day_end(work, cancellation, event)
    elif held and not isinstance(event, MergerHandover):
        work.unhold(held[0])
    elif isinstance(event, Suspension | Resumption):
        cancel_halt(work, event)
    elif isinstance(event, PositionEvent):
        _undo_business(work, cancellation, event, entry.sequence)
    else:
        raise Refusal(
            "INVALID_FIELD",
            f"{event.event_id} is a {type(event).__name__}, which cannot be cancelled. Send "
            "a later one that corrects it.",
            "cancels",
        )


def _undo_business(
    work: UnitOfWork, cancellation: Cancellation, event: PositionEvent, step: int
) -> None:
    book, day = work.book, event.business_date
    holders = [None if event.account is None else (event.participant, event.account)]
    if isinstance(event, PositionTransfer):
        holders.append((event.to_participant, event.to_account))
    movements = []
    if isinstance(event, Assignment) and event.account is None:
        # Its series leads to its accounts, unless a correction has renamed that.
        movements = book.find_movements(Search(day, day, series=event.series, step=step))
    searches = (Search(day, day, holder, step=step) for holder in holders)
    movements = movements or [m for search in searches for m in book.find_movements(search)]
    movements.sort(key=lambda movement: movement.key)
    if not movements:
        raise already_cancelled(event.event_id)

    exposures = {m.holder: book.positions.exposures.get(m.holder) for m in movements}
    rebooking = Rebooking(work)
    for movement in movements:
        sync_instructions(work, movement, withdrawn=True)
        rebooking.remove(movement)
    overdrawn = rebooking.run()
    refuse_if_any([movement for movement in overdrawn if MOVEMENT_KINDS[movement.kind].claim])
    alert_overdrawn(work, cancellation.event_id, overdrawn)
    for holder, before in exposures.items():
        alert_if_over_limit(work, cancellation.event_id, cancellation.business_date, holder, before)
