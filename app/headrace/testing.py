"""Test your tasks on a real, private queue. In your conftest.py: `pytest_plugins = ["headrace.testing"]`."""

import asyncio
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pytest
from msgspec.structs import replace

from headrace.engine.consuming.claimer import Terms
from headrace.engine.consuming.worker import Worker
from headrace.engine.engine import Engine
from headrace.model.jobs import Delivery
from headrace.model.reports import Outcome, Release
from headrace.model.workers import Profile
from headrace.store.embedded import EmbeddedServer, embedded_location
from headrace.store.location import Location
from headrace.tasks.app import App
from headrace.tasks.client import Client
from headrace.tasks.job_info import JobInfo
from headrace.tasks.task import Task
from headrace.tasks.worker.budget_registration import budgets_registered
from headrace.tasks.worker.hook_registration import hooks_registered
from headrace.tasks.worker.runner import open_runner, task_threads

__all__ = ["JobQueue", "job_queue"]

_MOST_ROUNDS = 200
_DAY_MS = 24 * 3600 * 1000


class JobQueue:
    """The queue that every App uses for the length of one test."""

    def __init__(self) -> None:
        self._app = App()

    def enqueued(self, task: Task[..., Any] | str | None = None) -> list[JobInfo]:
        """The waiting jobs, oldest first: all of them, or those of one task or type."""
        waiting: Any = {"status": ["scheduled", "ready"]}
        if task is not None:
            waiting["type"] = task if isinstance(task, str) else task.name
        return list(self._app.jobs(**waiting))

    async def run(self, app: App, *, scheduled: bool = False) -> None:
        """Run the app's jobs one by one in this process, and those that they enqueue, until none is ready.

        The first exception of a task is raised here. With `scheduled`, delayed jobs run too, without their wait.
        Groups and sequences give the order, but no job waits for a budget's rate.
        """
        failures: list[BaseException] = []
        engine = Engine(app._client.location, app._client.limits)
        registry = app._registry
        async with (
            engine,
            open_runner(registry, task_threads(1)) as runner,
            hooks_registered(engine.store, registry, []),
            budgets_registered(engine.store, registry.policies),
        ):
            runner.failures = failures

            async def execute(delivery: Delivery) -> Outcome:
                # A test must not wait for a rate.
                for binding in delivery.budgets or ():
                    await engine.store.budgets.refill(binding.key, binding.bucket)
                if delivery.type not in registry.tasks:
                    # It is for another consumer, so it goes on waiting.
                    return Release(delivery.id, delivery.lease, _DAY_MS)
                outcome = await runner.execute(delivery)
                if failures:
                    worker.stop(grace_seconds=1)
                return replace(outcome, pause_budget=None) if scheduled and isinstance(outcome, Release) else outcome

            for _ in range(_MOST_ROUNDS):
                if scheduled:
                    await app.jobs(type=list(registry.tasks), status="scheduled").update(ready_at=None)
                # A job may have been sent to any queue.
                ready = app.jobs(type=list(registry.tasks), status="ready")
                queues = {job.queue async for job in ready if not job.held_by}
                queues -= {queue.name for queue in await app.queues() if queue.paused}
                if not queues:
                    return
                worker = Worker(engine, Terms(queues=queues), Profile(kind="python", concurrency=1), execute)
                await worker.run(burst=True)
                if failures:
                    raise failures[0]
        raise RuntimeError(
            f"jobs still come back after {_MOST_ROUNDS} rounds; does one snooze or enqueue itself for ever?"
        )

    def run_sync(self, app: App, *, scheduled: bool = False) -> None:
        # On a loop of its own, so that its async tasks may call `_sync` methods too.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, self.run(app, scheduled=scheduled)).result()


@pytest.fixture(scope="session")
def _headrace_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Location]:
    data_dir = tmp_path_factory.mktemp("headrace")
    with EmbeddedServer(data_dir, durable=False):
        yield embedded_location(data_dir, "default")


@pytest.fixture
def job_queue(_headrace_server: Location) -> Iterator[JobQueue]:
    """An empty queue. Every App goes to it, whatever Redis it was configured with."""
    with Client.redirected(Location(_headrace_server.redis_url, secrets.token_hex(8))):
        yield JobQueue()
