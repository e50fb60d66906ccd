"""Compares a value that has no parts with its copy."""

import math
from base64 import b64encode
from datetime import timedelta
from decimal import Decimal
from enum import Enum
from typing import Any

from headrace.tasks.values import scalars
from headrace.tasks.values.findings import Altered, Change, Lost, name_of

_ALTERED = "it would arrive with another value; pass it as an argument of its own"
_ZONE = Change("a time zone arrives as a fixed offset, or none; to count in local time, pass the zone's name too")
_MINUTE = timedelta(minutes=1)


def equal(sent: Any, back: Any) -> bool:
    try:
        return bool(sent == back)
    except (ArithmeticError, TypeError, ValueError):
        # A signalling NaN, or an array that compares item by item.
        return False


def reformed(sent: Any, back: Any) -> Change:
    name = name_of(type(sent))
    return Change(f"{name} arrives as {name_of(type(back))}", name)


def compare(sent: Any, back: Any, *, is_converted: bool) -> Change | None:
    """Raises Lost. `is_converted` says that `back` came from a validator, whose job may be to change it."""
    _check_number(sent, back)
    if isinstance(sent, Enum):
        return None if sent is back else reformed(sent, back)
    base = scalars.base_of(sent.__class__)
    is_alike = type(sent) is type(back) or (base is not None and base is scalars.base_of(back.__class__))
    if is_alike and base and hasattr(sent, "tzinfo") and _shows_same_time(sent, back):
        # Only a fixed zone knows its offset without being told the date.
        is_fixed = sent.tzinfo is None or sent.tzinfo.utcoffset(None) is not None
        return None if is_fixed and sent.utcoffset() == back.utcoffset() else _ZONE
    if equal(sent, back) or (is_alike and base in (float, Decimal) and str(sent) == str(back)):
        has_more = type(sent) is not type(back) and base in (int, float, Decimal) and getattr(sent, "__dict__", None)
        return reformed(sent, back) if has_more else None
    if hasattr(sent, "get_secret_value") and not equal(sent.get_secret_value(), back):
        if is_converted:
            return Change("a model's secret is written as stars")
        raise Lost("a secret is written as stars; pass its id, or its value as an argument of its own")
    if type(sent) is bytes and back == b64encode(sent):
        raise Lost("a model would take the base64 of these bytes for their value; pass an instance of the model")
    if is_alike or sent is None or back is None:
        if is_converted:
            return None
        raise Altered(_ALTERED)
    if base is str and isinstance(back, bytes | bytearray | memoryview) and not is_converted:
        return Change("str is read as base64, and arrives as other bytes; pass bytes")
    # Text for a date, or a number for an enum: the task gets what its annotation asks for.
    if base in (str, int, float) and not isinstance(back, str):
        return None
    return reformed(sent, back)


def compare_keys(sent: Any, back: Any) -> Change | None:
    change = compare(sent, back, is_converted=True)
    if (change and change.annotation) or (isinstance(back, str) and not isinstance(sent, str)):
        name = name_of(type(sent))
        return Change(f"{name} keys arrive as {name_of(type(back))}", f"dict[{name}, ...]")
    return change


def _check_number(sent: Any, back: Any) -> None:
    number = sent.value if isinstance(sent, Enum) and sent is not back else sent
    if isinstance(number, float) and back is None and not math.isfinite(number):
        raise Lost(f"JSON has no {float(number)}; use None, or a Decimal")
    if isinstance(number, int) and isinstance(back, float) and back != number and abs(number) > 2**53:
        raise Lost("a float cannot hold all the digits of this int; annotate it as int | float, or pass a float")


def _shows_same_time(sent: Any, back: Any) -> bool:
    """`==` will not do: in the hour that a zone repeats, its times equal those of no other zone."""
    sent, back = scalars.to_base(sent), scalars.to_base(back)
    if sent.replace(tzinfo=None) != back.replace(tzinfo=None):
        return False
    offsets = sent.utcoffset(), back.utcoffset()
    # The offsets of the 19th century have seconds, and JSON's format rounds them.
    return offsets == (None, None) if None in offsets else bool(abs(offsets[0] - offsets[1]) < _MINUTE)
