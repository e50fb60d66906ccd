import asyncio

import pytest

from headrace.model.errors import NotInFlight
from headrace.model.times import LATEST_TIME
from tests.support.audit import snapshot
from tests.support.jobs import (
    HOUR_MS,
    claim,
    claim_one,
    fail,
    new_job,
    start,
)

DAY_MS = 24 * HOUR_MS


async def restart(store, clock, failed):
    clock.advance(max(failed.ready_at - clock.now, 0))
    await store.sweep("promote")
    return await claim_one(store)


async def delays(store, clock, count, **options):
    job, found = await start(store, **options), []
    for _ in range(count):
        failed = await fail(store, job)
        found.append(failed.ready_at - clock.now)
        job = await restart(store, clock, failed)
    return found


async def first_delays(store, clock, **options):
    await store.enqueue([new_job(**options) for _ in range(100)])
    failed = await asyncio.gather(*(fail(store, job) for job in await claim(store)))
    return [job.ready_at - clock.now for job in failed]


async def test_a_failure_uses_an_attempt_and_leaves_a_record(store, clock):
    job = await start(store)
    clock.advance(9)

    failed = await fail(store, job, 'no "luck" é', error_type="Oops", backtrace="a\nb")

    assert (failed.status, failed.attempts, failed.failed_at) == ("scheduled", 1, clock.now)
    [error] = await store.errors.of(job.id, limit=10)
    assert (error.attempt, error.message, error.error_type, error.backtrace) == (1, 'no "luck" é', "Oops", "a\nb")
    assert (error.dequeued_at, error.failed_at) == (job.dequeued_at, clock.now)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"backoff": {"base_ms": 100, "exponent": 3, "jitter_ms": 0}}, [101, 108, 127]),
        ({"backoff": {"base_ms": 0, "exponent": 0.5, "jitter_ms": 0, "scale_ms": 1000}}, [1000, 1414, 1732]),
        ({"backoff": {"base_ms": 0, "exponent": 3e38, "jitter_ms": 0}}, [1, 365 * DAY_MS]),
        ({"backoff": {"base_ms": 5, "exponent": 3e38, "jitter_ms": 0, "scale_ms": 0}}, [5, 5]),
        ({"backoff": {"base_ms": 5, "exponent": -3e38, "jitter_ms": 0}}, [6, 5]),
        ({"retry_delay": {"strategy": "exponential", "base_ms": 100, "max_ms": 500}}, [100, 200, 400, 500]),
        ({"retry_delay": {"strategy": "linear", "base_ms": 100, "max_ms": 350}}, [100, 200, 300, 350]),
        ({"retry_delay": {"strategy": "fixed", "base_ms": 100, "max_ms": 500}}, [100, 100]),
        ({"retry_delay": {"strategy": "fixed", "base_ms": LATEST_TIME, "max_ms": LATEST_TIME}}, [365 * DAY_MS]),
    ],
)
async def test_the_delay_follows_the_jobs_policy(store, clock, options, expected):
    assert await delays(store, clock, len(expected), **options) == expected


@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ({}, 16_000, 46_000),
        ({"backoff": {"base_ms": 99, "exponent": 1, "jitter_ms": 1000}}, 100, 1100),
        ({"retry_delay": {"strategy": "fixed", "base_ms": 1000, "max_ms": 5000, "jitter": 0.5}}, 500, 1500),
        ({"retry_delay": {"strategy": "fixed", "base_ms": 1000, "max_ms": 1100, "jitter": 0.5}}, 500, 1100),
    ],
)
async def test_jitter_spreads_jobs_that_fail_together(store, clock, options, low, high):
    found = await first_delays(store, clock, **options)

    assert low <= min(found) < (low + high) / 2 < max(found) <= high


async def test_jitter_differs_from_call_to_call(store, clock):
    found = set()
    for _ in range(10):
        clock.advance(1)
        found.add((await fail(store, await start(store))).ready_at - clock.now)

    assert len(found) > 5


@pytest.mark.parametrize(("retry_limit", "runs"), [(0, 1), (2, 3), (None, 26)])
async def test_a_job_runs_once_more_than_its_retry_limit(store, clock, retry_limit, runs):
    job = await start(store, retry_limit=retry_limit)
    for _ in range(runs - 1):
        job = await restart(store, clock, await fail(store, job))

    dead = await fail(store, job)

    assert (dead.status, dead.dead_reason, dead.attempts) == ("dead", "failed", runs)
    assert (dead.dead_at, dead.purge_at) == (clock.now, clock.now + 7 * DAY_MS)


async def test_kill_ends_the_job_even_with_a_retry_time(store, clock):
    dead = await fail(store, await start(store), kill=True, retry_at=clock.now + 5)

    assert (dead.status, dead.dead_reason, dead.attempts) == ("dead", "killed", 1)


async def test_a_retry_time_holds_even_past_the_limit(store, clock):
    job = await fail(store, await start(store, retry_limit=0), retry_at=clock.now + 77)

    assert (job.status, job.ready_at) == ("scheduled", clock.now + 77)


async def test_a_retry_delay_holds_only_within_the_limit(store, clock):
    within = await fail(store, await start(store, retry_limit=1), retry_in_ms=77)
    past = await fail(store, await start(store, retry_limit=0), retry_in_ms=77)

    assert (within.status, within.ready_at, past.status) == ("scheduled", clock.now + 77, "dead")


async def test_a_retry_time_in_the_past_is_scheduled_and_due(store):
    failed = await fail(store, await start(store), retry_at=0)

    assert (failed.status, failed.ready_at) == ("scheduled", 0)
    assert await store.sweep("promote") == 1


async def test_a_death_at_retention_zero_is_reported_and_leaves_nothing(store, client, location):
    dead = await fail(store, await start(store, retention={"dead_ms": 0}), kill=True)

    assert (dead.status, dead.purge_at) == ("dead", None)
    assert list(snapshot(client, location)) == ["meta"]


async def test_a_failure_reported_twice_in_one_call_counts_once(store):
    job = await start(store)

    first, second = await asyncio.gather(fail(store, job), fail(store, job), return_exceptions=True)

    assert (first.attempts, type(second)) == (1, NotInFlight)
    assert len(await store.errors.of(job.id, limit=10)) == 1
