import re

import pytest

from headrace.model.times import LATEST_TIME
from tests.support.flow import as_policy, bound, enqueue_each, holds_of, put_budget, slots, steady, window
from tests.support.jobs import claim, enqueue, start
from tests.support.manual import examples


def cells(text):
    return [re.split("  +", line) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("flags", "policy", "words"),
    [
        (["--concurrency", 2], slots(2), "2 at once"),
        (["--rate", "10/s"], window(10, 1000), "10/1s"),
        (["--rate", "5/30s", "--burst", 20], steady(5, 30_000, burst=20), "5/30s, burst 20"),
    ],
)
async def test_set_creates_a_budget_with_each_strategy(cli, store, flags, policy, words):
    done = cli.run("budgets", "set", "crm", *flags)

    assert (await store.budgets.get("crm")).policy == as_policy(policy)
    assert cells(done.stdout)[1] == ["crm", str(as_policy(policy).capacity), "0", words]
    assert "was created" in done.stderr


async def test_set_replaces_a_policy_and_lets_held_jobs_go(cli, store):
    await put_budget(store, "crm", slots(1))
    await enqueue_each(store, range(5), **bound("crm"))

    done = cli.run("budgets", "set", "crm", "--concurrency", 3)

    assert (done.returncode, done.stderr) == (0, "")
    assert len(await claim(store)) == 3
    assert [(each["key"], each["available"], each["held"]) for each in cli.json("budgets")] == [("crm", 0, 2)]


async def test_show_gives_the_busiest_buckets_and_a_buckets_own_policy_comes_and_goes(cli, store):
    await put_budget(store, "crm", slots(1))
    for bucket, count in (("small", 3), ("large", 9)):
        await enqueue_each(store, range(count), **bound("crm", bucket=bucket))
    cli("budgets", "set", "crm", "--bucket", "large", "--concurrency", 4)
    await claim(store)

    assert cells(cli("budgets", "show", "crm")) == [
        ["BUDGET", "AVAILABLE", "HELD", "POLICY"],
        ["crm", "1", "7", "1 at once"],
        [""],
        ["BUCKET", "AVAILABLE", "HELD", "POLICY"],
        ["large", "0", "5", "4 at once (its own)"],
        ["small", "0", "2", "1 at once"],
    ]
    assert [each["bucket"] for each in cli.json("budgets", "show", "crm")[0]["buckets"]] == ["large", "small"]
    cli("budgets", "delete", "crm", "--bucket", "large")
    [large] = cli.json("budgets", "show", "crm", "--bucket", "large")
    assert (large["allocation"], large["has_own_policy"], large["held"]) == (1, False, 5)


async def test_a_budget_and_a_bucket_are_paused_and_resumed_apart(cli, store):
    await put_budget(store, "crm", slots(9))
    a, b = [await enqueue(store, **bound("crm", bucket=bucket)) for bucket in "ab"]

    assert "paused until 2" in cli("budgets", "pause", "crm", "--bucket", "a", "--for", "1h")
    assert cells(cli("budgets", "pause", "crm"))[1][-1] == "paused, 9 at once"
    assert (await store.budgets.get("crm")).paused_until == LATEST_TIME
    assert "still paused" in cli.run("budgets", "resume", "crm", "--bucket", "b").stderr
    assert await claim(store) == []

    assert "paused" not in cli("budgets", "resume", "crm")
    assert [each.id for each in await claim(store)] == [b.id]
    cli("budgets", "resume", "crm", "--bucket", "a")
    assert [each.id for each in await claim(store)] == [a.id]


async def test_a_budget_in_use_is_neither_deleted_nor_shrunk_below_a_cost(cli, store):
    await put_budget(store, "crm", slots(5))
    job = await enqueue(store, **bound("crm", cost=3))

    assert "unfinished job" in cli.error(1, "budgets", "delete", "crm")
    assert "below the cost of 3" in cli.error(2, "budgets", "set", "crm", "--concurrency", 2)
    await store.delete(job.id)
    assert cli.json("budgets", "delete", "crm") == [{"deleted": 1}]
    assert cli.run("budgets").stderr == "There are no budgets.\n"


