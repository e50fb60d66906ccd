"""A set of tasks, and the Redis that they go through."""

import functools
import inspect
import sys
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, ParamSpec, Protocol, TypeVar, Unpack, overload

from headrace.model.crons import DEFAULT_GROUP
from headrace.model.errors import InvalidInput
from headrace.model.limits import Limits
from headrace.model.naming import check_name
from headrace.model.schedules import check_expression, check_zone
from headrace.store.redis.blocking import run_sync
from headrace.tasks import values
from headrace.tasks.budgets import BudgetHandle
from headrace.tasks.client import Client
from headrace.tasks.current_job import Middleware
from headrace.tasks.enqueueing import enqueue_bulk, enqueue_one, gather_bulk
from headrace.tasks.handle import JobHandle
from headrace.tasks.job_info import JobInfo
from headrace.tasks.keys import Key
from headrace.tasks.options import DEFAULTS, OF_THE_TASK, TaskOptions, merge
from headrace.tasks.prepared import PreparedJob, Template, WebhookOption, from_json
from headrace.tasks.queues import QueueHandle, QueueInfo, describe_all
from headrace.tasks.registry import Registry
from headrace.tasks.schedules import Schedule
from headrace.tasks.search import Filters, JobSearch
from headrace.tasks.task import AsyncTask, Executor, Handling, PlainTask, RetryOn, Task
from headrace.tasks.times import Duration
from headrace.tasks.values import conversion, marks
from headrace.tasks.values.results import plain_result

P = ParamSpec("P")
R = TypeVar("R")
H = TypeVar("H", bound=Callable[[JobInfo], object])
T = TypeVar("T", bound=Task[..., Any])


class _Decorator(Protocol):
    @overload
    def __call__(self, function: Callable[P, Coroutine[Any, Any, R]], /) -> AsyncTask[P, R]: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, function: Callable[P, R], /) -> PlainTask[P, R]: ...


class _Scheduler(Protocol):
    @overload
    def __call__(self, task: T, /) -> T: ...
    @overload
    def __call__(self, function: Callable[P, Coroutine[Any, Any, R]], /) -> AsyncTask[P, R]: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, function: Callable[P, R], /) -> PlainTask[P, R]: ...


