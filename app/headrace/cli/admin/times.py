"""Durations and times, as people type and read them."""

import re
from datetime import UTC, datetime
from decimal import Decimal

from headrace.model.errors import InvalidInput, quote

_UNITS = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_DURATION = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,9})?)(ms|s|m|h|d)?")


def read_duration(text: str) -> int:
    """In milliseconds. A bare number is seconds."""
    if not (match := _DURATION.fullmatch(text)):
        raise InvalidInput(f"{quote(text)} is not a duration; write 500ms, 30s, 5m, 2h or 1d")
    return round(Decimal(match[1]) * _UNITS[match[2] or "s"])


def read_rate(text: str, forms: str = "100/m or 5/30s") -> tuple[int, int]:
    """How many, and in how many milliseconds. `forms` are those that an error suggests."""
    if not (match := re.fullmatch(r"([0-9]{1,20})/(.+)", text)):
        raise InvalidInput(f"{quote(text)} is not a rate; write {forms}")
    return int(match[1]), read_duration(f"1{match[2]}" if match[2].isalpha() else match[2])


def exact_duration(ms: int) -> str:
    return next(f"{ms // size}{unit}" for unit, size in _UNITS.items() if ms % size == 0)


def rough_duration(ms: int) -> str:
    """In the largest unit that it has two of."""
    return next((f"{ms // size}{unit}" for unit, size in _UNITS.items() if ms >= 2 * size), f"{ms}ms")


def local_time(ms: int) -> str:
    return datetime.fromtimestamp(ms // 1000, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
