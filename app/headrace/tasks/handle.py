"""What a producer holds of a job."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from headrace.engine.outcomes import wait_for_outcome
from headrace.model.errors import Conflict, HeadraceError, NotFound, quote
from headrace.model.jobs import DeadReason, Job, Progress, Status
from headrace.model.values import Value
from headrace.store.redis.blocking import run_sync
from headrace.tasks.client import Client
from headrace.tasks.times import Duration, millis

R_co = TypeVar("R_co", covariant=True)


class JobFailed(HeadraceError):
    """The job is dead. The last three are from its last error record, if it has one."""

    job_id: str
    dead_reason: DeadReason
    error_type: str | None = None
    message: str | None = None
    backtrace: str | None = None


class JobHandle(Generic[R_co]):
    """A job, by its `id`.

    `duplicate` says that the enqueue found its unique key held, and this is the holder. `folded` says that it was
    debounced or folded into this job.
    """

    __slots__ = ("_client", "_decode", "duplicate", "folded", "id")

    def __init__(
        self, client: Client, decode: Callable[[Value], Any], job_id: str, duplicate: bool = False, folded: bool = False
    ) -> None:
        self.id = job_id
        self.duplicate = duplicate
        self.folded = folded
        self._client = client
        self._decode = decode

    def __repr__(self) -> str:
        return f"<JobHandle {self.id}>"

    async def result(self, timeout: Duration | None = None) -> R_co:
        """Wait through any retries for the result. Raises JobFailed, or TimeoutError, which leaves the job alone.

        Raises InvalidInput if the job completed, but its result was lost or does not fit the task's annotation.
        """
        link = self._client.link()
        seconds = math.inf if timeout is None else millis("timeout", timeout) / 1000
        job = await wait_for_outcome(link.store, link.wakeups, self.id, seconds)
        if job is None:
            raise TimeoutError(f"job {quote(self.id)} has not finished after {seconds:g} s; is a worker on its queue?")
        if job.status == "dead":
            raise await self._failure(job)
        result: R_co = self._decode(job.result)
        return result

    async def status(self) -> Status:
        return (await self._client.link().store.get(self.id)).status

    async def progress(self) -> Progress | None:
        return (await self._client.link().store.get(self.id)).progress

    async def cancel(self) -> bool:
        """Stop the job, running or not. Returns False if it had already finished."""
        try:
            await self._client.link().store.cancel(self.id)
        except (Conflict, NotFound):
            return False
        return True

    def result_sync(self, timeout: Duration | None = None) -> R_co:
        return run_sync(self.result(timeout))

    def status_sync(self) -> Status:
        return run_sync(self.status())

    def progress_sync(self) -> Progress | None:
        return run_sync(self.progress())

    def cancel_sync(self) -> bool:
        return run_sync(self.cancel())

    async def _failure(self, job: Job) -> JobFailed:
        last = None
        if job.dead_reason not in ("cancelled", "expired"):
            last = (await self._client.link().store.errors.last_of([job.id])).get(job.id)
        cause = f": {last.error_type or 'error'}: {last.message}" if last else ""
        error = JobFailed(f"job {quote(job.id)} ({job.type}) is dead, {job.dead_reason}{cause}")
        error.job_id, error.dead_reason = job.id, job.dead_reason or "failed"
        if last:
            error.error_type, error.message, error.backtrace = last.error_type, last.message, last.backtrace
        return error
