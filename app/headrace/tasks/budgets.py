"""Reads and controls budgets, for scripts."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from headrace.model.budgets import Bucket, Budget, Policy, PolicyPatch, check_pool, patched
from headrace.model.errors import InvalidInput, NotFound, quote
from headrace.model.times import LATEST_TIME
from headrace.store.budgets import Budgets
from headrace.store.redis.blocking import run_sync
from headrace.tasks.client import Client
from headrace.tasks.options import convert
from headrace.tasks.times import Duration, millis, to_datetime


@dataclass(frozen=True, kw_only=True)
class BudgetInfo:
    """A budget, or one of its buckets, as it was when it was read. `every` is seconds, or None for a concurrency."""

    name: str
    bucket: str | None
    limit: int
    every: float | None
    available: int
    held: int
    paused_until: datetime | None


class BudgetHandle:
    """A budget, by its `name`. With a `bucket`, a method is about that value of its `per` alone."""

    def __init__(self, client: Client, name: str, declared: Mapping[str, Policy]) -> None:
        check_pool(name, None, client.limits)
        self.name = name
        self._client = client
        self._declared = declared

    async def info(self, *, bucket: str | None = None) -> BudgetInfo:
        budgets = await self._budgets()
        pool = await budgets.get(self.name) if bucket is None else await budgets.bucket(self.name, _text(bucket))
        return self._info(pool)

    async def buckets(self) -> list[BudgetInfo]:
        """The 100 buckets that hold the most jobs."""
        return [self._info(each) for each in await (await self._budgets()).busiest(self.name)]

    async def limit(self, limit: int | None, *, every: Duration | None = None, bucket: str | None = None) -> None:
        """Change the limit, and a rate's period if `every` is given. None has a bucket follow its budget again."""
        budgets = await self._budgets()
        strategy = {"duration_ms": None if every is None else millis("every", every)}
        patch = convert({"allocation": limit, "strategy": strategy}, PolicyPatch)
        if bucket is not None:
            policy = None if limit is None else patched((await budgets.bucket(self.name, _text(bucket))).policy, patch)
            await budgets.set_bucket(self.name, _text(bucket), policy)
        elif limit is None:
            raise InvalidInput("limit: only a bucket's can be removed; give a number")
        else:
            await budgets.patch(self.name, patch)

    async def pause(self, duration: Duration | None = None, *, bucket: str | None = None) -> None:
        """Start none of its jobs for this long, or until resume(). Those that are running go on."""
        for_ms = LATEST_TIME if duration is None else millis("duration", duration)
        await (await self._budgets()).pause(self.name, for_ms, None if bucket is None else _text(bucket))

    async def resume(self, *, bucket: str | None = None) -> None:
        await self.pause(0, bucket=bucket)

    def info_sync(self, *, bucket: str | None = None) -> BudgetInfo:
        return run_sync(self.info(bucket=bucket))

    def buckets_sync(self) -> list[BudgetInfo]:
        return run_sync(self.buckets())

    def limit_sync(self, limit: int | None, *, every: Duration | None = None, bucket: str | None = None) -> None:
        run_sync(self.limit(limit, every=every, bucket=bucket))

    def pause_sync(self, duration: Duration | None = None, *, bucket: str | None = None) -> None:
        run_sync(self.pause(duration, bucket=bucket))

    def resume_sync(self, *, bucket: str | None = None) -> None:
        run_sync(self.resume(bucket=bucket))

    async def _budgets(self) -> Budgets:
        """One that the app's tasks declare is created first, if no job or worker has done so yet."""
        budgets = self._client.link().store.budgets
        if policy := self._declared.get(self.name):
            try:
                await budgets.get(self.name)
            except NotFound:
                await budgets.put(self.name, policy, "declare")
        return budgets

    def _info(self, pool: Budget | Bucket) -> BudgetInfo:
        duration_ms = pool.strategy.duration_ms
        return BudgetInfo(
            name=self.name,
            bucket=pool.bucket if isinstance(pool, Bucket) else None,
            limit=pool.allocation,
            every=duration_ms and duration_ms / 1000,
            available=pool.available,
            held=pool.held,
            paused_until=None if pool.paused_until is None else to_datetime(pool.paused_until),
        )


def _text(bucket: object) -> str:
    if not isinstance(bucket, str):
        raise InvalidInput(f"bucket: expected a string, as a Key makes, got {quote(bucket)}")
    return bucket
