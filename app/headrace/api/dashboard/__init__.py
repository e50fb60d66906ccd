"""The operator's web page: static files that call the public API."""

from pathlib import Path

from litestar.handlers import HTTPRouteHandler

from headrace.api.pages import file

_STATIC = Path(__file__).with_name("static")
_POLICY = b"default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def dashboard_handlers() -> list[HTTPRouteHandler]:
    return [
        file("/dashboard" if path.name == "index.html" else f"/dashboard/{path.name}", path.read_bytes, _POLICY)
        for suffix in ("html", "css", "js", "svg")
        for path in _STATIC.glob(f"*.{suffix}")
    ]
