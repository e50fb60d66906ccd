"""mininq's job routes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from headrace.api.compat.common import iso_millis, last_error, most_runs, read_meta
from headrace.api.compat.mininq.calls import UNIQUE_SPACE, JobInput, JobMeta, check_url, to_new_job
from headrace.api.compat.mininq.records import use_queue
from headrace.api.compat.mininq.wire import refuse
from headrace.api.http.call import Call
from headrace.api.http.replies import ArrayReply, Reply
from headrace.api.http.routing import Routes
from headrace.model.errors import Conflict, InvalidInput, NotFound
from headrace.model.filters import JobFilter
from headrace.model.jobs import Job, Status
from headrace.model.options import DEFAULT_PRIORITY
from headrace.model.values import Value
from headrace.model.webhooks import Webhook

route = Routes("mininq", refuse=refuse)

_STATUSES: dict[str, list[Status]] = {
    "pending": ["scheduled", "ready"],
    "running": ["in_flight"],
    "completed": ["completed"],
    "dead": ["dead"],
}
_NAMES = {status: name for name, statuses in _STATUSES.items() for status in statuses}
_LONGEST_LIST = 1000
_PAGE = 250


class ListQuery(Struct):
    queue: str | None = None
    status: str | None = None
    limit: int = 50
    offset: int = 0


class _Body(Struct):
    payload: Value
    meta: Value
    webhook: Webhook


async def _view(call: Call, job: Job) -> dict[str, Any]:
    note, status = read_meta(job.meta, JobMeta).mininq, _NAMES[job.status]
    error = await last_error(call.store, job)
    started_at = None if status == "pending" else job.dequeued_at
    finished_at = job.completed_at or job.dead_at
    return {
        "id": job.id,
        "queue_name": job.queue,
        "status": status,
        "priority": DEFAULT_PRIORITY - job.priority if note.priority is None else note.priority,
        "payload": bytes(job.payload or b"").decode(),
        "callback_url": job.webhook and job.webhook.url,
        "visible_at": iso_millis(job.lease_expires_at or job.ready_at),
        "attempt": job.attempts + (status in ("running", "completed")),
        "max_retries": most_runs(job) if note.max_retries is None else note.max_retries,
        "retry_backoff": note.retry_backoff,
        "base_delay_ms": note.base_delay_ms,
        "max_delay_ms": note.max_delay_ms,
        "timeout_ms": job.timeout_ms if note.timeout_ms is None else note.timeout_ms,
        "idempotency_key": job.unique_key,
        "worker_id": started_at and "headrace",
        "last_error": error and ("Webhook timeout" if error.error_type == "Timeout" else error.message),
        "result": job.result or None,
        "created_at": iso_millis(job.created_at),
        "updated_at": iso_millis(max(job.created_at, job.dequeued_at or 0, job.failed_at or 0, finished_at or 0)),
        "started_at": started_at and iso_millis(started_at),
        "completed_at": finished_at and iso_millis(finished_at),
    }


async def _find(call: Call, otherwise: str = "") -> Job:
    job_id = call.segment("id")
    with contextlib.suppress(NotFound):
        if (job := await call.store.get(job_id)).webhook:
            return job
    raise NotFound(f"Job {job_id} not found{otherwise}")


@route("POST", "/mininq/jobs", needs="enqueue")
async def create_job(call: Call) -> Reply:
    given = await call.body(JobInput)
    check_url(given.callback_url)
    while True:
        key = given.idempotency_key
        if key is not None and (holder := await call.store.holder(UNIQUE_SPACE, key)):
            # A key is easy to guess, so it must not show a job to a token that cannot read.
            withheld = () if "read" in call.token.scopes else ("payload", "callback_url", "result", "last_error")
            return call.reply(await _view(call, holder) | dict.fromkeys(withheld))
        if (given.delay_ms or 0) < 0:
            raise InvalidInput("delay_ms must be non-negative")
        new_job = await to_new_job(call, given)
        [job] = await call.store.enqueue([new_job])
        if not job.duplicate:
            await use_queue(call.store, given.queue)
            body = msgspec.json.decode(new_job.body, type=_Body)
            return call.reply(await _view(call, replace(job, **msgspec.structs.asdict(body))), 201)


@route("GET", "/mininq/jobs")
async def list_jobs(call: Call) -> ArrayReply:
    query, search = call.query(ListQuery, ignore_unknown=True), call.pod.search
    wanted = JobFilter(
        lanes=["webhook"],
        queues=None if query.queue is None else [query.queue],
        statuses=None if query.status is None else _STATUSES.get(query.status, []),
    )

    async def pages() -> AsyncIterator[list[dict[str, Any]]]:
        after, has_more = await search.skip(wanted, query.offset, descending=True), True
        # A negative limit is none, and never counts down to 0.
        left = min(query.limit, _LONGEST_LIST)
        while left and has_more:
            size = min(left, _PAGE) if left > 0 else _PAGE
            jobs, has_more = await search.page(wanted, limit=size, after=after, descending=True)
            yield await asyncio.gather(*(_view(call, job) for job in jobs))
            after, left = jobs[-1].id if jobs else None, left - len(jobs)

    return await ArrayReply.start(pages())


@route("GET", "/mininq/jobs/{id}")
async def get_job(call: Call) -> Reply:
    return call.reply(await _view(call, await _find(call)))


@route("DELETE", "/mininq/jobs/{id}")
async def cancel_job(call: Call) -> Reply:
    while (job := await _find(call)).status in _STATUSES["pending"]:
        if await call.pod.search.delete(JobFilter(ids=[job.id], statuses=_STATUSES["pending"])):
            return call.reply({"status": "cancelled", "id": job.id})
    raise Conflict(f"Cannot cancel job with status '{_NAMES[job.status]}'")


@route("POST", "/mininq/jobs/{id}/retry")
async def retry_job(call: Call) -> Reply:
    job = await _find(call, otherwise := " or not in 'dead' status")
    try:
        revived = await call.store.retry(job.id)
    except (NotFound, Conflict) as error:
        # mininq has only this status, but a native job may be dead and still be refused.
        is_refused = isinstance(error, Conflict) and (await _find(call, otherwise)).status == "dead"
        raise NotFound(str(error) if is_refused else f"Job {job.id} not found{otherwise}") from None
    return call.reply(await _view(call, replace(revived, payload=job.payload, meta=job.meta, webhook=job.webhook)))
