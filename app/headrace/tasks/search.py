"""Finds and changes many jobs, for scripts."""

from collections.abc import AsyncIterator, Collection, Iterator
from datetime import datetime
from typing import Any, Self, TypedDict, Unpack

from headrace.engine.search import Search
from headrace.model.errors import InvalidInput, quote
from headrace.model.filters import JobFilter, Range, check_id
from headrace.model.jobs import DeadReason, HeldBy, Job, Status
from headrace.model.patches import Patch
from headrace.model.times import LATEST_TIME
from headrace.store.redis.blocking import run_sync
from headrace.tasks.client import Client
from headrace.tasks.job_info import JobInfo, describe
from headrace.tasks.options import Backoff, RetryDelay, check_names, convert, to_fields
from headrace.tasks.times import Duration, epoch_millis
from headrace.tasks.values.notices import to_caller

_PAGE = 250
_LISTS = {
    "id": "ids",
    "queue": "queues",
    "type": "types",
    "status": "statuses",
    "dead_reason": "dead_reasons",
    "held_by": "held_by",
    "budget": "budgets",
    "group": "groups",
    "sequence": "sequences",
}


class Filters(TypedDict, total=False):
    """A collection means any of its items. A pair is a range with its ends included, and None for an open end."""

    id: str | Collection[str]
    queue: str | Collection[str]
    type: str | Collection[str]
    status: Status | Collection[Status]
    dead_reason: DeadReason | Collection[DeadReason]
    held_by: HeldBy | Collection[HeldBy]
    budget: str | Collection[str]
    group: str | Collection[str]
    sequence: str | Collection[str]
    priority: int | tuple[int | None, int | None]
    attempts: int | tuple[int | None, int | None]
    ready_at: tuple[datetime | None, datetime | None]
    filter: str


class Changes(TypedDict, total=False):
    """None removes an option, and as `ready_at` makes a scheduled job ready."""

    queue: str
    priority: int
    ready_at: datetime | None
    retry_limit: int | None
    retry_delay: RetryDelay | Duration | None
    backoff: Backoff | None
    keep_result: Duration | None
    keep_dead: Duration | None


def _range(name: str, value: Any) -> Range:
    ends = value if isinstance(value, tuple | list) else (value, value)
    if name == "ready_at":
        ends = [None if end is None else epoch_millis(name, end) for end in ends]
    if len(ends) != 2 or not all(end is None or type(end) is int for end in ends):
        raise InvalidInput(f"{name}: expected a whole number or a pair (low, high), got {quote(value)}")
    low, high = ends[0] or 0, LATEST_TIME if ends[1] is None else ends[1]
    if low > high:
        raise InvalidInput(f"{name}: {quote(value)} runs backwards; put the lower end first")
    return low, high


def _to_filter(filters: Filters) -> JobFilter:
    check_names("filter", filters, Filters)
    fields: dict[str, Any] = {}
    for name, value in filters.items():
        if value is None:
            # An unset variable must not come to mean every job.
            raise InvalidInput(f"{name}: is None; give it a value, or leave it out to mean any")
        if name in _LISTS:
            fields[_LISTS[name]] = (
                list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]
            )
        else:
            fields["jq" if name == "filter" else name] = value if name == "filter" else _range(name, value)
    wanted = convert(fields, JobFilter)
    for job_id in wanted.ids or ():
        check_id("id", job_id)
    return wanted


def _warn_of_ranges(filters: Filters) -> None:
    """For a change. Each of these is valid, but may reach more jobs than it seems to."""
    for name, ends in filters.items():
        if name in _LISTS or not isinstance(ends, tuple | list):
            continue
        if tuple(ends) == (None, None):
            to_caller(f"{name}: both ends are None, so it passes every job; give one, or leave it out to mean any")
        elif isinstance(ends, list) and None not in ends:
            to_caller(f"{name}: {quote(ends)} is a range, with all that lies between; write it as a tuple to say so")


class JobSearch:
    """The jobs that pass some filters. Iterate with `for` or `async for`; they come oldest first, a page at a time."""

    def __init__(self, client: Client, filters: Filters, descending: bool = False) -> None:
        self._client = client
        self._filters = filters
        self._wanted = _to_filter(filters)
        self._descending = descending

    def newest_first(self) -> Self:
        return type(self)(self._client, self._filters, descending=True)

    async def __aiter__(self) -> AsyncIterator[JobInfo]:
        jobs: list[Job] = []
        has_more = True
        while has_more:
            jobs, has_more = await self._page_after(jobs)
            for job in await self._describe(jobs):
                yield job

    def __iter__(self) -> Iterator[JobInfo]:
        jobs: list[Job] = []
        has_more = True
        while has_more:
            jobs, has_more = run_sync(self._page_after(jobs))
            yield from run_sync(self._describe(jobs))

    async def count(self) -> int:
        await self._warn_of_filter()
        return await self._client.link().search.count(self._wanted)

    async def update(self, **changes: Unpack[Changes]) -> int:
        """Change those that have not finished. Returns how many that was."""
        check_names("option", changes, Changes)
        return await self._for_change().patch(self._wanted, convert(to_fields(changes), Patch))

    async def retry(self) -> int:
        """Make the dead ones ready again; cancelled and expired ones only if `dead_reason` or `id` names them."""
        return await self._for_change().retry(self._wanted)

    async def cancel(self) -> int:
        """Stop those that have not finished, running or not."""
        return await self._for_change().cancel(self._wanted)

    async def delete(self) -> int:
        return await self._for_change().delete(self._wanted)

    def count_sync(self) -> int:
        return run_sync(self.count())

    def update_sync(self, **changes: Unpack[Changes]) -> int:
        return run_sync(self.update(**changes))

    def retry_sync(self) -> int:
        return run_sync(self.retry())

    def cancel_sync(self) -> int:
        return run_sync(self.cancel())

    def delete_sync(self) -> int:
        return run_sync(self.delete())

    def _for_change(self) -> Search:
        _warn_of_ranges(self._filters)
        return self._client.link().search

    async def _warn_of_filter(self) -> None:
        if warning := await self._client.link().search.warning(self._wanted):
            to_caller(warning)

    async def _page_after(self, jobs: list[Job]) -> tuple[list[Job], bool]:
        if not jobs:
            await self._warn_of_filter()
        after = jobs[-1].id if jobs else None
        return await self._client.link().search.page(
            self._wanted, limit=_PAGE, after=after, descending=self._descending
        )

    async def _describe(self, jobs: list[Job]) -> Iterator[JobInfo]:
        """A job's values are decoded only when the caller gets to it."""
        errors = await self._client.link().store.errors.last_of([job.id for job in jobs if job.failed_at])
        return (describe(job, errors.get(job.id)) for job in jobs)
