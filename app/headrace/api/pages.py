"""Serves files for browsers. They hold no data, so they need no token."""

from collections.abc import Callable
from functools import cache
from pathlib import PurePath

from litestar import get
from litestar.handlers import HTTPRouteHandler
from litestar.types import ASGIApp

from headrace.api.replies import Reply, content

_MEDIA_TYPES = {
    "": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}


def _constant(path: str, make_reply: Callable[[], Reply]) -> HTTPRouteHandler:
    reply = cache(make_reply)

    async def serve() -> ASGIApp:
        return reply()

    return get(path)(serve)


def redirect(path: str, to: str) -> HTTPRouteHandler:
    return _constant(path, lambda: Reply(302, headers=[(b"location", to.encode())]))


def file(path: str, read: Callable[[], bytes], policy: bytes) -> HTTPRouteHandler:
    """`read` is called once, on first use. `policy` is its Content-Security-Policy."""
    headers = [
        (b"content-security-policy", policy),
        (b"x-content-type-options", b"nosniff"),
        (b"cache-control", b"no-cache"),
    ]
    return _constant(path, lambda: content(200, read(), _MEDIA_TYPES[PurePath(path).suffix], headers))
