"""Short ways to use flow control through the store."""

import msgspec

from headrace.model.budgets import Policy
from tests.support.jobs import claim, complete, new_job, value_of


def slots(allocation):
    return {"allocation": allocation, "strategy": {"type": "while_in_flight"}}


def steady(allocation, duration_ms, **burst):
    return {"allocation": allocation, "strategy": {"type": "time_based", "duration_ms": duration_ms, **burst}}


def window(allocation, duration_ms):
    return {"allocation": allocation, "strategy": {"type": "sliding_window", "duration_ms": duration_ms}}


def as_policy(policy):
    return msgspec.convert(policy, Policy)


async def put_budget(store, key, policy):
    return await store.budgets.put(key, as_policy(policy))


def bound(key, cost=1, bucket=None):
    """As the options of a job with one budget."""
    return {"budgets": [{"key": key, "cost": cost, "bucket": bucket}]}


def appended(key="k", limit=100, **more):
    """A `batch` for payloads that are lists."""
    when, fold = f"(($existing | .) + ($new | .)) | length <= {limit}", "$existing | . += ($new | .)"
    return {"key": key, "when": when, "fold": fold, **more}


async def enqueue_each(store, payloads, **options):
    return await store.enqueue([new_job(payload, **options) for payload in payloads])


def payloads_of(jobs):
    return [value_of(job.payload) for job in jobs]


async def run_in_order(store, limit=1, **terms):
    """Claim and complete until nothing can start. Returns the payloads."""
    order = []
    while deliveries := await claim(store, limit, **terms):
        order += payloads_of(deliveries)
        for delivery in deliveries:
            await complete(store, delivery)
    return order


async def holds_of(store, jobs):
    return [(await store.get(job.id)).held_by for job in jobs]
