"""What a worker must rule out before it may conclude that no job is left for it."""

import contextlib

from headrace.engine.consuming.claimer import Terms
from headrace.engine.engine import Engine
from headrace.model.errors import Unavailable
from headrace.model.queues import Queue
from headrace.store.store import Store


async def catch_up(engine: Engine) -> bool:
    """Jobs may be due that nobody has promoted yet. False if Redis is away."""
    with contextlib.suppress(Unavailable):
        await engine.catch_up()
        return True
    return False


async def is_held_back(store: Store, terms: Terms) -> bool:
    """Whether ready jobs only wait for their queue's rate or concurrency, or for a budget that is not paused."""
    with contextlib.suppress(Unavailable):
        names = list(terms.queues) or await store.queues.names()
        held = [(terms.lane, queue.name) for queue in await _unpaused(store, terms, names) if queue.held.budget]
        if held and await store.budgets.will_let_go(held):
            return True
        # Read afresh, since a budget may have let go of a job meanwhile.
        return any(queue.counts.ready > queue.held.budget for queue in await _unpaused(store, terms, names))
    return True


async def _unpaused(store: Store, terms: Terms, names: list[str]) -> list[Queue]:
    return [queue for queue, _ in await store.queues.describe_lane(terms.lane, names) if not queue.paused]
