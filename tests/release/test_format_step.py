"""A namespace stays at format 1, which the first release shares, until it first uses flow control."""

import contextlib
import secrets

import pytest

from headrace.store.location import Location
from tests.release.pods import Pod, assert_has
from tests.release.releases import CURRENT
from tests.support.audit import audit, snapshot
from tests.support.commands import Commands
from tests.support.flow import appended, slots, steady, window
from tests.support.http import take
from tests.support.processes import location_flags
from tests.support.waiting import wait_until

HOUR_MS = 3_600_000
JOB = {"queue": "q", "type": "t", "payload": {}}
BOUND = {"budgets": [{"key": "b", "create_with": slots(1)}]}
ENTRY = {"name": "e", "expression": "@yearly", "job": JOB | {"expires_in_ms": HOUR_MS}}


@pytest.fixture
def location(acl_server):
    """Each test's own, since the step cannot be taken back."""
    return Location(acl_server.url, f"step-{secrets.token_hex(4)}")


@pytest.fixture
def pods(old, redis_server, location):
    # A server that delivers webhooks is a consumer itself.
    flags = ["--no-webhooks", *location_flags(location)]
    with old.server(*flags) as first, CURRENT.server(*flags) as second:
        yield Pod(old, first), Pod(CURRENT, second)
        audit(redis_server.client, location)


@pytest.fixture
def stored(redis_server, location):
    def stored():
        """Without the notes that upkeep makes meanwhile."""
        keys = snapshot(redis_server.client, location)
        return keys | {"meta": {name: keys.get("meta", {}).get(name) for name in ("format", "last_id")}}

    return stored


def consumers(pod):
    return pod.get("/workers")["workers"]


def first_uses(running, waiting):
    """By name: the request."""
    return {
        "enqueue": ("POST", "/jobs", JOB | BOUND),
        "bulk": ("POST", "/jobs/bulk", {"jobs": [JOB, JOB | {"group": "g"}]}),
        "budget": ("PUT", "/budgets/b", slots(1)),
        "binding": ("PUT", f"/jobs/{waiting['id']}/budgets/b", {"create_with": slots(1)}),
        "cron": ("PUT", "/crons/g", {"entries": [ENTRY]}),
        "follow-up": (
            "POST",
            f"/jobs/{running['id']}/success",
            {"lease": running["lease"], "enqueue": [JOB | {"sequence": "s"}]},
        ),
    }


@contextlib.contextmanager
def old_worker(pod, location, tmp_path):
    flags = ["--queues", "idle", *location_flags(location)]
    with pod.release.worker("work:app", *flags, NOTES=str(tmp_path)) as worker:
        yield
        assert worker.stop() == 0


def old_stream(pod, *_):
    return take(pod.http, queue="idle")


@contextlib.contextmanager
def old_webhook_server(pod, location, _):
    with pod.release.server(*location_flags(location)) as server:
        yield
        assert server.stop() == 0


@pytest.mark.parametrize("consumer", [old_worker, old_stream, old_webhook_server])
def test_the_first_use_waits_for_the_old_releases_consumers(pods, stored, location, tmp_path, consumer):
    old, new = pods
    new.enqueue(lease_ms=HOUR_MS)
    uses = first_uses(*old.claim(), old.enqueue())

    with consumer(old, location, tmp_path):
        [older] = wait_until(lambda: consumers(new))
        before = stored()
        for name, request in uses.items():
            message = new.send(*request, expect=[409])["error"]
            assert f"{older['kind']} " in message, name
            assert f"pid {older['pid']} " in message, name
            assert stored() == before, name
        assert before["meta"]["format"] == b"1"
        assert old.read(new.enqueue())["status"] == "ready"
    wait_until(lambda: not consumers(new))

    for request in uses.values():
        new.send(*request)
    assert stored()["meta"]["format"] == b"2"


@pytest.mark.parametrize("use", ["enqueue", "bulk", "budget", "binding", "cron", "follow-up"])
def test_each_first_use_steps_and_the_old_release_then_refuses_the_namespace(pods, stored, use):
    old, new = pods
    old.enqueue(lease_ms=HOUR_MS)
    request = first_uses(*new.claim(), new.enqueue())[use]

    with take(new.http, queue="idle"):
        wait_until(lambda: consumers(new))
        new.send(*request)

    before = stored()
    assert before["meta"]["format"] == b"2"
    for refused in (("POST", "/jobs", JOB), ("POST", "/jobs/claim", {"queues": ["q"]}), ("GET", "/jobs")):
        assert "format" in old.send(*refused, expect=[503])["error"]
    assert stored() == before


def drain(pod, count):
    """Completes that many jobs, and returns their payloads."""
    payloads = []
    while len(payloads) < count:
        [delivery] = pod.claim(wait_ms=25_000)
        payloads.append(delivery["payload"])
        pod.act("success", delivery)
    return payloads


