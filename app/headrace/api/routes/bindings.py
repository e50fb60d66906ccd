"""Routes that change which budgets waiting jobs are bound to: one job, or all that pass a filter."""

from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict

from headrace.api.http.call import Call
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.api.routes.search import while_wanted
from headrace.model.budgets import NewBinding, Policy, Rebinding, Tokens, check_binding, check_bindings
from headrace.model.filter_query import FilterQuery
from headrace.model.jobs import Job

route = Routes("Bindings")

_COST = {"cost": 1}
_JOB = {200: Job, 409: Error, 422: Error}
_CLEAR = Rebinding("replace", [])


class BindingInput(Struct, forbid_unknown_fields=True):
    """A binding, less the key that the path gives."""

    cost: Annotated[Tokens, Meta(description="Default: 1.")] | None = None
    bucket: str | None = None
    create_with: Annotated[Policy, Meta(description="Creates the budget, if it is missing.")] | None = None


class CostInput(Struct, forbid_unknown_fields=True):
    cost: Tokens


class BindingsInput(Struct, forbid_unknown_fields=True):
    budgets: list[NewBinding]


class Rebound(Struct):
    """`blocked` lists the jobs that would have changed, but are in flight or could never have paid."""

    changed: int
    blocked: list[str]


_REBOUND = {200: Rebound, 409: Error, 422: Error}


async def _read_change(call: Call, mode: Literal["add", "put", "cost", "remove"]) -> Rebinding:
    given = BindingInput()
    if mode == "cost":
        given.cost = (await call.body(CostInput)).cost
    elif mode != "remove":
        given = await call.body(BindingInput, optional=True)
    return Rebinding(mode, [check_binding(NewBinding(call.segment("key"), **asdict(given)), call.limits)])


async def _change_one(call: Call, change: Rebinding) -> Reply:
    return call.reply(await call.store.rebind(call.segment("id"), change))


async def _change_matching(call: Call, change: Rebinding) -> Reply:
    wanted = call.query(FilterQuery).to_strict_filter()
    return call.reply(Rebound(*await while_wanted(call, call.pod.search.rebind(wanted, change))))


@route("POST", "/jobs/{id}/budgets/{key}", body=BindingInput, example=_COST, is_body_optional=True, replies=_JOB)
async def add_binding(call: Call) -> Reply:
    """Bind a waiting job to a budget that it is not bound to yet."""
    return await _change_one(call, await _read_change(call, "add"))


@route("PUT", "/jobs/{id}/budgets/{key}", body=BindingInput, example=_COST, is_body_optional=True, replies=_JOB)
async def put_binding(call: Call) -> Reply:
    """Bind a waiting job to a budget, or replace that binding whole."""
    return await _change_one(call, await _read_change(call, "put"))


@route("PATCH", "/jobs/{id}/budgets/{key}", body=CostInput, example=_COST, replies=_JOB)
async def set_cost(call: Call) -> Reply:
    """Change what a waiting job pays to one of its budgets. Its bucket stays."""
    return await _change_one(call, await _read_change(call, "cost"))


@route("DELETE", "/jobs/{id}/budgets/{key}", replies=_JOB)
async def remove_binding(call: Call) -> Reply:
    """Unbind a waiting job from a budget, if it is bound to it."""
    return await _change_one(call, await _read_change(call, "remove"))


@route("PUT", "/jobs/{id}/budgets", body=BindingsInput, example={"budgets": [{"key": "crm"}]}, replies=_JOB)
async def replace_bindings(call: Call) -> Reply:
    """Make these a waiting job's only bindings."""
    given = await call.body(BindingsInput, layout='send one object, {"budgets": [...]}')
    return await _change_one(call, Rebinding("replace", check_bindings(given.budgets, call.limits)))


@route("DELETE", "/jobs/{id}/budgets", replies={**_JOB, 400: Error})
async def clear_bindings(call: Call) -> Reply:
    """Unbind a waiting job from all of its budgets."""
    call.refuse_query()
    return await _change_one(call, _CLEAR)


@route(
    "POST",
    "/jobs/budgets/{key}",
    query=FilterQuery,
    body=BindingInput,
    example=_COST,
    is_body_optional=True,
    replies=_REBOUND,
)
async def add_binding_by_filter(call: Call) -> Reply:
    """Bind every matching job that waits to a budget, unless it is bound to it already."""
    return await _change_matching(call, await _read_change(call, "add"))


@route(
    "PUT",
    "/jobs/budgets/{key}",
    query=FilterQuery,
    body=BindingInput,
    example=_COST,
    is_body_optional=True,
    replies=_REBOUND,
)
async def put_binding_by_filter(call: Call) -> Reply:
    """Bind every matching job that waits to a budget, or replace that binding whole."""
    return await _change_matching(call, await _read_change(call, "put"))


@route("PATCH", "/jobs/budgets/{key}", query=FilterQuery, body=CostInput, example=_COST, replies=_REBOUND)
async def set_cost_by_filter(call: Call) -> Reply:
    """Change the cost for every matching job that waits and is bound to this budget."""
    return await _change_matching(call, await _read_change(call, "cost"))


@route("DELETE", "/jobs/budgets/{key}", query=FilterQuery, replies=_REBOUND)
async def remove_binding_by_filter(call: Call) -> Reply:
    """Unbind every matching job that waits from a budget."""
    await call.refuse_body()
    return await _change_matching(call, await _read_change(call, "remove"))


@route("DELETE", "/jobs/budgets", query=FilterQuery, replies=_REBOUND)
async def clear_bindings_by_filter(call: Call) -> Reply:
    """Unbind every matching job that waits from all of its budgets."""
    await call.refuse_body()
    return await _change_matching(call, _CLEAR)
