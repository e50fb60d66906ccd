"""Reads and controls queues, for scripts."""

from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

from headrace.model.errors import InvalidInput, quote
from headrace.model.naming import check_name
from headrace.model.queues import Counts, Held, Queue, SettingsPatch
from headrace.store.redis.blocking import run_sync
from headrace.tasks.client import Client
from headrace.tasks.options import check_names, convert
from headrace.tasks.times import Duration, millis


class QueueLimits(TypedDict, total=False):
    """What is left out stays as it is, and None removes a limit. `rate` is (starts, per duration)."""

    concurrency: int | None
    rate: tuple[int, Duration] | None
    max_size: int | None


@dataclass(frozen=True, kw_only=True)
class QueueInfo:
    """A queue as it was when it was read."""

    name: str
    counts: Counts
    oldest_ready_seconds: float | None
    paused: bool
    concurrency: int | None
    rate: tuple[int, float] | None
    max_size: int | None
    held: Held = field(default_factory=Held)
    oldest_held_seconds: float | None = None


def _info(queue: Queue) -> QueueInfo:
    return QueueInfo(
        name=queue.name,
        counts=queue.counts,
        oldest_ready_seconds=None if queue.oldest_ready_ms is None else queue.oldest_ready_ms / 1000,
        held=queue.held,
        oldest_held_seconds=None if queue.oldest_held_ms is None else queue.oldest_held_ms / 1000,
        paused=queue.paused,
        concurrency=queue.concurrency,
        rate=None if queue.rate is None else (queue.rate.limit, queue.rate.per_ms / 1000),
        max_size=queue.max_size,
    )


async def describe_all(client: Client) -> list[QueueInfo]:
    queues = client.link().store.queues
    return [_info(queue) for queue in await queues.describe(await queues.names())]


class QueueHandle:
    """A queue, by its `name`. Its settings hold for every server and worker."""

    def __init__(self, client: Client, name: str) -> None:
        check_name("name", name, client.limits)
        self.name = name
        self._client = client

    async def info(self) -> QueueInfo:
        [queue] = await self._client.link().store.queues.describe([self.name])
        return _info(queue)

    async def pause(self) -> None:
        """Start no more of its jobs. Those that are running go on, and new ones are still accepted."""
        await self._configure({"paused": True})

    async def resume(self) -> None:
        await self._configure({"paused": False})

    async def limit(self, **limits: Unpack[QueueLimits]) -> None:
        check_names("limit", limits, QueueLimits)
        match limits.get("rate"):
            case None:
                await self._configure({**limits})
            case (starts, per):
                await self._configure({**limits, "rate": {"limit": starts, "per_ms": millis("rate", per)}})
            case other:
                raise InvalidInput(f"rate: expected (starts, seconds), such as (100, 60), got {quote(other)}")

    def info_sync(self) -> QueueInfo:
        return run_sync(self.info())

    def pause_sync(self) -> None:
        run_sync(self.pause())

    def resume_sync(self) -> None:
        run_sync(self.resume())

    def limit_sync(self, **limits: Unpack[QueueLimits]) -> None:
        run_sync(self.limit(**limits))

    async def _configure(self, fields: dict[str, Any]) -> None:
        await self._client.link().store.queues.configure([self.name], convert(fields, SettingsPatch))
