"""Reads new jobs, and patches, from a request."""

from collections.abc import Sequence
from typing import Any

from msgspec import defstruct
from msgspec.structs import astuple

from headrace.api.http.call import Call
from headrace.model.errors import InvalidInput, Unprocessable
from headrace.model.filter_query import FilterQuery
from headrace.model.job_input import Ignored, JobChecker, JobInput, scale_backoff
from headrace.model.options import NewJob, check_bulk
from headrace.model.patches import Patch, check_patch
from headrace.model.units import watch_patch
from headrace.model.values import ABSENT

_UNPATCHABLE: list[Any] = [
    (name, Ignored, ABSENT) for name in JobInput.__struct_fields__ if name not in Patch.__struct_fields__
]
PatchInput: type[Patch] = defstruct("PatchInput", _UNPATCHABLE, bases=(Patch,))  # type: ignore[assignment]
"""A job's other fields are ignored, but a name that no job has is refused."""

_FILTERS = [name for name, *_ in _UNPATCHABLE if name in FilterQuery.__struct_encode_fields__]


async def read_patch(call: Call, *, is_for_every_job: bool = False) -> Patch:
    given = await call.body(PatchInput)
    for name in _FILTERS if is_for_every_job else ():
        if getattr(given, name):
            raise InvalidInput(f"{name}: would be passed over, and every job changed; write /jobs?{name}=... instead")
    patch = Patch(*astuple(given)[: len(Patch.__struct_fields__)])
    for name, *_ in _UNPATCHABLE if patch == Patch() else ():
        if getattr(given, name):
            raise InvalidInput(f"{name}: cannot be changed; a patch may set {', '.join(Patch.__struct_fields__)}")
    if patch.backoff:
        patch.backoff = scale_backoff(patch.backoff, call.pod.settings.backoff_scale_ms)
    watch_patch(patch)
    return check_patch(patch, call.limits)


def read_job(call: Call, job: JobInput) -> NewJob:
    return _checker(call).check(job)


def read_cron_job(call: Call, job: JobInput) -> NewJob:
    """Its ticks are no part of this request's trace. Zizq's clients expect a 400 for whatever is wrong with it."""
    try:
        return JobChecker(call.limits, call.compact, call.pod.settings.backoff_scale_ms).check(job)
    except Unprocessable as error:
        raise InvalidInput(str(error)) from None


def read_jobs(call: Call, field: str, jobs: Sequence[JobInput]) -> list[NewJob]:
    check_bulk(field, len(jobs), call.limits)
    check = _checker(call).check
    checked: list[NewJob] = []
    try:
        for job in jobs:
            checked.append(check(job))
    except InvalidInput as error:
        raise type(error)(f"{field}[{len(checked)}]: {error}") from None
    return checked


def _checker(call: Call) -> JobChecker:
    return JobChecker(call.limits, call.compact, call.pod.settings.backoff_scale_ms, call.trace_context())
