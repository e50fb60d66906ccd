"""Declares routes once, for both Litestar and the OpenAPI schema."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from litestar import Request
from litestar.handlers import HTTPRouteHandler
from litestar.types import ASGIApp
from msgspec import Struct

from headrace.api.call import Call, Pod, header
from headrace.api.formats import reply_format
from headrace.api.replies import Reply, refused
from headrace.api.request_limit import admit
from headrace.api.tokens import Scope, authenticate
from headrace.model.errors import HeadraceError

Method = Literal["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]
Handler = Callable[[Call], Awaitable[ASGIApp]]
H = TypeVar("H", bound=Handler)

PATH_PARAMETER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, kw_only=True)
class Route:
    """`replies` maps each status that is the route's own to its body's type. The handler's docstring describes it."""

    method: Method
    path: str
    handler: Handler
    tag: str
    needs: Scope | Literal["any token", "nothing"]
    is_metered: bool = True
    """Whether it counts against a client's request limit."""
    replies: Mapping[int, object] = field(default_factory=dict)
    query: type[Struct] | None = None
    body: type[Struct] | None = None
    is_body_optional: bool = False
    example: object = None
    """A body that the schema's page offers to send."""
    media_types: tuple[str, ...] = ()
    """For a route that answers in formats of its own."""
    refuse: Callable[[HeadraceError], Reply] | None = None
    """For another API, whose errors have a shape of their own."""
    uses_redis: bool = True

    def bind(self, pod: Pod) -> HTTPRouteHandler:
        handler, needs, tokens = self.handler, self.needs, pod.settings.tokens
        negotiates = not (self.media_types or self.refuse)
        limit = pod.settings.request_limit if self.is_metered else None

        # Litestar's own decoding is passed by: payloads must stay bytes, and errors must name the bad value.
        async def serve(request: Request[Any, Any, Any]) -> ASGIApp:
            call = Call(pod, request.scope, request.receive)
            try:
                if negotiates:
                    call.reply_format = reply_format(header(call.scope, b"accept"))
                if needs != "nothing":
                    call.token = authenticate(tokens, header(call.scope, b"authorization") if tokens else "")
                    if needs != "any token":
                        call.token.require(needs)
                if limit:
                    await admit(call, limit)
                return await handler(call)
            except HeadraceError as error:
                return self.refuse(error) if self.refuse else refused(error, call.reply_format)

        path = PATH_PARAMETER.sub(r"{\1:str}", self.path)
        return HTTPRouteHandler(path, http_method=self.method, status_code=200)(serve)


class Routes:
    """A group of routes under one heading, with the details that they share."""

    def __init__(self, tag: str, **shared: Any) -> None:
        self.members: list[Route] = []
        self._shared = {"tag": tag, **shared}

    def __call__(self, method: Method, path: str, **details: Any) -> Callable[[H], H]:
        """Unless a route says what it needs, looking takes `read` and any change takes `admin`."""
        details = {"needs": "read" if method in ("GET", "HEAD") else "admin", **self._shared, **details}

        def add(handler: H) -> H:
            self.members.append(Route(method=method, path=path, handler=handler, **details))
            return handler

        return add
