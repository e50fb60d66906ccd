"""A minute's tally has room for a set number of queues."""

import pytest

from headrace.model.limits import Limits
from headrace.model.queues import Tally
from headrace.model.reports import Completion
from tests.support.jobs import claim_all, fail, new_job, start

MINUTE = 60_000


@pytest.fixture
async def small(clock, open_store):
    clock.advance(MINUTE - clock.now % MINUTE)
    return open_store(limits=Limits(max_tallied_queues=2))


async def work_in(store, queues):
    await store.enqueue([new_job(queue=queue) for queue in queues])
    assert await store.complete([Completion(job.id, job.lease) for job in await claim_all(store)]) == {}


async def test_a_thousand_queues_by_default_and_the_total_stays_whole(store, client, location):
    names = [f"queue {n:04}" for n in range(1200)]

    await work_in(store, names)

    [key] = client.keys(f"{location.prefix}tally:*")
    assert sum(field.startswith(b"completed:") for field in client.hkeys(key)) == 1000
    assert await store.queues.last_hour(names) == [Tally(1, 0)] * 1000 + [Tally(0, 0, partial=True)] * 200
    assert [(minute.completed, bool(minute.partial)) for minute in await store.queues.last_day()] == [(1200, False)]


async def test_queues_that_stay_busy_keep_their_places_and_an_idle_one_gives_its_up(small, clock):
    for queues in ("abc", "cba", "ca", "ca"):
        await work_in(small, queues)
        clock.advance(MINUTE)

    assert await small.queues.last_hour("ac") == [Tally(4, 0), Tally(1, 0, partial=True)]
    minutes = await small.queues.last_day("c")
    assert [(minute.completed, bool(minute.partial)) for minute in minutes] == [(0, True)] * 3 + [(1, False)]


async def test_different_queues_each_minute_all_fit(small, clock):
    for queues in ("ab", "cd", "ef"):
        await work_in(small, queues)
        clock.advance(MINUTE)

    assert await small.queues.last_hour("abcdef") == [Tally(1, 0)] * 6


async def test_failures_and_timeouts_are_bounded_too(small, clock):
    await work_in(small, "ab")
    await fail(small, await start(small, queue="a"))
    await fail(small, await start(small, queue="c"))
    await start(small, queue="d", timeout_ms=1)
    clock.advance(1)

    await small.sweep("reclaim")

    assert await small.queues.last_hour("acd") == [Tally(1, 1), *[Tally(0, 0, partial=True)] * 2]
