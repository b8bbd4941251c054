"""Nothing is edited: a changed instruction is cancelled and issued again as its next revision."""

from typing import Any, Literal, TypeVar

from msgspec.structs import replace

from adapter.clearing.book import UnitOfWork
from adapter.clearing.book.archive import Sent
from adapter.clearing.breaks.settlement import review_instruction
from adapter.clearing.breaks.statuses import review_settlement
from adapter.clearing.model.outputs import CashSettlement, Outcome, ShareInstruction

_I = TypeVar("_I", ShareInstruction, CashSettlement)


def revise(work: UnitOfWork, reference: str, was: _I | None, wanted: _I | None) -> _I | None:
    """Send what turns `was` into `wanted`, and return the instruction that then stands."""
    if was:
        ids = {"message_id": was.message_id, "instruction_id": was.instruction_id}
        # An expiry that has moved since is no reason to settle again.
        renamed = replace(was, series=work.book.catalogue.present_name(was.series))
        if wanted and replace(wanted, **ids) in (was, renamed):
            return was
        cancel = replace(was, message_id=f"{was.instruction_id}-CANCEL", function="CANCEL")
        work.instruct(reference, cancel)
        review_instruction(work, cancel)
    if wanted:
        work.instruct(reference, wanted)
        review_instruction(work, wanted)
    # A first revision has no past that could have settled.
    revised = was or (
        wanted if wanted and not wanted.instruction_id.endswith(("S1", "C1")) else None
    )
    if revised and work.book.profile.statuses_from:
        review_settlement(work, revised)
    return wanted


def live(sent: Sent, kind: type[_I]) -> _I | None:
    """The instruction of this kind that has been issued and not cancelled."""
    cancelled = [message.instruction_id for message in sent if message.function == "CANCEL"]
    for message in sent:
        if isinstance(message, kind) and message.instruction_id not in cancelled:
            return message
    return None


def next_id(reference: str, leg: Literal["S", "C"], sent: Sent) -> str:
    stem = f"{reference}-{leg}"
    revisions = {m.instruction_id for m in sent if m.instruction_id.startswith(stem)}
    return f"{stem}{len(revisions) + 1}"


def renumbered(instruction: _I, instruction_id: str) -> _I:
    return replace(instruction, message_id=f"{instruction_id}-NEW", instruction_id=instruction_id)


def cancels_first(outputs: list[Outcome]) -> list[Outcome]:
    """A settlement system must never hold an instruction and its replacement at once."""
    instructions: list[tuple[int, Any]] = [
        (n, o) for n, o in enumerate(outputs) if type(o) in (ShareInstruction, CashSettlement)
    ]
    issued = {o.instruction_id: n for n, o in instructions if o.function == "NEW"}
    first_new = min(issued.values(), default=0)
    # One that was issued by this very event is cancelled straight after its NEW.
    places = {
        n: (issued[o.instruction_id], 1) if o.instruction_id in issued else (first_new, -1)
        for n, o in instructions
        if o.function == "CANCEL" and issued and n > first_new
    }
    order = sorted(range(len(outputs)), key=lambda n: places.get(n, (n, 0))) if places else ()
    return [outputs[n] for n in order] or outputs
