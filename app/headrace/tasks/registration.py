"""What a worker's schedules, death hooks and policies share: each is registered as it starts, then retried."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from typing import Protocol


class Registration(Protocol):
    async def run_once(self) -> None: ...
    async def run(self) -> None: ...


@contextlib.asynccontextmanager
async def kept_up(registration: Registration) -> AsyncIterator[None]:
    """The first try comes before the block, and the others in its background."""
    await registration.run_once()
    keeping = asyncio.create_task(registration.run())
    try:
        yield
    finally:
        keeping.cancel()


def by_redis(moment: float, redis_now: int) -> int:
    """A past time.time() on Redis's clock, which need not agree with this machine's."""
    return redis_now - max(round(1000 * (time.time() - moment)), 0)
