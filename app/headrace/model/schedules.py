"""Cron expressions: what they may say, and when they next fire."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from headrace.model.errors import InvalidInput, quote
from headrace.model.mismatch import suggest

DEFAULT_ZONE = "UTC"

_ALIASES = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}
_EPOCH = datetime.fromtimestamp(0, UTC)
_LONGEST = 1024
_LAST_YEAR = 2199
_YEARS = re.compile(r"(?:\*|([0-9]{4})(?:-([0-9]{4}))?)(?:/([1-9][0-9]{0,2}))?")

_zone_names = cache(available_timezones)


def check_zone(field: str, name: str) -> str:
    if name != DEFAULT_ZONE and name not in _zone_names():
        hint = suggest(name, sorted(_zone_names()))
        way_out = hint if "did you mean" in hint else "; use an IANA name, such as Europe/Paris"
        raise InvalidInput(f"{field}: {quote(name)} is not a time zone{way_out}")
    return name


def check_expression(field: str, expression: str) -> str:
    try:
        next_run(expression, DEFAULT_ZONE, 0)
    except (CronSimError, ValueError) as error:
        raise InvalidInput(
            f"{field}: {quote(expression)} is not a cron expression: {str(error).lower()}; "
            "write minute, hour, day, month and weekday, as in '30 6 * * MON-FRI'"
        ) from None
    return expression


def next_run(expression: str, zone: str, after_ms: int) -> int | None:
    """The first time that is later than the second of `after_ms`, or None if there is none."""
    second_field, fields, years = _split(expression)
    seconds = sorted(CronSim(f"{second_field} * * * * *", _EPOCH).seconds)
    after = after_ms // 1000
    # cronsim allows for changes of the clock only in five fields, so it finds the minute and the second is added here.
    minutes = _minutes(fields, datetime.fromtimestamp(after - after % 60 - 1, ZoneInfo(zone)))
    while minute := next(minutes, None):
        if years is not None and minute.year not in years:
            year = min((year for year in years if year > minute.year), default=None)
            if year is None:
                break
            minutes = _minutes(fields, datetime(year, 1, 1, tzinfo=minute.tzinfo) - timedelta(seconds=1))
            continue
        for second in seconds:
            if (run := int(minute.timestamp()) + second) > after:
                return run * 1000
    return None


def _minutes(fields: str, after: datetime) -> CronSim:
    """A + before the weekday asks for both it and the day, where cron is content with either."""
    rest, _, weekday = fields.rpartition(" ")
    minutes = CronSim(f"{rest} {weekday.removeprefix('+')}", after)
    minutes.day_and |= weekday.startswith("+")
    return minutes


def _split(expression: str) -> tuple[str, str, set[int] | None]:
    """The field for seconds, the usual five, and the years of a seventh."""
    if len(expression) > _LONGEST:
        raise ValueError(f"it is longer than {_LONGEST} characters")
    text = expression.strip().lower()
    if text.startswith("@") and text not in _ALIASES:
        raise ValueError(f"the aliases are {', '.join(_ALIASES)}")
    fields = ["*" if field == "?" else field for field in _ALIASES.get(text, text).split()]
    if not 5 <= len(fields) <= 7:
        raise ValueError(f"it has {len(fields)} field(s), not 5, or 6 with seconds first")
    fields = ["0", *fields] if len(fields) == 5 else fields
    return fields[0], " ".join(fields[1:6]), None if fields[6:] in ([], ["*"]) else _years(fields[6])


def _years(field: str) -> set[int]:
    years: set[int] = set()
    for part in field.split(","):
        if not (match := _YEARS.fullmatch(part)):
            raise ValueError("bad year")
        first, last, step = match.groups()
        end = int(last) if last else int(first) if first and not step else _LAST_YEAR
        years.update(range(int(first or 1970), min(end, _LAST_YEAR) + 1, int(step or 1)))
    return years
