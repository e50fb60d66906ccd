"""Runs the text of docs/redis-cli.md, and Headrace under the settings and the user that it recommends."""

import contextlib
import json
import re
import shlex

import pytest
import redis

from headrace.store.embedded import valkey_binary
from headrace.store.location import Location
from headrace.store.redis.scripts import LUA_DIR
from tests.support.audit import audit
from tests.support.commands import Commands
from tests.support.http import claimed, enqueue, job, read, take
from tests.support.manual import ROOT, examples
from tests.support.processes import Server, Worker, location_flags
from tests.support.programs import require_program
from tests.support.receiver import Receiver
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until

SET_UP, ENQUEUE, DEPTH, INSPECT, PAUSE, RETRY, HELD, MAKE_USER = examples("docs/redis-cli.md", "sh")
CONFIG = ROOT / "deploy/redis/redis.conf"
ALLOWED = {rule[1:].upper() for rule in (ROOT / "deploy/redis/users.acl").read_text().split() if rule[0] == "+"}

TASKS = """
import headrace
app = headrace.App()

@app.task(queue="python")
async def echo(n: int) -> int:
    return n
"""


@pytest.fixture(params=["valkey", "redis-server"])
def binary(request):
    return str(valkey_binary()) if request.param == "valkey" else require_program("redis-server")


@pytest.fixture
def server(binary, tmp_path):
    """Set up as the manual says, with one more user for the test's own use."""
    require_program("openssl")
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    Commands(Location("redis://unused"), tmp_path).shell(MAKE_USER, PASSWORD="sesame")
    with (tmp_path / "users.acl").open("a") as users:
        users.write("user admin on >admin ~* &* +@all\n")
    # The file comes first, so that the test's own address overrides its.
    server = RedisServer(tmp_path, "--aclfile", "users.acl", binary=binary)
    server._command.insert(1, str(CONFIG))
    server.client = redis.Redis("127.0.0.1", server.port, db=1, username="admin", password="admin", protocol=2)
    with server:
        yield server


@pytest.fixture
def location(server):
    return Location(f"redis://headrace:sesame@127.0.0.1:{server.port}/1")


def follower(cli, location):
    """Sets up as the manual says. Returns a function that runs a recipe, and gives its lines."""
    # The real one, with the address that the manual tells its reader to give.
    command = shlex.join([require_program("redis-cli"), "--no-auth-warning", "-u", location.redis_url])
    export, _, definitions = SET_UP.partition("\n")
    cli.shell(export)

    def follow(recipe):
        return cli.shell((definitions + recipe).replace("redis-cli", command)).split("\n")

    return follow


def test_the_recipes(cli, server, location):
    follow = follower(cli, location)

    [[[job_id, _]]] = json.loads(follow(ENQUEUE)[0])["calls"]
    count, described, *_ = follow(DEPTH)
    assert int(count) == json.loads(described)["counts"]["ready"] == 1
    record, view, *_ = follow(INSPECT)
    assert json.loads(record)["payload"] == json.loads(view)["payload"] == {"user": 42}
    follow(PAUSE)
    assert cli.json("queues")[0]["paused"]
    cli("jobs", "cancel", job_id)
    follow(RETRY)
    assert audit(server.client, location)[job_id]["status"] == "ready"
    assert server.client.acl_log() == []


def test_the_recipe_for_held_jobs(cli, server, location):
    follow = follower(cli, location)
    cli("budgets", "set", "crm", "--concurrency", 1)
    for _ in range(3):
        cli("enqueue", "emails", "t", "--budget", "crm")
    halting = json.dumps(job(sequence="s", halts_sequence=True)).encode()
    [dead] = cli.json("enqueue", stdin=halting)
    cli("jobs", "cancel", dead["id"])

    # Each reply ends with an empty list of damaged jobs, which is a blank line.
    budget, paused, *halted = filter(None, follow(HELD))

    assert (json.loads(budget)["held"], json.loads(paused)["available"]) == (2, 0)
    assert halted == ["1", "s", dead["id"], "0"]
    assert server.client.acl_log() == []


