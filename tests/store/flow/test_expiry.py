import pytest

from headrace.engine.search import Search
from headrace.model.filters import JobFilter
from tests.support.flow import enqueue_each, payloads_of
from tests.support.jobs import claim, claim_one, complete, enqueue, fail, status_of, sweep_all

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("options", [{}, {"group": "g"}, {"delay_ms": 50}])
async def test_a_job_that_is_still_waiting_dies_without_a_consumer(store, clock, options):
    job = await enqueue(store, expires_in_ms=10, **options)
    assert (job.expires_at, (await store.upkeep())["expire_waiting"]) == (clock.now + 10, 10)

    clock.advance(10)
    await store.sweep("expire_waiting")

    assert (await store.get(job.id)).dead_reason == "expired"


@pytest.mark.parametrize("options", [{}, {"group": "g"}])
async def test_a_claim_that_comes_before_upkeep_starts_nothing_late(store, clock, options):
    late = await enqueue(store, "late", expires_in_ms=10, **options)
    await enqueue(store, "timely", expires_in_ms=11, **options)
    clock.advance(10)

    assert (payloads_of(await claim(store)), await status_of(store, late)) == (["timely"], "dead")


async def test_a_running_job_goes_on_but_is_not_tried_again(store, clock):
    await enqueue_each(store, range(2), expires_in_ms=10)
    succeeding, failing = await claim(store)
    clock.advance(10)
    assert await store.sweep("expire_waiting") == 0

    await complete(store, succeeding)
    assert (await fail(store, failing)).dead_reason == "expired"


async def test_a_retry_from_the_dead_ends_expiry_but_must_be_asked_for(store, clock):
    job, search = await enqueue(store, expires_at=clock.now - 1), Search(store)
    assert (job.status, job.dead_reason) == ("dead", "expired")

    assert await search.retry(JobFilter()) == 0
    assert await search.retry(JobFilter(dead_reasons=["expired"])) == 1
    assert (await claim_one(store)).expires_at is None


async def test_an_expired_backlog_of_one_sequence_dies_in_slices(store, clock):
    await enqueue(store, sequence="s")
    await enqueue_each(store, range(1000), sequence="s", expires_in_ms=10)
    await enqueue(store, "last", sequence="s")
    running = await claim_one(store)
    clock.advance(10)

    await complete(store, running)

    assert (await store.queues.describe(["q"]))[0].counts.dead <= 250
    await sweep_all(store, "review")
    assert payloads_of(await claim(store)) == ["last"]
