import pytest

from headrace.engine.search import Search
from headrace.model.filters import JobFilter
from headrace.model.patches import Patch
from headrace.model.queues import SettingsPatch
from tests.support.flow import (
    bound,
    enqueue_each,
    payloads_of,
    put_budget,
    run_in_order,
    slots,
)
from tests.support.jobs import HOUR_MS, claim, claim_one, complete, enqueue, fail, ids_of

pytestmark = pytest.mark.anyio


async def test_groups_take_turns_and_each_goes_in_order(store):
    for group, count in (("a", 4), ("b", 2), (None, 2)):
        await enqueue_each(store, [f"{group}{n}" for n in range(count)], group=group)

    assert payloads_of(await claim(store)) == ["a0", "b0", "None0", "a1", "b1", "None1", "a2", "a3"]


@pytest.mark.parametrize("limit", [1, 3])
@pytest.mark.parametrize("newcomer", ["new", None])
async def test_a_newcomer_waits_for_one_job_of_each_other_group(store, limit, newcomer):
    for group in "abc":
        await enqueue_each(store, [group] * 20, group=group)
    await claim(store, 7)

    await enqueue(store, "newcomer", group=newcomer)

    assert (await run_in_order(store, limit)).index("newcomer") == 3


async def test_a_group_that_was_idle_has_saved_nothing_up(store):
    await enqueue(store, "a", group="a")
    await enqueue_each(store, ["b"] * 30, group="b")
    await claim(store, 20)

    await enqueue_each(store, ["a"] * 3, group="a")

    assert payloads_of(await claim(store, 6)) == list("bababa")


async def test_a_group_whose_oldest_jobs_were_deleted_loses_no_turn(store):
    gone = await enqueue_each(store, ["a"] * 20, group="a")
    await enqueue_each(store, ["b"] * 20, group="b")
    await Search(store).delete(JobFilter(ids=ids_of(gone[:18])))

    assert payloads_of(await claim(store, 4)) == list("abab")


async def test_priority_comes_before_turns(store):
    await enqueue_each(store, ["a"] * 2, group="a", priority=1)
    await enqueue(store, "b", group="b")
    await enqueue(store, "urgent", priority=0)

    assert payloads_of(await claim(store)) == ["urgent", "a", "a", "b"]


async def test_a_retry_goes_ahead_of_its_groups_backlog(store):
    await enqueue_each(store, range(4), group="a")
    await fail(store, await claim_one(store), retry_in_ms=0)
    await store.sweep("promote")

    assert payloads_of(await claim(store)) == [0, 1, 2, 3]


async def test_a_newcomer_does_not_wait_for_a_noisy_groups_other_queue(store):
    for number in range(10):
        await enqueue(store, "noisy", group="noisy", queue="ab"[number % 2])
    await enqueue(store, "quiet", group="quiet", queue="a")

    assert (await run_in_order(store)).index("quiet") == 2


async def test_a_queues_limits_hold_for_groups(store):
    await store.queues.configure(["q"], SettingsPatch(concurrency=2))
    for group in "abc":
        await enqueue(store, group, group=group)

    first, _ = await claim(store)
    assert await claim(store) == []
    await complete(store, first)
    assert payloads_of(await claim(store)) == ["c"]


@pytest.mark.parametrize("limit", [1, 10])
@pytest.mark.parametrize("other", ["b", None])
async def test_turns_hold_among_the_jobs_that_wait_for_one_budget(store, limit, other):
    await put_budget(store, "api", slots(1))
    await enqueue_each(store, ["a"] * 6, group="a", **bound("api"))
    await enqueue_each(store, ["b"] * 3, group=other, **bound("api"))

    assert await run_in_order(store, limit) == list("abababaaa")


async def test_a_group_with_many_buckets_gets_one_turn_at_a_shared_budget(store):
    await put_budget(store, "api", slots(1))
    await put_budget(store, "account", slots(1))
    for group, account in [("a", f"a{n}") for n in range(6)] + [("b", "b")] * 3:
        await enqueue(store, group, group=group, budgets=[{"key": "account", "bucket": account}, {"key": "api"}])

    assert await run_in_order(store, 10) == list("abababaaa")


async def test_a_group_that_was_held_has_saved_nothing_up(store):
    await put_budget(store, "api", slots(100))
    await store.budgets.pause("api", HOUR_MS, "a")
    for group in "ab":
        await enqueue_each(store, [group] * 30, group=group, **bound("api", bucket=group))
    await claim(store, 20)

    await store.budgets.pause("api", 0, "a")

    assert payloads_of(await claim(store, 4)) == list("baba")


async def test_a_job_that_has_expired_does_not_use_its_groups_turn(store, clock):
    await enqueue_each(store, ["expired"] * 3, group="a", expires_in_ms=5)
    for group in "ab":
        await enqueue_each(store, [group] * 2, group=group)
    clock.advance(5)

    assert payloads_of(await claim(store)) == list("abab")


@pytest.mark.parametrize("group", ["a", None])
async def test_a_cheap_job_does_not_pass_its_groups_costly_one_while_another_group_is_next(store, group):
    await put_budget(store, "api", slots(2))
    await put_budget(store, "other", slots(1))
    await enqueue(store, queue="elsewhere", **bound("api"))
    await claim_one(store)
    rival = await enqueue(store, group="b", delay_ms=HOUR_MS, **bound("api", cost=2))
    costly = await enqueue(store, group=group, delay_ms=HOUR_MS, **bound("api", cost=2))
    await enqueue(store, group=group, budgets=[{"key": "api"}, {"key": "other"}])

    for job in (rival, costly):
        await store.patch(job.id, Patch(ready_at=None))

    assert await claim(store) == []


async def test_jobs_without_a_group_keep_to_the_turn_that_their_budget_gave_them(store):
    await put_budget(store, "api", slots(2))
    await store.budgets.pause("api", HOUR_MS)
    older = await enqueue(store, "older", delay_ms=HOUR_MS, **bound("api"))
    await enqueue(store, "waiting", group="a", **bound("api"))
    await store.patch(older.id, Patch(ready_at=None))

    await store.budgets.pause("api", 0)

    assert payloads_of(await claim(store)) == ["waiting", "older"]


async def test_a_group_that_finds_the_tokens_gone_stays_ahead_of_the_jobs_without_one(store):
    await put_budget(store, "api", slots(1))
    await enqueue_each(store, ["none"] * 3, **bound("api"))
    await enqueue_each(store, ["a"] * 2, group="a", **bound("api"))

    assert await run_in_order(store, 10) == ["none", "a", "none", "a", "none"]


async def test_a_group_keeps_its_turn_when_another_queue_takes_the_token(store):
    await put_budget(store, "api", slots(1))
    for group, queue in (("a", "q"), ("b", "q"), ("-", "rival")):
        await enqueue_each(store, [group] * 6, group=group, queue=queue, **bound("api"))

    order = []
    for queue in ["q", "rival"] * 4:
        job = await claim_one(store, queues=[queue])
        assert await claim(store) == []
        order += payloads_of([job])
        await complete(store, job)

    assert order == list("a-b-a-b-")
