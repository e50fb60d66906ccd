"""Replies, as the smallest ASGI apps that Litestar accepts from a handler."""

from collections.abc import Sequence
from typing import Any

from litestar.types import Receive, Scope, Send
from msgspec import Struct

from headrace.api.formats import Format, UnsupportedFormat
from headrace.model.errors import (
    Conflict,
    Forbidden,
    HeadraceError,
    InvalidInput,
    LeaseLost,
    NotFound,
    NotInFlight,
    QueueFull,
    RateLimited,
    TooLarge,
    Unauthenticated,
    Unavailable,
    Unprocessable,
)

Headers = Sequence[tuple[bytes, bytes]]

_STATUSES: dict[type, int] = {
    InvalidInput: 400,
    Unauthenticated: 401,
    Forbidden: 403,
    NotFound: 404,
    NotInFlight: 404,
    LeaseLost: 409,
    Conflict: 409,
    TooLarge: 413,
    Unprocessable: 422,
    QueueFull: 429,
    RateLimited: 429,
    Unavailable: 503,
}


class Error(Struct, omit_defaults=True):
    """Why a request was refused. `supported` comes with 406 and 415."""

    error: str
    supported: Sequence[str] = ()


class Reply:
    __slots__ = ("body", "headers", "status")

    def __init__(self, status: int, body: bytes = b"", headers: Headers = ()) -> None:
        self.status = status
        self.body = body
        self.headers = headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        emit: Any = send
        await emit({"type": "http.response.start", "status": self.status, "headers": self.headers})
        await emit({"type": "http.response.body", "body": self.body})


def content(status: int, body: bytes, media_type: str, headers: Headers = ()) -> Reply:
    return Reply(
        status, body, [(b"content-type", media_type.encode()), (b"content-length", b"%d" % len(body)), *headers]
    )


def encoded(status: int, value: object, form: Format, headers: Headers = ()) -> Reply:
    return content(status, form.encode(value), form.media_type, headers)


def status_of(error: HeadraceError) -> int:
    if isinstance(error, UnsupportedFormat):
        return error.status
    return next(_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES)


def retry_after(error: HeadraceError) -> int | None:
    """Seconds, for an error that passes."""
    if isinstance(error, RateLimited):
        return error.seconds
    return 1 if isinstance(error, QueueFull | Unavailable) else None


def headers_of(error: HeadraceError) -> Headers:
    if seconds := retry_after(error):
        return [(b"retry-after", b"%d" % seconds)]
    return [(b"www-authenticate", b"Bearer")] if isinstance(error, Unauthenticated) else ()


def refused(error: HeadraceError, form: Format) -> Reply:
    supported = error.supported if isinstance(error, UnsupportedFormat) else ()
    return encoded(status_of(error), Error(str(error), supported), form, headers_of(error))
