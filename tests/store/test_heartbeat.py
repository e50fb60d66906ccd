import pytest

from headrace.model.errors import LeaseLost, NotFound
from headrace.model.jobs import Progress
from headrace.model.reports import Heartbeat, Release
from tests.support.jobs import LEASE_MS, claim_one, fail, kinds_of, start, status_of, value_of


async def beat(store, job, **cargo):
    assert await store.heartbeat([Heartbeat(job.id, job.lease, **cargo)]) == {}
    return await store.get(job.id)


async def test_checkpoint_and_progress_each_stay_until_replaced(store):
    job = await start(store, "work")

    await beat(store, job, checkpoint='{"row":1}')
    await beat(store, job, progress=Progress(12.5, ',"payload": é'))
    seen = await beat(store, job)
    assert (value_of(seen.checkpoint), seen.progress) == ({"row": 1}, Progress(12.5, ',"payload": é'))

    seen = await beat(store, job, checkpoint="null", progress=Progress())
    assert (bytes(seen.checkpoint), seen.progress, value_of(seen.payload)) == (b"null", Progress(), "work")


@pytest.mark.parametrize("ending", ["failure", "stall", "release"])
async def test_the_next_attempt_gets_the_checkpoint(store, clock, ending):
    job = await start(store)
    await beat(store, job, checkpoint="[3]")

    if ending == "failure":
        await fail(store, job, retry_in_ms=0)
    elif ending == "release":
        await store.release([Release(job.id, job.lease)])
    clock.advance(LEASE_MS)
    await store.sweep("reclaim")
    await store.sweep("promote")

    assert value_of((await claim_one(store)).checkpoint) == [3]


async def test_of_several_heartbeats_in_one_call_the_last_checkpoint_stays(store):
    job = await start(store)
    cargoes = [{"checkpoint": "1"}, {"progress": Progress(50)}, {"checkpoint": "2"}, {}]

    await store.heartbeat([Heartbeat(job.id, job.lease, **cargo) for cargo in cargoes])

    seen = await store.get(job.id)
    assert (value_of(seen.checkpoint), seen.progress) == (2, Progress(50))


async def test_a_refused_heartbeat_does_not_stop_the_others(store, clock):
    kept, lost = await start(store), await start(store)
    clock.advance(LEASE_MS)

    refused = await store.heartbeat([Heartbeat("missing"), Heartbeat(lost.id, "wrong"), Heartbeat(kept.id, kept.lease)])
    await store.sweep("reclaim")

    assert kinds_of(refused) == {"missing": NotFound, lost.id: LeaseLost}
    assert [await status_of(store, job) for job in (kept, lost)] == ["in_flight", "ready"]
