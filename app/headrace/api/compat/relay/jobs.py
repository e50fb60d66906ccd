"""Translates between Relay's jobs and native ones."""

import uuid
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec import Meta, Struct

from headrace.api.compat.common import Int32, read_meta
from headrace.api.compat.relay import times
from headrace.api.http.call import Call
from headrace.model.jobs import Delivery, Holder, RelayDelivery
from headrace.model.naming import check_length
from headrace.model.options import EngineOptions, NewJob, encode_body, encode_options
from headrace.model.values import ABSENT, Value

_UNIQUE_SPACE = "relay"
_MOST_RETRIES = 32767


class _Note(Struct, omit_defaults=True):
    """In microseconds."""

    run_at: int | None = None
    created_at: int | None = None
    precise: bool = False
    """Not set by an older release, whose jobs keep the times in milliseconds that clients have already seen."""


class _JobMeta(Struct):
    relay: _Note = msgspec.field(default_factory=_Note)


class JobV1(Struct):
    is_v1: ClassVar[bool] = True

    id: str
    queue: str
    timeout: Int32
    max_retries: Int32 | None = None
    payload: Value = ABSENT
    state: Value = ABSENT
    run_at: str | None = None

    @property
    def stall_limit(self) -> int:
        if self.max_retries is None:
            return 0 if self.is_v1 else -1
        return min(max(self.max_retries, -1), _MOST_RETRIES)


class JobV2(JobV1):
    is_v1: ClassVar[bool] = False

    timeout: Annotated[int, Meta(ge=0, le=2**31 - 1)]
    max_retries: Annotated[int, Meta(ge=0, le=_MOST_RETRIES)] | None = None


def _key(queue: str, job_id: str) -> str:
    """No queue's name holds a comma."""
    return f"{queue},{job_id}"


async def find(call: Call, queue: str, job_id: str) -> Holder | None:
    return None if "," in queue else await call.store.holder(_UNIQUE_SPACE, _key(queue, job_id))


def to_new_job(call: Call, job: JobV1, replaced: Holder | None = None) -> NewJob:
    check_length("id", job.id, call.limits)
    run_at = None if job.run_at is None else times.parse(job.run_at, lenient=job.is_v1)
    options = EngineOptions(
        job.queue,
        "relay",
        lane="relay",
        ready_at=None if run_at is None else max(run_at // 1000, 0),
        lease_ms=max(1000 * job.timeout, 1),
        stall_limit=job.stall_limit,
        unique_key=_key(job.queue, job.id),
        unique_while="active",
        unique_space=_UNIQUE_SPACE,
        checkpoint=call.value("checkpoint", job.state),
    )
    meta = msgspec.json.encode(_JobMeta(_Note(run_at, _created_at(replaced) if replaced else None, precise=True)))
    body = encode_body(call.compact("payload", job.payload) if job.payload else b"null", meta, call.limits)
    return NewJob(encode_options(options, call.limits), body)


def run_id(job: Holder | Delivery) -> uuid.UUID | None:
    """It stands for the lease, which the jobs of one fetch share."""
    return None if job.lease is None else uuid.uuid5(uuid.NAMESPACE_OID, f"{job.lease}/{job.id}")


def view_v1(job: Holder | Delivery) -> dict[str, Any]:
    queue, _, job_id = (job.unique_key or "").partition(",")
    note = read_meta(job.meta, _JobMeta).relay
    return {
        "id": job_id,
        "queue": queue,
        "timeout": (job.lease_ms or 0) // 1000,
        "max_retries": job.stall_limit,
        "payload": job.payload,
        "state": job.checkpoint or None,
        "run_at": times.show(_run_at(job, note)),
        "updated_at": times.show(_updated_at(job, note)),
    }


def view_v2(job: Holder | Delivery) -> dict[str, Any]:
    limit = None if job.stall_limit == -1 else job.stall_limit
    return view_v1(job) | {
        "max_retries": limit,
        "retries_remaining": None if limit is None else limit - job.stalls,
        "run_id": run_id(job),
        "created_at": times.show(_created_at(job)),
    }


def _enqueued_at(job: Holder | Delivery, note: _Note) -> int:
    """An id starts with the milliseconds, a "j" and the microseconds. See lua/lib/jobs/ids.lua."""
    return int(job.id[:13] + job.id[14:17]) if note.precise else 1000 * job.created_at


def _created_at(job: Holder | Delivery) -> int:
    note = read_meta(job.meta, _JobMeta).relay
    return note.created_at or _enqueued_at(job, note)


def _run_at(job: Holder | Delivery, note: _Note) -> int:
    """As it was sent, unless the job has been moved natively since."""
    run_at = _enqueued_at(job, note) if note.run_at is None else note.run_at
    return run_at if max(run_at // 1000, 0) == job.ready_at else 1000 * job.ready_at


def _updated_at(job: Holder | Delivery, note: _Note) -> int:
    """An older release notes a fetch or a heartbeat only in the job's native times, which are milliseconds."""
    stamp = job.heard_at_us if isinstance(job, Holder | RelayDelivery) else None
    heard_at = int(stamp) if stamp and stamp.isdecimal() else 0
    renewed_at = (job.lease_expires_at or 0) - (job.lease_ms or 0)
    return max(_enqueued_at(job, note), heard_at, 1000 * max(job.dequeued_at or 0, renewed_at))
