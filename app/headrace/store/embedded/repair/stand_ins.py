"""Keeps a job or a cron entry whose budget a hole in the log has taken away, or has left too small."""

from msgspec.structs import replace

from headrace.model.budgets import Policy, Strategy
from headrace.model.errors import Unprocessable
from headrace.model.refusals import FlowRefusal
from headrace.store.budgets import Budgets


def _raised(policy: Policy, capacity: int) -> Policy:
    """Where the strategy allows it, the rate stays."""
    if policy.strategy.type == "time_based":
        return replace(policy, strategy=replace(policy.strategy, burst=capacity))
    return replace(policy, allocation=capacity)


async def make_payable(budgets: Budgets, refusal: FlowRefusal) -> bool:
    """Gives the budget the least that covers the refused cost. Returns False if it cannot."""
    key, bucket, cost = refusal.key, refusal.bucket, refusal.cost or 1
    if refusal.reason == "no_budget":
        try:
            await budgets.put(key, Policy(cost, Strategy("while_in_flight")))
        except Unprocessable:
            return False
    elif refusal.reason != "too_costly":
        return False
    elif bucket and (pool := await budgets.bucket(key, bucket)).has_own_policy:
        await budgets.set_bucket(key, bucket, _raised(pool.policy, cost))
    else:
        await budgets.put(key, _raised((await budgets.get(key)).policy, cost))
    return True
