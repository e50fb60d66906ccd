"""Subclasses of the scalars, such as freezegun's and pendulum's datetimes. msgspec knows only the exact types."""

from functools import lru_cache
from typing import Any

# By name, since freezegun replaces `datetime` and `date` in every module while time is frozen.
_BASES = {
    "builtins": ("int", "float", "str", "bytes", "bytearray"),
    "datetime": ("datetime", "date", "time", "timedelta"),
    "decimal": ("Decimal",),
    "uuid": ("UUID",),
}
_DAY = ("year", "month", "day")
_CLOCK = ("hour", "minute", "second", "microsecond", "tzinfo")


@lru_cache(maxsize=1024)
def base_of(kind: type) -> Any:
    """The scalar type that `kind` is or extends, or None."""
    if kind is bool:
        return None
    return next((each for each in kind.__mro__ if each.__name__ in _BASES.get(each.__module__, ())), None)


def to_base(value: Any) -> Any:
    kind: type = type(value)
    if getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0):
        raise TypeError(f"the nanoseconds of a {kind.__name__} cannot be sent as JSON; round it to microseconds")
    # An interval counts months too, but between two moments they have a length.
    if (getattr(value, "years", 0) or getattr(value, "months", 0)) and not hasattr(value, "start"):
        raise TypeError(f"the months of a {kind.__name__} have no fixed length; pass days, or the number of months")
    return _rebuild(base_of(kind), value)


def from_base(kind: Any, value: Any) -> Any:
    # True for freezegun's classes, which an annotation can name only by accident.
    if isinstance(value, kind):
        return value
    # pendulum's constructor takes a foreign tzinfo, but its arithmetic then drops it.
    if hasattr(kind, "instance") and hasattr(value, "tzinfo"):
        return kind.instance(value, tz=None)
    return _rebuild(kind, value)


def _rebuild(kind: Any, value: Any) -> Any:
    """Reads `value` through its base type where a subclass may have changed what `str()` or `.seconds` gives."""
    base = base_of(kind)
    match base.__name__:
        case "datetime":
            return kind(*(getattr(value, part) for part in (*_DAY, *_CLOCK)), fold=value.fold)
        case "date":
            return kind(*(getattr(value, part) for part in _DAY))
        case "time":
            return kind(*(getattr(value, part) for part in _CLOCK), fold=value.fold)
        case "timedelta":
            span = base.__add__(base(), value)
            return kind(days=span.days, seconds=span.seconds, microseconds=span.microseconds)
        case "int":
            return kind(int.__int__(value))
        case "float":
            return kind(float.__float__(value))
        case "str":
            return kind(str.__str__(value))
        case "UUID":
            return kind(int=value.int)
        case _:
            return kind(value)
