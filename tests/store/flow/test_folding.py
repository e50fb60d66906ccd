import asyncio

import pytest

from headrace.model.crons import NewEntry
from headrace.model.errors import Unavailable, Unprocessable
from headrace.model.limits import Limits
from headrace.model.patches import Patch
from headrace.model.reports import Release
from tests.support.audit import snapshot
from tests.support.flow import (
    appended,
    enqueue_each,
    payloads_of,
)
from tests.support.jobs import (
    claim,
    claim_all,
    claim_one,
    complete,
    enqueue,
    follow_up,
    new_job,
    value_of,
)
from tests.support.redis_server import free_port

pytestmark = pytest.mark.anyio


def by_jq(limit=100, **more):
    return {"key": "k", "when": f"($existing + $new) | length <= {limit}", "fold": "$existing + $new", **more}


both_ways = pytest.mark.parametrize("batch_of", [appended, by_jq])


@both_ways
@pytest.mark.parametrize("is_bulk", [True, False])
async def test_payloads_join_until_the_open_job_is_full(store, batch_of, is_bulk):
    jobs = [new_job([n], batch=batch_of(limit=3), priority=n, meta={"n": n}) for n in range(5)]

    replies = await store.enqueue(jobs) if is_bulk else [(await store.enqueue([job]))[0] for job in jobs]

    assert [job.folded for job in replies] == [False, True, True, False, True]
    assert [(value_of(job.payload), value_of(job.meta), job.priority) for job in await claim(store)] == [
        ([0, 1, 2], {"n": 0}, 0),
        ([3, 4], {"n": 3}, 3),
    ]


@both_ways
async def test_numbers_keep_every_digit(store, batch_of):
    await enqueue_each(store, [b"[12345678901234567890123]", b"[0.10000000000000000001,[]]"], batch=batch_of())

    assert bytes((await claim_one(store)).payload) == b"[12345678901234567890123,0.10000000000000000001,[]]"


async def test_a_job_that_has_started_stays_sealed(store):
    await enqueue(store, [0], batch=appended())
    job = await claim_one(store)
    await store.release([Release(job.id, job.lease)])

    assert not (await enqueue(store, [1], batch=appended())).folded


async def test_a_job_for_later_neither_folds_nor_opens(store, clock):
    first = await enqueue(store, [0], batch=appended())
    later, joined = await store.enqueue([new_job([1], batch=appended(), delay_ms=5), new_job([2], batch=appended())])
    assert (later.folded, joined.id) == (False, first.id)

    await store.patch(first.id, Patch(ready_at=clock.now + 5))

    assert not (await enqueue(store, [3], batch=appended())).folded


async def test_a_job_stays_open_while_it_waits_or_is_held(store, clock):
    await enqueue(store, sequence="s")
    first = await enqueue(store, [0], batch=appended(wait_ms=100), sequence="s")
    assert first.ready_at == clock.now + 100

    for _ in range(2):
        clock.advance(99)
        assert (await enqueue(store, [1], batch=appended(wait_ms=100))).id == first.id


@both_ways
async def test_a_fold_past_the_payload_limit_starts_a_new_job(clock, open_store, batch_of):
    store = open_store(limits=Limits(max_payload_bytes=100))

    jobs = await enqueue_each(store, [["x" * 40]] * 3, batch=batch_of())

    assert [job.folded for job in jobs] == [False, True, False]


async def test_a_stored_fold_that_fails_only_seals_its_job(store):
    await enqueue(store, [0], batch=by_jq(when="true"))

    assert not (await enqueue(store, {"a": 1}, batch=by_jq())).folded
    assert payloads_of(await claim(store)) == [[0], {"a": 1}]


@pytest.mark.parametrize(
    ("field", "text"),
    [("when", "(("), ("when", "error"), ("when", "1) + (2"), ("fold", "empty"), ("fold", "1, 2"), ("fold", " ")],
)
async def test_expressions_that_cannot_work_are_refused(store, client, location, field, text):
    with pytest.raises(Unprocessable, match=f"batch.{field}: "):
        await store.enqueue([new_job(), new_job([0], batch=by_jq(**{field: text}))])

    assert snapshot(client, location) == {}


@both_ways
async def test_under_rival_producers_each_item_is_in_exactly_one_job(store, open_store, batch_of):
    async def produce(producer, numbers):
        await asyncio.gather(*(enqueue(producer, [n], batch=batch_of(limit=20)) for n in numbers))

    producing = asyncio.gather(*(produce(open_store(), range(n, 120, 4)) for n in range(4)))
    taken = []
    while not producing.done():
        taken += await claim(store, 1)
    await producing
    taken += await claim_all(store)

    assert sorted(item for payload in payloads_of(taken) for item in payload) == list(range(120))


async def test_follow_ups_and_ticks_fold_too(store, clock):
    await enqueue(store, "parent")
    parent = await claim_one(store)
    await enqueue(store, [0], batch=appended())
    await store.crons.put("g", NewEntry(name="e", expression="* * * * *", job=new_job([3], batch=appended())))

    await complete(store, parent, enqueue=[follow_up([n], batch=appended()) for n in (1, 2)])
    clock.advance(60_000)
    await store.sweep("cron")

    assert payloads_of(await claim(store)) == [[0, 1, 2, 3]]


async def test_an_outage_fails_all_who_wait_for_a_key_at_once(open_store):
    away = open_store(f"redis://127.0.0.1:{free_port()}")

    errors = await asyncio.gather(*(enqueue(away, [n], batch=appended()) for n in range(50)), return_exceptions=True)

    assert isinstance(errors[0], Unavailable)
    assert all(error is errors[0] for error in errors)