def test_everything_works_as_the_restricted_user(cli, server, location, tmp_path):
    (tmp_path / "tasks.py").write_text(TASKS)
    flags = location_flags(location)

    with (
        Server(*flags, "--request-limit", "9999/s") as api,
        Worker("tasks:app", *flags, cwd=tmp_path),
        Receiver() as receiver,
    ):
        http = api.http
        cli("queues", "limit", "python", "--rate", "100/s", "--concurrency", 2, "--max-size", 100)
        job_id = cli("enqueue", "python", "echo", '{"n": 7}', "--delay", "100ms", "--unique-key", "k").strip()
        assert http.get(f"/jobs/{job_id}", params={"wait_ms": 20_000}).json()["result"] == 7

        cli("budgets", "set", "crm", "--rate", "100/s")
        flow = ["--budget", "crm", "--bucket", "b", "--group", "g", "--sequence", "s", "--expires-in", "1h"]
        job_id = cli("enqueue", "python", "echo", '{"n": 8}', *flow, "--debounce", "k", "--debounce-wait", 0).strip()
        assert http.get(f"/jobs/{job_id}", params={"wait_ms": 20_000}).json()["result"] == 8
        assert "paused" in cli("budgets", "pause", "crm")

        stalled = claimed(http, lease_ms=100, stall_limit=0, payload="x" * 2000)
        wait_until(lambda: read(http, stalled["id"])["status"] == "dead")
        with take(http, queue="streamed") as stream:
            assert enqueue(http, queue="streamed") == next(stream)["id"]
        entry = {"name": "e", "expression": "* * * * * *", "job": job(queue="ticks")}
        assert http.put("/crons/g", json={"entries": [entry]}).is_success
        wait_until(lambda: "ticks" in http.get("/queues").json()["queues"])
        wait_until(lambda: http.get("/workers").json()["workers"])
        enqueue(http, queue="hooks", webhook={"url": receiver.url})
        wait_until(lambda: receiver.requests)
        assert http.post("/v2/queues/jobs", json=[{"id": "1", "queue": "relayed", "timeout": 30}]).is_success
        for path in ("/stats", "/ready", "/metrics", "/v2/queues/relayed/jobs/1"):
            assert http.get(path).is_success, path
        assert len(http.get("/jobs", params={"filter": ".n == 7", "order": "desc"}).json()["jobs"]) == 1

        assert "Stalled" in cli("jobs", "show", stalled["id"])
        assert cli.json("jobs", "retry", "--all", "--yes") == [{"retried": 1}]
        assert "paused" in cli("crons", "pause", "g")
        assert [each["status"] for each in cli.json("doctor") if each["check"] != "consumers"] == ["ok"] * 8
        cli("export", "all.jsonl")
        assert http.post("/reset").is_success
        assert cli.json("import", "all.jsonl")[0]["imported"] >= 7

    assert server.client.acl_log() == []
    audit(server.client, location)


def test_the_user_can_do_nothing_else(server, location):
    with redis.Redis.from_url(location.redis_url, protocol=2) as client:
        for command in ("FLUSHALL", "KEYS *", "CONFIG GET dir", "GET other", "PUBLISH other x"):
            with pytest.raises(redis.exceptions.NoPermissionError):
                client.execute_command(*command.split())
    with redis.Redis.from_url(server.url, protocol=2) as anonymous, pytest.raises(redis.AuthenticationError):
        anonymous.ping()


def test_redis_does_not_start_until_the_user_has_a_password(binary, tmp_path):
    server = RedisServer(tmp_path, "--aclfile", ROOT / "deploy/redis/users.acl", binary=binary)

    with contextlib.ExitStack() as stack, pytest.raises(AssertionError, match="exited"):
        stack.enter_context(server)


def test_the_user_is_allowed_every_command_that_the_source_names(redis_server):
    known = {name.decode().upper() for name in redis_server.client.command_list()}
    # The embedded server has no users, and the words in faults.py are those of errors.
    files = (ROOT / "app/headrace/store").rglob("*.py")
    python = [path for path in files if not {"embedded", "faults.py"} & {*path.parts[-3:]}]
    source = "".join(path.read_text() for path in [*LUA_DIR.rglob("*.lua"), *python])

    named = set(re.findall(r'"([A-Z]+)"', source)) & known

    assert {"EVALSHA", "ZADD", "ZREVRANGEBYLEX"} <= named
    # No rule can forbid the first three, and the last goes only to Sentinels.
    assert named - ALLOWED - {"AUTH", "HELLO", "RESET", "SENTINEL"} == set()
