"""Lists, counts and changes the jobs that pass a filter. No step holds more than a slice of them."""

import contextlib
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from typing import get_args

from msgspec.structs import replace

from headrace.engine.scan import scan, statuses_of
from headrace.model.budgets import Rebinding
from headrace.model.errors import InvalidInput, Unprocessable
from headrace.model.filters import JobFilter
from headrace.model.jobs import DeadReason, Job, Status
from headrace.model.patches import Patch, check_patch
from headrace.store.jq.pool import JqPool
from headrace.store.redis.calls import SLICE
from headrace.store.slices import Action
from headrace.store.store import Store

_UNFINISHED: list[Status] = ["scheduled", "ready", "in_flight"]
_MEANT: list[DeadReason] = ["cancelled", "expired"]
_SPOOL_BYTES = 1024 * 1024


class Search:
    def __init__(self, store: Store, *, dry_run: bool = False) -> None:
        """With `dry_run`, a change only counts the jobs that it would reach."""
        self._store = store
        self._dry_run = dry_run
        self._jq = JqPool(store.limits, store.driver)

    async def close(self) -> None:
        await self._jq.close()

    async def warning(self, wanted: JobFilter) -> str | None:
        """Why the filter is unlikely to mean what it says. A search runs all the same, but a change does not."""
        return (None if wanted.jq is None else await self._jq.warning(wanted.jq)) or wanted.unit_slip

    async def check_change(self, wanted: JobFilter) -> None:
        if warning := await self.warning(wanted):
            raise InvalidInput(warning)

    async def page(
        self, wanted: JobFilter, *, limit: int, after: str | None = None, descending: bool = False
    ) -> tuple[list[Job], bool]:
        """Also says whether there are more. A page grows no larger than a request may, so it can be short."""
        page: list[Job] = []
        room = self._store.limits.max_body_bytes
        async with contextlib.aclosing(self._jobs(wanted, after, descending, limit + 1)) as slices:
            async for jobs in slices:
                for job in jobs:
                    if len(page) == limit or room <= 0:
                        return page, True
                    page.append(job)
                    room -= sum(len(value) for value in (job.payload, job.checkpoint, job.result) if value)
        return page, False

    async def skip(self, wanted: JobFilter, count: int, *, descending: bool = False) -> str | None:
        """What to give page() as `after`, to pass over this many jobs. It takes time in proportion."""
        after = None
        if count > 0:
            async for ids in self._matches(wanted, descending):
                after = ids[:count][-1] if ids else after
                if (count := count - len(ids)) <= 0:
                    break
        return after

    async def count(self, wanted: JobFilter) -> int:
        count = 0
        if wanted.is_indexed:
            for places in await self._store.slices.place_groups(wanted):
                count += await self._store.slices.count(places, statuses_of(wanted), wanted.held_by)
        else:
            async for ids in self._matches(wanted):
                count += len(ids)
        return count

    async def patch(self, wanted: JobFilter, patch: Patch) -> int:
        for status in set(wanted.statuses or ()).difference(_UNFINISHED):
            raise Unprocessable(f"status: a {status} job cannot be changed; name only {', '.join(_UNFINISHED)}")
        wanted = replace(wanted, statuses=_UNFINISHED if wanted.statuses is None else wanted.statuses)
        return await self._edit("patch", wanted, check_patch(patch, self._store.limits))

    async def delete(self, wanted: JobFilter) -> int:
        return await self._edit("delete", wanted)

    async def cancel(self, wanted: JobFilter) -> int:
        statuses = [status for status in statuses_of(wanted) if status in _UNFINISHED]
        return await self._edit("cancel", replace(wanted, statuses=statuses))

    async def retry(self, wanted: JobFilter) -> int:
        """A job that was cancelled or has expired was meant to stop, so the filter must name it or its reason."""
        if wanted.dead_reasons is None:
            reasons = [reason for reason in get_args(DeadReason) if reason not in _MEANT or wanted.ids is not None]
            wanted = replace(wanted, dead_reasons=reasons)
        return await self._edit("retry", wanted)

    async def rebind(self, wanted: JobFilter, change: Rebinding) -> tuple[int, list[str]]:
        """Returns how many jobs were changed, and the ids of those that were in flight or could not have paid."""
        wanted = replace(wanted, statuses=[status for status in statuses_of(wanted) if status in _UNFINISHED])
        await self.check_change(wanted)
        changed, blocked = 0, []
        has_checked = False
        async for ids in self._to_change(wanted):
            count, ids_left = await self._store.slices.rebind(ids, wanted, change)
            changed, has_checked = changed + count, True
            blocked += ids_left
        if not has_checked:
            await self._store.slices.rebind([], wanted, change)
        return changed, blocked

    async def reset(self) -> None:
        """Erase the namespace's schedules, jobs, budgets, settings and tallies."""
        store = self._store
        await store.crons.delete_all()
        await self.delete(JobFilter())
        await store.budgets.delete_unused()
        await store.queues.clear(await store.queues.configured())
        await store.queues.clear_tallies()

    async def _jobs(
        self, wanted: JobFilter, after: str | None = None, descending: bool = False, first_size: int = SLICE
    ) -> AsyncGenerator[list[Job], None]:
        if wanted.jq is not None:
            await self._jq.check(wanted.jq)
        async for ids in scan(self._store, wanted, after, descending, first_size):
            while ids:
                jobs, reached = await self._store.slices.read(ids, wanted)
                ids = ids[reached:]
                if wanted.jq is not None and jobs:
                    passed = await self._jq.select(wanted.jq, [bytes(job.payload or b"null") for job in jobs])
                    jobs = [jobs[index] for index in passed]
                yield jobs

    async def _matches(self, wanted: JobFilter, descending: bool = False) -> AsyncIterator[list[str]]:
        if wanted.jq is None:
            async for ids in scan(self._store, wanted, descending=descending):
                yield ids if wanted.is_indexed else await self._store.slices.matching(ids, wanted)
        else:
            async for jobs in self._jobs(wanted, descending=descending):
                yield [job.id for job in jobs]

    async def _edit(self, action: Action, wanted: JobFilter, patch: Patch | None = None) -> int:
        await self.check_change(wanted)
        if self._dry_run:
            return await self.count(wanted)
        changed = 0
        async for ids in self._to_change(wanted):
            changed += await self._store.slices.edit(action, ids, wanted, patch)
        return changed

    def _to_change(self, wanted: JobFilter) -> AsyncIterator[list[str]]:
        return scan(self._store, wanted) if wanted.jq is None else self._all_matches_first(wanted)

    async def _all_matches_first(self, wanted: JobFilter) -> AsyncIterator[list[str]]:
        """jq may hit a limit at any job, and then nothing must have been changed. The ids wait on disk."""
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES, "w+") as spool:
            async for ids in self._matches(wanted):
                if ids:
                    spool.write(" ".join(ids) + "\n")
            spool.seek(0)
            for line in spool:
                yield line.split()
