import asyncio
import json

import msgspec
import pytest

from headrace.model.errors import Unavailable
from headrace.model.limits import Limits
from headrace.model.options import NewJob
from headrace.model.times import LATEST_TIME
from headrace.store.location import Location
from headrace.store.redis.calls import SLICE
from headrace.store.store import Store
from tests.support.audit import snapshot
from tests.support.jobs import (
    HOUR_MS,
    claim,
    claim_one,
    enqueue,
    ids_of,
    new_job,
    status_of,
    value_of,
)


async def test_a_new_job_is_ready_with_the_defaults(store, clock):
    job = await enqueue(store, {"to": "ada"}, queue="mail", type="send")

    expected = {"id": job.id, "queue": "mail", "type": "send", "status": "ready", "priority": 32768, "attempts": 0}
    expected |= {"created_at": clock.now, "ready_at": clock.now}
    assert as_dict(job) == {**expected, "duplicate": False, "folded": False}
    assert as_dict(await store.get(job.id)) == {**expected, "payload": {"to": "ada"}}


def as_dict(job):
    return json.loads(msgspec.json.encode(job))


@pytest.mark.parametrize(
    "options",
    [
        {"priority": 0, "retry_limit": 0, "stall_limit": -1, "ready_at": 0, "retention": {}},
        {"priority": 65535, "retry_limit": 2**32 - 1, "timeout_ms": LATEST_TIME, "lease_ms": LATEST_TIME},
        {"backoff": {"base_ms": 2**32 - 1, "exponent": 1.5, "jitter_ms": 0, "scale_ms": 7}},
        {"retry_delay": {"strategy": "linear", "base_ms": 1, "max_ms": LATEST_TIME, "jitter": 0.25}},
        {"retention": {"completed_ms": 0, "dead_ms": LATEST_TIME}, "unique_key": "", "unique_while": "exists"},
        {"queue": 'a/b: %+"é😀', "type": "payload", "unique_key": ',"payload":\0\\'},
    ],
)
async def test_options_come_back_as_they_were_given(store, options):
    job = await enqueue(store, **options)
    delivery = await claim_one(store)

    for view in (job, delivery, await store.get(job.id)):
        assert {name: as_dict(view)[name] for name in options} == options


async def test_a_bulk_answers_in_order_with_rising_ids(store):
    jobs = await store.enqueue([new_job(n, queue=f"q{n % 3}", priority=n % 2) for n in range(30)])

    assert ids_of(jobs) == sorted(set(ids_of(jobs)))
    for n, job in enumerate(jobs):
        assert (job.queue, job.priority) == (f"q{n % 3}", n % 2)
        assert value_of((await store.get(job.id)).payload) == n


async def test_an_empty_bulk_stores_nothing(store, client, location):
    assert await store.enqueue([]) == []
    assert snapshot(client, location) == {}


async def test_the_largest_bulk_appears_all_at_once(store, client, location):
    size = Limits().max_bulk_jobs
    call = asyncio.create_task(store.enqueue([new_job(n) for n in range(size)]))
    counts = set()
    while not call.done():
        counts.add(client.zcard(f"{location.prefix}ready:pull:q"))
        await asyncio.sleep(0)

    assert counts <= {0, size}
    assert len(set(ids_of(await call))) == client.zcard(f"{location.prefix}ready:pull:q") == size


@pytest.mark.parametrize(
    "bad",
    [
        NewJob(b"not json", b'{"payload":1}'),
        NewJob(b'{"queue":"q"}', b'{"payload":1}'),
        NewJob(b'{"queue":"q","type":"t","priority":"high"}', b'{"payload":1}'),
        NewJob(b'{"queue":"q","type":"t","unique_key":"u","unique_while":"ever"}', b'{"payload":1}'),
        NewJob(b'{"queue":"q","type":"t"}', b"1"),
    ],
)
async def test_a_bulk_with_one_malformed_job_stores_none(store, client, location, bad):
    with pytest.raises(Unavailable, match="must"):
        await store.enqueue([new_job(unique_key="k"), new_job("x" * 2000), bad])

    assert snapshot(client, location) == {}


async def test_ids_keep_rising_when_the_clock_steps_back(store, clock):
    before = await enqueue(store)
    clock.advance(-HOUR_MS)
    during = await store.enqueue([new_job(), new_job()])
    clock.advance(2 * HOUR_MS)
    after = await enqueue(store)

    assert before.id < during[0].id < during[1].id < after.id


async def test_namespaces_do_not_see_each_other(store, location):
    job = await enqueue(store, unique_key="k")
    other = Store(Location(location.redis_url, f"{location.namespace}-other"))
    try:
        assert await claim(other) == []
        assert await status_of(other, job) is None
        assert not (await enqueue(other, unique_key="k")).duplicate
    finally:
        await other.close()


async def test_a_queue_is_listed_once_while_any_lane_holds_a_job(store):
    first, second, _ = await store.enqueue(
        [new_job(queue="b"), new_job(queue="b", lane="webhook"), new_job(queue="a", delay_ms=5)]
    )
    assert await store.queues.names() == ["a", "b"]

    await store.delete(first.id)
    assert await store.queues.names() == ["a", "b"]

    await store.delete(second.id)
    assert await store.queues.names() == ["a"]


async def test_queues_are_listed_in_byte_order_over_several_pages(store):
    names = [f"{letter}{n}" for letter in "aZ(é" for n in range(SLICE // 2)]
    await store.enqueue([new_job(queue=name) for name in names])

    assert await store.queues.names() == sorted(names, key=str.encode)
