import pytest

from headrace.engine.search import Search
from headrace.model.budgets import NewBinding, PolicyPatch, Rebinding
from headrace.model.errors import Conflict, Unprocessable
from headrace.model.filters import JobFilter
from headrace.model.queues import Held, SettingsPatch
from headrace.model.reports import Completion, Release
from headrace.store.claims import Carried
from tests.support.audit import snapshot
from tests.support.flow import (
    as_policy,
    bound,
    enqueue_each,
    holds_of,
    payloads_of,
    put_budget,
    run_in_order,
    slots,
    steady,
    window,
)
from tests.support.jobs import HOUR_MS, claim, claim_all, claim_one, complete, enqueue, new_job, sweep_all, terms

pytestmark = pytest.mark.anyio


async def test_a_budget_holds_the_jobs_that_it_cannot_pay_for(store):
    await put_budget(store, "b", slots(2))
    jobs = await enqueue_each(store, range(4), **bound("b"))
    assert [(job.status, job.held_by) for job in jobs] == [("ready", None)] * 2 + [("ready", "budget")] * 2

    first, _ = await claim(store)
    [queue], budget = await store.queues.describe(["q"]), await store.budgets.get("b")
    assert (queue.counts.ready, queue.held, queue.oldest_ready_ms, queue.oldest_held_ms) == (2, Held(budget=2), None, 0)
    assert (budget.available, budget.held, (await store.get(jobs[3].id)).waits_for) == (0, 2, "b")

    await complete(store, first)
    assert await holds_of(store, jobs[2:]) == [None, "budget"]
    assert payloads_of(await claim(store)) == [2]


async def test_time_in_a_hold_is_no_wait_for_a_worker(store, clock):
    await put_budget(store, "b", slots(1))
    await enqueue_each(store, range(3), **bound("b"))
    running = await claim_one(store)
    clock.advance(5000)
    await complete(store, running)
    clock.advance(7)

    [queue] = await store.queues.describe_demand(["q"])

    assert (queue.oldest_ready_ms, queue.oldest_held_ms, queue.wanted_slots) == (7, 5007, 1)


async def test_a_claim_spends_the_tokens_that_its_own_completions_free(store):
    await put_budget(store, "b", slots(3))
    await enqueue_each(store, range(7), **bound("b"))
    done = [Completion(job.id, job.lease) for job in await claim(store)]

    deliveries, _ = await store.claim(terms(store), Carried(done))

    assert payloads_of(deliveries) == [3, 4, 5]


async def test_an_urgent_job_gets_the_next_token(store):
    await put_budget(store, "b", slots(2))
    await enqueue_each(store, ["low"] * 4, **bound("b"))
    await enqueue_each(store, ["high"] * 3, priority=0, **bound("b"))

    assert await run_in_order(store, 2) == ["high"] * 3 + ["low"] * 4


async def test_a_backlog_behind_one_bucket_costs_a_claim_nothing(store):
    await put_budget(store, "b", slots(1))
    await enqueue_each(store, ["big"] * 2000, **bound("b", bucket="big"))
    await enqueue(store, "small", **bound("b", bucket="small"))
    await enqueue(store, "plain")

    deliveries, has_more = await store.claim(terms(store))

    assert (payloads_of(deliveries), has_more) == (["big", "small", "plain"], False)
    assert [(each.bucket, each.held) for each in await store.budgets.busiest("b")] == [("big", 1999)]


async def test_a_backlog_with_two_budgets_does_not_move_between_them(store, clock):
    await put_budget(store, "tenant", slots(1))
    await put_budget(store, "api", window(1, 1000))
    for tenant, count in (("big", 1000), ("small", 1)):
        await enqueue_each(store, [tenant] * count, budgets=[{"key": "tenant", "bucket": tenant}, {"key": "api"}])
    await claim(store)

    clock.advance(1000)

    assert await sweep_all(store, "review") == [1]
    assert payloads_of(await claim(store)) == ["small"]


async def test_a_job_pays_all_of_its_budgets_or_none(store):
    for key in "ab":
        await put_budget(store, key, slots(1))
    await enqueue(store, "b", **bound("b"))
    await enqueue(store, "both", budgets=[{"key": "a"}, {"key": "b"}])
    await enqueue(store, "a", **bound("a"))

    running = await claim(store)
    assert payloads_of(running) == ["b", "a"]
    await complete(store, running[0])
    assert (await claim(store), (await store.budgets.get("b")).available) == ([], 1)
    await complete(store, running[1])
    assert payloads_of(await claim(store)) == ["both"]


