"""A new job as other programs write it: the body of an enqueue, or a line of a file."""

from collections.abc import Callable
from typing import Annotated

from msgspec import Meta, Raw, Struct
from msgspec.structs import astuple, replace

from headrace.model.limits import Limits
from headrace.model.options import Backoff, JobOptions, NewJob, encode_body, encode_options, for_webhook
from headrace.model.traces import Context, add_context
from headrace.model.units import watch_options
from headrace.model.values import ABSENT, Value
from headrace.model.webhooks import Webhook, encode_webhook

# So that a job that was read can be posted again.
Ignored = Annotated[Value, Meta(description="Ignored.", extra_json_schema={"readOnly": True})]

_OPTION_COUNT = len(JobOptions.__struct_fields__)


class JobInput(JobOptions, kw_only=True):
    """A job to enqueue. Only queue, type and payload are required."""

    payload: Annotated[Raw, Meta(description="Any JSON.")]
    meta: Annotated[Value, Meta(description="A small object, carried untouched.")] = ABSENT
    webhook: Webhook | None = None
    id: Ignored = ABSENT
    status: Ignored = ABSENT
    attempts: Ignored = ABSENT
    stalls: Ignored = ABSENT
    duplicate: Ignored = ABSENT
    folded: Ignored = ABSENT
    held_by: Ignored = ABSENT
    waits_for: Ignored = ABSENT
    lease: Ignored = ABSENT
    lease_period_ms: Ignored = ABSENT
    progress: Ignored = ABSENT
    checkpoint: Ignored = ABSENT
    result: Ignored = ABSENT
    dead_reason: Ignored = ABSENT
    created_at: Ignored = ABSENT
    dequeued_at: Ignored = ABSENT
    lease_expires_at: Ignored = ABSENT
    failed_at: Ignored = ABSENT
    completed_at: Ignored = ABSENT
    dead_at: Ignored = ABSENT
    purge_at: Ignored = ABSENT


def scale_backoff(backoff: Backoff, scale_ms: int) -> Backoff:
    """Gives it this scale, unless it has its own."""
    return replace(backoff, scale_ms=scale_ms) if scale_ms != 1 and backoff.scale_ms is None else backoff


class JobChecker(Struct, frozen=True):
    """Checks the jobs of one call."""

    limits: Limits
    compact: Callable[[str, Raw], bytes]
    """Given a field's name and its value in the input, returns that as compact JSON."""
    backoff_scale_ms: int = 1
    trace_context: Context | None = None

    def check(self, job: JobInput) -> NewJob:
        options = JobOptions(*astuple(job)[:_OPTION_COUNT])
        if job.debounce and job.id:
            # A job that was read shows the ready_at that its debounce gave it, and no new job may have both.
            options.ready_at = None
        watch_options(options)
        if options.backoff:
            options.backoff = scale_backoff(options.backoff, self.backoff_scale_ms)
        encoded = encode_options(for_webhook(options) if job.webhook else options, self.limits)
        meta = self.compact("meta", job.meta) if job.meta else None
        if self.trace_context:
            meta = add_context(meta, self.trace_context)
        webhook = encode_webhook(job.webhook) if job.webhook else None
        payload, may_fold = self.compact("payload", job.payload), bool(job.debounce or job.batch)
        return NewJob(encoded, encode_body(payload, meta, self.limits, webhook, may_fold=may_fold))
