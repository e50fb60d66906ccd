"""Flow control in `enqueue`, `jobs`, `queues` and `doctor`."""

import json
import re

import pytest

from tests.support.commands import examine
from tests.support.flow import appended, bound, enqueue_each, put_budget, slots
from tests.support.http import job
from tests.support.jobs import HOUR_MS, claim, enqueue, fail, ids_of, start, sweep_all, value_of


def as_lines(jobs):
    return "\n".join(map(json.dumps, jobs)).encode()


async def halt(store, sequence):
    return await fail(store, await start(store, sequence=sequence, halts_sequence=True), kill=True)


async def test_enqueues_flags(cli, store):
    await put_budget(store, "crm", slots(5))
    flags = ["--group", "g", "--sequence", "s", "--budget", "crm", "--bucket", "b", "--cost", 2, "--expires-in", "1h"]

    [made] = cli.json("enqueue", "q", "t", *flags)

    assert (made["group"], made["sequence"], made["expires_at"] - made["created_at"]) == ("g", "s", HOUR_MS)
    assert made["budgets"] == [{"key": "crm", "cost": 2, "bucket": "b"}]


async def test_a_debounced_enqueue_says_that_it_was_folded(cli, store):
    first, second = (cli.run("enqueue", "q", "t", n, "--debounce", "k", "--debounce-wait", "1h") for n in (1, 2))

    assert (first.stdout, first.stderr) == (second.stdout, "")
    assert "none was added" in second.stderr
    made = await store.get(first.stdout.strip())
    assert (value_of(made.payload), made.debounce.wait_ms) == (2, HOUR_MS)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bucket", "b"], "need a --budget"),
        (["--budget", "missing"], "no budget 'missing'"),
        (["--budget", ""], "must not be empty"),
        (["--group", ""], "group: must not be empty"),
        (["--expires-in", "soon"], "--expires-in: 'soon' is not a duration"),
        (["--debounce", "k"], "give both"),
        (["--debounce-wait", "5s"], "give both"),
        (["--debounce", "k", "--debounce-wait", "5s", "--unique-key", "k"], "cannot be combined"),
    ],
)
def test_bad_flags_enqueue_nothing(cli, stored, flags, words):
    assert words in cli.error(2, "enqueue", "q", "t", *flags)
    assert not stored()


def test_a_files_folded_jobs_are_counted_apart(cli):
    jobs = [*(job(payload=[n], batch=appended()) for n in range(3)), *[job(unique_key="k")] * 2]

    assert cli("enqueue", stdin=as_lines(jobs)) == "Enqueued 2 jobs. Skipped 1 duplicate. Folded 2 jobs into others.\n"
    assert cli.json("jobs")[0]["payload"] == [0, 1, 2]


def test_a_missing_budget_in_a_file_says_how_far_it_got(cli, stored):
    bad = job(**bound("missing"))

    assert "Enqueued nothing" in cli.error(2, "enqueue", stdin=as_lines([job(), bad]))
    assert "the 1,000 jobs before line 1,001" in cli.error(1, "enqueue", stdin=as_lines([*[job()] * 1001, bad]))
    assert len(stored()) == 1000


async def test_held_jobs_are_filtered_marked_and_counted(cli, store):
    await put_budget(store, "crm", slots(1))
    paying = await enqueue_each(store, range(2), group="a,b", **bound("crm"))
    ordered = await enqueue_each(store, range(3), sequence="s")
    expired = await enqueue(store, expires_at=1)
    await sweep_all(store, "expire_waiting")

    for flags, expected in [
        (["--held-by", "budget"], paying[1:]),
        (["--held-by", "budget", "--held-by", "sequence"], paying[1:] + ordered[1:]),
        (["--budget", "crm,other"], paying),
        (["--group", "a,b"], paying),
        (["--sequence", "s"], ordered),
        (["--dead-reason", "expired"], [expired]),
    ]:
        assert [each["id"] for each in cli.json("jobs", *flags)] == ids_of(expected), flags
    statuses = [re.split("  +", line)[3] for line in cli("jobs", "--limit", 4).splitlines()[1:]]
    assert statuses == ["ready", "ready (held by budget)", "ready", "scheduled (held by sequence)"]
    header, row = (re.split("  +", line) for line in cli("queues").splitlines())
    columns = dict(zip(header, row, strict=False))
    assert [columns[title] for title in ("READY", "SCHEDULED")] == ["3", "2"]
    assert re.fullmatch(r"3 \(\d+(ms|s|m)\)", columns["HELD"])
    assert "twice" in cli.error(2, "jobs", "--group", "a", "--group", "b")


