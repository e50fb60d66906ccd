"""Turns what mininq says of a call into a webhook job. Jobs and schedules both need it."""

from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Raw, Struct

from headrace.api.compat.common import DAY_MS, Int32
from headrace.api.compat.mininq.policy import FullPolicy, Policy
from headrace.api.compat.mininq.records import read_queues
from headrace.api.http.call import Call
from headrace.model.errors import InvalidInput
from headrace.model.naming import check_length, check_name
from headrace.model.options import DEFAULT_PRIORITY, EngineOptions, NewJob, Retention, encode_body, encode_options
from headrace.model.times import LATEST_TIME
from headrace.model.traces import add_context
from headrace.model.units import watch_duration
from headrace.model.values import ABSENT, Value, check_value
from headrace.model.webhooks import DEFAULT_TIMEOUT_MS, MININQ_PREFIX, Webhook, encode_webhook, is_http_url

UNIQUE_SPACE = "mininq"

_decode_exactly = msgspec.json.Decoder(float_hook=Decimal).decode
_encode_sorted = msgspec.json.Encoder(order="sorted", decimal_format="number").encode


class JobInput(Policy, kw_only=True):
    callback_url: str
    queue_name: str | None = None
    priority: Int32 | None = None
    payload: Value = ABSENT
    timeout_ms: Int32 | None = None
    idempotency_key: str | None = None
    delay_ms: int | None = None

    @property
    def queue(self) -> str:
        return "default" if self.queue_name is None else self.queue_name


class ScheduleNote(Struct):
    cron_expression: str
    created_at: int
    updated_at: int


class JobNote(Policy, kw_only=True):
    """What is echoed as it was sent."""

    priority: int | None = None
    timeout_ms: int | None = None
    schedule: ScheduleNote | None = None


class JobMeta(Struct):
    mininq: JobNote = msgspec.field(default_factory=JobNote)


def check_url(url: str) -> None:
    if not url:
        raise InvalidInput("callback_url is required")
    if not is_http_url(url):
        raise InvalidInput("callback_url must be an HTTP(S) URL")


async def to_new_job(
    call: Call, given: JobInput, schedule: ScheduleNote | None = None, headers: dict[str, str] | None = None
) -> NewJob:
    limits, kept_ms = call.limits, call.pod.settings.mininq_retention_days * DAY_MS
    check_url(given.callback_url)
    check_name("queue_name", given.queue, limits)
    check_length("idempotency_key", given.idempotency_key or "", limits)
    watch_duration("delay_ms", given.delay_ms)
    queues = await read_queues(call.store, [given.queue])
    policy = FullPolicy.of(queues[0].note if queues else Policy(), given)
    options = EngineOptions(
        given.queue,
        "webhook",
        lane="webhook",
        priority=min(max(DEFAULT_PRIORITY - (given.priority or 0), 0), 65535),
        delay_ms=min(given.delay_ms or 0, LATEST_TIME) or None,
        retry_limit=policy.retry_limit,
        retry_delay=policy.retry_delay,
        retention=Retention(kept_ms, kept_ms),
        timeout_ms=DEFAULT_TIMEOUT_MS if given.timeout_ms is None else max(given.timeout_ms, 1),
        stall_limit=-1,
    )
    if given.idempotency_key is not None:
        options.unique_key, options.unique_while, options.unique_space = given.idempotency_key, "exists", UNIQUE_SPACE
    sent: dict[str, Any] = given.given() | {"max_retries": policy.max_retries}
    note = JobNote(**sent, priority=given.priority, timeout_ms=given.timeout_ms, schedule=schedule)
    webhook = encode_webhook(Webhook(given.callback_url, headers, retry_statuses=[]), header_prefix=MININQ_PREFIX)
    meta = add_context(msgspec.json.encode(JobMeta(note)), None if schedule else call.trace_context())
    body = encode_body(_sorted_payload(call, given.payload), meta, limits, webhook)
    return NewJob(encode_options(options, limits), body)


def is_given(value: Value) -> bool:
    """To mininq, null is the same as absent."""
    return bool(value) and value != Raw(b"null")


def _sorted_payload(call: Call, payload: Value) -> bytes:
    if not (payload and is_given(payload)):
        return b"{}"
    try:
        return _encode_sorted(_decode_exactly(check_value("payload", call.compact("payload", payload), call.limits)))
    except (msgspec.DecodeError, ArithmeticError):
        raise InvalidInput("payload: holds a number or an escape that cannot be read; send it as a string") from None
