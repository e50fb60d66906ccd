"""Routes about the server itself."""

from typing import Literal

from msgspec import Struct

from headrace.api.call import Call
from headrace.api.replies import Reply
from headrace.api.routing import Routes
from headrace.model.version import VERSION

route = Routes("Server")


class Health(Struct):
    status: Literal["ok"]


class Version(Struct):
    version: str


@route("GET", "/health", replies={200: Health}, uses_redis=False)
async def health(call: Call) -> Reply:
    """Liveness. It does not ask Redis, so an outage there restarts no pod."""
    return call.reply(Health("ok"))


@route("GET", "/ready", replies={200: Health})
async def ready(call: Call) -> Reply:
    """Readiness: Redis answers, and the server is not stopping."""
    call.pod.lingering.check_running()
    await call.store.ping()
    return call.reply(Health("ok"))


@route("GET", "/version", replies={200: Version}, uses_redis=False)
async def version(call: Call) -> Reply:
    """Headrace's version."""
    return call.reply(Version(VERSION))
