"""A new job as it comes over HTTP."""

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta, Raw, defstruct
from msgspec.structs import astuple, replace

from headrace.api.call import Call
from headrace.model.errors import InvalidInput
from headrace.model.options import Backoff, JobOptions, NewJob, check_bulk, encode_body, encode_options
from headrace.model.patches import Patch, check_patch
from headrace.model.values import ABSENT, Value

# So that a job that was read can be posted again.
Ignored = Annotated[Value, Meta(description="Ignored.", extra_json_schema={"readOnly": True})]
Unsupported = Annotated[Value, Meta(description="Not supported.", extra_json_schema={"readOnly": True, "type": "null"})]

_OPTION_COUNT = len(JobOptions.__struct_fields__)


class JobInput(JobOptions, kw_only=True):
    """A job to enqueue. Only queue, type and payload are required."""

    payload: Annotated[Raw, Meta(description="Any JSON.")]
    meta: Annotated[Value, Meta(description="A small object, carried untouched.")] = ABSENT
    batch: Unsupported = ABSENT
    budgets: Unsupported = ABSENT
    id: Ignored = ABSENT
    status: Ignored = ABSENT
    attempts: Ignored = ABSENT
    stalls: Ignored = ABSENT
    duplicate: Ignored = ABSENT
    folded: Ignored = ABSENT
    lease: Ignored = ABSENT
    lease_period_ms: Ignored = ABSENT
    progress: Ignored = ABSENT
    checkpoint: Ignored = ABSENT
    result: Ignored = ABSENT
    dead_reason: Ignored = ABSENT
    created_at: Ignored = ABSENT
    dequeued_at: Ignored = ABSENT
    failed_at: Ignored = ABSENT
    completed_at: Ignored = ABSENT
    dead_at: Ignored = ABSENT
    purge_at: Ignored = ABSENT


_UNPATCHABLE: list[Any] = [
    (name, Ignored, ABSENT) for name in JobInput.__struct_fields__ if name not in Patch.__struct_fields__
]
PatchInput: type[Patch] = defstruct("PatchInput", _UNPATCHABLE, bases=(Patch,))  # type: ignore[assignment]
"""A job's other fields are ignored, but a name that no job has is refused."""


async def read_patch(call: Call) -> Patch:
    patch = Patch(*astuple(await call.body(PatchInput))[: len(Patch.__struct_fields__)])
    if patch.backoff:
        patch.backoff = _scaled(call, patch.backoff)
    return check_patch(patch, call.limits)


def read_job(call: Call, job: JobInput, known: dict[tuple[Any, ...], bytes]) -> NewJob:
    """`known` remembers encoded options, which the jobs of a bulk mostly share."""
    if job.batch or job.budgets:
        for name, value in (("batch", job.batch), ("budgets", job.budgets)):
            if value and call.compact(name, value) != b"null":
                raise InvalidInput(f"{name}: is not supported; remove it")
    values = astuple(job)[:_OPTION_COUNT]
    options = known.get(values)
    if options is None:
        options = known[values] = _encode_options(call, JobOptions(*values))
    meta = call.compact("meta", job.meta) if job.meta else None
    return NewJob(options, encode_body(call.compact("payload", job.payload), meta, call.limits))


def read_jobs(call: Call, field: str, jobs: Sequence[JobInput]) -> list[NewJob]:
    check_bulk(field, len(jobs), call.limits)
    known: dict[tuple[Any, ...], bytes] = {}
    checked: list[NewJob] = []
    try:
        for job in jobs:
            checked.append(read_job(call, job, known))
    except InvalidInput as error:
        raise type(error)(f"{field}[{len(checked)}]: {error}") from None
    return checked


def _encode_options(call: Call, options: JobOptions) -> bytes:
    options.backoff = options.backoff and _scaled(call, options.backoff)
    return encode_options(options, call.limits)


def _scaled(call: Call, backoff: Backoff) -> Backoff:
    scale_ms = call.pod.settings.backoff_scale_ms
    return replace(backoff, scale_ms=scale_ms) if scale_ms != 1 and backoff.scale_ms is None else backoff
