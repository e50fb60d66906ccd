import pytest

from headrace.model.errors import NotFound
from headrace.model.times import LATEST_TIME
from tests.support.audit import audit, snapshot
from tests.support.jobs import HOUR_MS, complete, fail, ids_of, start, status_of


async def finish_two(store, retention_ms):
    retention = {"completed_ms": retention_ms, "dead_ms": retention_ms}
    done = await start(store, "x" * 2000, retention=retention)
    await complete(store, done, result="1")
    job = await start(store, retention=retention, unique_key=str(retention_ms), unique_while="exists")
    return [done, await fail(store, job, kill=True)]


async def test_each_job_goes_at_its_own_time_and_in_the_end_nothing_is_left(store, clock, client, location):
    lasting, brief = await finish_two(store, HOUR_MS), await finish_two(store, 1000)

    clock.advance(999)
    assert await store.sweep("expire") == 0
    assert [await status_of(store, job) for job in brief] == ["completed", "dead"]

    clock.advance(1)
    assert await store.sweep("expire") == 2
    assert sorted(audit(client, location)) == ids_of(lasting)

    for job in lasting:
        await store.delete(job.id)
    assert list(snapshot(client, location)) == ["meta"]


@pytest.mark.parametrize("action", ["get", "watch", "retry", "cancel", "delete"])
async def test_a_job_past_its_retention_is_gone_even_before_the_sweep(store, clock, action):
    _, dead = await finish_two(store, 1000)
    clock.advance(1000)

    with pytest.raises(NotFound):
        await getattr(store, action)(dead.id)


async def test_the_longest_retention_ends_at_the_latest_time(store):
    jobs = await finish_two(store, LATEST_TIME)

    assert [(await store.get(job.id)).purge_at for job in jobs] == [LATEST_TIME] * 2
