import re

import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read
from tests.support.manual import ROOT
from tests.support.processes import Worker, location_flags
from tests.support.waiting import wait_until


def opened(reply, status=200):
    body = reply.json()
    assert (reply.status_code, body.pop("success")) == (status, status < 400)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", body.pop("timestamp"))
    return body


def post(http, **fields):
    return opened(http.post("/api/v1/jobs", json={"queue": "q", "name": "t", **fields}), 202)["jobId"]


def show(http, job_id):
    body = opened(http.get(f"/api/v1/jobs/{job_id}"))
    assert body["message"] == "Job status retrieved"
    return body["data"]


def test_a_job_from_enqueue_to_result(http):
    body = opened(http.post("/api/v1/jobs", json={"queue": "q", "name": "scrape", "data": {"url": "x"}}), 202)
    job_id = body["jobId"]
    assert body == {"message": "Job queued successfully", "jobId": job_id, "statusUrl": f"/api/jobs/{job_id}"}
    waiting = dict.fromkeys(["detailedStatus", "result", "returnValue", "failedReason", "processedOn", "finishedOn"])
    waiting |= {
        "id": job_id,
        "name": "scrape",
        "queueName": "q",
        "status": "waiting",
        "attemptsMade": 0,
        "stacktrace": [],
    }
    waiting |= {
        "progress": {"percentage": 0, "status": None},
        "opts": {"attempts": 1},
        "timestamp": read(http, job_id)["created_at"],
    }
    assert opened(http.get(body["statusUrl"]))["data"] == show(http, job_id) == waiting

    [delivery] = claim(http)
    lease = {"lease": delivery["lease"]}
    http.post(f"/jobs/{job_id}/heartbeat", json=lease | {"progress": {"percent": 67, "message": "step 3"}})
    active = waiting | {"status": "active", "attemptsMade": 1, "processedOn": delivery["dequeued_at"]}
    assert delivery["payload"] == {"url": "x"}
    assert show(http, job_id) == active | {
        "progress": {"percentage": 67, "status": "step 3"},
        "detailedStatus": "step 3",
    }

    http.post(f"/jobs/{job_id}/success", json=lease | {"result": {"rows": 2}})
    native = read(http, job_id)
    assert native["purge_at"] - native["completed_at"] == 10 * 86_400_000
    assert show(http, job_id) == active | {
        "status": "completed",
        "progress": {"percentage": 100, "status": "step 3"},
        "result": {"rows": 2},
        "returnValue": {"rows": 2},
        "finishedOn": native["completed_at"],
    }


def test_opts_take_effect_and_are_echoed(http):
    opts = {"attempts": 3, "delay": 60_000, "timeout": 300_000, "priority": 2}
    job_id = post(http, opts=opts | {"lifo": True})

    native = read(http, job_id)

    assert (show(http, job_id)["status"], show(http, job_id)["opts"]) == ("delayed", opts)
    assert (native["retry_limit"], native["ready_at"] - native["created_at"], native["priority"]) == (2, 60_000, 32770)


def test_failed_paused_and_stuck(http):
    failed = post(http)
    http.post(
        f"/jobs/{failed}/failure", json={"lease": claim(http)[0]["lease"], "message": "boom", "backtrace": "at line 1"}
    )
    stuck = claimed(http, lease_ms=1, stall_limit=0)["id"]
    http.patch("/queues/q", json={"paused": True})

    expected = {"status": "failed", "failedReason": "boom", "stacktrace": ["at line 1"], "attemptsMade": 1}
    assert show(http, failed).items() >= expected.items()
    assert show(http, enqueue(http, meta={"status_api": "anything"}))["status"] == "paused"
    wait_until(lambda: read(http, stuck)["status"] == "dead")
    assert show(http, stuck)["status"] == "stuck"


def test_a_python_tasks_progress_and_result_show(http, api_location):
    job_id = post(http, queue="reports", name="export_sales", data={"pages": 2})

    with Worker("examples.shop:app", *location_flags(api_location), cwd=ROOT):
        wait_until(lambda: show(http, job_id)["progress"] == {"percentage": 50, "status": "page 1 of 2"})
        wait_until(lambda: show(http, job_id)["result"] == {"rows": 1000})


def test_the_list_pages_over_one_sequence_and_then_groups(http):
    active = claimed(http, queue="a")
    http.post(
        f"/jobs/{active['id']}/heartbeat",
        json={"lease": active["lease"], "progress": {"percent": 34.6, "message": "m"}},
    )
    delayed = enqueue(http, queue="a", delay_ms=60_000, type="odd")
    in_b = enqueue_bulk(http, [job(queue="b", type="odd" if n % 2 else "t") for n in range(600)])[::-1]
    waiting = enqueue(http, queue="a")

    def listed(query):
        body = opened(http.get(f"/api/v1/jobs?{query}"))
        assert body["message"] == "Jobs retrieved"
        return [(group["queue"], [each["id"] for each in group["jobs"]]) for group in body["data"]], [
            *body["pagination"].values()
        ]

    assert (
        listed("")
        == listed("page=0&limit=x")
        == ([("a", [waiting, active["id"], delayed]), ("b", in_b[:7])], [1, 10, 603, 61])
    )
    assert listed("page=2&limit=400") == ([("b", in_b[397:])], [2, 400, 603, 2])
    assert listed("page=62") == ([], [62, 10, 603, 61])
    assert listed("queue=b&name=odd&page=30") == ([("b", in_b[::2][290:])], [30, 10, 300, 30])
    assert (
        listed("name=odd&limit=2")
        == listed("queue=odd&limit=2")
        == ([("a", [delayed]), ("b", in_b[:1])], [1, 2, 301, 151])
    )
    assert listed("queue=none") == ([], [1, 10, 0, 0])
    body = http.get("/api/v1/jobs").json()
    assert list(body["pagination"]) == ["page", "limit", "totalJobs", "totalPages"]
    assert body["data"][0]["jobs"][1] == {
        "id": active["id"],
        "name": "t",
        "status": "active",
        "progress": 35,
        "detailedStatus": "m",
        "timestamp": active["created_at"],
        "finishedOn": None,
        "failedReason": None,
    }


@pytest.mark.parametrize("prefix", ["/api", "/api/v1"])
def test_cancel_erases_and_then_it_is_not_found(http, prefix):
    job_id = post(http)
    path = f"{prefix}/jobs/{job_id}"

    assert opened(http.delete(path)) == {"message": "Job cancelled", "data": {"id": job_id}}

    assert opened(http.get(path), 404) == {"message": "Job not found", "error": f"No job found with ID: {job_id}"}
    gone = {"message": "Job not found or already completed", "error": f"No active job found with ID: {job_id}"}
    assert opened(http.delete(path), 404) == gone


def test_a_full_queue_and_bad_input(http):
    http.patch("/queues/q", json={"max_size": 1})
    post(http)

    full = http.post("/api/v1/jobs", json={"queue": "q", "name": "t"})

    assert opened(full, 429) == {"message": "Queue is full", "error": "Maximum queue capacity reached"}
    assert full.headers["retry-after"] == "1"
    assert opened(http.post("/api/v1/jobs", json={"queue": "q"}), 400) == {
        "message": "Bad request",
        "error": "name: is required",
    }
