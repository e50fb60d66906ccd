"""Routes about queues."""

from msgspec import Struct

from headrace.api.call import Call
from headrace.api.replies import Reply
from headrace.api.routing import Routes

route = Routes("Queues")


class QueueNames(Struct):
    queues: list[str]


@route("GET", "/queues", replies={200: QueueNames})
async def list_queues(call: Call) -> Reply:
    """List the queues that hold a job."""
    return call.reply(QueueNames(await call.store.queues()))
