"""Whatever holds a job lets go of it, however the job ahead ends."""

import pytest

from tests.support.flow import enqueue_each, payloads_of, run_in_order, slots
from tests.support.jobs import HOUR_MS, claim, complete, enqueue, fail, sweep_all

pytestmark = pytest.mark.anyio


HOLDS = {
    "sequence": {"sequence": "s"},
    "budget": {"budgets": [{"key": "b", "create_with": slots(1)}]},
    "all": {
        "sequence": "s",
        "group": "g",
        "budgets": [{"key": "b", "bucket": "x", "cost": 2, "create_with": slots(2)}],
    },
}
DAMAGE = {"lost": None, "spoiled": b'{"queue":', "edited": b'{"queue":"q","type":"t","status":"ready","payload":0}'}


def spoil(client, location, job, how):
    key = f"{location.prefix}job:{job.id}"
    if DAMAGE[how]:
        client.set(key, DAMAGE[how])
    else:
        client.unlink(key)


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("ending", ["complete", "kill", "cancel", "delete", "stall", *DAMAGE])
async def test_a_running_job_lets_go(store, clock, client, location, hold, ending):
    await enqueue_each(store, range(2), stall_limit=0, **HOLDS[hold])
    [job] = await claim(store)

    if ending in ("complete", "kill"):
        await (complete(store, job) if ending == "complete" else fail(store, job, kill=True))
    elif ending in ("cancel", "delete"):
        await getattr(store, ending)(job.id)
    else:
        if ending in DAMAGE:
            spoil(client, location, job, ending)
        clock.advance(HOUR_MS)
        await store.sweep("reclaim")

    assert payloads_of(await claim(store)) == [1]


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("position", [0, 1])
@pytest.mark.parametrize("ending", ["cancel", "delete", "expire", *DAMAGE])
async def test_a_waiting_job_lets_go(store, clock, client, location, hold, position, ending):
    jobs = [await enqueue(store, n, expires_in_ms=5 if n == position else HOUR_MS, **HOLDS[hold]) for n in range(3)]

    if ending in DAMAGE and (hold, position, ending) != ("sequence", 0, "edited"):
        spoil(client, location, jobs[position], ending)
    elif ending == "expire":
        clock.advance(5)
        await store.sweep("expire_waiting")
    else:
        await (store.cancel if ending == "cancel" else store.delete)(jobs[position].id)

    assert await run_in_order(store, 10) + await run_in_order(store, 10) == [1 - position, 2]


@pytest.mark.parametrize("hold", HOLDS)
async def test_a_long_run_of_lost_records_is_cleared_in_slices(store, client, location, hold):
    jobs = await enqueue_each(store, range(600), **HOLDS[hold])
    [running] = await claim(store)
    client.unlink(*(f"{location.prefix}job:{job.id}" for job in jobs[1:-1]))

    await complete(store, running)

    assert len(await sweep_all(store, "review")) > 1
    assert payloads_of(await claim(store)) == [599]


async def test_a_damaged_job_that_halts_its_sequence_can_be_deleted(store, client, location):
    first, _ = await enqueue_each(store, range(2), sequence="s", halts_sequence=True)
    await store.cancel(first.id)
    spoil(client, location, first, "spoiled")

    await store.delete(first.id)

    assert payloads_of(await claim(store)) == [1]
