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
from headrace.api.replies import refused
from headrace.model.errors import HeadraceError

Method = Literal["GET", "POST", "PUT", "PATCH", "DELETE"]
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
    replies: Mapping[int, object]
    query: type[Struct] | None = None
    body: type[Struct] | None = None
    is_body_optional: bool = False
    example: object = None
    """A body that the schema's page offers to send."""
    media_types: tuple[str, ...] = ()
    """For a route that answers in formats of its own."""
    uses_redis: bool = True

    def bind(self, pod: Pod) -> HTTPRouteHandler:
        handler, negotiates = self.handler, not self.media_types

        # Litestar's own decoding is passed by: payloads must stay bytes, and errors must name the bad value.
        async def serve(request: Request[Any, Any, Any]) -> ASGIApp:
            call = Call(pod, request.scope, request.receive)
            try:
                if negotiates:
                    call.reply_format = reply_format(header(call.scope, b"accept"))
                return await handler(call)
            except HeadraceError as error:
                return refused(error, call.reply_format)

        path = PATH_PARAMETER.sub(r"{\1:str}", self.path)
        return HTTPRouteHandler(path, http_method=self.method, status_code=200)(serve)


@dataclass
class Routes:
    """A group of routes under one heading of the schema."""

    tag: str
    members: list[Route] = field(default_factory=list)

    def __call__(self, method: Method, path: str, **details: Any) -> Callable[[H], H]:
        def add(handler: H) -> H:
            self.members.append(Route(method=method, path=path, handler=handler, tag=self.tag, **details))
            return handler

        return add
