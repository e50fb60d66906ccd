"""What a producer may say about a job, and the rules that it must meet."""

from operator import attrgetter
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import astuple, replace

from headrace.model.budgets import NewBinding, check_bindings
from headrace.model.errors import InvalidInput, TooLarge, quote
from headrace.model.limits import KIB, Limits
from headrace.model.naming import check_key, check_length, check_name
from headrace.model.times import Millis, PositiveMillis
from headrace.model.values import check_depth, check_value
from headrace.model.webhooks import DEFAULT_TIMEOUT_MS

# As in lua/lib/jobs/defaults.lua, which applies them.
DEFAULT_PRIORITY, DEFAULT_RETRY_LIMIT = 32768, 25
MAX_META_BYTES = 16 * KIB
MAX_JQ_LENGTH = 16 * KIB
MAX_NAMED_QUEUES = 1000

Count = Annotated[int, Meta(ge=0, le=2**32 - 1)]
Priority = Annotated[int, Meta(ge=0, le=65535)]
UniqueScope = Literal["queued", "active", "exists"]

Lane = Literal["pull", "webhook", "relay"]
"""Who may claim a job. Each lane of a queue has its own ready order."""

OnDuplicate = Literal["refuse", "replace"]
"""For a job whose unique key is held: refuse its whole call, or delete the holder. Without one, it is skipped."""

PAYLOAD_START = b'{"payload":'
"""How every body starts."""

_encode = msgspec.json.Encoder().encode


