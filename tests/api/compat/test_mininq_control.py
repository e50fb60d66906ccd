from datetime import datetime

import pytest

from tests.support.http import enqueue, finished, read
from tests.support.receiver import answer

DEFAULTS = {"max_concurrency": 5, "rate_limit_rps": None, "max_retries": 3, "retry_backoff": "exponential"}
DEFAULTS |= {"base_delay_ms": 1000, "max_delay_ms": 300_000}


def without_times(reply):
    return {name: value for name, value in reply.json().items() if not name.endswith("_at")}


def refusal(reply):
    assert reply.json()["status"] == reply.status_code
    return reply.status_code, reply.json()["error"]


def test_a_queue_is_created_once_and_then_updated(http):
    created = http.post("/mininq/queues", json={"name": "a/b"})
    assert (created.status_code, without_times(created)) == (201, {"name": "a/b", "paused": 0, **DEFAULTS})
    assert created.json()["created_at"] == created.json()["updated_at"]
    assert http.get("/queues/a%2Fb").json()["concurrency"] is None
    changes = {"max_concurrency": 2, "rate_limit_rps": 2.5, "max_retries": 7, "retry_backoff": "linear"}

    updated = http.put("/mininq/queues/a%2Fb", json=changes)

    assert without_times(updated) == without_times(created) | changes
    assert updated.json()["created_at"] == created.json()["created_at"] <= updated.json()["updated_at"]
    native = http.get("/queues/a%2Fb").json()
    assert (native["concurrency"], native["rate"]) == (2, {"limit": 2, "per_ms": 800})
    assert http.put("/mininq/queues/a%2Fb", json={"rate_limit_rps": 0}).json()["max_retries"] == 7
    assert http.get("/queues/a%2Fb").json()["rate"] is None
    assert refusal(http.post("/mininq/queues", json={"name": "a/b"})) == (409, "Queue 'a/b' already exists")
    assert refusal(http.post("/mininq/queues", json={"name": ""})) == (400, "Queue name is required")
    assert refusal(http.put("/mininq/queues/none", json={"max_retries": None})) == (400, "No fields to update")


@pytest.mark.parametrize("request_line", ["GET x", "PUT x", "DELETE x", "POST x/pause", "POST x/resume"])
def test_an_unknown_queue_is_404(http, request_line):
    method, path = request_line.split()

    reply = http.request(method, f"/mininq/queues/{path}", json={"max_retries": 1})

    assert refusal(reply) == (404, "Queue 'x' not found")


def test_a_queues_life_with_its_stats_and_metrics(http, receiver):
    http.post("/mininq/queues", json={"name": "q", "max_retries": 9, "retry_backoff": "fixed", "base_delay_ms": 5})
    assert http.post("/mininq/queues/q/pause").json()["paused"] == 1
    enqueue(http, queue="q")
    ids = [
        http.post("/mininq/jobs", json={"callback_url": receiver.on(answer(status)), "queue_name": queue}).json()["id"]
        for queue, status in [("q", 200), ("q", 400), ("auto", 200)]
    ]
    finished(http, ids[2])
    zeros = {"max_concurrency": 5, "paused": False, "pending": 0, "running": 0, "completed": 0, "dead": 0}

    assert http.get("/mininq/queues").json() == [
        zeros | {"name": "auto", "completed": 1},
        zeros | {"name": "q", "paused": True, "pending": 2},
    ]
    metrics = http.get("/mininq/metrics").json()
    assert (metrics.pop("uptime_secs") >= 0, metrics.pop("version")) == (True, http.get("/version").json()["version"])
    assert metrics == {
        "jobs": {"total": 3, "pending": 2, "running": 0, "completed": 1, "dead": 0},
        "queues": [
            {"name": "auto", "paused": False, "depth": 0, "in_flight": 0},
            {"name": "q", "paused": True, "depth": 2, "in_flight": 0},
        ],
        "schedules": {"total": 0, "enabled": 0},
    }
    native = read(http, ids[0])
    assert (native["retry_limit"], native["retry_delay"]["strategy"], native["retry_delay"]["base_ms"]) == (
        8,
        "fixed",
        5,
    )
    assert refusal(http.delete("/mininq/queues/q")) == (409, "Cannot delete queue 'q': 2 active jobs remain")

    assert http.post("/mininq/queues/q/resume").json()["paused"] == 0
    assert [finished(http, job_id)["status"] for job_id in ids[:2]] == ["completed", "dead"]
    assert http.get("/mininq/queues/q").json() == zeros | {"name": "q", "completed": 1, "dead": 1}
    assert http.delete("/mininq/queues/q").json() == {"status": "deleted", "name": "q"}
    assert (http.get("/mininq/queues/q").status_code, len(http.get("/mininq/jobs?queue=q").json())) == (404, 2)


