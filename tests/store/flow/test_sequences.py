import pytest

from headrace.engine.search import Search
from headrace.model.errors import QueueFull
from headrace.model.filters import JobFilter
from headrace.model.patches import Patch
from headrace.model.queues import Halted, SettingsPatch
from tests.support.flow import (
    enqueue_each,
    run_in_order,
)
from tests.support.jobs import HOUR_MS, claim, claim_one, complete, enqueue, fail, ids_of, value_of

pytestmark = pytest.mark.anyio


async def test_a_sequence_runs_one_job_at_a_time_whatever_the_queue_or_priority(store):
    jobs = [await enqueue(store, n, sequence="s", queue=f"q{n % 2}", priority=9 - n) for n in range(3)]
    assert [(job.status, job.held_by) for job in jobs] == [("ready", None), *[("scheduled", "sequence")] * 2]
    assert (await store.get(jobs[2].id)).waits_for == jobs[0].id

    assert await run_in_order(store, 10) == [0, 1, 2]


async def test_the_first_keeps_its_place_through_a_delay_and_a_retry(store, clock):
    await enqueue(store, 0, sequence="s", delay_ms=10)
    await enqueue(store, 1, sequence="s")
    for _ in range(2):
        assert await claim(store) == []
        clock.advance(10)
        await store.sweep("promote")
        [job] = await claim(store)
        assert value_of(job.payload) == 0
        await fail(store, job, retry_in_ms=10)


async def test_no_patch_lets_go_of_a_held_job(store, clock):
    first, second = await enqueue_each(store, range(2), sequence="s")

    assert (await store.patch(second.id, Patch(ready_at=None, queue="other"))).held_by == "sequence"
    await store.patch(second.id, Patch(ready_at=clock.now + 10))
    await store.delete(first.id)

    job = await store.get(second.id)
    assert (job.status, job.held_by, job.ready_at) == ("scheduled", None, clock.now + 10)


@pytest.mark.parametrize(("is_running", "expected"), [(True, [0, 2]), (False, [0, 1, 2])])
async def test_a_retried_job_goes_back_to_its_place(store, is_running, expected):
    first, *_ = await enqueue_each(store, range(3), sequence="s")
    await fail(store, await claim_one(store), kill=True)
    running = is_running and await claim_one(store)

    await store.retry(first.id)

    if running:
        assert await claim(store) == []
        await complete(store, running)
    assert await run_in_order(store, 10) == expected


@pytest.mark.parametrize(("remedy", "expected"), [("retry", [0, 1]), ("delete", [1])])
async def test_a_job_can_halt_its_sequence(store, clock, remedy, expected):
    first, _ = await enqueue_each(store, range(2), sequence="s", halts_sequence=True, retention={"dead_ms": 0})
    await fail(store, await claim_one(store), kill=True)
    clock.advance(1000 * HOUR_MS)
    await store.sweep("expire")
    assert (await claim(store), await store.queues.halted(10)) == ([], (1, [Halted("s", first.id, 1)]))

    await getattr(store, remedy)(first.id)

    assert (await run_in_order(store), await store.queues.halted(10)) == (expected, (0, []))


async def test_held_jobs_count_against_max_size_and_can_be_found(store):
    await store.queues.configure(["q"], SettingsPatch(max_size=3))
    jobs, search = await enqueue_each(store, range(3), sequence="s"), Search(store)

    with pytest.raises(QueueFull):
        await enqueue(store)
    assert await search.count(JobFilter(statuses=["scheduled"])) == 2
    assert await search.count(JobFilter(held_by=["budget"])) == 0
    assert ids_of((await search.page(JobFilter(held_by=["sequence"]), limit=9))[0]) == ids_of(jobs[1:])
    assert await search.delete(JobFilter(sequences=["s"])) == 3
