"""The status API's routes."""

import math
import re

import msgspec
from msgspec import Struct

from headrace.api.compat.common import DAY_MS
from headrace.api.compat.status.envelopes import NoJob, envelope, refuse
from headrace.api.compat.status.listing import list_page
from headrace.api.compat.status.views import JobMeta, Opts, detail
from headrace.api.http.call import Call
from headrace.api.http.prefix import reply_link
from headrace.api.http.replies import Reply
from headrace.api.http.routing import Routes
from headrace.api.routes.search import while_wanted
from headrace.model.errors import NotFound
from headrace.model.naming import check_name
from headrace.model.options import DEFAULT_PRIORITY, JobOptions, NewJob, Retention, encode_body, encode_options
from headrace.model.traces import add_context
from headrace.model.units import watch_duration
from headrace.model.values import ABSENT, Value

route = Routes("Status", refuse=refuse)

_KEPT = Retention(10 * DAY_MS, 10 * DAY_MS)
_LONGEST_PAGE = 2000


class JobInput(Struct):
    queue: str
    name: str
    data: Value = ABSENT
    opts: Opts | None = None


class ListQuery(Struct):
    page: str = ""
    limit: str = ""
    queue: str = ""
    name: str = ""


def _positive(text: str, default: int) -> int:
    return (int(text) if re.fullmatch(r"[0-9]{1,15}", text) else 0) or default


@route("POST", "/api/v1/jobs", needs="enqueue")
async def enqueue(call: Call) -> Reply:
    given = await call.body(JobInput)
    opts = given.opts or Opts()
    check_name("name", given.name, call.limits)
    watch_duration("opts.delay", opts.delay)
    watch_duration("opts.timeout", opts.timeout)
    options = JobOptions(
        given.queue,
        given.name,
        # As in BullMQ, a job without a priority goes before those with one.
        priority=min(DEFAULT_PRIORITY + opts.priority, 65535) if opts.priority else None,
        delay_ms=opts.delay or None,
        retry_limit=(opts.attempts or 1) - 1,
        retention=_KEPT,
        timeout_ms=opts.timeout or None,
    )
    meta = add_context(msgspec.json.encode(JobMeta(opts)), call.trace_context())
    body = encode_body(call.compact("payload", given.data) if given.data else b"{}", meta, call.limits)
    [job] = await call.store.enqueue([NewJob(encode_options(options, call.limits), body)])
    return call.reply(
        envelope("Job queued successfully", jobId=job.id, statusUrl=reply_link(f"/api/jobs/{job.id}")), 202
    )


@route("GET", "/api/v1/jobs")
async def list_jobs(call: Call) -> Reply:
    query = call.query(ListQuery, ignore_unknown=True)
    page, limit = _positive(query.page, 1), min(_positive(query.limit, 10), _LONGEST_PAGE)
    listing = list_page(call, query.queue or None, query.name or None, (page - 1) * limit, limit)
    groups, total = await while_wanted(call, listing)
    pagination = {"page": page, "limit": limit, "totalJobs": total, "totalPages": math.ceil(total / limit)}
    return call.reply(envelope("Jobs retrieved", data=groups, pagination=pagination))


@route("GET", "/api/jobs/{id}")
@route("GET", "/api/v1/jobs/{id}")
async def get_job(call: Call) -> Reply:
    store, job_id = call.store, call.segment("id")
    # First, so that a lease cannot seem to have run out while the job is read.
    now = await store.now()
    try:
        job = await store.get(job_id)
    except NotFound:
        raise NoJob("Job not found", f"No job found with ID: {job_id}") from None
    is_paused = job.status == "ready" and (await store.queues.describe([job.queue]))[0].paused
    return call.reply(envelope("Job status retrieved", data=await detail(store, job, is_paused, now)))


@route("DELETE", "/api/jobs/{id}")
@route("DELETE", "/api/v1/jobs/{id}")
async def cancel_job(call: Call) -> Reply:
    job_id = call.segment("id")
    try:
        await call.store.delete(job_id)
    except NotFound:
        raise NoJob("Job not found or already completed", f"No active job found with ID: {job_id}") from None
    return call.reply(envelope("Job cancelled", data={"id": job_id}))
