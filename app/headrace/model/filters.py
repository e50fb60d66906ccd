"""Which jobs a search or a bulk change is about."""

import re

from msgspec import Struct
from msgspec.structs import replace

from headrace.model.errors import InvalidInput, quote
from headrace.model.jobs import DeadReason, HeldBy, Status
from headrace.model.options import Lane

Range = tuple[int, int]
"""Both ends are included."""

_ID = re.compile(r"[0-9a-z]{25}")
# The years 2001 to 2096. As milliseconds these lie in January 1970.
_SECONDS = range(10**9 + 1, 4 * 10**9)


class JobFilter(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A job must pass every part that is not None. An empty list passes no job."""

    ids: list[str] | None = None
    queues: list[str] | None = None
    types: list[str] | None = None
    statuses: list[Status] | None = None
    dead_reasons: list[DeadReason] | None = None
    lanes: list[Lane] | None = None
    held_by: list[HeldBy] | None = None
    groups: list[str] | None = None
    sequences: list[str] | None = None
    budgets: list[str] | None = None
    """Their keys."""
    priority: Range | None = None
    ready_at: Range | None = None
    attempts: Range | None = None
    jq: str | None = None

    @property
    def is_indexed(self) -> bool:
        """Whether the id sets alone can answer it."""
        return replace(self, queues=None, statuses=None, lanes=None, held_by=None) == JobFilter()

    @property
    def unit_slip(self) -> str | None:
        """An end of `ready_at` in another unit that shuts out no job. One that shuts out every job does no harm."""
        low, high = self.ready_at or (0, 0)
        if low in _SECONDS and high > 1000 * _SECONDS.start:
            return f"ready_at: {low} is in January 1970, before every job; if it is seconds, write {1000 * low}"
        for unit, per_second in (("microseconds", 10**6), ("nanoseconds", 10**9)):
            if high // per_second in _SECONDS and low // per_second < _SECONDS.start:
                return f"ready_at: {high} is after every job; if it is {unit}, write {1000 * high // per_second}"
        return None


def check_id(field: str, job_id: str) -> str:
    if not _ID.fullmatch(job_id):
        raise InvalidInput(f"{field}: {quote(job_id)} is not a job's id, which is 25 characters of 0-9 and a-z")
    return job_id
