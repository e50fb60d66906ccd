"""Relay's times, which are kept to the microsecond."""

import contextlib
import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from headrace.api.compat.common import EPOCH
from headrace.model.errors import InvalidInput, quote
from headrace.model.times import LATEST_TIME

_MICROSECOND = timedelta(microseconds=1)
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", re.ASCII | re.IGNORECASE)
_RFC_2822 = re.compile(r"(\w{3}, )?\d\d? \w{3} \d{4} [\d:]+ [+-]\d{4}", re.ASCII)
_ZONED = re.compile(r"(.*\d|.*[AP]M) ?(?![AP]M)([A-Z]{1,4})")
_OFFSETS = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "EDT": 4,
    "EST": 5,
    "CDT": 5,
    "CST": 6,
    "MDT": 6,
    "MST": 7,
    "PDT": 7,
    "PST": 8,
}
_FORMATS = [
    f"{date}{time}{zone}"
    for date in ("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%B %d, %Y", "%b %d, %Y")
    for time in ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
    for zone in ("", " %z")
]


def show(micros: int) -> str:
    digits = "microseconds" if micros % 1000 else "milliseconds" if micros % 1_000_000 else "seconds"
    return (EPOCH + micros * _MICROSECOND).isoformat(timespec=digits).replace("+00:00", "Z")


def parse(text: str, *, lenient: bool) -> int:
    """`lenient` is for v1, which takes many forms besides RFC 3339."""
    with contextlib.suppress(ValueError, OverflowError):
        if len(text) < 64 and (lenient or _RFC_3339.fullmatch(text)):
            micros = (_parse(text.strip().upper()).astimezone(UTC) - EPOCH) // _MICROSECOND
            if micros // 1000 <= LATEST_TIME:
                return micros
    raise InvalidInput(f"run_at: cannot read {quote(text)} as a time; write one such as 2026-09-05T04:37:23Z")


def _parse(text: str) -> datetime:
    if text.isdecimal():
        nanos_per_unit = 10**9 if len(text) <= 10 else 10**6 if len(text) <= 13 else 1000 if len(text) <= 16 else 1
        return EPOCH + int(text) * nanos_per_unit // 1000 * _MICROSECOND
    if (zoned := _ZONED.fullmatch(text)) and zoned[2] in _OFFSETS:
        text = f"{zoned[1]} -{_OFFSETS[zoned[2]]:02}00"
    moment = parsedate_to_datetime(text) if _RFC_2822.fullmatch(text) else _parse_calendar(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _parse_calendar(text: str) -> datetime:
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(re.sub(r" (?=[+-])", "", text))
    for form in _FORMATS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form)
    raise ValueError(text)
