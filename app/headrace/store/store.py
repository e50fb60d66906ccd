"""One typed method per script."""

import asyncio
import contextlib
import itertools
import re
import secrets
from collections.abc import Coroutine, Sequence
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from headrace.model.budgets import Rebinding
from headrace.model.errors import (
    Conflict,
    HeadraceError,
    InvalidInput,
    Unavailable,
    Unprocessable,
    quote,
)
from headrace.model.jobs import Delivery, Holder, Job
from headrace.model.limits import Limits
from headrace.model.options import NewJob
from headrace.model.patches import Patch
from headrace.model.queues import Rate
from headrace.model.refusals import Stale
from headrace.model.reports import Completion, Failure, Heartbeat, Release, Report, refusal
from headrace.model.values import cut
from headrace.store.budgets import Budgets
from headrace.store.claims import Carried, Claim, Claims
from headrace.store.crons import Crons
from headrace.store.error_records import ErrorRecords
from headrace.store.folding import BATCH_MARK, Folder
from headrace.store.intake import Intake
from headrace.store.location import Location
from headrace.store.probes import Probes
from headrace.store.queues import Queues
from headrace.store.redis.calls import UNREADABLE, Calls
from headrace.store.redis.driver import ON_LOOP, Driver
from headrace.store.slices import Slices
from headrace.store.workers import Workers

Sweep = Literal["promote", "reclaim", "expire", "unblock", "cron", "expire_waiting", "review"]

_MARKED_RESULT = re.compile(rb',"result":((?:"(?:[^"\\]|\\.)*+"|[\w.+-]+)\t+),')
_jobs = msgspec.json.Decoder(Job)
_holders = msgspec.json.Decoder(Holder)


def _has_batch(follow_ups: list[tuple[str, str]]) -> bool:
    return any(BATCH_MARK in options.encode() for options, _ in follow_ups)