@pytest.mark.parametrize(
    ("status", "arguments", "words"),
    [
        (2, ["set", "crm"], "give --concurrency"),
        (2, ["set", "crm", "--concurrency", 2, "--rate", "1/s"], "give --concurrency"),
        (2, ["set", "crm", "--concurrency", 2, "--burst", 3], "give --concurrency"),
        (2, ["set", "crm", "--concurrency", 0], "--concurrency"),
        (2, ["set", "crm", "--rate", "10"], "--rate: '10' is not a rate"),
        (2, ["set", "crm", "--rate", "0/s"], "--rate: '0/s' is out of range"),
        (2, ["set", "crm", "--rate", "5/0s"], "--rate: '5/0s' is out of range"),
        (2, ["set", "a,b", "--concurrency", 2], "must not contain"),
        (2, ["set", "crm", "--concurrency", 2, "--bucket", ""], "must not be empty"),
        (2, ["delete", "crm", "--bucket", ""], "must not be empty"),
        (2, ["pause", "crm", "--for", "0"], "budgets resume"),
        (2, ["pause", "crm", "--for", ""], "--for: '' is not a duration"),
        (1, ["pause", "cmr"], "no budget 'cmr'"),
        (1, ["set", "cmr", "--concurrency", 2, "--bucket", "a"], "no budget 'cmr'"),
    ],
)
async def test_bad_input_changes_nothing(cli, store, status, arguments, words):
    before = await put_budget(store, "crm", slots(1))

    assert words in cli.error(status, "budgets", *arguments)
    assert await store.budgets.all() == [before]


async def test_jobs_are_bound_and_unbound_by_filter(cli, store, stored):
    await put_budget(store, "crm", slots(2))
    running = await start(store, 0)
    jobs = await enqueue_each(store, range(1, 5))

    done = cli.run("jobs", "bind", "crm", "--filter", ". < 4", "--bucket", "a", "--cost", 2, "--yes", "--json")

    assert (done.returncode, done.stdout) == (1, f'{{"changed":3,"blocked":["{running.id}"]}}\n')
    assert "passed over 1 job" in done.stderr
    assert await holds_of(store, jobs) == [None, "budget", "budget", None]
    assert stored()[jobs[0].id]["budgets"] == [{"key": "crm", "cost": 2, "bucket": "a"}]
    with cli.on_terminal("jobs", "unbind", "crm", "--all") as terminal:
        terminal.expect("Unbind 3 jobs")
        terminal.type("y\n")
        assert terminal.status() == 0
    assert [job for job in stored().values() if "budgets" in job] == []


@pytest.mark.parametrize(
    ("status", "arguments", "words"),
    [
        (2, ["bind", "crm", "--yes"], "--all"),
        (2, ["bind", "crm", "--all"], "add --yes"),
        (2, ["bind", "crm", "--all", "--queue", "q", "--yes"], "in one way"),
        (2, ["bind", "crm", "--budget", "", "--yes"], "--budget: is empty"),
        (2, ["bind", "crm", "--all", "--cost", 2, "--yes"], "past the capacity"),
        (1, ["unbind", "cmr", "--all", "--yes"], "no budget 'cmr'"),
    ],
)
async def test_a_doubtful_binding_changes_nothing(cli, store, status, arguments, words):
    await put_budget(store, "crm", slots(1))
    job = await enqueue(store)

    assert words in cli.error(status, "jobs", *arguments)
    assert (await store.get(job.id)).budgets is None


async def test_the_manuals_example(cli, store):
    _, script = examples("docs/commands.md", "sh")

    cli.shell(script)

    [job] = cli.json("jobs", "--held-by", "budget")
    assert job["budgets"] == [{"key": "crm", "cost": 1, "bucket": "acme"}]
    assert (await store.budgets.bucket("crm", "acme")).policy == as_policy(window(50, 1000))
