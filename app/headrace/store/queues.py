"""Queues' names, settings and tallies."""

from collections.abc import Sequence
from typing import Literal, get_args

import msgspec
from msgspec import UNSET, UnsetType

from headrace.model.options import Lane
from headrace.model.queues import NO_SETTINGS, Halted, Minute, Queue, SettingsPatch, Tally
from headrace.store.redis.calls import Calls

_DAY_MINUTES = 24 * 60
_QUEUES_PER_CALL = 50


class _Described(Queue, kw_only=True):
    meta: str | None = None


class QueueDemand(Queue, kw_only=True):
    wanted_slots: int
    """Jobs of the pull lane that are in flight, or that the queue's settings would let start now."""


_demands = msgspec.json.Decoder(QueueDemand)
_queues = msgspec.json.Decoder(Queue)
_described = msgspec.json.Decoder(_Described)


def _partial(minutes: list[tuple[int, int, int]]) -> Literal[True] | UnsetType:
    """A minute that has counts for a queue has all of them. One that has none may have had no room for it."""
    return any(left_out and not (completed or failed) for left_out, completed, failed in minutes) or UNSET


class Queues:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    async def names(self) -> list[str]:
        """Every queue that holds a job or has settings, in byte order."""
        return sorted(set(await self._calls.names(*get_args(Lane), "configured")), key=str.encode)

    async def configured(self) -> list[str]:
        return await self._calls.names("configured")

    async def describe(self, names: Sequence[str]) -> list[Queue]:
        replies = await self._calls.many("describe", [{"queue": name} for name in names])
        return [_queues.decode(reply) for reply in replies]

    async def describe_demand(self, names: Sequence[str]) -> list[QueueDemand]:
        replies = await self._calls.many("describe", [{"queue": name, "demand": True} for name in names])
        return [_demands.decode(reply) for reply in replies]

    async def describe_lane(self, lane: Lane, names: Sequence[str]) -> list[tuple[Queue, str | None]]:
        """With the counts of that lane alone, and each queue's meta."""
        replies = await self._calls.many("describe", [{"queue": name, "lanes": [lane]} for name in names])
        return [(queue, queue.meta) for queue in map(_described.decode, replies)]

    async def halted(self, limit: int) -> tuple[int, list[Halted]]:
        """How many sequences are halted, and the first of them by name."""
        count, rows = await self._calls.one("halted", {"limit": limit})
        return count, [Halted(name.decode(), job_id.decode(), held) for name, job_id, held in rows]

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
        fields = ["partial", f"completed{suffix}", f"failed{suffix}"]
        rows = await self._calls.one("throughput", {"minutes": _DAY_MINUTES, "fields": fields})
        return [
            Minute(completed, failed, _partial([(partial, completed, failed)]), at=at)
            for at, partial, completed, failed in rows
        ]

    async def last_hour(self, names: Sequence[str]) -> list[Tally]:
        tallies: list[Tally] = []
        for start in range(0, len(names), _QUEUES_PER_CALL):
            part = names[start : start + _QUEUES_PER_CALL]
            fields = [f"{kind}:{name}" for name in part for kind in ("completed", "failed")]
            rows = await self._calls.one("throughput", {"minutes": 60, "fields": ["partial", *fields]})
            for column in range(2, len(fields) + 2, 2):
                minutes = [(row[1], row[column], row[column + 1]) for row in rows]
                tallies.append(
                    Tally(sum(each[1] for each in minutes), sum(each[2] for each in minutes), _partial(minutes))
                )
        return tallies

    async def totals(self) -> tuple[list[int], dict[str, dict[str, int]]]:
        """The histograms' bounds, and each labelled queue's series. See lua/lib/counters/totals.lua."""
        bounds, fields = await self._calls.one("totals", {})
        by_queue: dict[str, dict[str, int]] = {}
        for field, value in zip(fields[::2], fields[1::2], strict=True):
            series, _, queue = field.decode().partition(":")
            if queue:
                by_queue.setdefault(queue, {})[series] = int(value)
        return bounds, by_queue

    async def clear_tallies(self) -> None:
        await self._calls.one("clear_tallies", {})
