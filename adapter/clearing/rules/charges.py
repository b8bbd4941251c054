"""Premium and fees: what goes on an account's daily statement."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from adapter.clearing.model.positions import Movement
from adapter.clearing.model.rulebook import Fees, Rulebook
from adapter.clearing.model.values import CENT, exact
from adapter.clearing.rules.movement_kinds import MOVEMENT_KINDS

_NIL = Decimal("0.00")


class Charges(NamedTuple):
    premium: Decimal
    """Received, or paid if it is negative."""
    trading_fees: Decimal
    exercise_fees: Decimal


class Turnover(Struct, frozen=True, gc=False):
    """An account's business of one day in one class."""

    movements: int = 0
    premium: Decimal = _NIL
    traded: int = 0
    exercised: int = 0


Turnovers = Mapping[str, Turnover]
"""By the symbol of each class that has a movement."""
_NONE = Turnover()


def is_on_statement(movement: Movement, rulebook: Rulebook) -> bool:
    """A trade, an exercise, an assignment or the expiry of long contracts is [FEE-4].

    Those that lapse count, so that a corrected close changes a statement's sums and no more.
    """
    if MOVEMENT_KINDS[movement.kind].charge is None:
        return False
    return movement.contracts > 0 or (movement.before.long > 0 and not rulebook.is_first_edition)


@exact
def premium_of(trade: Movement) -> Decimal:
    """Rounded trade by trade, so that the two sides of a trade agree [FEE-3].

    1.25 on 3 contracts of 512.7153 shares is 1,922.68.
    """
    assert trade.price is not None
    return (trade.price * trade.contract_size * trade.contracts).quantize(CENT)


@exact
def turnovers_of(
    movements: Iterable[Movement], so_far: Turnovers | None = None, sign: int = 1
) -> Turnovers:
    """Add one account's movements of one day to its totals. A sign of -1 takes them off."""
    totals = dict(so_far) if so_far else {}
    for movement in movements:
        was = totals.pop(movement.series.symbol, _NONE)
        premium, traded, exercised = was.premium, was.traded, was.exercised
        charge = MOVEMENT_KINDS[movement.kind].charge
        if charge == "EXERCISE_FEE":
            exercised += sign * movement.contracts
        elif charge in ("PAYS_PREMIUM", "RECEIVES_PREMIUM"):
            value = sign * premium_of(movement)
            premium = premium - value if charge == "PAYS_PREMIUM" else premium + value
            traded += sign * movement.contracts
        if count := was.movements + sign:
            totals[movement.series.symbol] = Turnover(count, premium, traded, exercised)
    return totals


@exact
def charges_on(turnovers: Turnovers, fees: Fees, tier_of: Callable[[str], int]) -> Charges:
    """Fees are by the contract and its class [FEE-2]."""
    premium, traded, exercised = _NIL, [], 0
    for symbol, turnover in turnovers.items():
        premium += turnover.premium
        exercised += turnover.exercised
        if turnover.traded:
            traded.append((turnover.traded, fees.trading[tier_of(symbol) - 1]))
    return Charges(premium, _fee(*traded), _fee((exercised, fees.exercise)))


@lru_cache(maxsize=4096)  # Most accounts do a few contracts in a day, so the same sums recur.
@exact
def _fee(*lots: tuple[int, Decimal]) -> Decimal:
    """For so many contracts at each rate. It is rounded once."""
    return sum((contracts * rate for contracts, rate in lots), _NIL).quantize(CENT)


def charges_for(
    movements: Iterable[Movement], fees: Fees, tier_of: Callable[[str], int]
) -> Charges:
    """For one account's movements of one day."""
    return charges_on(turnovers_of(movements), fees, tier_of)
