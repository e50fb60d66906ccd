"""Times as Python gives them: durations in seconds or as timedelta, and moments as datetime."""

import math
from datetime import UTC, datetime, timedelta

from headrace.model.errors import InvalidInput, quote
from headrace.model.times import LATEST_TIME
from headrace.model.units import watch_duration

Duration = float | timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def millis(name: str, duration: object) -> int:
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0 <= seconds <= LATEST_TIME / 1000:
        raise InvalidInput(f"{name}: expected seconds or a timedelta, from 0 up, got {quote(duration)}")
    # Upwards, so that a tiny duration does not turn into none.
    ms = math.ceil(round(seconds * 1000, 3))
    watch_duration(name, ms, "seconds")
    return ms


def epoch_millis(name: str, moment: object) -> int:
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise InvalidInput(
            f"{name}: expected a datetime with a time zone, such as datetime.now(UTC), got {quote(moment)}"
        )
    return max(round(moment.timestamp() * 1000), 0)


def to_datetime(millis: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=millis)
