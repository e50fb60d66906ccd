"""A claim on all queues opens only those with the best fronts, and a front may turn out to have no job to give."""

import asyncio

import pytest

from headrace.model.queues import SettingsPatch
from tests.support.flow import bound, payloads_of, put_budget, slots
from tests.support.jobs import claim, claim_one, enqueue, terms

pytestmark = pytest.mark.anyio


async def test_a_front_that_cannot_pay_gives_way_to_the_next_best_queue(store):
    await put_budget(store, "b", slots(1))
    for queue in "ab":
        await enqueue(store, queue=queue, priority=0, **bound("b"))
    await enqueue(store, "worse", queue="b", priority=2)
    await enqueue(store, "better", queue="c", priority=1)
    await claim_one(store, queues=["a"])

    assert payloads_of(await claim(store, 1)) == ["better"]


async def test_so_does_one_that_another_claim_of_the_call_has_taken(store):
    for queue, priority in (("a", 0), ("a", 2), ("b", 1)):
        await enqueue(store, priority, queue=queue, priority=priority, group="g")

    claims = await asyncio.gather(claim(store, 1, queues=["a"]), claim(store, 1))

    assert [*map(payloads_of, claims)] == [[0], [1]]


@pytest.mark.parametrize("ending", ["expired", "lost"])
async def test_a_claim_that_ends_a_job_does_not_miss_the_next_of_its_sequence(store, clock, client, location, ending):
    first = await enqueue(store, queue="a", group="g", sequence="s", expires_in_ms=5)
    await enqueue(store, "next", queue="b", group="g", sequence="s")
    clock.advance(5)
    if ending == "lost":
        client.unlink(f"{location.prefix}job:{first.id}")

    deliveries, more = await store.claim(terms(store, queues=["a", "b"]))

    assert deliveries or more


async def test_a_slot_that_an_expired_job_has_used_up_is_not_lost_to_the_other_claims_of_the_call(store, clock):
    await store.queues.configure(["q"], SettingsPatch(concurrency=1))
    await enqueue(store, lane="webhook", expires_in_ms=5)
    await enqueue(store)
    clock.advance(5)

    claims = [terms(store, 1, lane=lane) for lane in ("webhook", "pull")]
    _, (deliveries, more) = await asyncio.gather(*map(store.claim, claims))

    assert deliveries or more
