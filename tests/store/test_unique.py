import asyncio

import msgspec
import pytest

from headrace.model.reports import Release
from tests.support.audit import audit
from tests.support.jobs import (
    HOUR_MS,
    KEPT,
    LEASE_MS,
    claim,
    claim_one,
    complete,
    enqueue,
    fail,
    ids_of,
    new_job,
    start,
    value_of,
)

SCOPES = ["queued", "active", "exists"]


async def is_taken(store):
    probe = await enqueue(store, queue="probe", unique_key="k")
    if not probe.duplicate:
        await store.delete(probe.id)
    return probe.duplicate


async def test_a_duplicate_gets_the_holder_unchanged_whatever_its_queue(store, client, location):
    holder = await enqueue(store, "first", unique_key="k", priority=1)

    duplicate = await enqueue(store, "second", queue="other", type="other", unique_key="k", unique_while="exists")

    assert duplicate == msgspec.structs.replace(holder, duplicate=True)
    assert duplicate.unique_while == "queued"
    assert [job["payload"] for job in audit(client, location).values()] == ["first"]


async def test_a_key_repeated_in_a_bulk_makes_one_job(store):
    jobs = await store.enqueue([new_job(unique_key=key, priority=n) for n, key in enumerate("abab")])

    assert [(job.duplicate, job.priority) for job in jobs] == [(False, 0), (False, 1), (True, 0), (True, 1)]
    assert ids_of(jobs[2:]) == ids_of(jobs[:2])


async def test_racing_stores_make_one_job(store, open_store):
    stores = [store, open_store(), open_store()]

    jobs = await asyncio.gather(*(enqueue(racer, unique_key="k") for racer in stores * 20))

    assert len(set(ids_of(jobs))) == sum(not job.duplicate for job in jobs) == 1


async def test_key_spaces_do_not_collide(store):
    jobs = await store.enqueue([new_job(unique_key="k"), new_job(unique_key="k", unique_space="relay")])

    assert [job.duplicate for job in jobs] == [False, False]


@pytest.mark.parametrize("scope", SCOPES)
async def test_the_holders_scope_says_whether_it_keeps_the_key_in_flight(store, clock, scope):
    await enqueue(store, unique_key="k", unique_while=scope, delay_ms=1)
    assert await is_taken(store)

    clock.advance(1)
    await store.sweep("promote")
    assert await is_taken(store)

    await claim_one(store)
    assert await is_taken(store) == (scope != "queued")


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("retention_ms", [0, HOUR_MS])
@pytest.mark.parametrize("ending", ["success", "failure", "kill", "cancel", "stall", "timeout", "delete"])
async def test_a_job_that_has_ended_keeps_its_key_only_while_it_exists(store, clock, scope, retention_ms, ending):
    job = await start(
        store,
        unique_key="k",
        unique_while=scope,
        retry_limit=0,
        stall_limit=0,
        timeout_ms=5 if ending == "timeout" else None,
        retention={"completed_ms": retention_ms, "dead_ms": retention_ms},
    )
    if ending == "success":
        await complete(store, job)
    elif ending in ("failure", "kill"):
        await fail(store, job, kill=ending == "kill")
    elif ending in ("stall", "timeout"):
        clock.advance(LEASE_MS)
        await store.sweep("reclaim")
    else:
        await getattr(store, ending)(job.id)

    assert await is_taken(store) == (scope == "exists" and retention_ms > 0 and ending != "delete")
    clock.advance(retention_ms)
    await store.sweep("expire")
    assert not await is_taken(store)


@pytest.mark.parametrize("scope", SCOPES)
async def test_cancelling_a_waiting_job_frees_the_key_as_its_scope_says(store, scope):
    await store.cancel((await enqueue(store, unique_key="k", unique_while=scope)).id)

    assert await is_taken(store) == (scope == "exists")


@pytest.mark.parametrize("way_back", ["failure", "release", "stall"])
@pytest.mark.parametrize("has_rival", [False, True])
async def test_a_returning_job_regains_its_key_only_if_it_is_free(store, clock, way_back, has_rival):
    job = await start(store, unique_key="k")
    holder = await enqueue(store, unique_key="k") if has_rival else job

    if way_back == "failure":
        await fail(store, job)
    elif way_back == "release":
        await store.release([Release(job.id, job.lease)])
    else:
        clock.advance(LEASE_MS)
        await store.sweep("reclaim")

    assert (await enqueue(store, unique_key="k")).id == holder.id


async def test_a_job_does_not_free_a_key_that_another_holds(store):
    job = await start(store, unique_key="k")
    rival = await enqueue(store, unique_key="k")
    await fail(store, job)

    await store.delete(job.id)

    assert (await enqueue(store, unique_key="k")).id == rival.id


async def test_a_key_is_free_from_the_purge_time_and_the_late_sweep_spares_its_new_holder(store, clock):
    await complete(store, await start(store, unique_key="k", unique_while="exists", retention=KEPT))
    clock.advance(HOUR_MS)

    successor = await enqueue(store, unique_key="k")

    assert not successor.duplicate
    assert await store.sweep("expire") == 1
    assert await is_taken(store)


async def test_of_two_jobs_that_return_in_one_call_the_first_gets_the_key(store):
    jobs = [await start(store, unique_key="k") for _ in range(2)]

    await store.release([Release(job.id, job.lease) for job in jobs])

    assert (await enqueue(store, unique_key="k")).id == jobs[0].id


async def test_a_claim_frees_the_key_even_behind_an_alike_job_that_does_not_hold_it(store):
    older, holder = [await start(store, unique_key="k") for _ in range(2)]
    await store.release([Release(job.id, job.lease) for job in (holder, older)])

    assert ids_of(await claim(store)) == [older.id, holder.id]
    assert not await is_taken(store)


async def test_calls_merged_into_one_script_replace_each_others_jobs(store):
    calls = [store.enqueue([new_job(n, unique_key="k")], "replace") for n in range(5)]

    *_, [last] = await asyncio.gather(*calls)

    assert [(job.id, value_of(job.payload)) for job in await claim(store)] == [(last.id, 4)]
