"""Keeps web pages out. A browser will send any site's requests to a server on its user's machine."""

import contextlib
import ipaddress
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from litestar.types import ASGIApp

from headrace.api.formats import JSON
from headrace.api.replies import Error, encoded
from headrace.model.errors import quote

# A link from anywhere may lead to these: opening them changes nothing.
_PAGES = ("/", "/schema", "/dashboard", "/dashboard/", "/mininq/dashboard")


class Gate:
    def __init__(self, app: ASGIApp, allowed_hosts: tuple[str, ...] | None) -> None:
        self._app = app
        self._allowed_hosts = allowed_hosts

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "http":
            if reason := self._objection(scope):
                return await encoded(403, Error(reason), JSON)(scope, receive, send)
            # Routing on the decoded path would split a name at its %2F.
            scope["path"] = scope["raw_path"].decode(errors="replace")
            # The router would drop the empty part, and take DELETE /jobs/$UNSET for DELETE /jobs.
            if scope["method"] != "GET" and "//" in scope["path"] + "/":
                error = Error(f"the path {quote(scope['path'])} has an empty part; give the id or name that goes there")
                return await encoded(404, error, JSON)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _objection(self, scope: Any) -> str | None:
        headers = dict(scope["headers"])
        host = headers.get(b"host", b"")
        if self._allowed_hosts is not None and not _is_allowed(host, self._allowed_hosts):
            return f"Host: {quote(host.decode('latin-1'))} is not a name of this server; add it with --allowed-host"
        site, origin = headers.get(b"sec-fetch-site"), headers.get(b"origin")
        if site is not None:
            is_page = scope["method"] == "GET" and scope["path"] in _PAGES
            is_foreign = site not in (b"same-origin", b"none") and not is_page
        else:
            is_foreign = origin is not None and origin.partition(b"://")[2].lower() != host.lower()
        return "requests from another site's pages are refused; call the API from your backend" if is_foreign else None


@lru_cache(maxsize=64)
def _is_allowed(host: bytes, allowed_hosts: tuple[str, ...]) -> bool:
    """A foreign name that resolves to this machine would make its pages same-origin. An address cannot do that."""
    with contextlib.suppress(ValueError):
        name = (urlsplit(f"//{host.decode()}").hostname or "localhost").rstrip(".")
        return name in allowed_hosts or name.rpartition(".")[2] == "localhost" or bool(ipaddress.ip_address(name))
    return False
