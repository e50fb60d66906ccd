import contextlib
import json
import os
import random
import signal

import psutil
import pytest

from tests.chaos.flow_breaches import breaches
from tests.chaos.flow_consumer import note
from tests.support.audit import audit
from tests.support.flow import slots, steady, window
from tests.support.http import enqueue_bulk
from tests.support.manual import ROOT
from tests.support.processes import Script, Server, location_flags
from tests.support.waiting import wait_until

POLICIES = {"shared": slots(4), "tenant": slots(2), "account": window(5, 250), "api": steady(20, 250, burst=5)}
JOBS, KILLS = 800, 10


def random_job(dice):
    tenant = dice.choice("abcd")
    bindings = [
        {"key": "shared", "cost": dice.choice([1, 1, 3])},
        {"key": "tenant", "bucket": tenant},
        {"key": "account", "bucket": tenant},
        {"key": "api"},
    ]
    return {
        "queue": dice.choice(["x", "y"]),
        "type": "t",
        "payload": None,
        "priority": dice.choice([0, 1]),
        "group": dice.choice([tenant, None]),
        "sequence": dice.choice([f"order-{dice.randrange(8)}", None]),
        "budgets": dice.sample(bindings, dice.randint(0, 3)),
        "retry_delay": {"strategy": "fixed", "base_ms": 20, "max_ms": 20},
        "stall_limit": -1,
    }


def kill(consumer, way, log):
    """It is stopped first, so that the note comes after its last, and before its jobs can go to another."""
    process = psutil.Process(consumer.process.pid)
    process.send_signal(signal.SIGSTOP)
    wait_until(lambda: all(psutil.Process(thread.id).status() == psutil.STATUS_STOPPED for thread in process.threads()))
    note(log, "killed", victim=process.pid, way=way)
    consumer.kill()


@pytest.mark.timeout(300)
def test_limits_and_order_hold_across_pods_while_consumers_are_killed(location, redis_server, tmp_path):
    dice, path = random.Random(1), tmp_path / "notes"
    log = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, log)
        pods = [stack.enter_context(Server(*location_flags(location))) for _ in range(2)]
        http, posts = pods[0].http, [(pod.url, way) for pod in pods for way in ("stream", "claim")]
        for key, policy in POLICIES.items():
            http.put(f"/budgets/{key}", json=policy).raise_for_status()

        def start(post):
            return stack.enter_context(Script("-m", "tests.chaos.flow_consumer", *post, path, cwd=ROOT))

        consumers, ids = {post: start(post) for post in posts}, []
        for number in range(KILLS):
            ids += enqueue_bulk(pods[number % 2].http, [random_job(dice) for _ in range(JOBS // KILLS)])
            most = len(ids) - JOBS // KILLS // 2
            wait_until(lambda most=most: path.read_text().count('"accepted"') >= most, timeout=60)
            post = posts[number % len(posts)]
            kill(consumers[post], post[1], log)
            consumers[post] = start(post)
        wait_until(lambda: http.get("/jobs/count").json()["count"] == 0, timeout=120)

    notes = [json.loads(line) for line in path.read_text().splitlines()]
    assert breaches(notes, POLICIES) == []
    assert {each["job"]["id"] for each in notes if each["event"] == "start"} == set(ids)
    assert audit(redis_server.client, location) == {}


@pytest.mark.parametrize(
    ("jobs", "breach"),
    [
        ([{"budgets": [{"key": "shared", "cost": 3}]}] * 2, "('shared', None) had 6 in use"),
        ([{"budgets": [{"key": "account", "cost": 3, "bucket": "a"}]}] * 2, "('account', 'a') passed its window"),
        ([{"budgets": [{"key": "api", "cost": 3}]}] * 2, "('api', None) passed its rate"),
        ([{"sequence": "s"}] * 2, "s overlapped"),
        ([{"sequence": "s", "id": "2"}, {"sequence": "s"}], "s went back"),
    ],
)
def test_each_breach_is_noticed(jobs, breach):
    notes = [
        {"event": event, "attempt": number, "pid": 1, "job": {"id": "1", "dequeued_at": number, **job}}
        for number, job in enumerate(jobs)
        for event in ("start", "accepted")
    ]

    assert breach in breaches(notes, POLICIES)
