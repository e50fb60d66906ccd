import json
import signal
import subprocess

import pytest

from headrace.model.crons import NewEntry
from headrace.model.queues import Rate
from headrace.store.location import Location
from tests.support.commands import Commands
from tests.support.jobs import claim, enqueue, new_job, start
from tests.support.redis_server import RedisServer


async def test_counts_are_listed(cli, store):
    await start(store, queue="a")
    await store.enqueue([*[new_job(queue="a", delay_ms=10**6)] * 1200, new_job(queue="b")])

    _, a, b = cli("queues").splitlines()

    assert a.split() == ["a", "0", "1,200", "1", "0", "0"]
    assert b.split()[:2] == ["b", "1"]
    assert [queue["counts"]["ready"] for queue in cli.json("queues", "list", "b")] == [1]


async def test_pause_and_resume(cli, store):
    await enqueue(store)

    assert "paused" in cli("queues", "pause", "q")
    assert await claim(store) == []
    assert "paused" not in cli("queues", "resume", "q")
    assert len(await claim(store)) == 1
    assert "Is that its name?" in cli.run("queues", "pause", "typo").stderr


async def test_limits_are_set_kept_and_removed(cli, store):
    assert "5 at once, 100/1m" in cli("queues", "limit", "q", "--concurrency", 5, "--rate", "100/m")
    cli("queues", "limit", "q", "--concurrency", "none", "--max-size", 9)

    [queue] = await store.queues.describe(["q"])
    assert (queue.concurrency, queue.rate, queue.max_size) == (None, Rate(100, 60_000), 9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["limit", "q"], "give --concurrency"),
        (["limit", "q", "--concurrency", "0"], ">= 1"),
        (["limit", "q", "--max-size", ""], "--max-size"),
        (["limit", "q", "--concurrency", "2", "--rate", "100"], "100/m"),
        (["limit", "q", "--rate", "5/0s"], "'5/0s'"),
        (["limit", "q", "--rate", "5/week"], "not a duration"),
        (["pause", "q", "a,b"], "must not contain"),
        (["pause", ""], "must not be empty"),
    ],
)
async def test_bad_settings_change_nothing(cli, store, arguments, words):
    assert words in cli.error(2, "queues", *arguments)
    assert await store.queues.configured() == []


async def test_a_flag_before_the_command_does_not_turn_it_into_a_listing(cli, store, location):
    for group in ("queues", "crons"):
        assert "after" in cli.error(2, group, "--namespace", location.namespace, "pause", "q")


async def test_watch_redraws_until_interrupted(cli, store):
    with cli.on_terminal("queues", "--watch") as terminal:
        terminal.expect("No queue")
        await enqueue(store, queue="latecomer")
        terminal.expect("latecomer")
        terminal.process.send_signal(signal.SIGINT)

        assert terminal.status() == 130
        assert "Traceback" not in terminal.text


def test_watch_outlasts_an_outage(tmp_path):
    with RedisServer(tmp_path) as server:
        cli = Commands(Location(server.url), tmp_path)
        with cli.start("queues", "--watch", "--json", "q", stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as watch:
            try:
                assert json.loads(watch.stdout.readline())["paused"] is False
                server.kill()
                assert any(b"cannot reach" in line for line in watch.stdout)
                server.start()
                cli("queues", "pause", "q")
                assert any(b'"paused":true' in line for line in watch.stdout)
            finally:
                watch.kill()


async def test_crons_are_listed_paused_and_resumed(cli, store):
    entries = [NewEntry(name=name, expression="0 0 6 1 1 * 2199", job=new_job()) for name in ("digest", "sweep")]
    await store.crons.replace("shop", entries, timezone="Asia/Tokyo")

    assert "0 0 6 1 1 * 2199 Asia/Tokyo  q      t     2198-12-31 21:00:00 UTC" in cli("crons")
    cli("crons", "pause", "shop", "digest")
    assert [entry["paused"] for entry in cli.json("crons")[0]["entries"]] == [True, False]
    assert cli("crons", "pause", "shop").count("group paused") == 2
    cli("crons", "resume", "shop")
    assert not (await store.crons.group("shop")).paused
    assert "no cron group 'shpo'" in cli.error(1, "crons", "list", "shpo")