async def test_show_says_what_a_budget_lacks(cli, store):
    await put_budget(store, "crm", slots(3))
    running = await start(store, **bound("crm", 2, "acme"))
    held = await enqueue(store, **bound("crm", 2, "acme"))
    needs = "It needs 2 tokens from the bucket 'acme' of the budget 'crm', which"

    assert f"{needs} has 1 available and holds 1 job." in cli("jobs", "show", held.id)
    assert "held" not in cli("jobs", "show", running.id)
    await store.budgets.pause("crm", HOUR_MS)
    assert f"{needs} is paused until" in cli("jobs", "show", held.id)


async def test_show_names_the_job_ahead(cli, store):
    dead, behind = await halt(store, "s"), await enqueue(store, sequence="s")
    debounced = {"debounce": {"key": "k", "wait_ms": 0}}
    running, newer = await start(store, **debounced), await enqueue(store, **debounced)

    halted = f"{dead.id}, which is first in the sequence 's' and is dead; run `headrace jobs retry {dead.id}`"
    assert halted in cli("jobs", "show", behind.id)
    assert f"{running.id}, which has the same debounce key and is in flight." in cli("jobs", "show", newer.id)


@pytest.mark.parametrize("way_out", [0, 1], ids=["retry", "delete"])
async def test_doctor_names_a_halted_sequence_and_each_way_out_works(cli, store, way_out):
    await halt(store, "order-1")
    await enqueue_each(store, range(2), sequence="order-1")

    problems = examine(cli)[1]

    assert list(problems) == [("sequences", "warning")]
    [detail] = problems["sequences", "warning"]
    assert detail.startswith("'order-1' is halted by a dead job, with 2 jobs behind it")
    cli.shell(re.findall("`(.*?)`", detail)[way_out])
    assert len(await claim(store)) == 1
    assert examine(cli, "--strict") == (0, {})


async def test_doctor_names_only_the_first_halted_sequences(cli, store):
    for n in range(23):
        await halt(store, f"s{n}")

    assert examine(cli)[1]["sequences", "warning"][20:] == ["and 3 more"]


async def test_doctor_blames_a_paused_budget_and_not_a_missing_worker(cli, store):
    for key in ("crm", "idle"):
        await put_budget(store, key, slots(1))
        await store.budgets.pause(key, HOUR_MS)
    await enqueue_each(store, range(3), **bound("crm"))

    [(check, [detail])] = examine(cli)[1].items()
    assert check == ("budgets", "warning")
    assert re.match("'crm' is paused until .*, and holds 3 jobs", detail)

    await store.budgets.pause("crm", 0)
    [(check, [detail])] = examine(cli)[1].items()
    assert check == ("consumers", "warning")
    assert detail.startswith("'q' has 1 waiting job and no consumer")


@pytest.mark.parametrize("has_jobs", [False, True])
async def test_doctor_gives_the_format_that_is_stored(cli, store, has_jobs):
    def stored_format():
        return next(each["detail"] for each in cli.json("doctor") if each["check"] == "format")

    if has_jobs:
        await enqueue(store)
    assert stored_format() == ("format 1" if has_jobs else "this namespace has had no job yet")
    await put_budget(store, "crm", slots(1))
    assert stored_format() == "format 2"
    await enqueue(store)
    assert stored_format() == "format 2"


async def test_users_names_stay_text(cli, store):
    name = ":smile:\x1b(0\x9b2J\u202e"
    await put_budget(store, name, slots(1))
    await store.budgets.pause(name, HOUR_MS)
    await halt(store, name)
    held = [await enqueue(store, sequence=name), await enqueue(store, group=name, **bound(name, bucket=name))]

    for command in (["budgets"], ["budgets", "show", name], ["doctor"], *(["jobs", "show", each.id] for each in held)):
        with cli.on_terminal(*command) as terminal:
            assert terminal.status() == 0
            assert not set(terminal.text) & set("\x1b\x9b\u202e"), command
            assert ":smile:" in terminal.text
