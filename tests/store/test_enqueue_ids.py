"""The quicker enqueue stores what the full one does, and a claim's stored record reads as the whole job."""

import msgspec
import pytest

from headrace.model.jobs import Job
from headrace.model.options import NewJob
from tests.support.jobs import claim_one, new_job

POLICY = {"base_ms": 1, "exponent": 1e16, "jitter_ms": 0}
JOBS = {
    "plain": new_job(1),
    "odd names": new_job(queue='é"status":"', type='"payload":\u2028/😀'),
    "unique": new_job(unique_key='a,"status":"b,"payload":'),
    "scoped": new_job(unique_key="k", unique_while="exists"),
    "delayed": new_job(delay_ms=5000, unique_key="k"),
    "due": new_job(ready_at=99_999_999_999_999),
    "policies": new_job(priority=0, backoff=POLICY, retention={"completed_ms": 0}, timeout_ms=10**13),
    "large": new_job("x" * 2000, meta={"a": 1}),
    "checkpoint": NewJob(b'{"queue":"q","type":"t","checkpoint":"[1]"}', b'{"payload":null}'),
}


def without_id(job):
    return msgspec.structs.replace(job, id="")


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
async def test_both_store_the_same_job(store, job):
    [full] = await store.enqueue([job])
    expected = await store.get(full.id)
    await store.delete(full.id)

    [(job_id, is_duplicate, _)] = await store.enqueue_ids([job])

    assert (without_id(await store.get(job_id)), is_duplicate) == (without_id(expected), False)


@pytest.mark.parametrize("name", [name for name in JOBS if name not in ("delayed", "due")])
async def test_a_delivery_shows_what_get_does(store, name):
    await store.enqueue_ids([JOBS[name]])

    delivery = await claim_one(store)

    seen = msgspec.structs.replace(await store.get(delivery.id), lease_expires_at=None)
    assert {field: getattr(delivery, field) for field in Job.__struct_fields__} == msgspec.structs.asdict(seen)


async def test_a_lost_reply_makes_no_second_job(proxy, clock, open_store, store):
    proxy.drop_first_replies = True

    first, repeat = await open_store(proxy.url).enqueue_ids([JOBS["unique"]] * 2)

    assert (proxy.dropped, first[1], repeat) == (1, False, (first[0], True, False))
    assert (await claim_one(store)).id == first[0]


async def test_no_jobs_give_no_ids(store):
    assert await store.enqueue_ids([]) == []
