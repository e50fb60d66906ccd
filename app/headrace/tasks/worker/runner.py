"""Runs one attempt in this process: resolve the task, call it, and classify what came of it."""

import asyncio
import contextlib
import contextvars
import functools
import inspect
import os
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from structlog.contextvars import bind_contextvars

from headrace.engine.consuming.worker import TIMED_OUT
from headrace.engine.tracing import traced
from headrace.log import log
from headrace.model.errors import InvalidInput, quote
from headrace.model.jobs import Delivery
from headrace.model.reports import Completion, Failure, Outcome, Release
from headrace.model.values import check_value
from headrace.tasks import framework, values
from headrace.tasks.current_job import RunningJob, running_job
from headrace.tasks.outcomes import Abort, Retry, Snooze
from headrace.tasks.registry import Registry
from headrace.tasks.task import Task
from headrace.tasks.worker import sentry
from headrace.tasks.worker.backtraces import backtrace_of, frames_of_thread, free_locals, message_of
from headrace.tasks.worker.forks import Forks, end_copy

# Redis counts a timeout from the claim, a little before the attempt starts here.
_EARLY_SECONDS = 0.01


class UnknownType(LookupError):
    """Retried like any failure, so that a newer worker gets its turn."""


class Runner:
    def __init__(self, registry: Registry, state: Any, threads: Executor) -> None:
        self.failures: list[BaseException] | None = None
        """Give it a list to keep the tasks' exceptions, with their frames."""
        self._pid = os.getpid()
        self._registry = registry
        self._state = state
        self._threads = threads

    def execute(self, delivery: Delivery) -> Awaitable[Outcome]:
        """Await this in a task of its own: it sets context variables."""
        return traced(self._execute_for_sentry if sentry.is_active() else self._execute, delivery)

    async def _execute_for_sentry(self, delivery: Delivery) -> Outcome:
        started_at = time.monotonic()
        with sentry.scope_of(delivery):
            outcome = await self._execute(delivery)
            # A task that blocks the loop, or swallows its cancel, is not interrupted. Redis has timed it out even so.
            if delivery.timeout_ms and time.monotonic() - started_at >= delivery.timeout_ms / 1000 - _EARLY_SECONDS:
                sentry.report_timeout(delivery, None)
            return outcome

    async def _execute(self, delivery: Delivery) -> Outcome:
        job = RunningJob(self._registry.client, delivery, self._state)
        running_job.set(job)
        bind_contextvars(job_id=delivery.id, job_type=delivery.type, attempt=delivery.attempts + 1)
        try:
            if framework.installed:
                result = await self._within(framework.installed, job, delivery)
            elif self._registry.middleware:
                result = await self._through_middleware(job, delivery)
            else:
                result = await self._call(delivery)
        except BaseException as error:
            if os.getpid() != self._pid:
                end_copy(error)
            # A task's own sys.exit() or stray CancelledError is its failure, and must not stop the worker.
            # cancelling() alone is not enough: before Python 3.13, a TaskGroup that fails leaves it set.
            is_cancelled = (
                isinstance(error, asyncio.CancelledError) and (task := asyncio.current_task()) and task.cancelling()
            )
            try:
                if is_cancelled and TIMED_OUT in error.args:
                    sentry.report_timeout(delivery, error.__traceback__)
                if is_cancelled or isinstance(error, GeneratorExit):
                    raise asyncio.CancelledError from None
                return self._classify(delivery, error)
            finally:
                if self.failures is None:
                    free_locals(error)
        # The flag spares each job a system call.
        if Forks.is_copy and os.getpid() != self._pid:
            end_copy(None)
        return Completion(delivery.id, delivery.lease) if result is None else self._complete(delivery, result)

    async def _within(self, host: framework.Framework, job: RunningJob, delivery: Delivery) -> Any:
        task = self._registry.tasks.get(delivery.type)
        # On a thread, since an import may take long, or use the database.
        if task is None and (found := await asyncio.to_thread(host.find_task, delivery.type)):
            task = self._registry.tasks[delivery.type] = found
        is_on_loop = self._registry.middleware or (task and task._is_async)
        async with host.around_coroutine() if is_on_loop else contextlib.nullcontext():
            return await self._through_middleware(job, delivery)

    def _through_middleware(self, job: RunningJob, delivery: Delivery) -> Awaitable[Any]:
        call: Callable[[], Awaitable[Any]] = functools.partial(self._call, delivery)
        for middleware in reversed(self._registry.middleware):
            call = functools.partial(middleware, job, call)
        return call()

    async def _call(self, delivery: Delivery) -> Any:
        task = self._registry.tasks.get(delivery.type)
        if task is None:
            raise UnknownType(f"this worker has no task named {quote(delivery.type)}; deploy one that has")
        arguments = task._signature.decode(delivery.payload)
        return await (
            task._function(**arguments) if task._is_async else self._call_in_thread(task, arguments, delivery)
        )

    async def _call_in_thread(self, task: Task[..., Any], arguments: dict[str, Any], delivery: Delivery) -> Any:
        threads: list[int] = []
        call = functools.partial(contextvars.copy_context().run, _call_plain, task._function, arguments, threads)
        future = asyncio.get_running_loop().run_in_executor(self._threads, call)
        try:
            result = await asyncio.shield(future)
        except asyncio.CancelledError as cancel:
            if TIMED_OUT in cancel.args and threads and not future.done():
                sentry.report_timeout(delivery, frames_of_thread(threads[0]))
            # A thread cannot be stopped, so its slot stays taken until it ends.
            await asyncio.gather(future, return_exceptions=True)
            raise
        # A plain decorator can hide that the function under it is async.
        return await result if inspect.iscoroutine(result) else result

    def _complete(self, delivery: Delivery, result: object) -> Outcome:
        task = self._registry.tasks.get(delivery.type)
        try:
            # Middleware may answer for a type that has no task.
            text = task._signature.encode_result(result) if task else values.encode("result", result)
            text = check_value("result", text, self._registry.client.limits)
        except BaseException as error:
            # The work is done, and a retry would only repeat it.
            return self._fail(delivery, error, kill=True)
        return Completion(delivery.id, delivery.lease, text.decode())

    def _classify(self, delivery: Delivery, error: BaseException) -> Outcome:
        # A task group wraps what its tasks raise.
        while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
            error = error.exceptions[0]
        # A subclass that did not call its base's __init__ has no delay, and is a failure like any other.
        delay_ms = getattr(error, "_delay_ms", None) if isinstance(error, Retry | Snooze) else None
        if isinstance(error, Snooze) and delay_ms is not None:
            return Release(delivery.id, delivery.lease, delay_ms, pause_budget=_budget_to_pause(delivery, error))
        task = self._registry.tasks.get(delivery.type)
        is_retried = task is None or isinstance(error, Retry) or task._handling.retries(error)
        return self._fail(delivery, error, kill=isinstance(error, Abort) or not is_retried, retry_in_ms=delay_ms)

    def _fail(self, delivery: Delivery, error: BaseException, *, kill: bool, retry_in_ms: int | None = None) -> Failure:
        error_type = type(error).__name__
        # A message about bad input quotes the payload, which stays out of the log.
        is_expected = isinstance(error, InvalidInput | Retry | Abort | UnknownType)
        log.warning("a job failed", error_type=error_type, **({} if is_expected else {"exc_info": error}))
        if not isinstance(error, Retry | Abort):
            sentry.report(error)
        if self.failures is not None:
            self.failures.append(error)
        return Failure(
            delivery.id,
            delivery.lease,
            message=message_of(error) or error_type,
            error_type=error_type,
            backtrace=backtrace_of(error, self._registry.client.limits.max_error_bytes),
            retry_in_ms=retry_in_ms,
            kill=kill,
        )


