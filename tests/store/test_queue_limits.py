import asyncio

import msgspec
import pytest

from headrace.model.errors import QueueFull
from headrace.model.queues import NO_SETTINGS, Counts, Minute, SettingsPatch, Tally
from headrace.model.reports import Completion
from tests.support.jobs import claim, complete, enqueue, fail, follow_up, ids_of, new_job, start


async def configure(store, queue="q", **settings):
    await store.queues.configure([queue], msgspec.convert(settings, SettingsPatch))


@pytest.fixture(params=[[], ["q"], ["q", "other"]], ids=["all", "one", "several"])
def queues(request):
    return request.param


async def test_a_paused_queue_takes_jobs_but_starts_none(store, queues):
    first = await enqueue(store)
    await configure(store, paused=True)
    second = await enqueue(store, priority=0)
    assert await claim(store, queues=queues) == []

    await configure(store, paused=False)

    assert ids_of(await claim(store, queues=queues)) == [second.id, first.id]


async def test_concurrency_counts_every_lane_and_claim(store, queues):
    await configure(store, concurrency=3)
    await store.enqueue([new_job(lane="webhook"), *[new_job()] * 9])
    await claim(store, lane="webhook")

    first, second = await asyncio.gather(claim(store, 1, queues=queues), claim(store, queues=queues))
    assert (len(first), len(second), await claim(store, queues=queues)) == (1, 1, [])

    await fail(store, first[0])
    assert len(await claim(store, queues=queues)) == 1


async def test_no_window_holds_more_starts_than_the_rate(store, clock, queues):
    await configure(store, rate={"limit": 5, "per_ms": 1000})
    await store.enqueue([new_job()] * 20)

    async def after(ms, limit=250):
        clock.advance(ms)
        await store.sweep("unblock")
        return len(await claim(store, limit, queues=queues))

    assert [await after(0, limit=2), await after(600)] == [2, 3]
    assert (await store.upkeep())["unblock"] == 400
    assert [await after(399), await after(1), await after(599), await after(1), await after(5000)] == [0, 2, 0, 3, 5]


async def test_a_thousand_blocked_queues_do_not_hold_up_another(store):
    names = [f"q{n}" for n in range(1000)]
    await store.enqueue([new_job(queue=name, priority=0) for name in names])
    await store.queues.configure(names, SettingsPatch(paused=True))
    free = await enqueue(store, queue="free")

    assert ids_of(await claim(store, 1)) == [free.id]


async def test_a_bulk_that_does_not_fit_is_refused_whole_and_alone(store):
    await configure(store, max_size=3)
    await enqueue(store, delay_ms=1000)
    bulks = [[new_job()], [new_job(queue="other"), new_job(), new_job()], [new_job()], [new_job()]]

    outcomes = await asyncio.gather(*map(store.enqueue, bulks), return_exceptions=True)

    assert [type(outcome) for outcome in outcomes] == [list, QueueFull, list, QueueFull]
    assert "'q' has no room within its max_size of 3" in str(outcomes[1])
    assert await store.queues.names() == ["q"]


async def test_a_full_queue_refuses_no_duplicate_retry_or_follow_up(store):
    failing, finishing = await start(store), await start(store)
    await configure(store, max_size=1)
    await store.enqueue([new_job(unique_key="k")] * 2)

    assert (await enqueue(store, unique_key="k")).duplicate
    assert (await fail(store, failing)).status == "scheduled"
    await complete(store, finishing, enqueue=[follow_up()])

    [queue] = await store.queues.describe(["q"])
    assert queue.counts == Counts(scheduled=1, ready=2, in_flight=0, completed=0, dead=0)


async def test_a_queue_is_listed_while_it_has_settings(store):
    await configure(store, concurrency=1, max_size=2)
    await configure(store, max_size=None)
    [queue] = await store.queues.describe(await store.queues.names())
    assert (queue.name, queue.concurrency, queue.max_size, queue.oldest_ready_ms) == ("q", 1, None, None)

    await store.queues.configure(["q"], NO_SETTINGS)

    assert await store.queues.names() == []


async def test_the_oldest_wait_counts_from_when_a_job_became_ready(store, clock):
    await enqueue(store, delay_ms=900)
    clock.advance(100)
    await enqueue(store)
    clock.advance(900)
    await store.sweep("promote")

    [queue] = await store.queues.describe(["q"])

    assert (queue.counts.ready, queue.oldest_ready_ms) == (2, 900)


async def test_outcomes_are_tallied_by_the_minute_for_a_day(store, clock):
    first_minute = clock.now // 60_000 * 60_000
    await store.enqueue([new_job()] * 3 + [new_job(queue="other")])
    await store.complete([Completion(job.id, job.lease) for job in await claim(store)])
    clock.advance(3_600_000)
    await fail(store, await start(store))

    later = Minute(0, 1, at=first_minute + 3_600_000)
    assert await store.queues.last_day() == [Minute(4, 0, at=first_minute), later]
    assert await store.queues.last_day("q") == [Minute(3, 0, at=first_minute), later]
    assert await store.queues.last_hour(["other", "q"]) == [Tally(0, 0), Tally(0, 1)]
    clock.advance(23 * 3_600_000)
    assert await store.queues.last_day() == [later]
