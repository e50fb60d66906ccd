"""The three framings of a take stream."""

from collections.abc import Callable
from typing import NamedTuple

from headrace.api.formats import JSON, MSGPACK, UnsupportedFormat
from headrace.model.jobs import Delivery


class Framing(NamedTuple):
    media_type: str
    frame: Callable[[Delivery], bytes]
    heartbeat: bytes
    accepts: tuple[str, ...]


def _line(job: Delivery) -> bytes:
    # Headrace stores payloads compact, but one enqueued through redis-cli may not be.
    return JSON.encode(job).replace(b"\n", b" ").replace(b"\r", b" ") + b"\n"


def _event(job: Delivery) -> bytes:
    return b"data: %b\n" % _line(job)


def _length_prefixed(job: Delivery) -> bytes:
    body = MSGPACK.encode(job)
    return len(body).to_bytes(4) + body


SSE = Framing("text/event-stream", _event, b": heartbeat\n\n", ())
MSGPACK_STREAM = Framing("application/vnd.zizq.msgpack-stream", _length_prefixed, bytes(4), (MSGPACK.media_type,))
NDJSON = Framing("application/x-ndjson", _line, b"\n", (JSON.media_type, "*/*", "application/*"))
FRAMINGS = (SSE, MSGPACK_STREAM, NDJSON)


def choose_framing(accept: str) -> Framing:
    accept = accept.lower() or "*/*"
    for framing in FRAMINGS:
        if any(name in accept for name in (framing.media_type, *framing.accepts)):
            return framing
    raise UnsupportedFormat("Accept", accept, [framing.media_type for framing in FRAMINGS])
