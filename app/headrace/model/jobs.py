"""Jobs as they are read back."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from headrace.model.budgets import Binding
from headrace.model.options import Backoff, Batch, Debounce, Retention, RetryDelay, UniqueScope
from headrace.model.values import ABSENT, Value
from headrace.model.webhooks import Hidden, Webhook

Status = Literal["scheduled", "ready", "in_flight", "completed", "dead"]
DeadReason = Literal["failed", "killed", "stalled", "cancelled", "expired"]
HeldBy = Literal["budget", "sequence"]


class Progress(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """How far a running job has come."""

    percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    message: Annotated[str, Meta(max_length=1024)] | None = None


class Job(Struct, kw_only=True, omit_defaults=True, gc=False):
    """A job. Times are Unix milliseconds by Redis's clock, and a field that does not apply is left out."""

    id: str
    queue: str
    type: str
    status: Status
    priority: int
    attempts: int
    created_at: int
    ready_at: int
    payload: Value = ABSENT
    meta: Value = ABSENT
    webhook: Webhook | None = None
    retry_limit: int | None = None
    backoff: Backoff | None = None
    retry_delay: RetryDelay | None = None
    retention: Retention | None = None
    timeout_ms: int | None = None
    lease_ms: int | None = None
    stall_limit: int | None = None
    stalls: int = 0
    unique_key: str | None = None
    unique_while: UniqueScope | None = None
    budgets: list[Binding] | None = None
    group: str | None = None
    sequence: str | None = None
    halts_sequence: bool | None = None
    debounce: Debounce | None = None
    batch: Batch | None = None
    expires_at: int | None = None
    held_by: Annotated[HeldBy, Meta(description="What keeps it back, other than time or a free worker.")] | None = None
    waits_for: Annotated[str, Meta(description="That budget's key, or the id of the job ahead of it.")] | None = None
    progress: Progress | None = None
    checkpoint: Value = ABSENT
    result: Value = ABSENT
    dead_reason: DeadReason | None = None
    dequeued_at: int | None = None
    lease_expires_at: int | None = None
    failed_at: int | None = None
    completed_at: int | None = None
    dead_at: int | None = None
    purge_at: int | None = None


class Enqueued(Job, kw_only=True):
    """The job that an enqueue created, or else the one that holds its unique key or that it was folded into."""

    duplicate: bool
    folded: bool


class Delivery(Job, kw_only=True):
    """A job handed to a consumer, with the lease that settles it and how long that lasts without a heartbeat."""

    lease: str
    lease_period_ms: int


class WebhookDelivery(Delivery, kw_only=True):
    hidden: Hidden = Hidden()


class RelayDelivery(Delivery, kw_only=True):
    heard_at_us: str | None = None
    """See lua/lib/deliveries/relay.lua."""


class Holder(Job, kw_only=True):
    """The job that holds a unique key, with its lease if it is in flight."""

    lease: str | None = None
    heard_at_us: str | None = None
    """See lua/lib/deliveries/relay.lua."""


class ErrorRecord(Struct, kw_only=True, omit_defaults=True):
    """One failure. `attempt` numbers a job's records from 1 and never resets."""

    attempt: int
    message: str
    error_type: str | None = None
    backtrace: str | None = None
    dequeued_at: int
    failed_at: int
