"""Queues' names, settings and tallies."""

import asyncio
from collections.abc import Sequence
from typing import get_args

import msgspec

from headrace.model.options import Lane
from headrace.model.queues import NO_SETTINGS, Minute, Queue, SettingsPatch, Tally
from headrace.store.calls import Calls

_DAY_MINUTES = 24 * 60
_QUEUES_PER_CALL = 50


class _Described(Queue, kw_only=True):
    meta: str | None = None


_queues = msgspec.json.Decoder(Queue)
_described = msgspec.json.Decoder(_Described)


class Queues:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    async def names(self) -> list[str]:
        """Every queue that holds a job or has settings, in byte order."""
        lists = await asyncio.gather(*map(self._calls.names, (*get_args(Lane), "configured")))
        return sorted({name for names in lists for name in names}, key=str.encode)

    async def configured(self) -> list[str]:
        return await self._calls.names("configured")

    async def describe(self, names: Sequence[str]) -> list[Queue]:
        replies = await self._calls.many("describe", [{"queue": name} for name in names])
        return [_queues.decode(reply) for reply in replies]

    async def describe_lane(self, lane: Lane, names: Sequence[str]) -> list[tuple[Queue, str | None]]:
        """With the counts of that lane alone, and each queue's meta."""
        replies = await self._calls.many("describe", [{"queue": name, "lanes": [lane]} for name in names])
        return [(queue, queue.meta) for queue in map(_described.decode, replies)]

    async def configure(self, names: Sequence[str], patch: SettingsPatch) -> None:
        changes = msgspec.to_builtins(patch)
        await self._calls.many("configure", [{"queue": name, **changes} for name in names])

    async def swap_meta(self, name: str, before: str | None, after: str | None, patch: SettingsPatch) -> bool:
        """Change a queue's meta and settings together, unless its meta is no longer `before`."""
        request = {"queue": name, "if_meta": before or "", "meta": after, **msgspec.to_builtins(patch)}
        return bool(await self._calls.one("configure", request) == b"ok")

    async def clear(self, names: Sequence[str]) -> None:
        """Remove their settings and meta."""
        changes = msgspec.to_builtins(NO_SETTINGS)
        await self._calls.many("configure", [{"queue": name, "meta": None, **changes} for name in names])

    async def last_day(self, name: str | None = None) -> list[Minute]:
        """One queue's minutes, or those of all together. Minutes in which nothing happened are left out."""
        suffix = "" if name is None else f":{name}"
        fields = [f"completed{suffix}", f"failed{suffix}"]
        rows = await self._calls.one("throughput", {"minutes": _DAY_MINUTES, "fields": fields})
        return [Minute(completed, failed, at=at) for at, completed, failed in rows]

    async def last_hour(self, names: Sequence[str]) -> list[Tally]:
        tallies: list[Tally] = []
        for start in range(0, len(names), _QUEUES_PER_CALL):
            part = names[start : start + _QUEUES_PER_CALL]
            fields = [f"{kind}:{name}" for name in part for kind in ("completed", "failed")]
            rows = await self._calls.one("throughput", {"minutes": 60, "fields": fields})
            sums = [sum(row[column] for row in rows) for column in range(1, len(fields) + 1)]
            tallies += map(Tally, sums[::2], sums[1::2])
        return tallies

    async def totals(self) -> tuple[list[int], dict[str, dict[str, int]]]:
        """The histograms' bounds, and each labelled queue's series. See lua/lib/totals.lua."""
        bounds, fields = await self._calls.one("totals", {})
        by_queue: dict[str, dict[str, int]] = {}
        for field, value in zip(fields[::2], fields[1::2], strict=True):
            series, _, queue = field.decode().partition(":")
            if queue:
                by_queue.setdefault(queue, {})[series] = int(value)
        return bounds, by_queue

    async def clear_tallies(self) -> None:
        await self._calls.one("clear_tallies", {})
