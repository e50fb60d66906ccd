"""The path under which a proxy serves the API, such as /queue. Routes never see it, and links get it back."""

import re
from collections.abc import Iterable
from contextvars import ContextVar
from functools import lru_cache

from headrace.log import log
from headrace.model.errors import InvalidInput, quote

# None of these characters has a meaning in HTML. A browser would resolve a part of dots, encoded or not.
_PREFIX = re.compile(r"(/(?!(\.|%2e){1,2}(/|$))([a-z0-9._~:@+=-]|%[0-9a-f]{2})+)*", re.IGNORECASE | re.ASCII)
_LONGEST = 256

_current = ContextVar("prefixes", default=("", ""))


def prefixed(path: str) -> str:
    """One of the API's paths, as the client of this request must ask for it."""
    return _current.get()[0] + path


def reply_link(path: str) -> str:
    """As prefixed(), for a link in a reply's body, before which a program may put its base URL."""
    return _current.get()[1] + path


def check_prefix(text: str) -> str:
    """Gives "" or "/a/b". It goes into redirects and pages, so it can never name another host or hold markup."""
    prefix = f"/{text.removeprefix('/')}".removesuffix("/")
    if len(prefix) > _LONGEST or not _PREFIX.fullmatch(prefix):
        raise InvalidInput(
            f"{quote(text)} is not a path such as /queue; "
            f"give up to {_LONGEST} letters, digits and -._~:@+= between single slashes, and percent-encode the rest"
        )
    return prefix


class Prefixes:
    """Finds each request's prefix. `paths` are all that the API serves, with their {parameters}."""

    def __init__(self, base_path: str, paths: Iterable[str]) -> None:
        self._base_path = base_path
        self._paths = [path.split("/") for path in paths]
        self._first_parts = {parts[1] for parts in self._paths}
        self._has_warned = False
        self._read_header = lru_cache(64)(self._check_header)
        self._is_ambiguous = lru_cache(64)(self._begins_a_route)
        if base_path and self._is_ambiguous(base_path):
            log.warning("some routes begin as --base-path does, so the proxy must strip it", base_path=base_path)

    def enter(self, path: str, forwarded: str) -> str:
        """Notes the prefix for links, and gives the path without it, whether or not the proxy has stripped it."""
        prefix = self._base_path or (forwarded and self._read_header(forwarded))
        if not prefix:
            return path
        is_ambiguous = self._is_ambiguous(prefix)
        # Such a prefix cannot be removed if it comes twice. So links get it only by choice: proxies send it unasked.
        _current.set((prefix, self._base_path if is_ambiguous else prefix))
        if is_ambiguous:
            return path
        path = self._remove(prefix, path)
        # Again, for a client that puts its base URL before a link, which has the prefix already. No link leads to
        # /budgets, so what is left here is the route /jobs/budgets, even under the prefix /jobs.
        return path if path.startswith("/jobs/budgets") else self._remove(prefix, path)

    def _remove(self, prefix: str, path: str) -> str:
        # Under the prefix /jobs, /jobs/stats still has it. /jobs/count and /jobs itself are routes, which have not.
        if not f"{path}/".startswith(f"{prefix}/") or path in ("/jobs", "/jobs/"):
            return path
        rest = path.removeprefix(prefix) or "/"
        return rest if rest.startswith(f"{prefix}/") or rest.split("/")[1] in self._first_parts else path

    def _check_header(self, forwarded: str) -> str:
        try:
            return check_prefix(forwarded)
        except InvalidInput as error:
            # Only once, since any client can send the header.
            if not self._has_warned:
                log.warning("ignored X-Forwarded-Prefix", reason=str(error))
                self._has_warned = True
            return ""

    def _begins_a_route(self, prefix: str) -> bool:
        """Under /queues, DELETE /queues/jobs could mean one queue's settings or every job, so nothing is removed.

        /jobs is safe: what follows it in a route is an id or a word that begins no other route, but for `budgets`.
        A lone /jobs/budgets is read as /budgets, since the other reading could unbind every job.
        """
        given = prefix.split("/")
        return given[1] != "jobs" and any(
            len(parts) >= len(given) and all(a == b or a.startswith("{") for a, b in zip(parts, given, strict=False))
            for parts in self._paths
        )
