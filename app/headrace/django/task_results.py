"""A job as the TaskResult of Django's Tasks framework."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.conf import settings
from django.utils import timezone

from headrace.django.tasks_api import api, base
from headrace.model.jobs import ErrorRecord, Job
from headrace.model.options import DEFAULT_PRIORITY
from headrace.tasks import values
from headrace.tasks.times import to_datetime

_STATUSES = {"in_flight": "RUNNING", "completed": "SUCCESSFUL", "dead": "FAILED"}
_RECORDED_BY_HEADRACE = {"Timeout": "builtins.TimeoutError", "Stalled": "builtins.RuntimeError"}


def to_priority(djangos: int) -> int:
    """In Django a higher one goes first."""
    return DEFAULT_PRIORITY - int(djangos)


def to_time(millis: int | None) -> datetime | None:
    if millis is None:
        return None
    return to_datetime(millis) if settings.USE_TZ else timezone.make_naive(to_datetime(millis))


def to_new_result(task: Any, job_id: str, payload: dict[str, Any]) -> Any:
    return api.TaskResult(
        task=task,
        id=job_id,
        status=api.TaskResultStatus.READY,
        enqueued_at=timezone.now(),
        started_at=None,
        last_attempted_at=None,
        finished_at=None,
        backend=task.backend,
        errors=[],
        worker_ids=[],
        **payload,
    )


def to_result(task: Any, job: Job, payload: Any, errors: Sequence[ErrorRecord]) -> Any:
    """`task` is as it was defined."""
    is_in_an_attempt = job.status in ("in_flight", "completed") or job.dead_reason == "stalled"
    result = api.TaskResult(
        task=_as_enqueued(task, job),
        id=job.id,
        status=api.TaskResultStatus(_STATUSES.get(job.status, "READY")),
        enqueued_at=to_time(job.created_at),
        started_at=to_time(errors[0].dequeued_at if errors else job.dequeued_at),
        last_attempted_at=to_time(job.dequeued_at),
        finished_at=to_time(job.completed_at or job.dead_at),
        args=payload.get("args", []),
        kwargs=payload.get("kwargs", {}),
        backend=task.backend,
        errors=[base.TaskError(exception_class_path=_class_of(e), traceback=e.backtrace or e.message) for e in errors],
        # Django counts the attempts by these. A job does not keep the names of its workers.
        worker_ids=["headrace"] * (job.attempts + is_in_an_attempt),
    )
    return changed(result, _return_value=values.plain(job.result))


def changed(result: Any, **fields: Any) -> Any:
    """A TaskResult is frozen, and Django's own backends change it like this."""
    for name, value in fields.items():
        object.__setattr__(result, name, value)
    return result


def _as_enqueued(task: Any, job: Job) -> Any:
    """An operator may since have given the job a priority or a queue that Django would refuse."""
    queues = task.get_backend().queues
    changes = {
        "priority": min(max(DEFAULT_PRIORITY - job.priority, base.TASK_MIN_PRIORITY), base.TASK_MAX_PRIORITY),
        "queue_name": job.queue if job.queue in queues or not queues else task.queue_name,
        "run_after": to_time(job.ready_at) if job.ready_at > job.created_at and not job.failed_at else None,
    }
    return dataclasses.replace(task, **changes)


def _class_of(error: ErrorRecord) -> str:
    """An error record has the bare name of the class, and its backtrace the whole path."""
    name = error.error_type or "Exception"
    paths = re.findall(rf"^(?:  \| )?((?:[\w<>]+\.)*{re.escape(name)})(?::|$)", error.backtrace or "", re.MULTILINE)
    if not paths:
        return _RECORDED_BY_HEADRACE.get(name, "builtins.Exception")
    return str(paths[-1]) if "." in paths[-1] else f"builtins.{paths[-1]}"