@pytest.mark.parametrize("others", [[], [{"key": "ample"}]])
async def test_a_cheap_job_does_not_pass_a_costly_one(store, others):
    await put_budget(store, "b", slots(3))
    await put_budget(store, "ample", slots(100))
    await enqueue(store, "first", **bound("b"))
    await enqueue(store, "costly", budgets=[{"key": "b", "cost": 3}, *others])
    await enqueue(store, "cheap", **bound("b"))

    [running] = await claim(store)
    await complete(store, running)

    assert await run_in_order(store, 10) == ["costly", "cheap"]


async def test_a_paused_queue_holds_up_no_other(store):
    await put_budget(store, "b", slots(1))
    await store.queues.configure(["paused"], SettingsPatch(paused=True))
    for queue in ("paused", "unworked", "q"):
        await enqueue_each(store, [queue] * 3, queue=queue, **bound("b"))

    assert await run_in_order(store, 10, queues=["paused", "q"]) == ["q"] * 3


async def starts_over_time(store, clock, steps):
    counts = [len(await run_in_order(store, 250))]
    for ms in steps:
        clock.advance(ms)
        await sweep_all(store, "review")
        counts.append(len(await run_in_order(store, 250)))
    return counts


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (steady(4, 1000), [4, 0, 1, 2, 1, 4]),
        (steady(4, 1000, burst=1), [1, 0, 1, 1, 0, 1]),
        (window(4, 1000), [4, 0, 0, 0, 4, 4]),
    ],
)
async def test_tokens_come_back_with_time(store, clock, policy, expected):
    await put_budget(store, "b", policy)
    await enqueue_each(store, range(20), **bound("b"))

    assert await starts_over_time(store, clock, [249, 1, 749, 1, 60_000]) == expected


async def test_no_stretch_of_a_long_window_holds_more_than_its_allocation(store, clock):
    await put_budget(store, "b", window(100, 6400))
    starts = []
    for _ in range(300):
        await enqueue(store, **bound("b"))
        await sweep_all(store, "review")
        starts += [job.dequeued_at for job in await claim(store)]
        clock.advance(37)

    assert len(starts) > 190
    assert min(later - earlier for earlier, later in zip(starts, starts[100:], strict=False)) >= 6400


async def test_an_idle_bucket_leaves_nothing(store, clock, client, location):
    await put_budget(store, "b", window(1, 1000))
    before = snapshot(client, location)
    for number in range(300):
        await enqueue(store, group=f"g{number}", sequence=f"s{number}", **bound("b", bucket=f"t{number}"))
    assert len(await run_in_order(store, 250)) == 300

    clock.advance(1000)
    await sweep_all(store, "review")

    assert {**snapshot(client, location), "meta": None} == {**before, "meta": None}


async def test_a_pause_ends_by_itself_or_when_told(store, clock):
    await put_budget(store, "b", slots(9))
    for bucket in "xy":
        await enqueue(store, bucket, **bound("b", bucket=bucket))
    await store.budgets.pause("b", HOUR_MS)
    assert (await store.budgets.pause("b", 1000, "x")).paused_until == clock.now + HOUR_MS
    assert await claim(store) == []

    await store.budgets.pause("b", 0)
    assert payloads_of(await claim(store)) == ["y"]
    assert await starts_over_time(store, clock, [999, 1]) == [0, 0, 1]


async def test_a_release_can_pause_the_jobs_own_bucket(store, clock):
    await put_budget(store, "b", slots(1))
    for bucket in "xxy":
        await enqueue(store, bucket, **bound("b", bucket=bucket))
    job = await claim_one(store)

    await store.release([Release(job.id, job.lease, 1000, pause_budget="b")])

    assert await run_in_order(store) == ["y"]
    assert (await store.budgets.bucket("b", "x")).paused_until == clock.now + 1000


@pytest.mark.parametrize("policy", [steady(1, HOUR_MS), window(1, HOUR_MS)])
@pytest.mark.parametrize("is_delivered", [True, False])
async def test_only_a_job_that_was_never_delivered_gets_its_tokens_back(store, policy, is_delivered):
    await put_budget(store, "b", policy)
    await enqueue(store, **bound("b"))
    job = await claim_one(store)

    await store.release([Release(job.id, job.lease, undelivered=not is_delivered)])

    assert len(await claim(store)) == (not is_delivered)