def test_health_and_dashboard(http):
    assert http.get("/mininq/health").status_code == 200
    assert http.get("/mininq/dashboard").headers["location"] == "/dashboard"


def test_a_schedules_life(http, receiver):
    created = http.post(
        "/mininq/schedules", json={"cron_expression": "0 0 0 1 1 * 2099", "callback_url": receiver.on()}
    )
    first, path = created.json(), f"/mininq/schedules/{created.json()['id']}"
    assert (created.status_code, first["last_run_at"], first["next_run_at"]) == (201, None, "2099-01-01T00:00:00.000")
    assert without_times(created) == {
        "id": first["id"],
        "cron_expression": "0 0 0 1 1 * 2099",
        "callback_url": f"{receiver.url}/0",
        "queue_name": "default",
        "payload": "{}",
        "max_retries": 3,
        "timeout_ms": 30_000,
        "enabled": 1,
    }
    body = {"cron_expression": "@hourly", "callback_url": receiver.on(), "enabled": False}
    second = http.post("/mininq/schedules", json=body).json()
    assert (http.get(path).json(), http.get("/mininq/schedules").json()) == (first, [second, first])
    assert http.get("/mininq/metrics").json()["schedules"] == {"total": 2, "enabled": 1}

    changes = {"queue_name": "ticks", "max_retries": 1, "timeout_ms": 5000}
    updated = http.put(path, json=changes | {"payload": {"b": 1, "a": 2}})
    assert without_times(updated) == without_times(created) | changes | {"payload": '{"a":2,"b":1}'}
    assert [updated.json()[name] for name in ("next_run_at", "created_at")] == [
        first["next_run_at"],
        first["created_at"],
    ]

    http.put(path, json={"cron_expression": "* * * * * *"})
    request = receiver.wait_for(1)[0]
    assert (request.body, request.headers["X-Mininq-Queue"]) == (b'{"a":2,"b":1}', "ticks")
    stopped = http.put(path, json={"enabled": False}).json()
    assert (stopped["enabled"], stopped["cron_expression"], bool(stopped["last_run_at"])) == (0, "* * * * * *", True)

    assert refusal(http.put(path, json={"payload": None})) == (400, "No fields to update")
    assert http.put(path, json={"cron_expression": "x"}).status_code == 400
    assert http.delete(path).json() == {"status": "deleted", "id": first["id"]}
    for reply in (http.get(path), http.put(path, json={"enabled": True}), http.delete(path)):
        assert refusal(reply) == (404, f"Schedule '{first['id']}' not found")


@pytest.mark.parametrize(
    ("days", "first_run"),
    [
        ("? * 1", "Sun 04 Jan"),
        ("* * 7", "Sat 03 Jan"),
        ("* * 2-3", "Mon 05 Jan"),
        ("4-31 * 2/2", "Mon 05 Jan"),
        ("13 * FRI", "Fri 13 Feb"),
    ],
)
def test_weekdays_start_at_one_and_must_match_with_the_day(http, receiver, days, first_run):
    body = {"cron_expression": f"0 0 0 {days} 2099", "callback_url": receiver.url}

    next_run_at = http.post("/mininq/schedules", json=body).json()["next_run_at"]

    assert datetime.fromisoformat(next_run_at).strftime("%a %d %b") == first_run


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"cron_expression": "* * * * *"}, "Invalid cron expression: "),
        ({"cron_expression": "0 0 0 * * 0"}, "Invalid cron expression: "),
        ({"cron_expression": "0 0 0 * * * 2001"}, "Cron expression has no upcoming runs"),
        ({"callback_url": ""}, "callback_url is required"),
        ({"callback_url": "x"}, "callback_url must be an HTTP(S) URL"),
    ],
)
def test_a_bad_schedule_is_refused(http, receiver, stored_keys, fields, error):
    reply = http.post("/mininq/schedules", json={"cron_expression": "@daily", "callback_url": receiver.url} | fields)

    assert (reply.status_code, reply.json()["error"].startswith(error), stored_keys()) == (400, True, [])


def test_a_changed_schedule_keeps_its_password(http, receiver):
    body = {"cron_expression": "0 0 0 1 January *", "callback_url": receiver.on().replace("//", "//u:pw@")}
    schedule = http.post("/mininq/schedules", json=body).json()

    http.put(f"/mininq/schedules/{schedule['id']}", json={"cron_expression": "* * * * * *"})

    assert receiver.wait_for(1)[0].headers["Authorization"] == "Basic dTpwdw=="


def test_deleting_a_queue_leaves_the_settings_of_its_native_jobs(http):
    http.post("/mininq/queues", json={"name": "q"})
    http.patch("/queues/q", json={"paused": True})
    enqueue(http, queue="q")

    assert http.delete("/mininq/queues/q").status_code == 200

    assert (http.get("/queues/q").json()["paused"], http.get("/mininq/queues").json()) == (True, [])
