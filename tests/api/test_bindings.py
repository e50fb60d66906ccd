import pytest

from tests.support.flow import bound, slots
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read

A, B = {"key": "a", "cost": 2, "bucket": "x"}, {"key": "b", "cost": 1}
ONE_JOBS_ROUTES = [
    ("POST", "/a", {}),
    ("PUT", "/a", {}),
    ("PATCH", "/b", {"cost": 1}),
    ("DELETE", "/a", None),
    ("PUT", "", {"budgets": []}),
    ("DELETE", "", None),
]


@pytest.fixture(autouse=True)
def budgets(http):
    for key in "abc":
        http.put(f"/budgets/{key}", json=slots(5))


def bindings_of(http, ids):
    return [read(http, job_id).get("budgets") for job_id in ids]


@pytest.mark.parametrize("delay_ms", [None, 600_000], ids=["ready", "scheduled"])
@pytest.mark.parametrize(
    ("method", "path", "body", "after"),
    [
        ("POST", "/c", None, [A, B, {"key": "c", "cost": 1}]),
        ("POST", "/c", {"cost": 5, "bucket": "y"}, [A, B, {"key": "c", "cost": 5, "bucket": "y"}]),
        ("POST", "/n%2F1:2", {"create_with": slots(1)}, [A, B, {"key": "n/1:2", "cost": 1}]),
        ("PUT", "/c", {}, [A, B, {"key": "c", "cost": 1}]),
        ("PUT", "/a", {}, [{"key": "a", "cost": 1}, B]),
        ("PUT", "/b", {}, [A, B]),
        ("PATCH", "/a", {"cost": 3}, [A | {"cost": 3}, B]),
        ("DELETE", "/a", None, [B]),
        ("DELETE", "/unknown", None, [A, B]),
        ("PUT", "", {"budgets": [{"key": "c"}, A]}, [{"key": "c", "cost": 1}, A]),
        ("PUT", "", {"budgets": []}, None),
        ("DELETE", "", None, None),
    ],
)
def test_one_jobs_bindings_change(http, delay_ms, method, path, body, after):
    job_id = enqueue(http, budgets=[A, B], delay_ms=delay_ms)

    reply = http.request(method, f"/jobs/{job_id}/budgets{path}", json=body)

    assert (reply.status_code, reply.json().get("budgets"), "payload" in reply.json()) == (200, after, False)
    assert read(http, job_id) == reply.json() | {"payload": {}}


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("POST", "/a", {}, 409, "bound to that budget already"),
        ("PATCH", "/c", {"cost": 1}, 404, "not bound"),
        ("POST", "/unknown", {}, 422, "no budget 'unknown'"),
        ("POST", "/a*", {}, 422, "key: "),
        ("PUT", "/a", {"cost": 6}, 422, "cost of 6"),
        ("PUT", "/new", {"cost": 2, "create_with": slots(1)}, 422, "cost of 2"),
        ("PUT", "/a", {"cost": 0}, 422, "cost: "),
        ("PUT", "/a", {"bucket": ""}, 422, "bucket: "),
        ("PUT", "/a", {"bucket": 7}, 400, "bucket: "),
        ("PUT", "/a", {"key": "b"}, 400, "unknown field 'key'"),
        ("PATCH", "/a", {"cost": 6}, 422, "cost of 6"),
        ("PATCH", "/a", {"cost": 0}, 422, "cost: "),
        ("PATCH", "/a", {}, 400, "cost: is required"),
        ("PATCH", "/a", {"cost": 1, "bucket": "y"}, 400, "unknown field 'bucket'"),
        ("PUT", "", {"budgets": [B, B]}, 422, "budgets[1]: key: 'b' is given twice"),
        ("PUT", "", {"budgets": [{"key": "new", "create_with": slots(1)}, {"key": "n"}]}, 422, "no budget 'n'"),
        ("PUT", "", {}, 400, "budgets: is required"),
        ("PUT", "", [B], 400, '{"budgets": [...]}'),
        ("DELETE", "?key=a", None, 400, "no query"),
        ("DELETE", "/", None, 404, "empty part"),
    ],
)
def test_a_bad_change_of_one_job_writes_nothing(http, method, path, body, status, words):
    job_id = enqueue(http, budgets=[A, B])

    reply = http.request(method, f"/jobs/{job_id}/budgets{path}", json=body)

    assert (reply.status_code, words in reply.json()["error"]) == (status, True), reply.text
    assert (bindings_of(http, [job_id]), len(http.get("/budgets").json()["budgets"])) == ([[A, B]], 3)