async def test_a_larger_policy_reaches_every_bucket_in_slices(store):
    await put_budget(store, "b", slots(1))
    await store.enqueue([new_job(**bound("b", bucket=str(number // 2))) for number in range(1200)])
    assert len(await claim_all(store)) == 600

    await put_budget(store, "b", slots(2))

    assert len(await sweep_all(store, "review")) > 1
    assert len(await claim_all(store)) == 600


@pytest.mark.parametrize("bucket", [None, "x"])
async def test_time_before_a_change_counts_at_the_old_rate(store, clock, bucket):
    await put_budget(store, "b", steady(10, 10_000))
    await enqueue_each(store, range(40), **bound("b", bucket=bucket))
    await claim(store)
    clock.advance(2000)

    await store.budgets.patch("b", PolicyPatch(allocation=100))

    assert await starts_over_time(store, clock, [500]) == [2, 5]


async def test_a_smaller_policy_interrupts_nothing(store):
    await put_budget(store, "b", slots(3))
    await enqueue_each(store, range(5), **bound("b"))
    running = await claim(store)
    await put_budget(store, "b", slots(1))

    started = []
    for job in running:
        await complete(store, job)
        started.append(len(await claim(store)))

    assert started == [0, 0, 1]


async def test_no_policy_is_too_small_for_a_job_that_it_has(store):
    await put_budget(store, "b", slots(3))
    await store.budgets.set_bucket("b", "large", as_policy(slots(9)))
    small, large = await enqueue(store, **bound("b", 3, "small")), await enqueue(store, **bound("b", 9, "large"))

    for change in (
        put_budget(store, "b", slots(2)),
        store.budgets.set_bucket("b", "small", as_policy(slots(2))),
        store.budgets.set_bucket("b", "large", None),
        enqueue(store, **bound("b", 4)),
    ):
        with pytest.raises(Unprocessable, match="capacity"):
            await change
    await store.cancel(small.id)
    await put_budget(store, "b", slots(1))
    with pytest.raises(Conflict, match="capacity"):
        await store.retry(small.id)
    with pytest.raises(Conflict, match="unfinished"):
        await store.budgets.delete("b")
    await store.cancel(large.id)
    await store.budgets.delete("b")
    assert await Search(store).retry(JobFilter(dead_reasons=["cancelled"])) == 0


async def test_a_refused_bulk_creates_no_budget_and_keeps_format_1(store, client, location):
    await enqueue(store)
    before = snapshot(client, location)

    with pytest.raises(Unprocessable, match="no budget 'missing'"):
        await store.enqueue([new_job(budgets=[{"key": "b", "create_with": slots(1)}]), new_job(**bound("missing"))])

    assert snapshot(client, location) == before
    assert before["meta"]["format"] == b"1"


async def test_declaring_a_policy_again_keeps_an_operators_change(store, clock):
    await enqueue(store, budgets=[{"key": "b", "create_with": slots(1)}])
    await put_budget(store, "b", slots(5))

    assert (await store.budgets.put("b", as_policy(slots(1)), "declare")).allocation == 5
    assert (await store.budgets.put("b", as_policy(slots(2)), "declare")).allocation == 2
    assert (await store.budgets.put("b", as_policy(slots(1)), "declare", since=clock.now - 1)).allocation == 2


async def test_rebinding_holds_and_frees_jobs(store):
    await put_budget(store, "b", slots(1))
    jobs = await enqueue_each(store, range(4))
    running = await claim_one(store)

    changed = await Search(store).rebind(JobFilter(), Rebinding("add", [NewBinding("b", 1)]))
    assert (changed, await holds_of(store, jobs[1:])) == ((3, [running.id]), [None, "budget", "budget"])

    await store.rebind(jobs[3].id, Rebinding("replace", []))
    assert payloads_of(await claim(store)) == [1, 3]


async def test_a_review_in_slices_deals_each_token_once(store, clock):
    await put_budget(store, "b", window(300, 1000))
    await store.enqueue([new_job(group=str(number), **bound("b")) for number in range(1500)])
    while (await store.claim(terms(store)))[1]:
        pass

    clock.advance(1000)
    await sweep_all(store, "review")

    assert (await store.budgets.get("b")).held == 900


async def test_a_claim_answers_more_if_it_lets_go_of_a_job_where_it_has_looked(store, clock):
    await put_budget(store, "b", steady(10, 1000))
    await enqueue(store, **bound("b", 9))
    await complete(store, await claim_one(store))
    await enqueue(store, "first", queue="x", group="g")
    await enqueue(store, "cheap", queue="y", **bound("b"))
    await enqueue(store, "costly", queue="x", **bound("b", 2))
    clock.advance(1000)

    deliveries, has_more = await store.claim(terms(store, queues=["x", "y"]))

    assert (payloads_of(deliveries), has_more) == (["first", "cheap"], True)
    assert payloads_of(await claim(store)) == ["costly"]