class App:
    """Connects on first use: to `redis_url`, else HEADRACE_REDIS_URL, else the embedded server.

    `name` is the cron group that holds its schedules, so give apps that share a namespace a name each.
    `lifespan(app)` is an async context manager around each worker process; what it yields is `current_job().state`.
    Each `middleware` is an `async def f(job, call_next)` around every attempt, the first outermost.
    """

    def __init__(
        self,
        name: str = DEFAULT_GROUP,
        *,
        redis_url: str | None = None,
        namespace: str | None = None,
        lifespan: Callable[["App"], AbstractAsyncContextManager[Any]] | None = None,
        middleware: Sequence[Middleware] = (),
    ) -> None:
        if "://" in name:
            raise InvalidInput("name: looks like a URL; write App(redis_url=...)")
        check_name("name", name, Limits())
        if inspect.isasyncgenfunction(lifespan) or inspect.iscoroutinefunction(lifespan):
            raise InvalidInput("lifespan: is not a context manager; have it yield, under @asynccontextmanager")
        self.name = name
        self._client = Client(redis_url, namespace)
        self._registry = Registry(name, self._client, lifespan and functools.partial(lifespan, self), tuple(middleware))

    @overload
    def task(  # type: ignore[overload-overlap]
        self,
        function: Callable[P, Coroutine[Any, Any, R]],
        /,
        *,
        name: str | None = None,
        executor: Executor = None,
        retry_on: RetryOn = None,
        **options: Unpack[TaskOptions],
    ) -> AsyncTask[P, R]: ...
    @overload
    def task(
        self,
        function: Callable[P, R],
        /,
        *,
        name: str | None = None,
        executor: Executor = None,
        retry_on: RetryOn = None,
        **options: Unpack[TaskOptions],
    ) -> PlainTask[P, R]: ...
    @overload
    def task(
        self,
        /,
        *,
        name: str | None = None,
        executor: Executor = None,
        retry_on: RetryOn = None,
        **options: Unpack[TaskOptions],
    ) -> _Decorator: ...
    def task(
        self,
        function: Callable[..., Any] | None = None,
        /,
        *,
        name: str | None = None,
        executor: Executor = None,
        retry_on: RetryOn = None,
        **options: Unpack[TaskOptions],
    ) -> Any:
        """Make a function a task. An async one runs on the worker's event loop, and a plain one in a thread.

        With `executor="process"` it runs in a child process, which a timeout or a cancel can always stop.
        With `retry_on`, any other exception makes the job dead at once.
        """
        register = functools.partial(
            self._registry.add_task, name=name, handling=Handling(executor, retry_on), options=options
        )
        return register if function is None else register(function)

    def cron(
        self,
        expression: str,
        *,
        timezone: str | None = None,
        entry: str | None = None,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
        **options: Unpack[TaskOptions],
    ) -> _Scheduler:
        """Enqueue a function or a task on a schedule, with `args` and `kwargs`. Workers register it when they start.

        `entry` names the schedule. It is the task's own name, unless the task has several schedules.
        """
        check_expression("expression", expression)
        zone = None if timezone is None else check_zone("timezone", timezone)
        for of_the_task in OF_THE_TASK & options.keys():
            raise InvalidInput(f"{of_the_task}: is the task's; put @app.task({of_the_task}=...) under @app.cron")

        def register(target: Any) -> Any:
            task = target if isinstance(target, Task) else self.task(**options)(target)
            schedule = Schedule(task, options, expression, zone, args, {} if kwargs is None else kwargs)
            self._registry.add_schedule(entry or task.name, schedule)
            return task

        return register

    def on_dead(self, hook: H) -> H:
        """Have a function called with each of this app's jobs that dies, unless it was cancelled.

        It runs in a worker, as a job of its own: at least once, and again later if it raises.
        """
        self._registry.add_hook(hook)
        return hook

    def prepare(
        self, type: str, payload: object = None, *, webhook: WebhookOption = None, **options: Unpack[TaskOptions]
    ) -> PreparedJob[Any]:
        """Make a job for `enqueue_many` by its type's name: for a consumer in any language, or for a `webhook`."""

        def fill(option: str, key: Key) -> str:
            return key._fill(option, payload if isinstance(payload, Mapping) else {})

        template = Template.of(type, merge(DEFAULTS, options), self._client.limits, fill, webhook)
        text = values.encode_whole("payload", payload, conversion.marked if webhook is None else conversion.unmarked)
        if len(text) > self._client.limits.max_payload_bytes:
            text = marks.without_unset(text)
        return PreparedJob(template, text, plain_result)

    def prepare_from_json(self, text: str | bytes) -> PreparedJob[Any]:
        """Make a job for `enqueue_many` from what `PreparedJob.to_json()` gave."""
        return from_json(text, self._client.limits)

    async def enqueue(
        self, type: str, payload: object = None, *, webhook: WebhookOption = None, **options: Unpack[TaskOptions]
    ) -> JobHandle[Any]:
        """Enqueue a job by its type's name: for a consumer in any language, or for a `webhook`."""
        return await enqueue_one(self._client, self.prepare(type, payload, webhook=webhook, **options))

    async def enqueue_many(self, jobs: Iterable[PreparedJob[R]]) -> list[JobHandle[R]]:
        """Enqueue all of the jobs in one step, or none."""
        return await enqueue_bulk(self._client, gather_bulk(jobs, self._client.limits))

    def enqueue_sync(
        self, type: str, payload: object = None, *, webhook: WebhookOption = None, **options: Unpack[TaskOptions]
    ) -> JobHandle[Any]:
        return run_sync(enqueue_one(self._client, self.prepare(type, payload, webhook=webhook, **options)))

    def enqueue_many_sync(self, jobs: Iterable[PreparedJob[R]]) -> list[JobHandle[R]]:
        # The iterable runs on the caller's thread, where its database connection is.
        return run_sync(enqueue_bulk(self._client, gather_bulk(jobs, self._client.limits)))

    def job(self, id: str) -> JobHandle[Any]:
        """A handle for a job enqueued earlier. Its result comes as plain JSON data."""
        return JobHandle(self._client, plain_result, str(id))

    def jobs(self, **filters: Unpack[Filters]) -> JobSearch:
        """The jobs that pass every filter given, to list, count or change. `filter` is jq, on the payload."""
        return JobSearch(self._client, filters)

    def queue(self, name: str) -> QueueHandle:
        """A queue, to read, pause or limit."""
        return QueueHandle(self._client, name)

    async def queues(self) -> list[QueueInfo]:
        """Every queue that holds a job or has settings."""
        return await describe_all(self._client)

    def queues_sync(self) -> list[QueueInfo]:
        return run_sync(self.queues())

    def budget(self, name: str) -> BudgetHandle:
        """A budget, to read, change or pause."""
        return BudgetHandle(self._client, name, self._registry.policies)

    def worker(
        self, *, queues: str | Sequence[str] | None = None, concurrency: int = 10, grace: Duration = 25
    ) -> AbstractAsyncContextManager[None]:
        """Run jobs on the current event loop for the length of an `async with` block. It takes no signals.

        At the end, running jobs get `grace` to finish. The rest are released, using no attempt.
        """
        # Not at the top: a producer has no use for the worker's code.
        from headrace.tasks.worker.in_process import run_in_process  # noqa: PLC0415

        caller = sys._getframe(1).f_globals.get("__name__", "__main__")
        return run_in_process(self, self._registry, caller, queues, concurrency, grace)

    async def close(self) -> None:
        """Close the running event loop's connections now, instead of when the loop ends."""
        await self._client.close()
