"""Check one field against the limits that its type declares."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Context, Decimal, InvalidOperation
from functools import partial
from typing import Annotated, Any, Literal, get_args, get_origin

from adapter.clearing.model.calendar import FIRST_DAY, LAST_DAY
from adapter.clearing.model.refusal import Refusal
from adapter.clearing.model.values import Exact, Id, Text, Whole

Check = Callable[[Any, str], Any]
"""Takes a value and its field's path. Returns the value as the rules hold it, or refuses."""

_NUMBER = re.compile(r"[+-]?([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?")
_DIGITS = re.compile(r"-?[0-9]{1,20}")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_REMEMBERED = 20_000
_WIDE = Context(prec=60)
# Controls, invisible formatting, lone surrogates and line breaks. Private-use characters pass,
# because Hong Kong names use them.
UNPRINTABLE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def invalid(path: str, value: object, expected: str) -> Refusal:
    return Refusal("INVALID_FIELD", f"{path} is {quoted(value)}; send {expected}.", path)


def quoted(value: object) -> str:
    """A short, printable form of what a user sent, safe for any log, database or page."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of over 40 digits"
    text = str(value) if isinstance(value, Decimal | date) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_for(annotation: Any) -> Check:
    """The check of a field that is not optional, a record or a list."""
    if get_origin(annotation) is Annotated:
        limits = get_args(annotation)[1]
        checks: dict[type, Callable[..., Any]] = {Exact: _exact, Whole: _whole, Text: _text}
        check = partial(checks[type(limits)], limits)
        return check if annotation is Id else _remembering(check)
    if get_origin(annotation) is Literal:
        return partial(_choice, get_args(annotation))
    simple: dict[type, Check] = {date: _remembering(_date), bool: _flag}
    return simple[annotation]


def _remembering(check: Check) -> Check:
    """Most values of a file recur. Only text is kept: as keys, 1, 1.0 and true are equal."""
    passed: dict[str, Any] = {}

    def remembered(value: object, path: str) -> Any:
        if type(value) is not str:
            return check(value, path)
        if (known := passed.get(value)) is None:
            if len(passed) >= _REMEMBERED:
                passed.clear()
            known = passed[value] = check(value, path)
        return known

    return remembered


def _exact(limits: Exact, value: object, path: str) -> Decimal:
    if (isinstance(value, str) and _NUMBER.fullmatch(value)) or type(value) is int:
        value = Decimal(value)
    if not isinstance(value, Decimal) or not value.is_finite():
        raise invalid(path, value, 'a decimal number, such as "24.38"')
    if not limits.low <= value <= limits.high:
        raise invalid(path, value, f"a number from {limits.low:f} to {limits.high:,f}")
    try:
        scaled = value.quantize(Decimal((0, (1,), -limits.places)), context=_WIDE)
    except InvalidOperation:
        scaled = None
    if scaled is None or scaled != value:
        raise invalid(path, value, f"a number with at most {limits.places} decimal places")
    return scaled.copy_abs()  # Minus zero would print as such.


def _whole(limits: Whole, value: object, path: str) -> int:
    if type(value) is int and limits.low <= value <= limits.high:
        return value
    if isinstance(value, str) and _DIGITS.fullmatch(value):
        value = int(value)
    if type(value) in (int, Decimal):
        assert isinstance(value, int | Decimal)
        if limits.low <= value <= limits.high and value == int(value):
            return int(value)
    raise invalid(path, value, f"a whole number from {limits.low} to {limits.high:,}")


def _text(limits: Text, value: object, path: str) -> str:
    if not isinstance(value, str):
        raise invalid(path, value, f"{limits.looks_like}, as a string")
    if len(value) > limits.longest:
        raise invalid(path, value, f"{limits.looks_like} of at most {limits.longest} characters")
    if not value.isprintable() and any(unicodedata.category(c) in UNPRINTABLE for c in value):
        raise invalid(path, value, f"{limits.looks_like} without control or invisible characters")
    if not value or value != value.strip():
        raise invalid(path, value, f"{limits.looks_like}, not empty and with no space around it")
    if limits.pattern and not re.fullmatch(limits.pattern, value):
        raise invalid(path, value, limits.looks_like)
    return value


def _choice(choices: tuple[str, ...], value: object, path: str) -> str:
    if isinstance(value, str) and value in choices:
        return choices[choices.index(value)]
    raise invalid(path, value, "one of " + ", ".join(choices))


def date_in(value: object) -> date | None:
    """The date that a value states, whether or not the calendar covers it."""
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        with suppress(ValueError):
            return date.fromisoformat(value)
    return value if type(value) is date else None


def _date(value: object, path: str) -> date:
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise invalid(path, value, "a date that exists") from None
    if type(value) is not date:
        raise invalid(path, value, "a date as YYYY-MM-DD")
    if not FIRST_DAY <= value <= LAST_DAY:
        raise invalid(path, value, f"a date that the calendar covers, {FIRST_DAY} to {LAST_DAY}")
    return value


def _flag(value: object, path: str) -> bool:
    if not isinstance(value, bool):
        raise invalid(path, value, "true or false")
    return value
