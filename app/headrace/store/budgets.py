"""Budgets and their buckets."""

from collections.abc import Sequence
from typing import Any, Literal

import msgspec
from msgspec import Struct

from headrace.model.budgets import Bucket, Budget, Policy, PolicyPatch, check_policy, check_pool, patched
from headrace.model.errors import Conflict, NotFound, quote
from headrace.model.limits import Limits
from headrace.model.refusals import raise_if_refused
from headrace.store.redis.calls import Calls
from headrace.store.slices import Place

BUSIEST = 100


class _Request(Struct, omit_defaults=True):
    key: str
    bucket: str | None = None
    policy: Policy | None = None
    mode: Literal["create", "put", "swap", "declare"] | None = None
    expected: Policy | None = None
    since: int | None = None
    for_ms: int | None = None
    refill: bool = False


class _Waits(Struct):
    """See lua/lib/budgets/views.lua."""

    held: int
    is_wholly_paused: bool = False
    waited_in: dict[str, bool] = {}


_budgets = msgspec.json.Decoder(Budget).decode
_buckets = msgspec.json.Decoder(Bucket).decode
_waits = msgspec.json.Decoder(_Waits).decode


class Budgets:
    """Its methods check their input."""

    def __init__(self, calls: Calls, limits: Limits) -> None:
        self._calls = calls
        self._limits = limits

    async def all(self) -> list[Budget]:
        """In byte order of key."""
        return [_budgets(reply) for reply in (await self._read_all()).values()]

    async def get(self, key: str) -> Budget:
        return _budgets(await self._call("budget_get", _Request(key)))

    async def put(
        self, key: str, policy: Policy, mode: Literal["create", "put", "declare"] = "put", since: int | None = None
    ) -> Budget:
        """See lua/budgets/budget_put.lua for the modes."""
        reply = await self._call("budget_put", _Request(key, policy=check_policy(policy), mode=mode, since=since))
        if reply == b"exists":
            raise Conflict(f"there is a budget {quote(key)} already; PUT replaces its policy")
        return _budgets(reply)

    async def patch(self, key: str, patch: PolicyPatch) -> Budget:
        reply = b"stale"
        while reply == b"stale":
            before = (await self.get(key)).policy
            request = _Request(key, policy=patched(before, patch), mode="swap", expected=before)
            reply = await self._call("budget_put", request)
        return _budgets(reply)

    async def delete(self, key: str) -> None:
        if await self._call("budget_delete", _Request(key)) == b"in_use":
            raise Conflict(
                f"the budget {quote(key)} is named by an unfinished job or a cron entry; unbind or remove those first"
            )

    async def delete_unused(self) -> None:
        await self._calls.many("budget_delete", [_Request(key) for key in await self._calls.names("budgets")])

    async def pause(self, key: str, for_ms: int, bucket: str | None = None) -> Budget | Bucket:
        """0 ends the pause."""
        reply = await self._call("budget_pause", _Request(key, bucket, for_ms=for_ms))
        return _budgets(reply) if bucket is None else _buckets(reply)

    async def refill(self, key: str, bucket: str | None) -> None:
        """Give a pool back all that time would."""
        await self._call("budget_pause", _Request(key, bucket, refill=True))

    async def busiest(self, key: str) -> list[Bucket]:
        """The buckets that hold the most jobs."""
        check_pool(key, None, self._limits)
        reply = await self._calls.one("budget_get", {"key": key, "skip": 0, "limit": BUSIEST})
        return [_buckets(each) for each in _checked(key, reply)]

    async def bucket(self, key: str, bucket: str) -> Bucket:
        return _buckets(await self._call("budget_get", _Request(key, bucket)))

    async def set_bucket(self, key: str, bucket: str, policy: Policy | None) -> Bucket:
        """None has it follow the budget's policy again."""
        return _buckets(await self._call("budget_put", _Request(key, bucket, policy and check_policy(policy))))

    async def will_let_go(self, places: Sequence[Place]) -> bool:
        """Whether a pool that is not paused keeps a job of these places waiting."""
        names = {f"{lane}:{queue}" for lane, queue in places}
        for key, reply in (await self._read_all()).items():
            pools, skip = [_waits(reply)], 0
            if not pools[0].held or pools[0].is_wholly_paused:
                continue
            while pools:
                if any(names & pool.waited_in.keys() for pool in pools):
                    return True
                page = await self._calls.one("budget_get", {"key": key, "skip": skip, "limit": BUSIEST})
                pools, skip = [] if page == b"not_found" else [*map(_waits, page)], skip + BUSIEST
        return False

    async def _read_all(self) -> dict[str, bytes]:
        keys = await self._calls.names("budgets")
        replies = await self._calls.many("budget_get", [_Request(key) for key in keys])
        return {key: reply for key, reply in zip(keys, replies, strict=True) if reply != b"not_found"}

    async def _call(self, script: str, request: _Request) -> Any:
        check_pool(request.key, request.bucket, self._limits)
        return _checked(request.key, await self._calls.one(script, request))


def _checked(key: str, reply: Any) -> Any:
    if reply == b"not_found":
        raise NotFound(f"there is no budget {quote(key)}; list them with `headrace budgets` or GET /budgets")
    raise_if_refused(reply)
    return reply
