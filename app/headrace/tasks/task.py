"""A function that can be enqueued."""

import functools
import inspect
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, ParamSpec, Self, TypeVar, Unpack, cast

from headrace.model.appending import Appender
from headrace.model.budgets import Policy
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.limits import Limits
from headrace.model.options import Batch
from headrace.store.redis.blocking import run_sync
from headrace.tasks.client import Client
from headrace.tasks.enqueueing import enqueue_one
from headrace.tasks.flow import policies_in
from headrace.tasks.handle import JobHandle
from headrace.tasks.keys import Key
from headrace.tasks.options import DEFAULTS, TaskOptions, merge
from headrace.tasks.prepared import PreparedJob, Template
from headrace.tasks.signature import Signature
from headrace.tasks.transactions import on_commit

P = ParamSpec("P")
R = TypeVar("R")

Executor = Literal["process"] | None
RetryOn = type[BaseException] | tuple[type[BaseException], ...] | None


@dataclass(frozen=True)
class Handling:
    """What a worker reads from a task's definition. None of it is stored with a job."""

    executor: Executor = None
    retry_on: RetryOn = None

    def check(self, name: str) -> None:
        if self.executor not in (None, "process"):
            raise InvalidInput(f"{name}: executor: expected 'process' or None, got {quote(self.executor)}")
        kinds = self.retry_on if isinstance(self.retry_on, tuple) else (self.retry_on,)
        if self.retry_on is not None and not all(isinstance(k, type) and issubclass(k, BaseException) for k in kinds):
            raise InvalidInput(
                f"{name}: retry_on: expected a tuple of exception classes, such as (ConnectionError, TimeoutError), "
                f"got {quote(self.retry_on)}"
            )

    def retries(self, error: BaseException) -> bool:
        """A group of exceptions is retried if each of them would be."""
        if self.retry_on is None or isinstance(error, self.retry_on):
            return True
        return isinstance(error, BaseExceptionGroup) and all(map(self.retries, error.exceptions))


def _from_celery(ours: str) -> property:
    def refuse(task: "Task[..., Any]") -> None:
        raise AttributeError(f"{task.name}: that is Celery's call; Headrace's is {ours}")

    return property(refuse)


class Task(Generic[P, R]):
    """Made by `@app.task`. `name` is the type of its jobs. Calling it runs the function here and now."""

    __name__: str

    def __init__(
        self, client: Client, function: Callable[..., Any], name: str, handling: Handling, options: TaskOptions
    ) -> None:
        functools.update_wrapper(cast(Any, self), function, updated=())
        handling.check(name)
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise InvalidInput(f"{name}: is a generator, so calling it would do nothing; return instead of yielding")
        self.name = name
        # A partial or a callable object has none to take over.
        self.__name__ = getattr(function, "__name__", name)
        self._client = client
        self._function = function
        self._is_async = inspect.iscoroutinefunction(function)
        self._handling = handling
        self._signature = Signature(name, function, lambda: client.limits)
        self._options = merge(DEFAULTS, options)
        self._template: Template | None = None
        self._declared: Mapping[str, Policy] = {}
        """The policies that its app's tasks give their budgets."""
        # So that a bad option fails where it is written. The real limits are read on first use.
        self._check_options(Limits())

    def _check_options(self, limits: Limits) -> Template | None:
        """Returns the template for all of its jobs, unless each has its own keys."""
        keys: list[tuple[str, Key]] = []

        def stand_in(option: str, key: Key) -> str:
            keys.append((option, key))
            return "key"

        template = Template.of(self.name, self._options, limits, stand_in)
        if keys or template.options.batch:
            with about(self.name):
                self._signature.check_keys(keys, self._options.get("batch"))
        return None if keys else template

    def __repr__(self) -> str:
        return f"<Task {self.name}>"

    def using(self, **options: Unpack[TaskOptions]) -> Self:
        """The same task, with other options for the jobs enqueued through it."""
        # As copy.copy(), which takes five times as long.
        task = object.__new__(type(self))
        task.__dict__ = self.__dict__.copy()
        task._options = merge(self._options, options)
        task._template = task._check_options(self._client.limits)
        for name, policy in policies_in(options) if "budgets" in options else ():
            if self._declared.get(name, policy) != policy:
                raise InvalidInput(
                    f"{self.name}: budgets: {quote(name)} has another policy in this app; "
                    "app.budget(name).limit() changes it, or one bucket's"
                )
        return task

    def job(self, id: str) -> JobHandle[R]:
        """A handle for a job of this task that was enqueued earlier."""
        return JobHandle(self._client, self._signature.decode_result, str(id))

    def prepare(self, /, *args: P.args, **kwargs: P.kwargs) -> PreparedJob[R]:
        """Check the arguments and make a job for `App.enqueue_many`."""
        payload = self._signature.encode(args, kwargs)
        template = self._template or self._template_for(args, kwargs)
        if template.options.batch:
            self._check_foldable(template.options.batch, payload)
        return PreparedJob(template, payload, self._signature.decode_result)

    def _check_foldable(self, batch: Batch, payload: bytes) -> None:
        if not Appender.of(batch, payload):
            raise InvalidInput(f"{self.name}: batch: the argument that Fold names must be a list")

    def _template_for(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Template:
        arguments: dict[str, Any] = {}

        def fill(option: str, key: Key) -> str:
            if not arguments:
                arguments.update(self._signature.with_defaults(args, kwargs))
            return key._fill(f"{self.name}: {option}", arguments)

        template = Template.of(self.name, self._options, self._client.limits, fill)
        if not arguments:
            self._template = template
        return template

    async def enqueue(self, /, *args: P.args, **kwargs: P.kwargs) -> JobHandle[R]:
        """Returns once Redis has the job."""
        return await enqueue_one(self._client, self.prepare(*args, **kwargs))

    def enqueue_sync(self, /, *args: P.args, **kwargs: P.kwargs) -> JobHandle[R]:
        return run_sync(enqueue_one(self._client, self.prepare(*args, **kwargs)))

    def enqueue_on_commit(self, /, *args: P.args, **kwargs: P.kwargs) -> None:
        """Check the arguments now, and enqueue once Django's transaction has committed, or at once outside any.

        If the process dies just after the commit, the job is lost.
        """
        prepared = self.prepare(*args, **kwargs)
        on_commit(lambda: run_sync(enqueue_one(self._client, prepared)))

    if not TYPE_CHECKING:
        delay = _from_celery("enqueue_sync(...), or await enqueue(...)")
        delay_on_commit = _from_celery("enqueue_on_commit(...)")
        apply_async = _from_celery("using(...).enqueue_sync(...)")


class AsyncTask(Task[P, R]):
    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> Coroutine[Any, Any, R]:
        work: Coroutine[Any, Any, R] = self._function(*args, **kwargs)
        return work


class PlainTask(Task[P, R]):
    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> R:
        result: R = self._function(*args, **kwargs)
        return result
