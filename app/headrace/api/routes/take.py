"""Routes that hand jobs to consumers."""

import contextlib
from typing import Annotated

import anyio
from msgspec import Meta, Struct

from headrace.api.bodies.frames import FRAMINGS, choose_framing
from headrace.api.http.call import Call
from headrace.api.http.open_requests import WaitMillis
from headrace.api.http.replies import Reply
from headrace.api.http.routing import Routes
from headrace.api.stream import Stream
from headrace.engine.consuming.claimer import CLAIMED_LEASE_MS, Claimer, Terms
from headrace.model.errors import InvalidInput, Unavailable
from headrace.model.filter_query import split_names
from headrace.model.jobs import Delivery
from headrace.model.options import check_queues
from headrace.model.times import PositiveMillis
from headrace.model.workers import Profile

route = Routes("Take", needs="work")


class TakeQuery(Struct):
    queue: Annotated[str, Meta(description="Queues, separated by commas. Default: all.")] | None = None
    prefetch: Annotated[int, Meta(ge=0, description="Most unsettled jobs. 0 means as many as the server allows.")] = 1


class ClaimInput(Struct, forbid_unknown_fields=True):
    queues: Annotated[list[str], Meta(description="Default: all.")] | None = None
    limit: Annotated[int, Meta(ge=1, description="Most jobs to take. Default: 1.")] | None = None
    wait_ms: WaitMillis | None = None
    lease_ms: PositiveMillis | None = None


class Claimed(Struct):
    jobs: list[Delivery]


def _check_count(call: Call, field: str, count: int) -> int:
    if count > call.limits.max_prefetch:
        raise InvalidInput(f"{field}: {count:,} is past {call.limits.describe('max_prefetch')}")
    return count


@route("GET", "/jobs/take", query=TakeQuery, replies={200: Delivery}, media_types=[f.media_type for f in FRAMINGS])
async def take(call: Call) -> Stream:
    """Receive jobs on an endless stream.

    The server renews their leases while the stream is open, and makes them ready again if it closes.
    A heartbeat follows every 3 seconds of silence.
    """
    framing = choose_framing(call.headers.get(b"accept", ""))
    query = call.query(TakeQuery)
    terms = Terms(queues=check_queues("queue", split_names(query.queue), call.limits), unfenced=True)
    prefetch = _check_count(call, "prefetch", query.prefetch) or call.limits.max_prefetch
    profile = Profile(kind="stream", name=_worker_name(call), concurrency=prefetch)
    return Stream(call.pod, terms, profile, framing)


def _worker_name(call: Call) -> str | None:
    """Headers are read as Latin-1, but most clients send UTF-8."""
    name = call.headers.get(b"worker-id", "")
    with contextlib.suppress(UnicodeDecodeError):
        name = name.encode("latin-1").decode()
    return name[:256] or None


@route("POST", "/jobs/claim", body=ClaimInput, example={"limit": 10}, is_body_optional=True, replies={200: Claimed})
async def claim(call: Call) -> Reply:
    """Take the next jobs, waiting up to `wait_ms` for the first.

    Each is settled with its `lease`, and needs a heartbeat within every `lease_period_ms`.
    """
    call.refuse_query()
    wanted = await call.body(ClaimInput, optional=True)
    limit = _check_count(call, "limit", wanted.limit or 1)
    queues = check_queues("queues", wanted.queues or [], call.limits)
    terms = Terms(queues=queues, lease_ms=wanted.lease_ms, default_lease_ms=CLAIMED_LEASE_MS)
    with Claimer(call.store, call.pod.engine.wakeups, terms) as claimer:
        jobs = await (_poll(call, claimer, limit, wanted.wait_ms) if wanted.wait_ms else claimer.claim(limit))
        await top_up(call, claimer, jobs, limit)
    return call.reply(Claimed(jobs))


async def _poll(call: Call, claimer: Claimer, limit: int, wait_ms: int) -> list[Delivery]:
    give_up_at = anyio.current_time() + wait_ms / 1000
    with call.pod.open_requests.track(call.receive) as opened, opened.scope:
        while not (jobs := await claimer.claim(limit)):
            with anyio.CancelScope(deadline=give_up_at) as waiting:
                await claimer.wait()
            if waiting.cancelled_caught:
                break
        return jobs
    return []


async def top_up(call: Call, claimer: Claimer, jobs: list[Delivery], limit: int) -> None:
    """One claim takes one slice. A reply grows no larger than a request may."""
    size, added = 0, jobs[:]
    # What has been claimed must still reach the caller.
    with contextlib.suppress(Unavailable):
        while claimer.expects_more and len(jobs) < limit and not call.pod.open_requests.is_draining:
            size += sum(len(job.payload or b"") + len(job.checkpoint or b"") for job in added)
            if size >= call.limits.max_body_bytes:
                break
            added = await claimer.claim(limit - len(jobs))
            jobs += added
