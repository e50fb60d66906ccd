"""Corners of a pool's bookkeeping."""

import pytest

from headrace.model.budgets import Rebinding
from headrace.model.reports import Release
from tests.support.flow import bound, enqueue_each, payloads_of, put_budget, run_in_order, slots, steady, window
from tests.support.jobs import HOUR_MS, claim, claim_all, claim_one, complete, enqueue, new_job

pytestmark = pytest.mark.anyio


async def test_a_lost_job_leaves_its_line_when_an_urgent_one_passes_it(store, client, location):
    await put_budget(store, "b", slots(1))
    lost = await enqueue(store, **bound("b"))
    client.unlink(f"{location.prefix}job:{lost.id}")

    await enqueue(store, "urgent", priority=0, **bound("b"))

    assert client.zscore(f"{location.prefix}line:pull:q,2:b,,", lost.id) is None
    assert await run_in_order(store) == ["urgent"]


async def test_a_review_ends_although_costly_jobs_wait_in_many_queues(store):
    await put_budget(store, "b", slots(2))
    await enqueue(store, **bound("b"))
    await claim_one(store)

    await store.enqueue([new_job(queue=f"q{number}", **bound("b", cost=2)) for number in range(300)])

    await store.sweep("review")
    assert "review" not in await store.upkeep()


async def test_a_job_that_was_let_go_of_and_then_unbound_keeps_no_mark(store, client, location):
    await put_budget(store, "b", slots(1))
    _, job = await enqueue_each(store, range(2), **bound("b"))
    await complete(store, await claim_one(store))

    await store.rebind(job.id, Rebinding("replace", []))

    assert payloads_of(await claim(store)) == [1]
    assert b"freed_at" not in client.get(f"{location.prefix}job:{job.id}")


@pytest.mark.parametrize("policy", [steady, window])
@pytest.mark.parametrize("is_swept", [True, False])
async def test_a_bucket_that_has_filled_up_is_full_under_a_new_policy(store, clock, policy, is_swept):
    await put_budget(store, "b", policy(1, 1000))
    await enqueue(store, **bound("b", bucket="x"))
    await run_in_order(store)
    clock.advance(2000)
    if is_swept:
        await store.sweep("review")

    await put_budget(store, "b", policy(5, HOUR_MS))

    assert (await store.budgets.bucket("b", "x")).available == 5


async def test_a_start_from_before_a_window_refunds_no_other_jobs_tokens(store, clock):
    await put_budget(store, "b", slots(1))
    await enqueue_each(store, range(2), **bound("b"))
    early = await claim_one(store)
    await put_budget(store, "b", window(1, 1000))
    clock.advance(500)
    await claim_one(store)

    await store.release([Release(early.id, early.lease, undelivered=True)])

    assert await claim(store) == []


async def test_time_before_a_change_counts_at_the_old_rate_in_every_slice_of_buckets(store, clock):
    buckets = [str(number) for number in range(600)]
    await put_budget(store, "b", steady(10, 10_000))
    await store.enqueue([new_job(**bound("b", 10, bucket)) for bucket in buckets])
    await claim_all(store)
    clock.advance(2000)

    await put_budget(store, "b", steady(100, 10_000))

    clock.advance(500)
    assert {(await store.budgets.bucket("b", bucket)).available for bucket in buckets} == {2 + 5}


async def test_a_costly_job_in_one_queue_does_not_put_off_a_cheaper_one_in_another(store, clock):
    await put_budget(store, "b", steady(1, 1000, burst=3))
    await enqueue(store, **bound("b", cost=3))
    await claim_one(store)
    clock.advance(1000)
    await enqueue(store, "cheaper", queue="one", **bound("b", cost=2))
    await enqueue(store, "costly", queue="two", **bound("b", cost=3))

    clock.advance(1000)
    await store.sweep("review")

    assert payloads_of(await claim(store)) == ["cheaper"]


@pytest.mark.parametrize("cheap_jobs", [1, 2])
async def test_a_costly_job_that_can_pay_again_goes_before_the_cheap_ones_on_offer(store, cheap_jobs):
    await put_budget(store, "b", slots(3))
    await enqueue(store, **bound("b"))
    running = await claim_one(store)
    await enqueue_each(store, ["cheap"] * cheap_jobs, group="g", **bound("b"))
    await enqueue(store, "costly", priority=0, **bound("b", cost=3))

    await complete(store, running)

    assert payloads_of(await claim(store)) == ["costly"]
