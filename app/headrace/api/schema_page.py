"""Serves the OpenAPI document, and a page for it that needs no network."""

import importlib.util
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from litestar import get
from litestar.handlers import HTTPRouteHandler
from litestar.types import ASGIApp

from headrace.api.formats import JSON
from headrace.api.openapi import build_document
from headrace.api.replies import Reply, content
from headrace.api.routing import Route

_PAGE = b"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Headrace API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/schema/swagger-ui.css">
<div id="page"></div>
<script src="/schema/swagger-ui-bundle.js"></script>
<script src="/schema/start.js"></script>
</html>
"""
_START = b'SwaggerUIBundle({url: "/schema/openapi.json", dom_id: "#page", validatorUrl: null});'
_POLICY = b"default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"


def _swagger_ui(name: str) -> bytes:
    # Only the package's files are wanted. Importing it would load every framework that it supports.
    package = importlib.util.find_spec("swagger_ui")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("swagger-ui-py is not installed")
    return (Path(package.origin).parent / "static" / name).read_bytes()


def _constant(path: str, make_reply: Callable[[], Reply]) -> HTTPRouteHandler:
    reply = cache(make_reply)

    async def serve() -> ASGIApp:
        return reply()

    return get(path)(serve)


def _file(path: str, media_type: str, read: Callable[[], bytes]) -> HTTPRouteHandler:
    return _constant(path, lambda: content(200, read(), media_type, [(b"content-security-policy", _POLICY)]))


def schema_handlers(routes: Sequence[Route]) -> list[HTTPRouteHandler]:
    script = "text/javascript; charset=utf-8"
    return [
        _constant("/", lambda: Reply(302, headers=[(b"location", b"/schema")])),
        _file("/schema", "text/html; charset=utf-8", lambda: _PAGE),
        _file("/schema/openapi.json", JSON.media_type, lambda: JSON.encode(build_document(routes))),
        _file("/schema/start.js", script, lambda: _START),
        _file("/schema/swagger-ui-bundle.js", script, lambda: _swagger_ui("swagger-ui-bundle.js")),
        _file("/schema/swagger-ui.css", "text/css; charset=utf-8", lambda: _swagger_ui("swagger-ui.css")),
    ]
