"""Finds, reads and changes many jobs, one bounded slice per call."""

from collections.abc import Sequence
from typing import Literal, get_args

import msgspec
from msgspec.structs import replace

from headrace.model.budgets import Rebinding
from headrace.model.filters import JobFilter
from headrace.model.jobs import HeldBy, Job, Status
from headrace.model.options import Lane
from headrace.model.patches import Patch
from headrace.model.refusals import raise_if_refused
from headrace.store.redis.calls import SLICE, UNREADABLE, Calls

Place = tuple[Lane, str]
"""One lane of one queue."""

Causes = Sequence[HeldBy] | None
"""Only the jobs that one of these holds."""

Action = Literal["patch", "delete", "retry", "cancel"]

_PLACES_PER_CALL = 100
_jobs = msgspec.json.Decoder(Job)


def _for_script(wanted: JobFilter) -> JobFilter:
    return replace(wanted, ids=None, jq=None)


def _id_sets(places: Sequence[Place], statuses: Sequence[Status], held_by: Causes) -> dict[str, object]:
    return {"places": places, "statuses": statuses} | ({} if held_by is None else {"held_by": held_by})


class Slices:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    async def place_groups(self, wanted: JobFilter) -> list[list[Place]]:
        """Where the filter's jobs can be, in groups that one call can look through."""
        places: list[Place] = []
        for lane in get_args(Lane) if wanted.lanes is None else wanted.lanes:
            queues = await self._calls.names(lane) if wanted.queues is None else sorted(set(wanted.queues))
            places += [(lane, queue) for queue in queues]
        return [places[start : start + _PLACES_PER_CALL] for start in range(0, len(places), _PLACES_PER_CALL)]

    async def count(self, places: Sequence[Place], statuses: Sequence[Status], held_by: Causes = None) -> int:
        return int(await self._calls.one("count", _id_sets(places, statuses, held_by)))

    async def scan(
        self,
        places: Sequence[Place],
        statuses: Sequence[Status],
        after: str | None,
        descending: bool,
        limit: int,
        held_by: Causes = None,
    ) -> tuple[list[str], str]:
        """The next ids in order, and the newest id that any job has had."""
        request = {**_id_sets(places, statuses, held_by), "descending": descending, "limit": min(limit, SLICE)}
        ids, newest = await self._calls.one("scan", request if after is None else {**request, "after": after})
        return [job_id.decode() for job_id in ids], newest.decode()

    async def matching(self, ids: Sequence[str], wanted: JobFilter) -> list[str]:
        """Those that pass all of the filter but its jq."""
        found, _ = await self._calls.one("select", {"ids": ids, "filter": _for_script(wanted)})
        return [job_id.decode() for job_id in found]

    async def read(self, ids: Sequence[str], wanted: JobFilter) -> tuple[list[Job], int]:
        """As matching(), with whole jobs. Large ones end it early, so it also says how many ids it got to."""
        views, reached = await self._calls.one("select", {"ids": ids, "filter": _for_script(wanted), "whole": True})
        jobs = []
        for view in views:
            try:
                jobs.append(_jobs.decode(view))
            except UNREADABLE:
                # Whoever reads or claims it by its id will set it aside.
                continue
        return jobs, reached

    async def edit(self, action: Action, ids: Sequence[str], wanted: JobFilter, patch: Patch | None = None) -> int:
        """Returns how many jobs still passed the filter, and were changed."""
        request = {"action": action, "ids": ids, "filter": _for_script(wanted), "patch": patch}
        return int(await self._calls.one("edit", request))

    async def rebind(self, ids: Sequence[str], wanted: JobFilter, change: Rebinding) -> tuple[int, list[str]]:
        """Returns how many jobs were changed, and the ids of those that could not be."""
        reply = await self._calls.one("bind_slice", {"ids": ids, "filter": _for_script(wanted), "change": change})
        raise_if_refused(reply)
        return reply[0], [job_id.decode() for job_id in reply[1]]
