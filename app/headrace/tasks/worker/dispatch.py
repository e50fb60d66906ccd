"""A Python worker: the engine's worker, with a choice of where each job runs."""

import contextlib
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence

from headrace.engine.consuming.claimer import Terms
from headrace.engine.consuming.worker import Worker
from headrace.engine.engine import Engine
from headrace.model.jobs import Delivery
from headrace.model.reports import Outcome, Release
from headrace.model.workers import Profile
from headrace.tasks.registry import Registry
from headrace.tasks.schedules import registered
from headrace.tasks.worker.budget_registration import budgets_registered
from headrace.tasks.worker.child_pool import ChildPool
from headrace.tasks.worker.hook_registration import hooks_registered
from headrace.tasks.worker.runner import Runner, open_runner, task_threads

# A job that has stalled this often may be what kills its worker, so it gets a process of its own.
_SUSPICIOUS_STALLS = 2
# After a crash a worker's every job is suspect, and a process for each could exhaust its memory.
_MOST_SUSPECTS = min(max(os.cpu_count() or 1, 2), 8)
_SUSPECT_DELAY_MS = 1000


class _Dispatcher:
    def __init__(self, registry: Registry, runner: Runner, pool: ChildPool | None) -> None:
        self._process_tasks = registry.process_tasks()
        self._runner = runner
        self._pool = pool
        self._suspects = 0

    def execute(self, delivery: Delivery) -> Awaitable[Outcome | None]:
        if self._pool and delivery.type in self._process_tasks:
            return self._pool.execute(delivery)
        if self._pool and delivery.stalls >= _SUSPICIOUS_STALLS:
            return self._execute_apart(self._pool, delivery)
        return self._runner.execute(delivery)

    async def _execute_apart(self, pool: ChildPool, delivery: Delivery) -> Outcome | None:
        if self._suspects >= _MOST_SUSPECTS:
            return Release(delivery.id, delivery.lease, _SUSPECT_DELAY_MS, undelivered=True)
        self._suspects += 1
        try:
            return await pool.execute(delivery)
        finally:
            self._suspects -= 1


@contextlib.asynccontextmanager
async def open_worker(
    registry: Registry,
    engine: Engine,
    load_registry: Callable[[], Registry] | None,
    queues: Sequence[str],
    concurrency: int,
    since: float | None = None,
) -> AsyncIterator[Worker]:
    """Within the app's lifespan. `load_registry` gives child processes the same app. Without it, there are none.

    A process that replaces another counts as having started at `since`, so it does not undo a newer release's
    schedules, hooks and policies.
    """
    for task in registry.tasks.values():
        task._signature.check()
    async with open_runner(registry, task_threads(concurrency)) as runner:
        pool = load_registry and ChildPool(load_registry, lambda delivery: worker.restart_timeout(delivery))
        try:
            dispatcher = _Dispatcher(registry, runner, pool)
            if pool and registry.process_tasks():
                await pool.warm_up()
            profile = Profile(kind="python", name=registry.name, concurrency=concurrency)
            worker: Worker = Worker(engine, Terms(queues=queues), profile, dispatcher.execute)
            async with (
                hooks_registered(engine.store, registry, queues, since),
                budgets_registered(engine.store, registry.policies, since),
                registered(engine.store, registry.name, registry.schedules, since),
            ):
                yield worker
        finally:
            if pool:
                await pool.close()
