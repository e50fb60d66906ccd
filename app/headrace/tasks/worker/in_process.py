"""A worker inside the user's own process, which keeps its signals, its logging and its event loop."""

import asyncio
import contextlib
import importlib
import sys
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass

import anyio

from headrace.engine.engine import Engine
from headrace.engine.redis_check import check_redis_once
from headrace.log import log
from headrace.model.errors import InvalidInput, StartupError, quote
from headrace.model.limits import Limits
from headrace.model.options import check_queues
from headrace.model.workers import MOST_SLOTS
from headrace.store.location import Location
from headrace.tasks import framework
from headrace.tasks.registry import Registry
from headrace.tasks.times import Duration, millis
from headrace.tasks.worker import sentry
from headrace.tasks.worker.dispatch import open_worker


@dataclass(frozen=True)
class _Loader:
    """Gives a child process the same app."""

    module: str
    attribute: str
    location: Location
    limits: Limits
    host: framework.Framework | None
    sentry_module: str | None
    """If the parent reports to Sentry, the module that started its worker, which is the likeliest to set that up."""

    def __call__(self) -> Registry:
        if self.host:
            self.host.set_up()
        registry: Registry = getattr(importlib.import_module(self.module), self.attribute)._registry
        if self.sentry_module and not sentry.is_active():
            importlib.import_module(self.sentry_module)
            if not (sentry.is_active() or registry.lifespan):
                log.warning("process tasks will not report to Sentry; call sentry_sdk.init() as the app is imported")
        registry.client.configure(self.location, self.limits)
        return registry


def _loader_of(app: object, registry: Registry, caller: str) -> _Loader:
    """A module that defines a task comes first: one that only imports the app may not import its tasks."""
    own = [registry.tasks[name]._function.__module__ for name in sorted(registry.process_tasks())]
    for name in [*own, *sys.modules]:
        for attribute, value in list(getattr(sys.modules.get(name), "__dict__", {}).items()):
            if value is app:
                client, sentry_module = registry.client, caller if sentry.is_active() else None
                return _Loader(name, attribute, client.location, client.limits, framework.installed, sentry_module)
    raise StartupError('tasks with executor="process" need an app that a child can import; make it a module\'s global')


def _check_queues(queues: str | Sequence[str], limits: Limits) -> list[str]:
    names = list(queues) if isinstance(queues, Iterable) and not isinstance(queues, str) else [queues]
    if not names or not all(isinstance(name, str) for name in names):
        raise InvalidInput(f"queues: expected some names, or None for those of the app's tasks, got {quote(queues)}")
    return check_queues("queues", names, limits)


@contextlib.asynccontextmanager
async def run_in_process(
    app: object, registry: Registry, caller: str, queues: str | Sequence[str] | None, concurrency: int, grace: Duration
) -> AsyncIterator[None]:
    location, limits = registry.client.location, registry.client.limits
    if type(concurrency) is not int or not 1 <= concurrency <= MOST_SLOTS:
        raise InvalidInput(f"concurrency: expected a whole number from 1 to {MOST_SLOTS:,}, got {quote(concurrency)}")
    grace_seconds = millis("grace", grace) / 1000
    usual_queues = registry.queues()
    queues = usual_queues if queues is None else _check_queues(queues, limits)
    # A child runs the user's main module again, which only an app that has asked for children must be ready for.
    loader = _loader_of(app, registry, caller) if registry.process_tasks() else None
    await check_redis_once(location)
    async with Engine(location, limits) as engine, open_worker(registry, engine, loader, queues, concurrency) as worker:
        running = asyncio.create_task(worker.run())
        running.add_done_callback(_log_failure)
        log.info(
            "working", queues=queues, concurrency=concurrency, redis=location.address, namespace=location.namespace
        )
        try:
            yield
        finally:
            worker.stop(grace_seconds)
            # A further cancel() of this task does get through, and ends the grace period.
            with anyio.CancelScope(shield=True):
                await running
                if sentry.is_active():
                    # A server may end its process by a signal, which runs no exit handlers.
                    await asyncio.to_thread(sentry.flush)


def _log_failure(running: asyncio.Task[None]) -> None:
    """It is raised too, but not before the block is left."""
    if not running.cancelled() and (error := running.exception()):
        log.error("the worker failed", exc_info=error)
