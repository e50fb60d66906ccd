"""Short ways to put jobs into a state through the store."""

import json

import msgspec

from headrace.model.errors import NotFound
from headrace.model.limits import Limits
from headrace.model.options import JobOptions, NewJob, encode_body, encode_options
from headrace.model.reports import Completion, Failure
from headrace.store.claims import Claim

LEASE_MS = 10_000
HOUR_MS = 3_600_000
KEPT = {"completed_ms": HOUR_MS}
"""A retention under which a completed job can still be read."""

_LIMITS = Limits()


def new_job(payload=None, *, queue="q", type="t", meta=None, lane=None, unique_space=None, **options):
    """`payload` and `meta` are values, or bytes of JSON."""
    text = encode_options(msgspec.convert({"queue": queue, "type": type, **options}, JobOptions), _LIMITS)
    for name, value in (("lane", lane), ("unique_space", unique_space)):
        if value:
            text = b'%b,"%b":"%b"}' % (text[:-1], name.encode(), value.encode())
    may_fold = bool(options.get("debounce") or options.get("batch"))
    return NewJob(text, encode_body(_as_json(payload), _as_json(meta), _LIMITS, may_fold=may_fold))


def follow_up(payload=None, **options):
    job = new_job(payload, **options)
    return job.options.decode(), job.body.decode()


def _as_json(value):
    return value if isinstance(value, bytes) else msgspec.json.encode(value)


def value_of(raw):
    """A payload, checkpoint or result as a value."""
    return json.loads(bytes(raw))


def ids_of(jobs):
    return [job.id for job in jobs]


def kinds_of(refusals):
    return {job_id: type(error) for job_id, error in refusals.items()}


def terms(store, limit=250, *, lane="pull", **rest):
    return Claim(lane=lane, limit=limit, lease=store.new_lease(), default_lease_ms=LEASE_MS, **rest)


async def enqueue(store, payload=None, **options):
    [job] = await store.enqueue([new_job(payload, **options)])
    return job


async def claim(store, limit=250, **rest):
    deliveries, _ = await store.claim(terms(store, limit, **rest))
    return deliveries


async def claim_one(store, **rest):
    [delivery] = await claim(store, 1, **rest)
    return delivery


async def claim_all(store, **rest):
    deliveries = []
    while more := await claim(store, **rest):
        deliveries += more
    return deliveries


async def start(store, payload=None, *, unfenced=False, **options):
    """Enqueue a job and claim it."""
    job = await enqueue(store, payload, **options)
    delivery = await claim_one(store, queues=[job.queue], unfenced=unfenced)
    assert delivery.id == job.id
    return delivery


async def complete(store, delivery, **report):
    assert await store.complete([Completion(delivery.id, delivery.lease, **report)]) == {}


async def fail(store, delivery, message="boom", **report):
    return await store.fail(Failure(delivery.id, delivery.lease, message=message, **report))


async def status_of(store, job):
    """None if the job is gone."""
    try:
        return (await store.get(job.id)).status
    except NotFound:
        return None


async def sweep_all(store, sweep):
    """Returns the size of each slice."""
    slices = []
    while handled := await store.sweep(sweep):
        slices.append(handled)
    return slices
