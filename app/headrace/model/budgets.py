"""Budgets: pools of tokens that jobs must pay in order to start.

A value of the right type that breaks a rule is Unprocessable, as Zizq's clients expect. So the types here are plain,
and the functions check them.
"""

from typing import Annotated, Literal, get_args

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import replace

from headrace.model.errors import InvalidInput, Unprocessable, about, quote, suggest, unprocessable
from headrace.model.limits import Limits
from headrace.model.naming import check_key, check_name
from headrace.model.times import LATEST_TIME

# As in lua/lib/budgets/.
MAX_BUDGETS, MAX_BINDINGS = 8192, 32
MAX_TOKENS = 1_000_000

StrategyType = Literal["while_in_flight", "time_based", "sliding_window"]

Tokens = Annotated[int, Meta(extra_json_schema={"minimum": 1, "maximum": MAX_TOKENS})]
_TypeName = Annotated[str, Meta(extra_json_schema={"enum": list(get_args(StrategyType))})]


class Strategy(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """How tokens come back.

    while_in_flight: when the job's attempt ends. time_based: `allocation` of them per duration_ms, steadily, up to
    `burst` if that is set. sliding_window: duration_ms after they were spent.
    """

    type: _TypeName
    duration_ms: int | None = None
    burst: Tokens | None = None


class Policy(Struct, frozen=True, forbid_unknown_fields=True):
    allocation: Tokens
    strategy: Strategy

    @property
    def capacity(self) -> int:
        return self.strategy.burst or self.allocation


class StrategyPatch(Struct, forbid_unknown_fields=True):
    type: _TypeName | None = None
    duration_ms: int | None = None
    burst: Annotated[Tokens | UnsetType | None, Meta(description="Null removes it.")] = UNSET


class PolicyPatch(Struct, forbid_unknown_fields=True):
    """What is left out stays as it is."""

    allocation: Tokens | None = None
    strategy: StrategyPatch | None = None


class Binding(Struct, frozen=True, omit_defaults=True):
    """What a job pays to a budget at each start."""

    key: str
    cost: int
    bucket: str | None = None


class NewBinding(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    key: str
    cost: Annotated[Tokens, Meta(description="Default: 1.")] | None = None
    bucket: Annotated[str, Meta(description="Each distinct one has a pool of its own, such as a tenant's.")] | None = (
        None
    )
    create_with: Annotated[Policy, Meta(description="Creates the budget, if it is missing.")] | None = None


class Rebinding(Struct, frozen=True):
    """A change to jobs' bindings, which are checked. See lua/lib/budgets/rebinding.lua."""

    mode: Literal["add", "put", "cost", "remove", "replace"]
    budgets: list[NewBinding]


class _Pool(Struct, kw_only=True, omit_defaults=True):
    allocation: int
    strategy: Strategy
    available: Annotated[int, Meta(description="Tokens that a job could spend now.")]
    held: Annotated[int, Meta(description="Jobs that it keeps waiting.")]
    paused_until: int | None = None

    @property
    def policy(self) -> Policy:
        return Policy(self.allocation, self.strategy)


class Budget(_Pool, kw_only=True):
    """`available` is for jobs without a bucket, and `held` counts those of every bucket too."""

    key: str
    created_at: int
    updated_at: int


class Bucket(_Pool, kw_only=True):
    """One pool of a budget, under the budget's policy unless it has its own."""

    bucket: str
    has_own_policy: bool


def pool_in_words(key: str, bucket: str | None) -> str:
    budget = f"the budget {quote(key)}"
    return budget if bucket is None else f"the bucket {quote(bucket)} of {budget}"


def _check_range(field: str, value: int | None, highest: int = MAX_TOKENS) -> None:
    if value is not None and not 1 <= value <= highest:
        raise Unprocessable(f"{field}: expected a number from 1 to {highest:,}, got {quote(value)}")


def check_policy(policy: Policy) -> Policy:
    kind, duration_ms, burst = msgspec.structs.astuple(policy.strategy)
    _check_range("allocation", policy.allocation)
    if kind not in get_args(StrategyType):
        raise Unprocessable(f"strategy.type: there is no strategy {quote(kind)}{suggest(kind, get_args(StrategyType))}")
    if kind == "while_in_flight" and duration_ms is not None:
        raise Unprocessable("strategy.duration_ms: while_in_flight has none; remove it, or use sliding_window")
    if kind != "while_in_flight" and duration_ms is None:
        raise Unprocessable(f"strategy.duration_ms: is required for {kind}")
    if kind != "time_based" and burst is not None:
        raise Unprocessable(f"strategy.burst: {kind} has none; remove it, or use time_based")
    _check_range("strategy.duration_ms", duration_ms, LATEST_TIME)
    _check_range("strategy.burst", burst)
    return policy


def patched(policy: Policy, patch: PolicyPatch) -> Policy:
    """A new strategy drops the stored fields that it has no use for."""
    old, given = policy.strategy, patch.strategy or StrategyPatch()
    kind = old.type if given.type is None else given.type
    kept_duration_ms = None if kind == "while_in_flight" else old.duration_ms
    kept_burst = old.burst if kind == "time_based" else None
    strategy = Strategy(
        kind,
        kept_duration_ms if given.duration_ms is None else given.duration_ms,
        kept_burst if given.burst is UNSET else given.burst,
    )
    return check_policy(Policy(policy.allocation if patch.allocation is None else patch.allocation, strategy))


def check_pool(key: str, bucket: str | None, limits: Limits) -> None:
    with unprocessable():
        check_name("key", key, limits)
        if bucket is not None:
            check_key("bucket", bucket, limits)


def check_binding(binding: NewBinding, limits: Limits) -> NewBinding:
    """Fills in the cost."""
    check_pool(binding.key, binding.bucket, limits)
    _check_range("cost", binding.cost)
    if binding.create_with:
        with about("create_with"):
            check_policy(binding.create_with)
    return binding if binding.cost else replace(binding, cost=1)


def check_bindings(bindings: list[NewBinding], limits: Limits) -> list[NewBinding]:
    if len(bindings) > MAX_BINDINGS:
        raise Unprocessable(f"budgets: {len(bindings):,} is past the limit of {MAX_BINDINGS} for one job; name fewer")
    checked: dict[str, NewBinding] = {}
    try:
        for binding in bindings:
            if binding.key in checked:
                raise Unprocessable(f"key: {quote(binding.key)} is given twice; give it once, with the whole cost")
            checked[binding.key] = check_binding(binding, limits)
    except InvalidInput as error:
        raise Unprocessable(f"budgets[{len(checked)}]: {error}") from None
    return list(checked.values())
