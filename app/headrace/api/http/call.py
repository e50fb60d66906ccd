"""One request, as a route sees it."""

import re
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import unquote

from msgspec import Raw, Struct

from headrace.api.access.tokens import Token
from headrace.api.bodies.formats import JSON, Format, UnsupportedFormat, body_format
from headrace.api.bodies.layouts import wrong_layout
from headrace.api.bodies.parts import count_msgpack
from headrace.api.http.headers import RequestHeaders
from headrace.api.http.open_requests import OpenRequests
from headrace.api.http.query import parse_query
from headrace.api.http.replies import Reply, content
from headrace.api.settings import Settings
from headrace.engine.engine import Engine
from headrace.engine.search import Search
from headrace.model.errors import InvalidInput, NotFound, TooLarge
from headrace.model.naming import check_name
from headrace.model.traces import Context, to_context
from headrace.model.values import Kind, Value, check_value, too_large

T = TypeVar("T")
S = TypeVar("S", bound=Struct)

# MessagePack takes at most this many times the bytes of the same value as JSON.
_MSGPACK_OVERHEAD = 9
_COMPRESSION = re.compile(r"\b(gzip|deflate|br|zstd|compress)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Pod:
    """What all of a process's requests share."""

    settings: Settings
    engine: Engine
    search: Search
    open_requests: OpenRequests


class Call:
    __slots__ = ("_body_format", "headers", "limits", "pod", "receive", "reply_format", "scope", "store", "token")

    token: Token

    def __init__(self, pod: Pod, scope: Any, receive: Any) -> None:
        self.pod = pod
        self.store = pod.engine.store
        self.limits = pod.settings.limits
        self.scope = scope
        self.headers: RequestHeaders = scope["header_values"]
        self.receive = receive
        self.reply_format: Format = JSON
        self._body_format: Format = JSON

    def segment(self, name: str) -> str:
        """A parameter of the path. It arrives still encoded, so that a name may hold a slash."""
        try:
            return unquote(self.scope["path_params"][name], errors="strict")
        except UnicodeDecodeError:
            raise NotFound(f"{name}: is not UTF-8, so it names nothing; percent-encode it as UTF-8") from None

    def name(self, field: str) -> str:
        """A parameter of the path that names a queue or a schedule."""
        name = self.segment(field)
        check_name(field, name, self.limits)
        return name

    def query(self, shape: type[S], *, ignore_unknown: bool = False) -> S:
        return parse_query(self.scope["query_string"], shape, ignore_unknown=ignore_unknown)

    async def body(self, shape: type[T], *, optional: bool = False, layout: str = "") -> T:
        """`layout` is the way out for a client that sends a bare list, JSON Lines, or jobs wrapped the wrong way."""
        data = await self._read()
        if optional and (not data or data.isspace()):
            return shape()
        try:
            self._body_format = body_format(self.headers.get(b"content-type", ""))
            return self._body_format.decode(data, shape, self.limits)
        except InvalidInput as error:
            self._refuse_compression()
            if layout and (found := wrong_layout(data, error)):
                # The same error, so that it keeps its status.
                error.args = (f"{found}; {layout}",)
            raise

    async def failure_body(self, shape: type[T]) -> T:
        data = await self._read()
        try:
            return body_format(self.headers.get(b"content-type", "")).decode_failure(data, shape, self.limits)
        except InvalidInput:
            self._refuse_compression()
            raise

    def _refuse_compression(self) -> None:
        """Only for a body that cannot be read, since some clients label a plain one as compressed."""
        if _COMPRESSION.search(encoding := self.headers.get(b"content-encoding", "")):
            raise UnsupportedFormat("Content-Encoding", encoding, ["identity"], "send the body uncompressed") from None

    async def refuse_body(self) -> None:
        """For a change by filter: one that was put in the body would be passed over, leaving every job to match."""
        if (await self._read()).strip() not in (b"", b"{}", b"null", b"\x80"):
            raise InvalidInput("this route takes no body; a filter goes in the query, as in /jobs?queue=emails")

    def refuse_query(self) -> None:
        """For a route that would pass over an attempt to narrow it, and act on everything."""
        if self.scope["query_string"]:
            raise InvalidInput("this route takes no query; remove it")

    def compact(self, field: str, value: Raw) -> bytes:
        """A user's value from the body, as compact JSON."""
        if self._body_format is not JSON:
            # Converting builds the whole value in memory, so a hopeless one is refused first.
            kind: Kind = "checkpoint" if field == "checkpoint" else "result" if field == "result" else "payload"
            limit = getattr(self.limits, f"max_{kind}_bytes")
            # In JSON, every part but one takes at least a character and a separator.
            most_parts = limit // 2 + 1
            if len(value) > limit and (
                len(value) > _MSGPACK_OVERHEAD * limit or count_msgpack(value, most_parts) > most_parts
            ):
                raise too_large(kind, len(value), self.limits)
        return self._body_format.compact(field, value, self.limits)

    def value(self, kind: Kind, value: Value) -> str | None:
        """A checkpoint or result from the body as checked JSON, or None if it was left out or null."""
        text = check_value(kind, self.compact(kind, value), self.limits) if value else b"null"
        return None if text == b"null" else text.decode()

    def trace_context(self) -> Context | None:
        parent = self.headers.get(b"traceparent", "")
        return to_context(parent, self.headers.get(b"tracestate", "")) if parent else None

    def reply(self, value: object, status: int = 200) -> Reply:
        return content(status, self.reply_format.encode(value), self.reply_format.media_type)

    async def _read(self) -> bytes:
        limit, promised = self.limits.max_body_bytes, self.headers.get(b"content-length", "")
        length = int(promised) if promised.isdecimal() else -1
        # Asking the server for the end of a body costs as much as asking for its bytes. Over HTTP/1.1 the length
        # says where it is, unless the body comes in chunks. Over HTTP/2 a client may yet cancel, or send more.
        is_length_binding = self.scope["http_version"] == "1.1" and b"transfer-encoding" not in self.headers
        chunks, size = [], 0
        while size <= limit and length <= limit:
            message = await self.receive()
            if message["type"] != "http.request":
                raise InvalidInput("the client left before it had sent the whole body")
            chunks.append(message["body"])
            size += len(message["body"])
            if (size == length and is_length_binding) or (size <= limit and not message["more_body"]):
                return b"".join(chunks)
        raise TooLarge(f"the body is past {self.limits.describe('max_body_bytes')} bytes; send several calls")
