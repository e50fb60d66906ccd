"""Jobs that have been checked and encoded, and are ready to enqueue."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, Self, TypeVar

import msgspec
from msgspec import Raw

from headrace.engine.tracing import current_context
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.limits import Limits
from headrace.model.options import PAYLOAD_START, JobOptions, NewJob, encode_body, encode_options, for_webhook
from headrace.model.traces import Context, add_context
from headrace.model.values import Value, compact_stored
from headrace.model.webhooks import Webhook, encode_webhook
from headrace.tasks import values
from headrace.tasks.keys import Fill
from headrace.tasks.options import TaskOptions, convert, to_job_options
from headrace.tasks.values.results import plain_result

R_co = TypeVar("R_co", covariant=True)

WebhookOption = str | Mapping[str, Any] | None
"""A URL, or the fields of a job's `webhook`."""

_PAYLOAD_AT = len(PAYLOAD_START)


class Template:
    """All of a job but its payload, encoded once for any number of jobs."""

    def __init__(self, options: JobOptions, meta: bytes | None, webhook: Webhook | None, limits: Limits) -> None:
        self.options, self.meta, self.webhook = options, meta, webhook
        self._options = encode_options(options if webhook is None else for_webhook(options), limits)
        self._webhook = None if webhook is None else encode_webhook(webhook)
        self._limits = limits
        self._may_fold = bool(options.debounce or options.batch)

    @classmethod
    def of(cls, job_type: str, options: TaskOptions, limits: Limits, fill: Fill, webhook: WebhookOption = None) -> Self:
        checked = to_job_options(job_type, options, fill)
        meta = None if options.get("meta") is None else values.encode_whole("meta", options["meta"])
        return cls(checked, meta, None if webhook is None else _to_webhook(webhook), limits)

    def fill(self, payload: bytes, context: Context | None) -> NewJob:
        meta = add_context(self.meta, context)
        return NewJob(self._options, encode_body(payload, meta, self._limits, self._webhook, may_fold=self._may_fold))


class PreparedJob(Generic[R_co]):
    """A job for `App.enqueue_many`. Nothing has been sent yet."""

    __slots__ = ("_context", "_decode", "_job", "_payload_bytes", "_template")

    def __init__(self, template: Template, payload: bytes, decode: Callable[[Value], Any]) -> None:
        self._template = template
        self._context = current_context()
        self._job = template.fill(payload, self._context)
        self._payload_bytes = len(payload)
        self._decode = decode

    @property
    def _payload(self) -> bytes:
        return self._job.body[_PAYLOAD_AT : _PAYLOAD_AT + self._payload_bytes]

    def to_json(self) -> str:
        """The job as text to store, for `App.prepare_from_json`. It is also a body for `POST /jobs`."""
        template = self._template
        meta = add_context(template.meta, self._context)
        parts = {"payload": Raw(self._payload), "meta": meta and Raw(meta), "webhook": template.webhook}
        given = {name: part for name, part in parts.items() if part is not None}
        return msgspec.json.encode(msgspec.to_builtins(template.options) | given).decode()


def from_json(text: str | bytes, limits: Limits) -> PreparedJob[Any]:
    with about("prepare_from_json"):
        try:
            # Decoding proves that the payload, which is copied unread, is UTF-8.
            fields = msgspec.json.decode(text.decode() if isinstance(text, bytes) else text, type=dict[str, Raw])
        except (ValueError, TypeError, RecursionError) as error:
            raise InvalidInput(f"expected the text that to_json() gave, got {quote(text)} ({error})") from None
        payload, meta = (compact_stored(bytes(fields.pop(n))) if n in fields else None for n in ("payload", "meta"))
        if payload is None:
            raise InvalidInput("payload: is required")
        options = {name: values.plain(value) for name, value in fields.items()}
        webhook = options.pop("webhook", None)
        template = Template(
            convert(options, JobOptions), meta, None if webhook is None else _to_webhook(webhook), limits
        )
        return PreparedJob(template, payload, plain_result)


def _to_webhook(webhook: WebhookOption) -> Webhook:
    with about("webhook"):
        return convert(dict(webhook) if isinstance(webhook, Mapping) else {"url": webhook}, Webhook)
