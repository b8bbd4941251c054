"""Messages as JSON documents: the one place where an event is read by field name."""

import base64
import json
import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache, partial
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Struct, structs

from adapter.clearing.model.calendar import hkex_calendar
from adapter.clearing.model.events import Event, Terms, series_fields
from adapter.clearing.model.outputs import (
    CashSettlement,
    DailyStatement,
    PositionAdjusted,
    ShareInstruction,
)
from adapter.clearing.model.refusal import Refusal
from adapter.clearing.model.series import Series
from adapter.clearing.rules.endings import expiry_refusal
from adapter.clearing.rules.notices import check_terms
from adapter.messages.fields import Check, check_for, date_in, invalid, quoted

EVENT_TYPES: dict[str, type[Event]] = {kind.__name__: kind for kind in get_args(Event)}
MAX_DEPTH = 16
MAX_LIST = 2000

_PLENTIFUL = frozenset({CashSettlement, DailyStatement, PositionAdjusted, ShareInstruction})
_EXPONENT = re.compile(rb'E[-+][0-9]+"')
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


def parse_json(text: str) -> object:
    """Parse JSON with exact numbers. A repeated key is refused: either value could be meant."""
    _refuse_deep_nesting(text)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at character {error.pos + 1}"
    except (ValueError, InvalidOperation):
        cause = "a number is too long"
    raise Refusal("MALFORMED", f"The JSON cannot be read ({cause}). Send one object per event.")


def event_from(document: object) -> Event:
    """The event that a JSON-like document states. Anything else raises `Refusal`."""
    if not isinstance(document, dict):
        raise Refusal("MALFORMED", f"An event is a JSON object, but this is {quoted(document)}.")
    name = document.get("type")
    if not isinstance(name, str) or name not in EVENT_TYPES:
        stated = "is missing" if name is None else f"{quoted(name)} is no event"
        raise Refusal("MALFORMED", f"type {stated}; send one of {', '.join(EVENT_TYPES)}.", "type")
    fields = document.copy()
    del fields["type"]
    try:
        event: Event = _record(EVENT_TYPES[name], fields, "")
    except Refusal as refusal:
        raise _expiry_of(EVENT_TYPES[name], fields, refusal) or refusal from None
    return event


def document_of(value: object) -> Any:
    """A message in JSON's types: ISO dates, decimals as strings, bytes as base64."""
    if isinstance(value, Struct):
        tag = value.__struct_config__.tag
        fields = structs.asdict(value)
        if value.__struct_config__.omit_defaults:
            fields = {name: field for name, field in fields.items() if field is not None}
        return document_of({"type": tag, **fields} if tag else fields)
    if isinstance(value, Mapping):
        return {name: document_of(field) for name, field in value.items()}
    if isinstance(value, list | tuple):
        return [document_of(item) for item in value]
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value


def json_line(value: object) -> str:
    if type(value) in _PLENTIFUL:
        # The same text, many times sooner; unless a decimal has come out with an exponent.
        try:
            if not _EXPONENT.search(line := msgspec.json.encode(value)):
                return msgspec.json.format(line, indent=0).decode()
        except UnicodeError:
            pass
    return json.dumps(document_of(value), ensure_ascii=False)


@cache
def field_checks(record: type[Struct]) -> dict[str, tuple[Check, bool]]:
    """Each field's check, and whether the field is required."""
    hints = get_type_hints(record, include_extras=True)
    return {f.name: (check_of(hints[f.name]), f.required) for f in structs.fields(record)}


def check_of(annotation: Any) -> Check:
    """The check of a value of this type, where one is given."""
    if get_origin(annotation) in (Union, UnionType):
        (annotation,) = (option for option in get_args(annotation) if option is not NoneType)
    if get_origin(annotation) is tuple:
        return partial(_list, check_of(get_args(annotation)[0]))
    if annotation is Series:
        return _series
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return partial(_record, annotation)
    return check_for(annotation)


def _record(record: type[Struct], document: object, path: str) -> Any:
    checks = field_checks(record)
    if not isinstance(document, dict):
        raise invalid(path, document, "an object with " + ", ".join(checks))
    prefix = f"{path}." if path else ""
    # A misspelt optional field would otherwise change a ratio in silence.
    for name in () if document.keys() <= checks.keys() else document:
        if name not in checks:
            raise Refusal(
                "INVALID_FIELD",
                f"{path or record.__name__} has no field {quoted(name)}; "
                f"its fields are {', '.join(checks)}.",
                f"{prefix}{name}",
            )
    values = {}
    for name, (check, required) in checks.items():
        if (value := document.get(name)) is not None:
            values[name] = check(value, prefix + name)
        elif required:
            raise Refusal("INVALID_FIELD", f"{prefix}{name} is missing; add it.", prefix + name)
    built = record(**values)
    if isinstance(built, Terms):
        check_terms(built)
    return built


def _series(document: object, path: str) -> Any:
    """Series recur, and one object for each also makes the books smaller and quicker to search."""
    if type(document) is dict and type(document.get("strike")) is str:  # As keys, 1 is true.
        try:
            return _known_series(*document.items())
        except (Refusal, TypeError):
            pass  # It is read again, to name the field.
    return _record(Series, document, path)


@lru_cache(maxsize=32_768)
def _known_series(*fields: tuple[str, object]) -> Any:
    return _record(Series, dict(fields), "")


def _expiry_of(kind: type[Event], document: dict[str, object], other: Refusal) -> Refusal | None:
    """An event dated after its series' expiry is refused for that, whatever else is wrong."""
    day = date_in(document.get("business_date"))
    for name in series_fields(kind):
        series = document.get(name)
        expiry = date_in(series.get("expiry")) if isinstance(series, dict) else None
        if day and expiry and (late := expiry_refusal(f"The {name}", expiry, day, hkex_calendar())):
            return Refusal(late.code, f"{late.message} Also: {other.message}", other.field)
    return None


def _list(check: Check, items: object, path: str) -> tuple[Any, ...]:
    if not isinstance(items, list):
        raise invalid(path, items, "a list")
    if len(items) > MAX_LIST:
        raise Refusal("TOO_LARGE", f"{path} has {len(items):,} items; send at most {MAX_LIST:,}.")
    return tuple(check(item, f"{path}[{index}]") for index, item in enumerate(items))


def _refuse_deep_nesting(text: str) -> None:
    if text.count("{") + text.count("[") <= MAX_DEPTH:
        return
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += {"{": 1, "[": 1, "}": -1, "]": -1}.get(token.group(), 0)
        if depth > MAX_DEPTH:
            raise Refusal(
                "TOO_LARGE", f"The JSON is nested over {MAX_DEPTH} deep. Send one plain event."
            )


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    seen = set()
    for key, _ in pairs if len(document) < len(pairs) else ():
        if key in seen:
            raise Refusal("MALFORMED", f"The key {quoted(key)} occurs twice; send it once.")
        seen.add(key)
    return document


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=str, object_pairs_hook=_unique_keys)
