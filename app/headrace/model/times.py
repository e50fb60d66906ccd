"""Times and durations, which are milliseconds."""

from typing import Annotated

from msgspec import Meta

# Scripts keep 14 digits of a number. That reaches the year 5138, and catches times sent in microseconds.
LATEST_TIME = 10**14 - 1

Millis = Annotated[int, Meta(ge=0, le=LATEST_TIME)]
PositiveMillis = Annotated[int, Meta(ge=1, le=LATEST_TIME)]
