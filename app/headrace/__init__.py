"""Headrace: a job queue on Redis that any language can use. What is named here is public, as is `headrace.testing`."""

from headrace.model.errors import Conflict, HeadraceError, InvalidInput, LeaseLost, NotFound, QueueFull, Unavailable
from headrace.model.jobs import DeadReason, HeldBy, Progress, Status
from headrace.model.queues import Counts, Held
from headrace.model.version import VERSION
from headrace.tasks.app import App
from headrace.tasks.budgets import BudgetHandle, BudgetInfo
from headrace.tasks.current_job import CallNext, RunningJob, current_job
from headrace.tasks.flow import Concurrency, Debounce, Fold, Rate
from headrace.tasks.handle import JobFailed, JobHandle
from headrace.tasks.job_info import ErrorInfo, JobInfo
from headrace.tasks.keys import Key
from headrace.tasks.options import Backoff, RetryDelay, TaskOptions
from headrace.tasks.outcomes import Abort, Retry, Snooze
from headrace.tasks.prepared import PreparedJob
from headrace.tasks.queues import QueueHandle, QueueInfo
from headrace.tasks.search import JobSearch
from headrace.tasks.task import AsyncTask, PlainTask, Task

__version__ = VERSION

__all__ = [
    "Abort",
    "App",
    "AsyncTask",
    "Backoff",
    "BudgetHandle",
    "BudgetInfo",
    "CallNext",
    "Concurrency",
    "Conflict",
    "Counts",
    "DeadReason",
    "Debounce",
    "ErrorInfo",
    "Fold",
    "HeadraceError",
    "Held",
    "HeldBy",
    "InvalidInput",
    "JobFailed",
    "JobHandle",
    "JobInfo",
    "JobSearch",
    "Key",
    "LeaseLost",
    "NotFound",
    "PlainTask",
    "PreparedJob",
    "Progress",
    "QueueFull",
    "QueueHandle",
    "QueueInfo",
    "Rate",
    "Retry",
    "RetryDelay",
    "RunningJob",
    "Snooze",
    "Status",
    "Task",
    "TaskOptions",
    "Unavailable",
    "current_job",
]
