"""mininq's queues. They exist from their creation, so each is noted in the native queue's meta."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from headrace.api.compat.mininq.policy import Policy
from headrace.model.queues import LONGEST_PER_MS, Queue, Rate, SettingsPatch
from headrace.store.store import Store

DEFAULT_CONCURRENCY = 5


class QueueNote(Policy, kw_only=True):
    rate_limit_rps: float | None = None
    created_at: int
    updated_at: int


@dataclass(frozen=True)
class QueueRecord:
    queue: Queue
    meta: str
    note: QueueNote

    @property
    def rate_limit_rps(self) -> float | None:
        """As it was sent, unless the rate has since been changed natively."""
        rate, sent = self.queue.rate, self.note.rate_limit_rps
        return sent if rate == to_rate(sent) else None if rate is None else 1000 * rate.limit / rate.per_ms


def to_rate(per_second: float | None) -> Rate | None:
    """It allows the same burst as mininq's bucket."""
    if per_second is None or per_second <= 0:
        return None
    limit = min(max(math.floor(per_second), 1), 2**32 - 1)
    return Rate(limit, max(math.ceil(min(1000 * limit / per_second, LONGEST_PER_MS)), 1))


async def read_queues(store: Store, names: Sequence[str]) -> list[QueueRecord]:
    """Those of them that mininq knows."""
    described = await store.queues.describe_lane("webhook", names)
    return [QueueRecord(queue, meta, msgspec.json.decode(meta, type=QueueNote)) for queue, meta in described if meta]


async def write_queue(
    store: Store, name: str, before: QueueRecord | None, note: QueueNote, patch: SettingsPatch
) -> bool:
    """Returns False if the queue is no longer as `before`."""
    return await store.queues.swap_meta(
        name, before.meta if before else None, msgspec.json.encode(note).decode(), patch
    )


async def use_queue(store: Store, name: str) -> None:
    """Creates it on first use."""
    while not await read_queues(store, [name]):
        now = await store.now()
        await write_queue(store, name, None, QueueNote(created_at=now, updated_at=now), SettingsPatch())