class Backoff(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The retry delay is base_ms + attempts ^ exponent * scale_ms + random(0..jitter_ms) * attempts."""

    base_ms: Count
    exponent: Annotated[float, Meta(ge=-3.4e38, le=3.4e38)]
    jitter_ms: Count
    scale_ms: Count | None = None


class RetryDelay(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The retry delay starts at base_ms, grows by the strategy, varies by the fraction jitter and stops at max_ms."""

    strategy: Literal["exponential", "linear", "fixed"]
    base_ms: Millis
    max_ms: Millis
    jitter: Annotated[float, Meta(ge=0, le=1)] | None = None


class Retention(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """How long a finished job is kept."""

    completed_ms: Millis | None = None
    dead_ms: Millis | None = None


class Debounce(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Until the job starts, another with its key replaces its payload and puts it off again by wait_ms."""

    key: str
    wait_ms: Millis
    max_wait_ms: Annotated[Millis, Meta(description="The longest that it is put off, from the first.")] | None = None


class Batch(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Until the job starts, others with its key are folded into it. The jq has the payloads as $existing and $new."""

    key: str
    when: Annotated[str, Meta(max_length=MAX_JQ_LENGTH, description="jq: whether the new payload may join.")]
    fold: Annotated[str, Meta(max_length=MAX_JQ_LENGTH, description="jq: the payload that the two make.")]
    wait_ms: Annotated[Millis, Meta(description="How long a new job waits for others to join it.")] | None = None


class JobOptions(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """Everything about a new job but its payload."""

    queue: str
    type: str
    priority: Priority | None = None
    ready_at: Millis | None = None
    delay_ms: Millis | None = None
    retry_limit: Count | None = None
    backoff: Backoff | None = None
    retry_delay: RetryDelay | None = None
    retention: Retention | None = None
    timeout_ms: PositiveMillis | None = None
    lease_ms: PositiveMillis | None = None
    stall_limit: Annotated[int, Meta(ge=-1, le=2**32 - 1)] | None = None
    unique_key: str | None = None
    unique_while: UniqueScope | None = None
    budgets: Annotated[list[NewBinding], Meta(description="It starts only when it can pay all of these.")] | None = None
    group: Annotated[str, Meta(description="Within a queue and priority, groups take turns.")] | None = None
    sequence: Annotated[str, Meta(description="Jobs with the same one run one at a time, in order.")] | None = None
    halts_sequence: Annotated[bool, Meta(description="If it dies, the jobs behind it go on waiting.")] | None = None
    debounce: Debounce | None = None
    batch: Batch | None = None
    expires_at: Annotated[Millis, Meta(description="No attempt starts after this.")] | None = None
    expires_in_ms: Annotated[Millis, Meta(description="The same, counted from the enqueue.")] | None = None


FLOW_OPTIONS = JobOptions.__struct_fields__[JobOptions.__struct_fields__.index("budgets") :]
_flow_options = attrgetter(*FLOW_OPTIONS)
_NO_FLOW = (None,) * len(FLOW_OPTIONS)


class EngineOptions(JobOptions, gc=False):
    """With what producers do not set themselves."""

    lane: Lane | None = None
    unique_space: str | None = None
    """Keys in different spaces never meet."""
    checkpoint: str | None = None


class NewJob(Struct, frozen=True, gc=False):
    """A checked job, as the two JSON texts that the scripts take."""

    options: bytes
    body: bytes

    def as_text(self) -> tuple[str, str]:
        return self.options.decode(), self.body.decode()


def check_queues(field: str, queues: list[str], limits: Limits) -> list[str]:
    """The queues that one consumer names. Each claim looks at all of them."""
    if len(queues) > MAX_NAMED_QUEUES:
        raise InvalidInput(
            f"{field}: {len(queues):,} queues is past the limit of {MAX_NAMED_QUEUES:,}; name none for all"
        )
    for queue in queues:
        check_name(field, queue, limits)
    return queues


def check_bulk(field: str, count: int, limits: Limits) -> None:
    if count > limits.max_bulk_jobs:
        raise TooLarge(f"{field}: {count:,} jobs is past {limits.describe('max_bulk_jobs')}; send several calls")


def _check_rivals(options: JobOptions, name: str, *rivals: str) -> None:
    for rival in rivals if getattr(options, name) is not None else ():
        if getattr(options, rival) is not None:
            raise InvalidInput(f"{name}: cannot be combined with {rival}; give one of them")


def _check_flow(options: JobOptions, limits: Limits) -> JobOptions:
    """Returns the options as scripts take them."""
    _check_rivals(options, "debounce", "unique_key", "batch", "delay_ms", "ready_at")
    _check_rivals(options, "batch", "unique_key", "expires_at", "expires_in_ms")
    _check_rivals(options, "expires_in_ms", "expires_at")
    for name, key in (("group", options.group), ("sequence", options.sequence)):
        if key is not None:
            check_key(name, key, limits)
    if options.halts_sequence and options.sequence is None:
        raise InvalidInput("halts_sequence: needs a sequence")
    if options.batch:
        check_length("batch.key", options.batch.key, limits)
    if debounce := options.debounce:
        check_key("debounce.key", debounce.key, limits)
        if debounce.max_wait_ms is not None and debounce.max_wait_ms < debounce.wait_ms:
            raise InvalidInput(f"debounce.max_wait_ms: must be at least its wait_ms of {debounce.wait_ms:,}")
    budgets = check_bindings(options.budgets, limits) if options.budgets else None
    return replace(options, budgets=budgets, halts_sequence=options.halts_sequence or None)


def encode_options(options: JobOptions, limits: Limits) -> bytes:
    """Apply the rules that the field types cannot express."""
    check_name("queue", options.queue, limits)
    check_name("type", options.type, limits)
    if options.unique_key is None:
        if options.unique_while is not None:
            raise InvalidInput("unique_while: needs a unique_key")
    # Whoever has a space of its own checks its keys, under its own names for them.
    elif not (isinstance(options, EngineOptions) and options.unique_space):
        check_length("unique_key", options.unique_key, limits)
    if options.ready_at is not None and options.delay_ms is not None:
        raise InvalidInput("delay_ms: cannot be combined with ready_at; give one of them")
    if options.backoff is not None and options.retry_delay is not None:
        raise InvalidInput("retry_delay: cannot be combined with backoff; give one of them")
    if _flow_options(options) != _NO_FLOW:
        options = _check_flow(options, limits)
    try:
        return _encode(options)
    except UnicodeEncodeError as error:
        raise InvalidInput(f"{quote(error.object)} cannot be encoded as UTF-8; remove its lone surrogate") from None


def for_webhook(options: JobOptions) -> EngineOptions:
    timeout_ms = options.timeout_ms or DEFAULT_TIMEOUT_MS
    return replace(EngineOptions(*astuple(options)), lane="webhook", timeout_ms=timeout_ms)


def encode_body(
    payload: bytes, meta: bytes | None, limits: Limits, webhook: bytes | None = None, *, may_fold: bool = False
) -> bytes:
    """Join a job's opaque parts: two as compact JSON, and one from encode_webhook().

    `may_fold` is for a job with `debounce` or `batch`. See lua/lib/flow/payloads.lua.
    """
    check_value("payload", payload, limits)
    rest = b"" if meta is None or meta == b"null" else b',"meta":' + _check_meta(meta, limits)
    if webhook:
        rest += b"," + webhook
    return b"".join((PAYLOAD_START, payload, b"\n" if may_fold and rest else b"", rest, b"}"))


def _check_meta(meta: bytes, limits: Limits) -> bytes:
    if not meta.startswith(b"{"):
        raise InvalidInput(f"meta: expected an object, got {quote(meta.decode())}")
    if len(meta) > MAX_META_BYTES:
        raise TooLarge(f"meta: {len(meta):,} bytes is past the limit of {MAX_META_BYTES:,}; use the payload")
    check_depth("meta", meta, limits)
    return meta
