import pytest

from headrace.model.errors import NotFound
from tests.support.jobs import (
    LEASE_MS,
    claim,
    claim_one,
    complete,
    enqueue,
    fail,
    ids_of,
    new_job,
    start,
    status_of,
    value_of,
)

NOT_KEPT = {"completed_ms": 0, "dead_ms": 0}


async def test_watching_leaves_an_unfinished_jobs_timers_and_place_alone(store, clock):
    running = await start(store)
    waiting = await store.enqueue([new_job(priority=7), new_job(priority=8), new_job(delay_ms=500)])
    clock.advance(100)

    assert [await store.watch(job.id) for job in (running, *waiting)] == [None] * 4
    assert await store.upkeep() == {"promote": 400, "reclaim": LEASE_MS - 100}
    assert ids_of(await claim(store)) == ids_of(waiting[:2])


async def test_watching_a_finished_job_reads_it(store):
    job = await start(store)
    await complete(store, job, result="5")

    assert await store.watch(job.id) == await store.get(job.id)


@pytest.mark.parametrize("payload", ["small", "x" * 2000], ids=["small", "large"])
async def test_a_watcher_gets_the_result_even_at_retention_zero(store, payload):
    job = await enqueue(store, payload, retention=NOT_KEPT)
    await store.watch(job.id)

    await complete(store, await claim_one(store), result="[42]")

    outcome = await store.watch(job.id)
    assert (outcome.status, value_of(outcome.result), value_of(outcome.payload)) == ("completed", [42], payload)
    assert await status_of(store, job) is None


async def test_a_watcher_gets_the_reason_of_death_after_a_very_short_retention(store, clock):
    job = await enqueue(store, retention={"dead_ms": 1})
    await store.watch(job.id)
    await store.cancel(job.id)
    clock.advance(1)

    assert (await store.watch(job.id)).dead_reason == "cancelled"


async def test_a_watch_lasts_through_a_failed_attempt(store):
    job = await start(store, retention=NOT_KEPT, retry_limit=1)
    await store.watch(job.id)
    await fail(store, job, retry_in_ms=0)
    await store.sweep("promote")

    await fail(store, await claim_one(store))

    assert (await store.watch(job.id)).attempts == 2


async def test_no_outcome_is_kept_for_a_job_that_nobody_watches(store):
    job = await start(store)
    await complete(store, job)

    with pytest.raises(NotFound):
        await store.watch(job.id)


async def test_a_watched_job_that_is_deleted_is_not_found(store):
    job = await enqueue(store)
    await store.watch(job.id)
    await store.delete(job.id)

    with pytest.raises(NotFound):
        await store.watch(job.id)


async def test_a_job_that_was_retried_and_succeeded_is_not_reported_dead(store):
    job = await enqueue(store, retention={"dead_ms": 5000})
    await store.watch(job.id)
    await store.cancel(job.id)
    await store.retry(job.id)
    await complete(store, await claim_one(store))

    with pytest.raises(NotFound):
        await store.watch(job.id)
