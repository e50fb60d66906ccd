"""Walks the ids that a filter may match, in order, a slice at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import AsyncIterator
from typing import get_args

from headrace.model.filters import JobFilter
from headrace.model.jobs import Status
from headrace.store.redis.calls import SLICE
from headrace.store.slices import Place
from headrace.store.store import Store


def statuses_of(wanted: JobFilter) -> list[Status]:
    """Those that the filter's jobs can have."""
    possible: tuple[Status, ...] = get_args(Status) if wanted.dead_reasons is None else ("dead",)
    return [status for status in possible if wanted.statuses is None or status in wanted.statuses]


class _Group:
    """Some places, and ids that have been read from them but not yet given out."""

    def __init__(self, places: list[Place], after: str | None) -> None:
        self.places = places
        self.after = after
        self.ids: list[str] = []
        self.has_more = True


async def scan(
    store: Store, wanted: JobFilter, after: str | None = None, descending: bool = False, first_size: int = SLICE
) -> AsyncIterator[list[str]]:
    """Jobs that are created meanwhile are left out, so that it ends however fast they come."""
    if not (statuses := statuses_of(wanted)):
        return
    if wanted.ids is not None:
        ids = sorted(set(wanted.ids))
        if after is not None:
            ids = ids[: bisect_left(ids, after)] if descending else ids[bisect_right(ids, after) :]
        for part in _slices(ids[::-1] if descending else ids):
            yield part
        return

    groups = [_Group(places, after) for places in await store.slices.place_groups(wanted)]
    size, newest = min(first_size, SLICE), ""
    while groups:
        for group in groups:
            if not group.ids:
                ids, newest_now = await store.slices.scan(
                    group.places, statuses, group.after, descending, size, wanted.held_by
                )
                newest = newest or newest_now
                group.ids = [job_id for job_id in ids if job_id <= newest]
                group.has_more = len(ids) == size and (descending or ids[-1] < newest)
                group.after = ids[-1] if ids else None
        for part in _slices(_take_settled(groups, descending)):
            yield part
        groups, size = [group for group in groups if group.ids or group.has_more], SLICE


def _take_settled(groups: list[_Group], descending: bool) -> list[str]:
    """The ids that no further read can come before."""
    ends = [group.after for group in groups if group.has_more and group.after]
    horizon = (max if descending else min)(ends, default=None)
    settled: list[str] = []
    for group in groups:
        count = sum(horizon is None or (each >= horizon if descending else each <= horizon) for each in group.ids)
        settled += group.ids[:count]
        del group.ids[:count]
    # A job that is being moved between queues may have been seen in both.
    return sorted(set(settled), reverse=descending)


def _slices(ids: list[str]) -> list[list[str]]:
    return [ids[start : start + SLICE] for start in range(0, len(ids), SLICE)]
