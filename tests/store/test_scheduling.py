import pytest

from headrace.model.times import LATEST_TIME
from tests.support.clock import Clock
from tests.support.jobs import HOUR_MS, KEPT, LEASE_MS, claim, claim_one, complete, enqueue, ids_of, new_job, start
from tests.support.waiting import until


@pytest.mark.parametrize("is_relative", [True, False])
async def test_a_job_is_promoted_at_its_time_and_not_before(store, clock, is_relative):
    due_at = clock.now + 5000
    job = await enqueue(store, **({"delay_ms": 5000} if is_relative else {"ready_at": due_at}))
    assert (job.status, job.ready_at) == ("scheduled", due_at)

    clock.advance(4999)
    assert await store.sweep("promote") == 0
    assert await claim(store) == []

    clock.advance(1)
    assert await store.sweep("promote") == 1
    delivery = await claim_one(store)
    assert (delivery.id, delivery.ready_at, delivery.created_at) == (job.id, due_at, job.created_at)


async def test_a_time_that_has_come_is_ready_at_once_and_kept_as_sent(store, clock):
    jobs = await store.enqueue([new_job(ready_at=1234), new_job(ready_at=clock.now), new_job(delay_ms=0)])

    assert [(job.status, job.ready_at) for job in jobs] == [("ready", at) for at in (1234, clock.now, clock.now)]


async def test_the_longest_delay_ends_at_the_latest_time(store, clock):
    job = await enqueue(store, delay_ms=LATEST_TIME)

    assert (await store.get(job.id)).ready_at == LATEST_TIME
    assert await store.upkeep() == {"promote": LATEST_TIME - clock.now}


async def test_a_promoted_job_goes_before_newer_jobs_of_its_priority(store, clock):
    older, newer, urgent = await store.enqueue([new_job(delay_ms=10), new_job(), new_job(priority=1)])
    clock.advance(10)
    await store.sweep("promote")

    assert ids_of(await claim(store)) == [urgent.id, older.id, newer.id]


async def test_upkeep_says_how_soon_each_sweep_has_work(store, clock):
    assert await store.upkeep() == {}
    await complete(store, await start(store, retention=KEPT))
    await start(store)
    await store.enqueue([new_job(delay_ms=900), new_job(delay_ms=300)])
    assert await store.upkeep() == {"promote": 300, "reclaim": LEASE_MS, "expire": HOUR_MS}

    clock.advance(400)
    assert await store.upkeep() == {"promote": 0, "reclaim": LEASE_MS - 400, "expire": HOUR_MS - 400}


async def test_idle_upkeep_writes_nothing(store, client):
    await enqueue(store, delay_ms=HOUR_MS)
    changes = client.info("persistence")["rdb_changes_since_last_save"]

    await store.upkeep(interrupted=True)
    for sweep in ("promote", "reclaim", "expire"):
        await store.sweep(sweep)
    await claim(store)

    assert client.info("persistence")["rdb_changes_since_last_save"] == changes


async def test_the_scripts_as_shipped_follow_the_time_of_redis(open_store, client, location):
    store, clock = open_store(), Clock(client, location)
    before = clock.now
    job = await enqueue(store, delay_ms=50)
    assert before <= job.created_at == job.ready_at - 50 <= clock.now

    await until(lambda: store.sweep("promote"))

    assert (await claim_one(store)).dequeued_at >= job.ready_at
