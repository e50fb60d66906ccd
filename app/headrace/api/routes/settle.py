"""Routes by which a consumer reports on a job in flight."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from headrace.api.bodies.job_input import read_jobs
from headrace.api.http.call import Call
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.model.errors import HeadraceError, InvalidInput, LeaseLost
from headrace.model.job_input import JobInput
from headrace.model.jobs import Job, Progress
from headrace.model.options import check_bulk
from headrace.model.reports import Completion, Failure, Heartbeat, Release
from headrace.model.times import LATEST_TIME
from headrace.model.units import watch_duration, watch_moment
from headrace.model.values import ABSENT, Value

# Refusing these would only make jobs run again.
route = Routes("Settle", needs="work", is_metered=False)

Lease = Annotated[str, Meta(max_length=256, description="From the delivery. Only a stream's jobs may go without.")]
JobId = Annotated[str, Meta(max_length=256)]
# A client that adds jitter gets a fraction, and refusing its report would leave the job in flight.
LooseMillis = Annotated[float, Meta(ge=0, le=LATEST_TIME)]

_LONGEST_PROGRESS = 1024
_LEASE = {"lease": "the lease that came with the job"}
_SETTLED = {204: None, 404: Error, 409: Error}


class SuccessInput(Struct, forbid_unknown_fields=True):
    lease: Lease | None = None
    result: Value = ABSENT
    enqueue: Annotated[list[JobInput], Meta(description="Follow-up jobs, enqueued atomically.")] | None = None


class BulkSuccessItem(Struct, forbid_unknown_fields=True):
    id: JobId
    lease: Lease | None = None
    result: Value = ABSENT


class BulkSuccessInput(Struct):
    ids: list[JobId] | None = None
    jobs: list[BulkSuccessItem] | None = None


class PartlyCompleted(Struct):
    """`not_found` lists every job that was not completed, and `stale` those of them that are under another lease."""

    error: str
    not_found: list[str]
    stale: list[str]


class FailureInput(Struct):
    message: str
    error_type: str | None = None
    backtrace: str | None = None
    retry_at: Annotated[LooseMillis, Meta(description="Retry then, even past the retry limit.")] | None = None
    kill: Annotated[bool, Meta(description="Do not retry.")] = False
    lease: Lease | None = None


class ProgressInput(Struct, forbid_unknown_fields=True):
    """How far a running job has come."""

    percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    message: Annotated[str, Meta(description=f"Cut after {_LONGEST_PROGRESS:,} characters.")] | None = None

    def cut(self) -> Progress:
        """Refusing a long message would lose the renewal that came with it."""
        return Progress(self.percent, self.message and self.message[:_LONGEST_PROGRESS])


class HeartbeatInput(Struct, forbid_unknown_fields=True):
    lease: Lease | None = None
    checkpoint: Value = ABSENT
    progress: ProgressInput | None = None


class ReleaseInput(Struct, forbid_unknown_fields=True):
    lease: Lease | None = None
    delay_ms: LooseMillis | None = None
    checkpoint: Value = ABSENT


def _round_up(ms: float | None) -> int | None:
    return None if ms is None else math.ceil(ms)


def _settled(refused: dict[str, HeadraceError]) -> Reply:
    for error in refused.values():
        raise error
    return Reply(204)


@route(
    "POST",
    "/jobs/{id}/success",
    body=SuccessInput,
    example=_LEASE,
    is_body_optional=True,
    replies={**_SETTLED, 422: Error},
)
async def succeed(call: Call) -> Reply:
    """Complete a job.

    If a follow-up is refused, the job stays in flight.
    """
    success = await call.body(SuccessInput, optional=True)
    if success.enqueue:
        call.token.require("enqueue")
    follow_ups = [job.as_text() for job in read_jobs(call, "enqueue", success.enqueue or [])]
    completion = Completion(call.segment("id"), success.lease, call.value("result", success.result), follow_ups or None)
    return _settled(await call.store.complete([completion]))


@route("POST", "/jobs/success", body=BulkSuccessInput, replies={204: None, 422: PartlyCompleted})
async def succeed_bulk(call: Call) -> Reply:
    """Complete many jobs.

    Give `ids`, or `jobs` with their leases. If some cannot be completed the rest still are, and the reply is 422.
    """
    success = await call.body(BulkSuccessInput, layout='send one object, {"ids": [...]} or {"jobs": [...]}')
    ids, items = success.ids or [], success.jobs or []
    if not (ids or items):
        raise InvalidInput("ids: is empty; give at least one job, in `ids` or in `jobs`")
    check_bulk("jobs" if items else "ids", len(ids) + len(items), call.limits)
    completions = {job_id: Completion(job_id) for job_id in ids}
    for index, item in enumerate(items):
        try:
            completions[item.id] = Completion(item.id, item.lease, call.value("result", item.result))
        except InvalidInput as error:
            raise type(error)(f"jobs[{index}]: {error}") from None
    refused = await call.store.complete(list(completions.values()))
    if not refused:
        return Reply(204)
    message = f"{len(refused):,} of {len(completions):,} were not completed; the first: {next(iter(refused.values()))}"
    stale = [job_id for job_id, error in refused.items() if isinstance(error, LeaseLost)]
    return call.reply(PartlyCompleted(message, list(refused), stale), 422)


@route(
    "POST",
    "/jobs/{id}/failure",
    body=FailureInput,
    example={**_LEASE, "message": "no such user"},
    replies={200: Job, 404: Error, 409: Error},
)
async def fail(call: Call) -> Reply:
    """Report a failed attempt.

    The job is scheduled for a retry, or is dead if it has none left.
    Text that is too long is cut, and text that is not valid is mended.
    """
    report = await call.failure_body(FailureInput)
    failure = Failure(
        call.segment("id"),
        report.lease,
        message=report.message,
        error_type=report.error_type,
        backtrace=report.backtrace,
        retry_at=_round_up(report.retry_at),
        kill=report.kill,
    )
    watch_moment("retry_at", failure.retry_at)
    return call.reply(await call.store.fail(failure))


@route("POST", "/jobs/{id}/heartbeat", body=HeartbeatInput, example=_LEASE, is_body_optional=True, replies=_SETTLED)
async def heartbeat(call: Call) -> Reply:
    """Renew a job's lease, and save a checkpoint or progress."""
    report = await call.body(HeartbeatInput, optional=True)
    progress = report.progress.cut() if report.progress else None
    beat = Heartbeat(call.segment("id"), report.lease, call.value("checkpoint", report.checkpoint), progress)
    return _settled(await call.store.heartbeat([beat]))


@route("POST", "/jobs/{id}/release", body=ReleaseInput, example=_LEASE, is_body_optional=True, replies=_SETTLED)
async def release(call: Call) -> Reply:
    """Hand a job back without using an attempt, at once or after `delay_ms`."""
    report = await call.body(ReleaseInput, optional=True)
    delay_ms = _round_up(report.delay_ms)
    watch_duration("delay_ms", delay_ms)
    request = Release(call.segment("id"), report.lease, delay_ms, call.value("checkpoint", report.checkpoint))
    return _settled(await call.store.release([request]))
