"""Which jobs a search or a bulk change is about."""

import re

from msgspec import Struct

from headrace.model.errors import InvalidInput, quote
from headrace.model.jobs import DeadReason, Status
from headrace.model.options import Lane

Range = tuple[int, int]
"""Both ends are included."""

_ID = re.compile(r"[0-9a-z]{25}")


class JobFilter(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A job must pass every part that is not None. An empty list passes no job."""

    ids: list[str] | None = None
    queues: list[str] | None = None
    types: list[str] | None = None
    statuses: list[Status] | None = None
    dead_reasons: list[DeadReason] | None = None
    lanes: list[Lane] | None = None
    priority: Range | None = None
    ready_at: Range | None = None
    attempts: Range | None = None
    jq: str | None = None

    @property
    def is_indexed(self) -> bool:
        """Whether the id sets alone can answer it."""
        parts = (self.ids, self.types, self.dead_reasons, self.priority, self.ready_at, self.attempts, self.jq)
        return all(part is None for part in parts)


def check_id(field: str, job_id: str) -> str:
    if not _ID.fullmatch(job_id):
        raise InvalidInput(f"{field}: {quote(job_id)} is not a job's id, which is 25 characters of 0-9 and a-z")
    return job_id
