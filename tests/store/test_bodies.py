import asyncio

import pytest

from headrace.model.limits import KIB, MIB
from headrace.model.reports import Heartbeat
from tests.support.jobs import (
    claim,
    claim_one,
    complete,
    enqueue,
    fail,
    follow_up,
    ids_of,
    new_job,
    start,
    terms,
    value_of,
)

AWKWARD = '{"n":9007199254740993,"a":[],"o":{},"z":null,"s":"é😀","f":1.10,"b":1,"payload":"\\u0000/"}'


@pytest.mark.parametrize("text", [AWKWARD, f'[{AWKWARD},"{"x" * 2000}"]', "null"], ids=["small", "large", "null"])
async def test_values_come_back_byte_for_byte_through_every_change(store, clock, text):
    value = text.encode()
    job = await enqueue(store, value, meta=AWKWARD.encode(), delay_ms=5)
    clock.advance(5)
    await store.sweep("promote")
    first = await claim_one(store)
    await store.heartbeat([Heartbeat(job.id, first.lease, checkpoint=text)])
    await fail(store, first, kill=True)
    await store.retry(job.id)
    second = await claim_one(store)
    await complete(store, second, result=text, enqueue=[follow_up(value, meta=AWKWARD.encode())])
    done = await store.get(job.id)

    for view in (first, second, done, await claim_one(store)):
        assert (bytes(view.payload), bytes(view.meta)) == (value, AWKWARD.encode())
    assert bytes(second.checkpoint) == bytes(done.result) == value


async def test_bodies_around_the_inline_limit_and_at_the_largest_size_round_trip(store):
    payloads = ["x" * size for size in (*range(KIB - 20, KIB), MIB - 2)]
    await store.enqueue([new_job(payload) for payload in payloads])

    assert [value_of(job.payload) for job in await claim(store)] == payloads


async def test_a_large_body_is_kept_out_of_the_record_that_every_change_rewrites(store, client, location):
    job = await start(store, "x" * 2 * KIB)

    assert client.strlen(f"{location.prefix}job:{job.id}") < KIB


async def test_large_bodies_end_a_claim_early_and_the_rest_follow_in_order(store):
    jobs = await store.enqueue([new_job("x" * (MIB - 2)) for _ in range(6)])

    (first, first_has_more), (second, second_has_more) = await asyncio.gather(
        store.claim(terms(store, 10)), store.claim(terms(store, 10))
    )

    assert (len(first), first_has_more, second, second_has_more) == (4, True, [], True)
    assert ids_of(first + await claim(store)) == ids_of(jobs)
