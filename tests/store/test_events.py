import asyncio

import msgspec
import pytest

from headrace.model.reports import Completion, Release
from headrace.store.events import Event, listen
from headrace.store.location import Location
from tests.support.jobs import (
    LEASE_MS,
    claim,
    complete,
    enqueue,
    fail,
    follow_up,
    ids_of,
    new_job,
    start,
)
from tests.support.waiting import until

_MARK = Event(finished=["mark"])


@pytest.fixture
async def heard(store, client, location):
    """Returns the events since the last call. A mark sent behind them shows that none is still on its way."""
    events, subscribed = [], asyncio.Event()
    listening = asyncio.create_task(listen(location, store.name, events.append, subscribed.set))
    await subscribed.wait()

    async def heard():
        client.publish(f"{location.prefix}events", msgspec.json.encode(_MARK))
        await until(lambda: _MARK in events)
        found = events[:-1]
        events.clear()
        return found

    yield heard
    listening.cancel()
    await asyncio.wait([listening])


async def test_only_a_queues_first_ready_job_is_announced(store, heard):
    await store.enqueue([new_job(), new_job(), new_job(queue="hooks", lane="webhook")])
    assert await heard() == [Event(ready={"pull": ["q"], "webhook": ["hooks"]})]

    await enqueue(store, priority=0)
    await claim(store)
    assert await heard() == []


@pytest.mark.parametrize("way", ["promote", "reclaim", "release", "retry", "follow-up"])
async def test_every_way_of_becoming_ready_is_announced(store, clock, heard, way):
    job = await start(store)
    if way in ("promote", "retry"):
        await fail(store, job, retry_in_ms=5, kill=way == "retry")
    clock.advance(LEASE_MS)
    await heard()

    if way == "release":
        await store.release([Release(job.id, job.lease)])
    elif way == "retry":
        await store.retry(job.id)
    elif way == "follow-up":
        await complete(store, job, enqueue=[follow_up()])
    else:
        await store.sweep(way)

    assert [event.ready for event in await heard() if event.ready] == [{"pull": ["q"]}]


@pytest.mark.parametrize(("delay_ms", "events"), [(999, [Event(due=True)]), (1000, [])])
async def test_only_what_falls_due_before_upkeeps_next_look_is_announced(store, heard, delay_ms, events):
    await enqueue(store, delay_ms=delay_ms)

    assert await heard() == events


async def test_the_end_of_each_watched_job_is_announced_once(store, heard):
    await store.enqueue([new_job() for _ in range(5)])
    jobs = await claim(store)
    for job in jobs[1:]:
        await store.watch(job.id)
    await heard()

    await store.complete([Completion(job.id, job.lease) for job in jobs[:3]])
    await store.cancel(jobs[3].id)
    await store.delete(jobs[4].id)

    assert [job_id for event in await heard() for job_id in event.finished] == ids_of(jobs[1:])


@pytest.mark.parametrize("action", ["cancel", "delete", "reclaim"])
async def test_the_holder_is_told_when_its_job_is_taken_away(store, open_store, clock, heard, action):
    job, other = await start(store), open_store()
    clock.advance(LEASE_MS)

    await (other.sweep(action) if action == "reclaim" else getattr(other, action)(job.id))

    assert [ended for event in await heard() for ended in event.ended] == [(job.lease, [job.id])]


async def test_the_holder_is_told_of_every_unfenced_job_that_is_settled_elsewhere(store, open_store, heard):
    await store.enqueue([new_job() for _ in range(4)])
    jobs = await claim(store, unfenced=True)
    await heard()

    await open_store().complete([Completion(job.id) for job in jobs[:3]])

    assert await heard() == [Event(ended=[(jobs[0].lease, ids_of(jobs[:3]))])]


async def test_nobody_is_told_of_its_own_success_or_of_anothers_delivery(store, open_store, heard):
    ours, theirs = await start(store), await start(open_store())
    await heard()

    await complete(store, ours)
    await store.cancel(theirs.id)

    assert await heard() == []


async def test_a_strangers_message_on_the_channel_is_ignored(heard, client, location):
    for message in (b"not json", b'{"ready":5}', b'{"finished":["\xff"]}'):
        client.publish(f"{location.prefix}events", message)

    assert await heard() == []


async def test_a_broken_subscription_is_replaced_and_says_so(store, proxy, location):
    events, subscriptions = [], []
    through_proxy = Location(proxy.url, location.namespace)
    listening = asyncio.create_task(listen(through_proxy, "me", events.append, lambda: subscriptions.append(1)))
    try:
        await until(lambda: subscriptions)
        proxy.cut()
        proxy.restore()
        await until(lambda: len(subscriptions) == 2)
        await enqueue(store)

        assert await until(lambda: events) == [Event(ready={"pull": ["q"]})]
    finally:
        listening.cancel()
        await asyncio.wait([listening])