@pytest.mark.parametrize(("method", "path", "body"), ONE_JOBS_ROUTES)
def test_only_a_waiting_jobs_bindings_change(http, method, path, body):
    running, dead = claimed(http, budgets=[A])["id"], enqueue(http, budgets=[A])
    http.post(f"/jobs/{dead}/cancel")

    replies = [http.request(method, f"/jobs/{each}/budgets{path}", json=body) for each in (running, dead, "unknown")]

    assert [reply.status_code for reply in replies] == [422, 422, 404]


def test_a_job_has_only_so_many_bindings(http):
    job_id = enqueue(http, budgets=[{"key": f"k{number}", "create_with": slots(1)} for number in range(32)])

    assert http.post(f"/jobs/{job_id}/budgets/a").status_code == 422
    assert http.post("/jobs/budgets/a").json() == {"changed": 0, "blocked": [job_id]}


@pytest.mark.parametrize(
    ("method", "path", "body", "after"),
    [
        ("POST", "/a", {"bucket": "y"}, [[A, B], [{"key": "a", "cost": 1, "bucket": "y"}]]),
        ("PUT", "/a", None, [[{"key": "a", "cost": 1}, B], [{"key": "a", "cost": 1}]]),
        ("PATCH", "/a", {"cost": 3}, [[A | {"cost": 3}, B], None]),
        ("DELETE", "/a", None, [[B], None]),
        ("DELETE", "", None, [None, None]),
    ],
)
def test_bindings_change_by_filter(http, method, path, body, after):
    before = [[A, B], None]
    running, waiting, dead, elsewhere = (
        enqueue_bulk(http, [job(queue=queue, budgets=each) for each in before]) for queue in ("q", "q", "q", "other")
    )
    claim(http, queues=["q"], limit=2)
    http.post("/jobs/cancel", params={"id": ",".join(dead)})

    reply = http.request(method, f"/jobs/budgets{path}?queue=q", json=body)

    blocked = [job_id for job_id, old, new in zip(running, before, after, strict=True) if old != new]
    assert reply.json() == {"changed": len(blocked), "blocked": blocked}
    assert bindings_of(http, waiting) == after
    assert bindings_of(http, running + dead + elsewhere) == before * 3


def test_a_change_by_filter_reaches_past_one_slice_and_takes_jq(http):
    enqueue_bulk(http, [job(payload=number) for number in range(700)])

    assert http.post("/jobs/budgets/a", params={"filter": ". >= 100"}).json() == {"changed": 600, "blocked": []}
    assert len(claim(http, limit=700)) == 105
    assert http.delete("/jobs/budgets?budgets.key=a,b").json()["changed"] == 595
    assert len(claim(http, limit=700)) == 595


def test_a_change_by_filter_is_checked_and_creates_its_budget_even_with_no_match(http):
    assert http.post("/jobs/budgets/new").status_code == 422
    assert http.patch("/jobs/budgets/a", json={"cost": 6}).status_code == 422
    assert http.put("/jobs/budgets/new", json={"create_with": slots(1)}).json() == {"changed": 0, "blocked": []}
    assert http.get("/budgets/new").status_code == 200


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("DELETE", "?queue=", None),
        ("DELETE", "?budgets.key=", None),
        ("DELETE", "?budget=b", None),
        ("DELETE", "", {"queue": "other"}),
        ("DELETE", "/a", {"queue": "other"}),
        ("PUT", "/a", {"queue": "other"}),
        ("PUT", "/new?filter=.user=1", {"create_with": slots(1)}),
    ],
)
def test_a_slip_in_the_filter_changes_no_binding(http, method, path, body):
    job_id = enqueue(http, budgets=[A])

    assert http.request(method, f"/jobs/budgets{path}", json=body).status_code == 400
    assert (bindings_of(http, [job_id]), http.get("/budgets/new").status_code) == ([[A]], 404)


@pytest.mark.parametrize("key", ["cancel", "retry", "success", "errors", "budgets"])
def test_budgets_is_never_taken_for_a_jobs_id(http, server, key):
    job_id = enqueue(http)

    assert server.http.post(f"/jobs/budgets/{key}", json={"create_with": slots(1)}).json()["changed"] == 1
    assert bindings_of(http, [job_id]) == [[{"key": key, "cost": 1}]]


def test_a_patch_leaves_bindings_alone(http):
    job_id = enqueue(http, budgets=[A])

    assert http.patch(f"/jobs/{job_id}", json={"priority": 1, **bound("b")}).json()["budgets"] == [A]
    assert http.patch(f"/jobs/{job_id}", json=bound("b")).json()["error"].startswith("budgets: cannot be changed")
