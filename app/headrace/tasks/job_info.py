"""A job as Python reads it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from headrace.model.jobs import DeadReason, ErrorRecord, HeldBy, Job, Progress, Status
from headrace.tasks import values
from headrace.tasks.times import to_datetime


@dataclass(frozen=True, kw_only=True)
class ErrorInfo:
    """One failure of a job."""

    error_type: str | None
    message: str
    backtrace: str | None
    failed_at: datetime


@dataclass(frozen=True, kw_only=True)
class JobInfo:
    """A job as it was when it was read. Its values are plain JSON data."""

    id: str
    queue: str
    type: str
    status: Status
    priority: int
    attempts: int
    payload: Any
    meta: dict[str, Any]
    result: Any
    progress: Progress | None
    unique_key: str | None
    dead_reason: DeadReason | None
    created_at: datetime
    ready_at: datetime
    last_error: ErrorInfo | None = None
    group: str | None = None
    sequence: str | None = None
    held_by: HeldBy | None = None
    waits_for: str | None = None
    expires_at: datetime | None = None


def describe(job: Job, last_error: ErrorRecord | None) -> JobInfo:
    same = ("id", "queue", "type", "status", "priority", "attempts", "progress", "unique_key", "dead_reason")
    return JobInfo(
        **{name: getattr(job, name) for name in (*same, "group", "sequence", "held_by", "waits_for")},
        payload=values.plain(job.payload),
        meta=values.plain(job.meta) or {},
        result=values.plain(job.result),
        created_at=to_datetime(job.created_at),
        ready_at=to_datetime(job.ready_at),
        expires_at=None if job.expires_at is None else to_datetime(job.expires_at),
        last_error=_describe_error(last_error) if last_error else None,
    )


def _describe_error(record: ErrorRecord) -> ErrorInfo:
    same = {name: getattr(record, name) for name in ("error_type", "message", "backtrace")}
    return ErrorInfo(**same, failed_at=to_datetime(record.failed_at))
