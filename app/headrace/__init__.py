"""Headrace: a job queue on Redis that any language can use. What is named here is public, as is `headrace.testing`."""

from headrace.model.errors import HeadraceError, InvalidInput, LeaseLost, NotFound, QueueFull, Unavailable
from headrace.model.jobs import Progress
from headrace.tasks.app import App
from headrace.tasks.handle import JobFailed, JobHandle
from headrace.tasks.options import Backoff, RetryDelay
from headrace.tasks.prepared import PreparedJob
from headrace.tasks.queues import QueueHandle, QueueInfo
from headrace.tasks.running import RunningJob, current_job
from headrace.tasks.search import JobInfo, JobSearch
from headrace.tasks.steering import Abort, Retry, Snooze
from headrace.tasks.task import Task

__all__ = [
    "Abort",
    "App",
    "Backoff",
    "HeadraceError",
    "InvalidInput",
    "JobFailed",
    "JobHandle",
    "JobInfo",
    "JobSearch",
    "LeaseLost",
    "NotFound",
    "PreparedJob",
    "Progress",
    "QueueFull",
    "QueueHandle",
    "QueueInfo",
    "Retry",
    "RetryDelay",
    "RunningJob",
    "Snooze",
    "Task",
    "Unavailable",
    "current_job",
]
