"""Records that were removed or edited by hand."""

import json

import msgspec
import pytest
from structlog.testing import capture_logs

from headrace.model.errors import NotFound, Unavailable
from headrace.model.reports import Completion
from tests.support.audit import audit, snapshot
from tests.support.jobs import (
    HOUR_MS,
    KEPT,
    claim,
    claim_all,
    complete,
    enqueue,
    ids_of,
    new_job,
    start,
    status_of,
    sweep_all,
)
from tests.support.waiting import until


def edit(client, location, job, change):
    key = f"{location.prefix}job:{job.id}"
    before = client.get(key)
    after = change(before)
    assert after != before
    if after is None:
        client.delete(key)
    else:
        client.set(key, after)
    return after


def without(field):
    def change(record):
        head = json.loads(record)
        del head[field]
        return msgspec.json.encode(head)

    return change


def logged_ids(logs):
    return [entry["job_id"] for entry in logs if entry["log_level"] == "error"]


DAMAGE = {
    "removed": lambda record: None,
    "empty": lambda record: b"",
    "not json": lambda record: b"\xff garbage",
    "no queue": without("queue"),
    "no payload": without("payload"),
    "unknown status": lambda record: record.replace(b'"status":"', b'"status":"un'),
    "wrong type": lambda record: b'{"attempts":"many",' + record[1:].replace(b'"attempts":0', b'"x":0'),
    "other queue": lambda record: record.replace(b'"queue":"q"', b'"queue":"r"'),
}


@pytest.mark.parametrize("damage", [*DAMAGE.values(), lambda record: record[:-2]], ids=[*DAMAGE, "cut payload"])
@pytest.mark.parametrize(("victim", "queues"), [(0, ()), (1, ["q"])])
async def test_a_damaged_ready_job_is_set_aside_and_the_others_run(store, client, location, damage, victim, queues):
    jobs = await store.enqueue([new_job([n]) for n in range(3)])
    damaged = jobs.pop(victim)
    remains = edit(client, location, damaged, damage)

    with capture_logs() as logs:
        claimed = await claim_all(store, queues=queues)
        await until(lambda: logs)

    assert ids_of(claimed) == ids_of(jobs)
    assert logged_ids(logs) == [damaged.id]
    assert client.exists(f"{location.prefix}damaged:{damaged.id}") == (remains is not None)
    assert sorted(audit(client, location)) == ids_of(jobs)


async def three_due(store, clock, sweep, **options):
    jobs = await store.enqueue([new_job(delay_ms=int(sweep == "promote"), retention=KEPT, **options)] * 3)
    deliveries = await claim(store)
    if sweep == "expire":
        await store.complete([Completion(job.id, job.lease) for job in deliveries])
    clock.advance(HOUR_MS)
    return jobs


async def check_sweep_passes_over(store, sweep, jobs, outcome):
    with capture_logs() as logs:
        assert await sweep_all(store, sweep) == [3]
    assert logged_ids(logs) == [jobs[1].id]
    assert [await status_of(store, job) for job in jobs] == [outcome, None, outcome]


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize(("sweep", "outcome"), [("promote", "ready"), ("reclaim", "ready"), ("expire", None)])
async def test_a_damaged_job_does_not_stop_a_sweep(store, clock, client, location, damage, sweep, outcome):
    jobs = await three_due(store, clock, sweep)
    edit(client, location, jobs[1], damage)

    await check_sweep_passes_over(store, sweep, jobs, outcome)


@pytest.mark.parametrize(
    "damage",
    [
        without("lease_period_ms"),
        without("dequeued_at"),
        lambda record: record.replace(b'"exponent":2', b'"exponent":"two"'),
        lambda record: record.replace(b'"base_ms"', b'"base"'),
        lambda record: record.replace(b'"backoff"', b'"retry_delay"'),
        lambda record: record.replace(b'"completed_ms":3600000', b'"dead_ms":"long"'),
    ],
)
async def test_a_job_without_a_number_that_reclaiming_needs_does_not_stop_it(store, clock, client, location, damage):
    backoff = {"base_ms": 1, "exponent": 2, "jitter_ms": 0}
    jobs = await three_due(store, clock, "reclaim", timeout_ms=5, backoff=backoff)
    edit(client, location, jobs[1], damage)

    await check_sweep_passes_over(store, "reclaim", jobs, "scheduled")


async def test_a_job_whose_large_body_is_lost_is_not_delivered(store, client, location):
    lost, sound = await store.enqueue([new_job("x" * 2000), new_job("y" * 2000)])
    client.delete(f"{location.prefix}data:{lost.id}")

    with capture_logs() as logs:
        assert ids_of(await claim(store)) == [sound.id]
        await until(lambda: logs)

    assert logged_ids(logs) == [lost.id]


async def test_reading_an_unreadable_job_sets_it_aside_and_frees_its_key(store, client, location):
    job = await enqueue(store, [1], unique_key="k")
    remains = edit(client, location, job, lambda record: record[:-2])

    with pytest.raises(NotFound):
        await store.get(job.id)

    assert snapshot(client, location).keys() == {"meta", f"damaged:{job.id}"}
    assert client.get(f"{location.prefix}damaged:{job.id}") == remains


async def test_a_lost_job_does_not_hold_its_unique_key(store, client, location):
    edit(client, location, await enqueue(store, unique_key="k"), DAMAGE["removed"])

    successor = await enqueue(store, unique_key="k")

    assert not successor.duplicate
    assert ids_of(await claim(store)) == [successor.id]


async def test_a_queue_whose_first_job_was_taken_out_of_its_ready_set_is_still_served(store, client, location):
    first, *rest = await store.enqueue([new_job() for _ in range(3)])
    client.zrem(f"{location.prefix}ready:pull:q", first.id)

    assert ids_of(await claim_all(store, limit=1)) == ids_of(rest)
    await store.delete(first.id)


async def test_a_newer_stored_format_is_refused_and_left_alone(store, client, location):
    running = await start(store)
    await enqueue(store)
    client.hincrby(f"{location.prefix}meta", "format", 2)
    before = snapshot(client, location)

    calls = [store.ping(), enqueue(store), claim(store), complete(store, running), store.delete(running.id)]
    for call in (*calls, store.upkeep(), store.sweep("reclaim"), store.queues.names()):
        with pytest.raises(Unavailable, match=r"newer Headrace .*stored format 3, supported format 2\); upgrade"):
            await call
    assert snapshot(client, location) == before
