"""Keeps web pages out. A browser will send any site's requests to a server on its user's machine."""

import contextlib
import ipaddress
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from litestar.types import ASGIApp

from headrace.api.call import header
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
        host = header(scope, b"host")
        if self._allowed_hosts is not None and not _is_allowed(host, self._allowed_hosts):
            return f"Host: {quote(host)} is not a name of this server; add it with --allowed-host"
        if site := header(scope, b"sec-fetch-site"):
            is_page = scope["method"] == "GET" and scope["path"] in _PAGES
            is_foreign = site not in ("same-origin", "none") and not is_page
        else:
            origin = header(scope, b"origin")
            is_foreign = bool(origin) and origin.partition("://")[2].lower() != host.lower()
        return "requests from another site's pages are refused; call the API from your backend" if is_foreign else None


@lru_cache(maxsize=64)
def _is_allowed(host: str, allowed_hosts: tuple[str, ...]) -> bool:
    """A foreign name that resolves to this machine would make its pages same-origin. An address cannot do that."""
    with contextlib.suppress(ValueError):
        name = (urlsplit(f"//{host}").hostname or "localhost").rstrip(".")
        return name in allowed_hosts or name.rpartition(".")[2] == "localhost" or bool(ipaddress.ip_address(name))
    return False
