"""Routes about budgets and their buckets."""

from typing import Annotated

from msgspec import Meta, Struct

from headrace.api.http.call import Call
from headrace.api.http.query import refuse_parameters
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.model.budgets import Bucket, Budget, Policy, PolicyPatch
from headrace.model.filter_query import FilterQuery
from headrace.model.times import Millis
from headrace.model.units import watch_duration

route = Routes("Budgets")

_POLICY = {"allocation": 10, "strategy": {"type": "sliding_window", "duration_ms": 1000}}


class BudgetList(Struct):
    budgets: list[Budget]


class BucketList(Struct):
    buckets: list[Bucket]


class BudgetPause(Struct, forbid_unknown_fields=True):
    for_ms: Annotated[Millis, Meta(description="From now. 0 ends the pause.")]
    bucket: Annotated[str, Meta(description="Default: the whole budget, with all of its buckets.")] | None = None


def _whole_budget(call: Call, way_out: str = "one bucket is /budgets/{key}/buckets/{bucket}") -> str:
    query, reason = call.scope["query_string"], "this changes the whole budget"
    refuse_parameters(query, ("bucket",), f"{reason}; {way_out}")
    refuse_parameters(query, FilterQuery.__struct_encode_fields__, f"{reason}; /jobs/budgets/{{key}} takes a filter")
    return call.segment("key")


@route("GET", "/budgets", replies={200: BudgetList})
async def list_budgets(call: Call) -> Reply:
    """List the budgets, in order of key."""
    return call.reply(BudgetList(await call.store.budgets.all()))


@route("GET", "/budgets/{key}", replies={200: Budget, 422: Error})
async def get_budget(call: Call) -> Reply:
    """Read a budget's policy, with the tokens that it has and the jobs that it holds."""
    return call.reply(await call.store.budgets.get(call.segment("key")))


@route("POST", "/budgets/{key}", body=Policy, example=_POLICY, replies={201: Budget, 409: Error, 422: Error})
async def create_budget(call: Call) -> Reply:
    """Create a budget.

    One that exists is left as it is, and the reply is 409.
    """
    return call.reply(await call.store.budgets.put(_whole_budget(call), await call.body(Policy), "create"), 201)


@route("PUT", "/budgets/{key}", body=Policy, example=_POLICY, replies={200: Budget, 409: Error, 422: Error})
async def put_budget(call: Call) -> Reply:
    """Create a budget, or replace its policy.

    Its capacity must cover the cost of every unfinished job and cron entry that is bound to it.
    """
    return call.reply(await call.store.budgets.put(_whole_budget(call), await call.body(Policy)))


@route("PATCH", "/budgets/{key}", body=PolicyPatch, example={"allocation": 20}, replies={200: Budget, 422: Error})
async def patch_budget(call: Call) -> Reply:
    """Change part of a budget's policy."""
    return call.reply(await call.store.budgets.patch(_whole_budget(call), await call.body(PolicyPatch)))


@route("DELETE", "/budgets/{key}", replies={204: None, 400: Error, 409: Error, 422: Error})
async def delete_budget(call: Call) -> Reply:
    """Delete a budget that no unfinished job or cron entry names."""
    await call.store.budgets.delete(_whole_budget(call))
    return Reply(204)


@route(
    "POST",
    "/budgets/{key}/pause",
    needs="work",
    body=BudgetPause,
    example={"for_ms": 30_000},
    replies={200: Budget | Bucket, 422: Error},
)
async def pause_budget(call: Call) -> Reply:
    """Have no job start from a budget, or from one of its buckets, for a while.

    This is a consumer's answer to a 429. The reply is what was paused.
    """
    key, pause = _whole_budget(call, "a bucket goes in the body"), await call.body(BudgetPause)
    watch_duration("for_ms", pause.for_ms)
    return call.reply(await call.store.budgets.pause(key, pause.for_ms, pause.bucket))


@route("GET", "/budgets/{key}/buckets", replies={200: BucketList, 422: Error})
async def list_buckets(call: Call) -> Reply:
    """List the 100 buckets that hold the most jobs."""
    return call.reply(BucketList(await call.store.budgets.busiest(call.segment("key"))))


@route("GET", "/budgets/{key}/buckets/{bucket}", replies={200: Bucket, 422: Error})
async def get_bucket(call: Call) -> Reply:
    """Read a bucket.

    Buckets need no creating, so one that is not in use is simply full.
    """
    return call.reply(await call.store.budgets.bucket(call.segment("key"), call.segment("bucket")))


@route("PUT", "/budgets/{key}/buckets/{bucket}", body=Policy, example=_POLICY, replies={200: Bucket, 422: Error})
async def put_bucket(call: Call) -> Reply:
    """Give a bucket a policy of its own."""
    policy = await call.body(Policy)
    return call.reply(await call.store.budgets.set_bucket(call.segment("key"), call.segment("bucket"), policy))


@route("DELETE", "/budgets/{key}/buckets/{bucket}", replies={204: None, 422: Error})
async def clear_bucket_policy(call: Call) -> Reply:
    """Have a bucket follow its budget's policy again. Its jobs stay."""
    await call.store.budgets.set_bucket(call.segment("key"), call.segment("bucket"), None)
    return Reply(204)
