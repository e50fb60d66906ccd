"""Shows a native job in the status API's words."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from headrace.api.compat.common import last_error, most_runs, read_meta
from headrace.model.jobs import Job
from headrace.model.options import Count
from headrace.model.times import Millis
from headrace.store.store import Store

_STATUSES = {
    "scheduled": "delayed",
    "ready": "waiting",
    "in_flight": "active",
    "completed": "completed",
    "dead": "failed",
}
_LISTED = ("id", "name", "status", "detailedStatus", "timestamp", "finishedOn", "failedReason")


class Opts(Struct, omit_defaults=True):
    attempts: Count | None = None
    delay: Millis | None = None
    timeout: Millis | None = None
    priority: Annotated[int, Meta(ge=0, le=2**21)] | None = None


class JobMeta(Struct):
    status_api: Opts | None = None


def _status(job: Job, is_paused: bool, now: int) -> str:
    if job.dead_reason == "stalled" or (job.lease_expires_at and job.lease_expires_at <= now):
        return "stuck"
    return "paused" if is_paused and job.status == "ready" else _STATUSES[job.status]


def _opts(job: Job) -> Opts:
    sent = read_meta(job.meta, JobMeta).status_api or Opts()
    return Opts(most_runs(job), sent.delay, job.timeout_ms, sent.priority)


def _percentage(job: Job) -> float:
    if job.status == "completed":
        return 100
    percent = (job.progress.percent if job.progress else None) or 0.0
    return int(percent) if percent.is_integer() else percent


async def detail(store: Store, job: Job, is_paused: bool, now: int) -> dict[str, Any]:
    error, text = await last_error(store, job), job.progress.message if job.progress else None
    is_running = job.status == "in_flight"
    return {
        "id": job.id,
        "name": job.type,
        "queueName": job.queue,
        "status": _status(job, is_paused, now),
        "progress": {"percentage": _percentage(job), "status": text},
        "detailedStatus": text if is_running else None,
        "attemptsMade": job.attempts + (is_running or job.status == "completed"),
        "result": job.result or None,
        "returnValue": job.result or None,
        "failedReason": job.dead_reason
        and (error.message if error and job.dead_reason not in ("cancelled", "expired") else job.dead_reason),
        "stacktrace": [error.backtrace] if error and error.backtrace else [],
        "opts": _opts(job),
        "timestamp": job.created_at,
        "processedOn": job.dequeued_at,
        "finishedOn": job.completed_at or job.dead_at,
    }


async def list_item(store: Store, job: Job, is_paused: bool, now: int) -> dict[str, Any]:
    view = await detail(store, job, is_paused, now)
    progress = 0 if job.status in ("scheduled", "ready") else round(_percentage(job))
    return {name: view[name] for name in _LISTED} | {"progress": progress}