def test_jobs_of_format_1_run_whole_beside_those_with_flow_control(pods):
    old, new = pods

    def started(payload, **fields):
        old.enqueue(payload=payload, lease_ms=HOUR_MS, **fields)
        return old.claim()[0]

    old.act("success", completed := started("completed"), result=[2**70])
    old.act("failure", dead := started("dead"), message="once", kill=True)
    old.act("heartbeat", running := started("in_flight"), checkpoint={"at": 1})
    scheduled = old.enqueue(payload="scheduled", delay_ms=HOUR_MS, unique_key="k")
    old.enqueue(payload="x" * 5000)
    rebound = old.enqueue(payload="ready")

    for n in range(2):
        new.enqueue(payload=n, group="g", sequence="s", **BOUND)

    assert_has(new.read(completed), status="completed", result=[2**70])
    assert new.enqueue(unique_key="k")["id"] == scheduled["id"]
    assert new.get(f"/jobs/{dead['id']}/errors/1")["message"] == "once"
    new.act("retry", dead)
    new.act("release", running)
    assert_has(new.read(running), checkpoint={"at": 1})
    new.send("PATCH", f"/jobs/{scheduled['id']}", {"ready_at": None})
    new.send("PUT", f"/jobs/{rebound['id']}/budgets/b", {})
    ran = drain(new, 7)
    assert [each for each in ran if isinstance(each, str)] == ["dead", "in_flight", "scheduled", "x" * 5000, "ready"]
    assert [each for each in ran if isinstance(each, int)] == [0, 1]


def test_flow_control_needs_nothing_beyond_the_released_acl_file(pods, location, tmp_path):
    """The redis_server fixture fails the test for any command that was refused."""
    _, pod = pods
    for key, policy in {"slots": slots(1), "steady": steady(2, 20), "window": window(2, 20)}.items():
        pod.send("PUT", f"/budgets/{key}", policy)
    pod.send("PUT", "/budgets/slots/buckets/t", slots(2))
    pod.send("POST", "/budgets/window/pause", {"for_ms": 50})
    bindings = [{"key": "slots", "bucket": "t", "cost": 2}, {"key": "steady"}, {"key": "window"}]
    for n in range(4):
        pod.enqueue(payload=n, budgets=bindings, group=f"g{n % 2}")
        pod.enqueue(payload=n, sequence="s", halts_sequence=True)
        pod.enqueue(payload=[n], batch=appended())
        pod.enqueue(payload=n, debounce={"key": "k", "wait_ms": 0})
    expiring = pod.enqueue(queue="idle", expires_in_ms=50)
    pod.send("PUT", "/crons/g", {"entries": [ENTRY | {"job": JOB | {"budgets": bindings}}]})
    assert pod.get("/jobs?held_by=budget")["jobs"][0]["held_by"] == "budget"
    for path in ("/budgets", "/budgets/slots/buckets", "/queues"):
        pod.get(path)
    assert pod.http.get("/metrics").is_success
    Commands(location, tmp_path).shell(f"headrace export - | headrace import - --namespace {location.namespace}-copy")

    assert [0, 1, 2, 3] in drain(pod, 10)
    wait_until(lambda: pod.read(expiring).get("dead_reason") == "expired")
    pod.send("DELETE", "/crons/g")
    pod.send("DELETE", "/budgets/slots")


def test_the_old_release_reads_an_export_only_of_format_1(old, pods, redis_server, location, tmp_path):
    _, second = pods
    elsewhere = Location(location.redis_url, f"{location.namespace}-copy")
    cli, old_cli = Commands(location, tmp_path), Commands(elsewhere, tmp_path)
    plain = second.enqueue()
    cli("export", "one.jsonl")
    second.enqueue(**BOUND)
    cli("export", "two.jsonl")

    assert "version 1, not 2; upgrade it" in old_cli.error(2, "import", "two.jsonl", **old.variables)
    assert snapshot(redis_server.client, elsewhere) == {}
    old_cli("import", "one.jsonl", **old.variables)
    assert list(audit(redis_server.client, elsewhere)) == [plain["id"]]
    old_cli("export", "back.jsonl", **old.variables)
    assert cli.json("import", "back.jsonl", "--namespace", f"{location.namespace}-back")[0]["imported"] == 1


def test_an_import_with_flow_control_writes_nothing_while_an_old_consumer_lives(pods, stored, location, tmp_path):
    old, new = pods
    cli, source = Commands(location, tmp_path), Location(location.redis_url, f"{location.namespace}-source")
    with CURRENT.server(*location_flags(source)) as server:
        Pod(CURRENT, server).send("POST", "/jobs/bulk", {"jobs": [JOB, JOB | {"group": "g"}]})
    Commands(source, tmp_path)("export", "all.jsonl")

    with old_stream(old):
        [older] = wait_until(lambda: consumers(new))
        before = stored()
        assert f"pid {older['pid']} " in cli.error(1, "import", "all.jsonl")
        assert stored() == before
    wait_until(lambda: not consumers(new))

    assert cli.json("import", "all.jsonl")[0]["imported"] == 2
