"""Checks a schedule's expression and time zone, and says when it next fires."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.model.expressions import Expression

DEFAULT_ZONE = "UTC"

_zone_names = cache(available_timezones)


def check_zone(field: str, name: str) -> str:
    if name != DEFAULT_ZONE and name not in _zone_names():
        hint = suggest(name, sorted(_zone_names()))
        way_out = hint if "did you mean" in hint else "; use an IANA name, such as Europe/Paris"
        raise InvalidInput(f"{field}: {quote(name)} is not a time zone{way_out}")
    return name


def check_expression(field: str, expression: str) -> str:
    try:
        Expression(expression)
    except ValueError as error:
        raise InvalidInput(
            f"{field}: {quote(expression)} is not a cron expression: {error}; "
            "write minute, hour, day, month and weekday, as in '30 6 * * MON-FRI'"
        ) from None
    return expression


def next_run(expression: str, zone: str, after_ms: int) -> int | None:
    """The first time that is later than the second of `after_ms`, or None if there is none."""
    schedule, clock, after = Expression(expression), ZoneInfo(zone), after_ms // 1000
    runs: list[int] = []
    # cronsim is given no time zone: it loses runs, or never returns, unless clocks change on and by whole hours.
    for minute in _minutes(schedule, _search_start(after, clock)):
        starts = _starts(minute, clock, schedule.is_fixed_time)
        runs += (start + second for start in starts for second in schedule.seconds if start + second > after)
        # Until then, a later minute of a repeated hour may still come before this one's second turn.
        if starts and starts[0] + schedule.seconds[-1] > after:
            break
    return 1000 * min(runs) if runs else None


def _reading(timestamp: int, clock: ZoneInfo) -> datetime:
    return datetime.fromtimestamp(timestamp, clock).replace(tzinfo=None)


def _search_start(after: int, clock: ZoneInfo) -> datetime:
    """A reading from before the minute of `after`, and before any that the clock is about to repeat."""
    first, second = _timestamps(_reading(after, clock), clock)
    return _reading(after - after % 60 - 1, clock) - timedelta(seconds=second - first)


def _minutes(schedule: Expression, after: datetime) -> Iterator[datetime]:
    minutes = schedule.minutes(after)
    while minute := next(minutes, None):
        if schedule.years is None or minute.year in schedule.years:
            yield minute
        elif year := min((year for year in schedule.years if year > minute.year), default=None):
            minutes = schedule.minutes(datetime(year, 1, 1) - timedelta(seconds=1))
        else:
            return


def _timestamps(reading: datetime, clock: ZoneInfo) -> tuple[int, int]:
    """By the offsets before and after a change: ascending if the reading is repeated, descending if it is skipped."""
    return int(reading.replace(tzinfo=clock, fold=0).timestamp()), int(
        reading.replace(tzinfo=clock, fold=1).timestamp()
    )


def _starts(minute: datetime, clock: ZoneInfo, is_fixed_time: bool) -> list[int]:
    """When a minute that matches fires. A fixed time does so once, and any other whenever the clock shows it."""
    first, second = _timestamps(minute, clock)
    if first <= second:
        return [first] if is_fixed_time or first == second else [first, second]
    if not is_fixed_time:
        return []
    around_gap = range(second, first + 1)
    return [around_gap[bisect_left(around_gap, minute, key=lambda timestamp: _reading(timestamp, clock))]]
