"""Sends prepared jobs to Redis, under a span if the process has set up OpenTelemetry."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar

from headrace.engine.tracing import current_context, has_provider, producer_span
from headrace.model.errors import InvalidInput, TooLarge, quote
from headrace.model.limits import Limits
from headrace.store.intake import Stored
from headrace.tasks.client import Client
from headrace.tasks.handle import JobHandle
from headrace.tasks.prepared import PreparedJob

R = TypeVar("R")


async def enqueue_one(client: Client, prepared: PreparedJob[R]) -> JobHandle[R]:
    call = _enqueue_traced(client, [prepared]) if has_provider() else client.link().store.enqueue_ids([prepared._job])
    [stored] = await call
    return JobHandle(client, prepared._decode, *stored)


def gather_bulk(jobs: Iterable[PreparedJob[R]], limits: Limits) -> list[PreparedJob[R]]:
    """Run the caller's iterable, but no further than the limits."""
    bulk, size = [], 0
    for prepared in islice(jobs, limits.max_bulk_jobs + 1):
        if not isinstance(prepared, PreparedJob):
            raise InvalidInput(f"enqueue_many: expected jobs from prepare(), got {quote(prepared)}")
        bulk.append(prepared)
        size += len(prepared._job.body)
        if size > limits.max_body_bytes:
            raise TooLarge(f"enqueue_many: the jobs are past {limits.describe('max_body_bytes')} bytes; split them up")
    if len(bulk) > limits.max_bulk_jobs:
        raise TooLarge(f"enqueue_many: the jobs number more than {limits.describe('max_bulk_jobs')}; split them up")
    return bulk


async def enqueue_bulk(client: Client, bulk: list[PreparedJob[R]]) -> list[JobHandle[R]]:
    if bulk and has_provider():
        jobs = await _enqueue_traced(client, bulk)
    else:
        jobs = await client.link().store.enqueue_ids([prepared._job for prepared in bulk])
    return [JobHandle(client, each._decode, *job) for each, job in zip(bulk, jobs, strict=True)]


async def _enqueue_traced(client: Client, bulk: Sequence[PreparedJob[Any]]) -> list[Stored]:
    """The span is the parent of the jobs that were prepared under the caller's span. The others keep their own."""
    callers = current_context()
    with producer_span([each._template.options for each in bulk], callers) as span:
        jobs = [
            each._template.fill(each._payload, span.context) if each._context == callers else each._job for each in bulk
        ]
        enqueued = await client.link().store.enqueue_ids(jobs)
        if len(enqueued) == 1:
            span.name_job(enqueued[0][0])
        return enqueued
