"""A repair brings back a namespace that uses flow control."""

import random

import pytest

from headrace.model.archive import BucketItem, BudgetItem, JobItem
from headrace.model.queues import SettingsPatch
from tests.embedded.test_repair import SEEDS, listed, repair
from tests.support.audit import audit_keys
from tests.support.data_dirs import MULTI, append, overwrite
from tests.support.flow import as_policy, bound, enqueue_each, put_budget, run_in_order, slots, steady
from tests.support.flow_samples import fill_with_flow, lasting
from tests.support.jobs import enqueue, start


def force_rebuild(data):
    """A hole that holds nothing."""
    append(data.increment, bytes(10) + MULTI + b"*1\r\n$4\r\nEXEC\r\n")


def lose_all(data, text):
    content = data.increment.read_bytes()
    assert text in content
    data.increment.write_bytes(content.replace(text, bytes(len(text))))


@pytest.mark.parametrize("is_rewritten", [False, True], ids=["increment", "base"])
async def test_a_rebuild_keeps_all_flow_control(data, is_rewritten):
    async with data.running() as store:
        await fill_with_flow(store)
        if is_rewritten:
            data.rewrite()
    expected = data.keys()
    force_rebuild(data)

    report = await repair(data)

    assert (report.is_rebuilt, report.is_garbled, report.lost) == (True, False, {})
    assert [report.saved[kind] for kind in (JobItem, BudgetItem, BucketItem)] == [20, 3, 2]
    assert lasting(data.keys()) == lasting(expected)
    audit_keys(data.keys())


async def test_a_torn_end_leaves_flow_control_exactly_as_it_was(data):
    async with data.running() as store:
        await fill_with_flow(store)
        await start(store, **bound("tenants"))
    expected = data.keys()
    append(data.increment, bytes(100))

    assert not (await repair(data)).is_rebuilt
    assert data.keys() == expected


async def test_the_format_never_goes_back(data):
    async with data.running() as store:
        await store.delete((await enqueue(store, group="g")).id)
    force_rebuild(data)

    await repair(data)

    assert data.keys()["meta"]["format"] == b"2"


async def test_a_long_sequence_and_a_long_line_keep_their_order(data):
    async with data.running() as store:
        await put_budget(store, "b", slots(1))
        await enqueue_each(store, range(300), queue="sequence", sequence="s")
        await enqueue_each(store, range(300), queue="line", **bound("b"))
    force_rebuild(data)

    await repair(data)

    audit_keys(data.keys())
    async with data.running() as store:
        for queue in ("sequence", "line"):
            assert await run_in_order(store, 5, queues=[queue]) == list(range(300))


async def test_a_job_that_has_expired_and_is_not_kept_does_not_stop_it(data):
    async with data.running() as store:
        await enqueue(store, expires_at=2 * 10**12, retention={"dead_ms": 0})
        kept = await enqueue(store)
    data.increment.write_bytes(data.increment.read_bytes().replace(b"2000000000000", b"1000000000000"))
    force_rebuild(data)

    await repair(data)

    assert list(await data.saved()) == [kept.id]


async def test_a_lost_budget_gets_a_stand_in_that_its_jobs_can_pay(data):
    async with data.running() as store:
        await put_budget(store, "b", steady(100, 1000))
        for cost in (1, 3, 2):
            await enqueue(store, cost, **bound("b", cost))
    lose_all(data, b'"time_based"')

    report = await repair(data)

    assert (report.lost, listed(report, "lost")) == ({BudgetItem: 1}, ["'b'"])
    audit_keys(data.keys())
    async with data.running() as store:
        assert (await store.budgets.get("b")).policy == as_policy(slots(3))
        assert await run_in_order(store) == [1, 3, 2]


@pytest.mark.parametrize("bucket", [None, "t"])
async def test_a_policy_that_is_too_small_for_a_job_that_comes_back_is_raised(data, bucket):
    async with data.running() as store:
        await put_budget(store, "b", steady(5, 1000))
        job = await enqueue(store, **bound("b", 5, bucket))
        with data.losing():
            await store.delete(job.id)
        await store.queues.configure(["q"], SettingsPatch(concurrency=1))
        if bucket:
            await store.budgets.set_bucket("b", bucket, as_policy(steady(2, 1000)))
        else:
            await put_budget(store, "b", steady(2, 1000))

    report = await repair(data)

    assert (listed(report, "lost"), list(audit_keys(data.keys()))) == (["'b'"], [job.id])
    async with data.running() as store:
        pool = await (store.budgets.bucket("b", bucket) if bucket else store.budgets.get("b"))
        assert pool.policy == as_policy(steady(2, 1000, burst=5))


@pytest.mark.parametrize("text", [b"line:pull:paused", b"sequence:s", b"grouped:pull:groups", b'"parked":{'])
async def test_zeros_in_what_is_derived_are_found(data, text):
    async with data.running() as store:
        await fill_with_flow(store)
    lose_all(data, text)

    report = await repair(data)

    assert (report.is_rebuilt, report.saved[JobItem]) == (True, 20)
    audit_keys(data.keys())


@pytest.mark.parametrize("seed", SEEDS)
async def test_any_damage_leaves_sound_flow_control(data, seed):
    async with data.running() as store:
        await fill_with_flow(store)
        if seed % 2:
            data.rewrite()
    rng = random.Random(seed)
    path = data.base if seed % 2 else data.increment
    for _ in range(rng.choice([1, 3, 30])):
        overwrite(path, rng.randrange(path.stat().st_size), rng.choice([bytes, rng.randbytes])(rng.choice([8, 512])))
    force_rebuild(data)

    report = await repair(data)

    assert len(audit_keys(data.keys())) == report.saved[JobItem]
