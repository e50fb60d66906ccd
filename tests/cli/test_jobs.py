import subprocess

import pytest

from tests.support.jobs import complete, enqueue, fail, ids_of, new_job, start, status_of

HOSTILE = "[bold]x[/nope] :smile: \x1b]0;title\x07\x9b2J\u202e"


async def dead(store, payload=None, **options):
    return await fail(store, await start(store, payload, **options), kill=True)


async def test_list_takes_the_apis_filters(cli, store):
    a, b, c = await store.enqueue(
        [new_job({"user": 1}, queue="a", priority=5), new_job({"user": 2}, queue="b"), new_job(queue="c", type="u")]
    )
    gone = await dead(store, queue="d")

    for flags, expected in [
        ([], [a, b, c, gone]),
        (["--queue", "a,b", "--queue", "d"], [a, b, gone]),
        (["--type", "u"], [c]),
        (["--status", "ready", "--priority", "..5"], [a]),
        (["--dead-reason", "killed", "--attempts", "1..", "--ready-at", "1.."], [gone]),
        (["--filter", ".user == 2", "--id", f"{a.id},{b.id}"], [b]),
        (["--order", "desc", "--from", c.id, "--limit", "1"], [b]),
    ]:
        assert [job["id"] for job in cli.json("jobs", "list", *flags)] == ids_of(expected), flags


async def test_list_says_how_to_go_on_and_all_crosses_pages(cli, store):
    ids = ids_of(await store.enqueue([new_job(n) for n in range(2100)]))

    first = cli.run("jobs")

    assert [line.split()[0] for line in first.stdout.splitlines()] == ["ID", *ids[:50]]
    assert f"--from {ids[49]}" in first.stderr
    assert [job["id"] for job in cli.json("jobs", "--all")] == ids


async def test_a_reader_that_leaves_causes_no_traceback(cli, store):
    await store.enqueue([new_job("x" * 200) for _ in range(2000)])

    for flags in (["--json"], []):
        with cli.start("jobs", "--all", *flags, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.readline()
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 141)


async def test_numbers_stay_exact(cli, store):
    numbers = ["123456789012345678901234567890", "1.10", "1e400"]
    job = await enqueue(store, f"[{','.join(numbers)}]".encode())

    for command in (["list", "--json"], ["show", job.id, "--json"], ["show", job.id]):
        output = cli("jobs", *command)
        assert all(number in output for number in numbers)


async def test_show_gives_the_result_and_each_error(cli, store):
    failed = await fail(store, await start(store), "no route", error_type="OSError", backtrace="one\ntwo")
    done = await start(store, queue="other")
    await complete(store, done, result='{"sent":true}')

    assert "  OSError: no route\n  one\n  two\n" in cli("jobs", "show", failed.id)
    assert [error["message"] for error in cli.json("jobs", "show", failed.id)[0]["errors"]] == ["no route"]
    assert 'result\n  {\n    "sent": true\n' in cli("jobs", "show", done.id)
    assert "does not exist" in cli.error(1, "jobs", "show", "0" * 25)


async def test_users_text_stays_text(cli, store):
    name = ":smile:\x1b(0\x9b2J\u202e"
    job = await fail(store, await start(store, HOSTILE, queue=name, type=name, unique_key=HOSTILE), HOSTILE)

    for command in (["jobs"], ["jobs", "show", job.id], ["jobs", "--json"], ["queues"], ["doctor"]):
        with cli.on_terminal(*command) as terminal:
            assert terminal.status() == 0
            assert not set(terminal.text) & set("\x1b\x07\x9b\u202e"), command
            assert ":smile:" in terminal.text
    assert cli("jobs", "show", job.id).count("[bold]x[/nope] :smile: \\") == 3
    assert cli.json("jobs")[0]["payload"] == HOSTILE


async def test_named_jobs_change_at_once_and_a_refusal_stops_no_other(cli, store):
    gone, waiting = await dead(store), await enqueue(store)

    retried = cli.run("jobs", "retry", waiting.id, gone.id)

    assert (retried.returncode, retried.stdout) == (1, "Retried 1 job.\n")
    assert f"{waiting.id}' is not dead" in retried.stderr
    assert cli.json("jobs", "cancel", waiting.id) == [{"cancelled": 1}]
    assert [await status_of(store, job) for job in (gone, waiting)] == ["ready", "dead"]
    assert cli.json("jobs", "delete", gone.id, gone.id) == [{"deleted": 1}]
    assert await status_of(store, gone) is None


async def test_changes_by_filter(cli, store, stored):
    await store.enqueue([new_job(n, queue="ab"[n % 2]) for n in range(600)])

    assert cli.json("jobs", "cancel", "--queue", "a", "--yes") == [{"cancelled": 300}]
    assert cli.json("jobs", "retry", "--all", "--yes") == [{"retried": 0}]
    assert cli.json("jobs", "retry", "--dead-reason", "cancelled", "--filter", ". < 10", "-y") == [{"retried": 5}]
    assert cli.json("jobs", "delete", "--status", "dead", "--yes") == [{"deleted": 295}]
    assert len(stored()) == 305


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--yes"], "--all"),
        (["--all"], "add --yes"),
        (["--queue", "q"], "add --yes"),
        (["--queue", "", "--yes"], "--queue: is empty"),
        (["--queue", "q", "--queue", "", "--yes"], "--queue is empty"),
        (["--queue", "q", "--filter", "", "--yes"], "--filter: is empty"),
        (["--ready-at", "..", "--yes"], "--ready-at: is empty"),
        (["--priority", "1", "--priority", "2..", "--yes"], "twice"),
        (["--status", "raedy", "--yes"], "did you mean 'ready'"),
        (["--filter", ".a ==", "--yes"], "not valid jq"),
        (["--queue", "\udcff", "--yes"], "not UTF-8"),
        (["", "--yes"], "not a job's id"),
        (["--all", "--queue", "q", "--yes"], "in one way"),
    ],
)
async def test_a_doubtful_delete_changes_nothing(cli, store, stored, flags, words):
    await enqueue(store)

    assert words in cli.error(2, "jobs", "delete", *flags, stdin=b"y\n", HEADRACE_YES="1", HEADRACE_ALL="1")
    assert len(stored()) == 1


async def test_filters_do_not_come_from_variables(cli, store):
    await enqueue(store)

    assert "--all" in cli.error(2, "jobs", "delete", "--yes", HEADRACE_QUEUE="q", HEADRACE_STATUS="ready")


@pytest.mark.parametrize(("answer", "status", "after"), [("y", 0, "ready"), ("n", 1, "dead"), ("", 1, "dead")])
async def test_a_terminal_is_asked_with_the_count(cli, store, answer, status, after):
    jobs = [await dead(store), await dead(store)]
    await store.cancel((await enqueue(store)).id)

    with cli.on_terminal("jobs", "retry", "--queue", "q") as terminal:
        terminal.expect("Retry 2 jobs")
        terminal.type(f"{answer}\n")
        assert terminal.status() == status

    assert [await status_of(store, job) for job in jobs] == [after, after]
