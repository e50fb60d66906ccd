"""The other APIs have no flow control of their own, but show jobs that use it."""

from tests.support.flow import bound, slots
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, finished, job


def test_the_status_api_shows_a_held_job_by_its_status(http):
    http.put("/budgets/crm", json=slots(1))
    ids = enqueue_bulk(http, [job(**bound("crm"), sequence=name) for name in "aab"])
    claim(http, limit=3)

    listed = {each["id"]: each["status"] for each in http.get("/api/v1/jobs").json()["data"][0]["jobs"]}

    assert listed == dict(zip(ids, ["active", "delayed", "waiting"], strict=True))


def test_the_status_api_gives_expiry_as_the_reason_even_after_a_failure(http):
    delivery = claimed(http, expires_in_ms=2000)
    http.post(f"/jobs/{delivery['id']}/failure", json={"lease": delivery["lease"], "message": "x", "retry_at": 2**42})
    finished(http, delivery["id"])

    shown = http.get(f"/api/v1/jobs/{delivery['id']}").json()["data"]

    assert (shown["status"], shown["failedReason"]) == ("failed", "expired")


def test_mininq_shows_held_and_expired_jobs_and_says_why_it_cannot_retry(http, receiver):
    http.put("/budgets/crm", json=slots(1))
    http.post("/budgets/crm/pause", json={"for_ms": 600_000})
    fields = {"webhook": {"url": receiver.on()}, **bound("crm")}
    waiting, expired = enqueue(http, **fields), enqueue(http, **fields, expires_in_ms=50)
    finished(http, expired)

    listed = {each["id"]: each["status"] for each in http.get("/mininq/jobs").json()}

    assert listed == {waiting: "pending", expired: "dead"}
    assert http.delete(f"/mininq/jobs/{waiting}").status_code == 200
    http.delete("/budgets/crm")
    reply = http.post(f"/mininq/jobs/{expired}/retry")
    assert (reply.status_code, "there is no budget 'crm'" in reply.text) == (404, True)


def test_relays_jobs_can_be_bound_to_a_budget(http):
    http.post("/v2/queues/jobs", json=[{"id": name, "queue": "q", "timeout": 60} for name in "ab"])
    assert http.post("/jobs/budgets/crm", json={"create_with": slots(1)}).json()["changed"] == 2

    [first] = http.get("/v2/queues/q/jobs?num_jobs=2").json()

    assert http.get("/v2/queues/q/jobs/b").json()["run_id"] is None
    http.delete(f"/v2/queues/q/jobs/a/run-id/{first['run_id']}")
    assert [each["id"] for each in http.get("/v2/queues/q/jobs").json()] == ["b"]