class Store:
    """A namespace's jobs. It connects on first use, and with the default driver belongs to that event loop."""

    def __init__(self, location: Location, limits: Limits | None = None, driver: Driver = ON_LOOP) -> None:
        self.location = location
        self.limits = limits or Limits()
        self.driver = driver
        self.name = secrets.token_hex(6)
        self._calls = calls = Calls(location, self.limits, driver)
        self._folder = Folder(calls, self.limits, driver)
        self._intake = Intake(calls, self._folder)
        self.enqueue, self.enqueue_ids = self._intake.enqueue, self._intake.enqueue_ids
        self.claims = Claims(calls, self.run_errand, "claim")
        self.second_claims = Claims(calls, self.run_errand, "claim#2")
        """For claims that must not wait for the reply to those of `claims`."""
        self.slices = Slices(calls)
        self.errors = ErrorRecords(calls, self.limits)
        self.queues = Queues(calls)
        self.crons = Crons(calls, self._folder)
        self.budgets = Budgets(calls, self.limits)
        self.workers = Workers(calls)
        self.probes = Probes(calls.connection)
        self._lease_numbers = itertools.count(1)
        self._errands: set[asyncio.Task[Any]] = set()

    async def close(self) -> None:
        """Let calls under way end, then disconnect."""
        await self._calls.wait_idle()
        while self._errands:
            await asyncio.wait(self._errands)
        await self.probes.close()
        await self._folder.close()
        await self._calls.close()

    def run_errand(self, work: Coroutine[Any, Any, object]) -> None:
        """Do clean-up that must outlive a cancelled caller. If Redis is away, lease expiry does it later."""

        async def run() -> None:
            with contextlib.suppress(Unavailable):
                await work

        task = asyncio.create_task(run())
        self._errands.add(task)
        task.add_done_callback(self._errands.discard)

    async def _report(self, script: str, reports: Sequence[Report]) -> dict[str, HeadraceError]:
        """Returns the refused ones' errors, by job id."""
        replies = await self._calls.many(script, reports)
        if replies.count(b"ok") == len(replies):
            return {}
        return {
            each.id: refusal(each.id, reply) for each, reply in zip(reports, replies, strict=True) if reply != b"ok"
        }

    async def _read_job(self, job_id: str, reply: bytes) -> Job:
        if not reply.startswith(b"{"):
            raise refusal(job_id, reply)
        try:
            return _jobs.decode(reply)
        except UNREADABLE:
            await self._calls.one("set_aside", Report(job_id))
            raise refusal(job_id, b"not_found") from None

    async def now(self) -> int:
        """Unix milliseconds, by Redis's clock."""
        return int(await self._calls.one("now", {}))

    async def ping(self) -> None:
        """Raise Unavailable unless scripts run and the stored format is one that this release knows."""
        await self.now()

    def new_lease(self) -> str:
        """A lease starts with this store's name, so that scripts know whom to tell when it ends."""
        return f"{self.name}-{next(self._lease_numbers)}"

    async def claim(self, claim: Claim, carried: Carried | None = None) -> tuple[list[Delivery], bool]:
        """Take up to a SLICE of ready jobs. Also says whether another claim may find more at once."""
        # Second claims are made only under a backlog, so there may never be another to do it.
        await self.second_claims.return_lost()
        return await self.claims.take(claim, carried)

    async def complete(self, completions: Sequence[Completion]) -> dict[str, HeadraceError]:
        refused: dict[str, HeadraceError] = {}
        plain = []
        for completion in completions:
            if completion.enqueue and _has_batch(completion.enqueue):
                refused |= await self._complete_and_fold(completion)
            else:
                plain.append(completion)
        return refused | await self._report("complete", plain)

    async def _complete_and_fold(self, completion: Completion) -> dict[str, HeadraceError]:
        async def send(jobs: Sequence[NewJob]) -> dict[str, HeadraceError]:
            refused = await self._report("complete", [replace(completion, enqueue=[job.as_text() for job in jobs])])
            if isinstance(error := refused.get(completion.id), Stale):
                raise error
            return refused

        follow_ups = [NewJob(options.encode(), body.encode()) for options, body in completion.enqueue or ()]
        try:
            return await self._intake.folded(follow_ups, send)
        except InvalidInput as error:
            return {completion.id: error}

    async def release(self, releases: Sequence[Release]) -> dict[str, HeadraceError]:
        return await self._report("release", releases)

    async def heartbeat(self, heartbeats: Sequence[Heartbeat]) -> dict[str, HeadraceError]:
        return await self._report("heartbeat", heartbeats)

    async def fail(self, failure: Failure) -> Job:
        longest = self.limits.max_error_bytes
        failure = replace(
            failure,
            message=cut(failure.message, longest),
            error_type=failure.error_type and cut(failure.error_type, longest),
            backtrace=failure.backtrace and cut(failure.backtrace, longest),
            error_records=self.limits.max_error_records,
        )
        return await self._read_job(failure.id, await self._calls.one("fail", failure))

    async def cancel(self, job_id: str) -> Job:
        return await self._read_job(job_id, await self._calls.one("cancel", Report(job_id)))

    async def retry(self, job_id: str) -> Job:
        try:
            return await self._read_job(job_id, await self._calls.one("retry", Report(job_id)))
        except Unprocessable as error:
            raise Conflict(f"job {quote(job_id)} cannot be retried: {error}") from None

    async def rebind(self, job_id: str, change: Rebinding) -> Job:
        return await self._read_job(job_id, await self._calls.one("bind", {"id": job_id, "change": change}))

    async def patch(self, job_id: str, patch: Patch) -> Job:
        return await self._read_job(job_id, await self._calls.one("patch", {"id": job_id, "patch": patch}))

    async def delete(self, job_id: str) -> None:
        for error in (await self._report("delete", [Report(job_id)])).values():
            raise error

    async def get(self, job_id: str) -> Job:
        return await self._read_job(job_id, await self._calls.one("get", Report(job_id)))

    async def holder(self, unique_space: str, unique_key: str) -> Holder | None:
        reply = await self._calls.one("holder", {"unique_space": unique_space, "unique_key": unique_key})
        return None if reply == b"not_found" else _holders.decode(reply)

    async def admit(self, client: str, rate: Rate) -> int:
        """Count a request. Returns 0, or the milliseconds until the client may make one."""
        return int(await self._calls.one("admit", {"client": client, "rate": rate}))

    async def watch(self, job_id: str) -> Job | None:
        """The job if it has finished. Otherwise None, and an event will follow when it does."""
        reply = await self._calls.one("watch", Report(job_id))
        if reply == b"unfinished":
            return None
        job = await self._read_job(job_id, reply)
        # Decoding drops the tabs after a scalar, with which a Python worker marks its result as lost.
        if b"\t," in reply and (marked := _MARKED_RESULT.search(reply)):
            job.result = msgspec.Raw(marked[1])
        return job

    async def upkeep(self, *, interrupted: bool = False) -> dict[Sweep, int]:
        """Milliseconds until each sweep has work. A sweep with nothing ahead is left out."""
        reply = await self._calls.one("upkeep", {"interrupted": interrupted})
        return msgspec.json.decode(reply, type=dict[Sweep, int])

    async def sweep(self, sweep: Sweep) -> int:
        """Handle one slice of what is due. Returns how many jobs that was."""
        if sweep == "cron":
            return await self.crons.fire_due()
        return int(await self._calls.one(sweep, {"error_records": self.limits.max_error_records}))
