import pytest

from headrace.model.queues import SettingsPatch
from tests.support.flow import (
    enqueue_each,
    payloads_of,
)
from tests.support.jobs import HOUR_MS, claim, claim_one, complete, enqueue, fail, value_of

pytestmark = pytest.mark.anyio


DEBOUNCE = {"key": "k", "wait_ms": 100, "max_wait_ms": 250}


async def start_after_wait(store, clock):
    clock.advance(100)
    await store.sweep("promote")
    return await claim_one(store)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 2000, 1), (2000, 1, 2000)])
async def test_each_enqueue_replaces_the_payload_and_waits_again_up_to_the_limit(store, clock, sizes):
    began_at, seen = clock.now, []
    for number, size in enumerate(sizes):
        options = {"meta": {"n": number}, "priority": number, "expires_in_ms": 1000 if number != 1 else None}
        job = await enqueue(store, str(number) * size, debounce=DEBOUNCE, **options)
        seen.append((job.folded, job.ready_at - began_at, job.expires_at and job.expires_at - began_at))
        clock.advance(90)

    assert seen == [(False, 100, 1000), (True, 190, None), (True, 250, 1180)]
    job = await start_after_wait(store, clock)
    assert (value_of(job.payload), value_of(job.meta), job.priority) == ("2" * sizes[2], {"n": 0}, 0)


async def test_a_ready_job_is_put_off_again(store, clock):
    await enqueue(store, 0, debounce=DEBOUNCE)
    clock.advance(100)
    await store.sweep("promote")

    assert (await enqueue(store, 1, debounce=DEBOUNCE)).status == "scheduled"


async def test_a_new_job_waits_for_the_one_that_runs(store, clock):
    await enqueue(store, 0, debounce=DEBOUNCE)
    old = await start_after_wait(store, clock)
    new, folded = await enqueue_each(store, [1, 2], debounce=DEBOUNCE)
    assert (new.folded, new.held_by, folded.id) == (False, "sequence", new.id)
    clock.advance(100)
    await store.sweep("promote")
    assert await claim(store) == []

    await complete(store, old)

    assert payloads_of(await claim(store)) == [2]


@pytest.mark.parametrize("fails_first", [True, False])
@pytest.mark.parametrize("options", [{}, {"sequence": "s", "halts_sequence": True}])
async def test_an_old_job_never_runs_again_beside_a_newer(store, clock, fails_first, options):
    await enqueue(store, 0, debounce=DEBOUNCE, **options)
    old = await start_after_wait(store, clock)
    if fails_first:
        await fail(store, old)
    await enqueue(store, 1, debounce=DEBOUNCE, **options)
    if not fails_first:
        await fail(store, old)

    assert (await store.get(old.id)).dead_reason == "cancelled"
    assert (await store.retry(old.id)).dead_reason == "cancelled"
    assert value_of((await start_after_wait(store, clock)).payload) == 1


async def test_a_full_queue_still_takes_a_newer_payload(store):
    await store.queues.configure(["q"], SettingsPatch(max_size=1))

    assert [job.folded for job in await enqueue_each(store, range(2), debounce=DEBOUNCE)] == [False, True]
    assert (await enqueue(store, 2, debounce=DEBOUNCE)).folded


async def test_a_new_job_does_not_wait_for_an_old_one_whose_record_is_lost(store, client, location):
    old = await enqueue(store, 0, debounce={"key": "k", "wait_ms": HOUR_MS})
    client.unlink(f"{location.prefix}job:{old.id}")

    await enqueue(store, 1, debounce={"key": "k", "wait_ms": 0})

    assert payloads_of(await claim(store)) == [1]


async def test_retrying_a_job_that_halts_its_sequence_lets_the_newer_one_run(store, clock):
    options = {"debounce": DEBOUNCE, "sequence": "s", "halts_sequence": True}
    await enqueue(store, 0, **options)
    old = await fail(store, await start_after_wait(store, clock), kill=True)
    await enqueue(store, 1, **options)

    assert (await store.retry(old.id)).dead_reason == "cancelled"

    assert value_of((await start_after_wait(store, clock)).payload) == 1