def _budget_to_pause(delivery: Delivery, snooze: Snooze) -> str | None:
    if snooze._budget is None or any(binding.key == snooze._budget for binding in delivery.budgets or ()):
        return snooze._budget
    # It may have been enqueued without, and must still wait.
    log.warning("Snooze names a budget that the job is not bound to; pausing none", budget=quote(snooze._budget))
    return None


def _call_plain(function: Callable[..., Any], arguments: dict[str, Any], threads: list[int]) -> Any:
    threads.append(threading.get_ident())
    if framework.installed is None:
        return _call_here(function, arguments)
    with framework.installed.around_thread():
        return _call_here(function, arguments)


def _call_here(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    pid = os.getpid()
    try:
        result = function(**arguments)
    except BaseException as error:
        if os.getpid() != pid:
            end_copy(error)
        if isinstance(error, StopIteration):
            # A future cannot carry it, and would never finish.
            raise RuntimeError("the task raised StopIteration") from error
        raise
    if os.getpid() != pid:
        end_copy(None)
    return result


def task_threads(count: int) -> Executor:
    return ThreadPoolExecutor(count, thread_name_prefix="headrace-task")


@contextlib.asynccontextmanager
async def open_runner(registry: Registry, threads: Executor) -> AsyncIterator[Runner]:
    """Within the app's lifespan. Plain tasks run on `threads`, which are shut down at the end."""
    try:
        async with registry.lifespan() if registry.lifespan else contextlib.nullcontext() as state:
            yield Runner(registry, state, threads)
    finally:
        threads.shutdown(wait=False)
