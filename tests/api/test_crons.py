import itertools
from contextlib import ExitStack

import pytest

from tests.support.flow import appended, bound, slots
from tests.support.http import claim, job
from tests.support.processes import Server, location_flags
from tests.support.waiting import wait_until


def entry(name="e", **fields):
    return {"name": name, "expression": "@daily", "job": job(payload={"n": 2**60}), **fields}


def test_a_group_is_replaced_whole_and_read_back(http):
    http.put("/crons/a%2Fb", json={"entries": [entry("old")]})

    put = http.put("/crons/a%2Fb", json={"entries": [entry("z"), entry("a", paused=True)], "timezone": "Asia/Tokyo"})

    z, a = put.json()["entries"]
    assert z.pop("next_enqueue_at") % 86_400_000 == 15 * 3_600_000
    assert z == entry("z", paused=False, job=job(payload={"n": 2**60}, priority=32768))
    assert (a["paused"], "paused_at" in a) == (True, False)
    group = http.get("/crons/a%2Fb").json()
    assert (group["name"], [each["name"] for each in group["entries"]]) == ("a/b", ["a", "z"])
    assert http.put("/crons/a%2Fb", json=group).json() == group
    assert http.get("/crons").json() == {"crons": ["a/b"]}


def test_entries_are_added_replaced_and_deleted(http):
    assert [http.post("/crons/g/entries", json=entry()).status_code for _ in range(2)] == [201, 409]

    put = http.put("/crons/g/entries/e", json=entry("overruled", expression="@hourly")).json()

    assert (put["name"], put["expression"]) == ("e", "@hourly")
    assert http.get("/crons/g/entries/e").json() == put
    assert [http.delete("/crons/g/entries/e").status_code for _ in range(2)] == [204, 404]
    assert http.get("/crons/g").json() == {"name": "g", "paused": False, "entries": []}
    assert [http.delete("/crons/g").status_code for _ in range(2)] == [204, 404]


@pytest.mark.parametrize("path", ["/crons/g", "/crons/g/entries/e"])
def test_pausing_records_when(http, path):
    assert http.get(path).status_code == http.patch(path, json={"paused": True}).status_code == 404
    http.put("/crons/g", json={"entries": [entry()]})

    paused = http.patch(path, json={"paused": True}).json()
    resumed = http.patch(path, json={"paused": False}).json()

    assert (paused["paused"], resumed["paused"]) == (True, False)
    assert resumed["resumed_at"] >= resumed["paused_at"] == paused["paused_at"]
    assert http.delete("/crons").json() == {"deleted": 1}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (entry(expression="0 25 * * *"), "expression: '0 25 * * *' is not a cron expression: bad hour"),
        (entry(timezone="Europe/Pariss"), "timezone: 'Europe/Pariss' is not a time zone; did you mean 'Europe/Paris'?"),
        (entry("first"), "name: 'first' is given twice"),
        (entry("a,b"), "name: 'a,b' contains ','"),
        (entry(job=job(ready_at=5)), "job.ready_at: the schedule says when"),
        (entry(job=job(expires_at=5)), "job.expires_at: would be the same for every tick"),
        (entry(job=job(**bound("crm", 0))), "job: budgets[0]: cost: expected"),
        (entry(job=job(batch=appended(), unique_key="k")), "job: batch: cannot be combined with unique_key"),
        (entry(job=job(queue="")), "job: queue: must not be empty"),
    ],
)
def test_a_bad_entry_says_what_is_wrong_and_nothing_is_stored(http, stored_keys, bad, message):
    reply = http.put("/crons/g", json={"entries": [entry("first"), bad]})

    assert reply.status_code == 400
    assert reply.json()["error"].startswith(f"entries[1]: {message}")
    assert stored_keys() == []


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (bound("crm"), "no budget 'crm'"),
        ({"budgets": [{"key": "crm", "cost": 2, "create_with": slots(1)}]}, "cost of 2"),
        ({"budgets": [{"key": "crm", "create_with": slots(0)}]}, "allocation"),
        ({"batch": appended(fold="$existing +")}, "batch.fold"),
    ],
)
def test_what_would_be_a_422_for_a_job_is_a_400_for_an_entry(http, stored_keys, fields, words):
    bad = entry(job=job(**fields))

    for reply in (
        http.put("/crons/g", json={"entries": [bad]}),
        http.post("/crons/g/entries", json=bad),
        http.put("/crons/g/entries/e", json=bad),
    ):
        assert (reply.status_code, words in reply.json()["error"]) == (400, True), reply.text
    assert stored_keys() == []


def test_an_entry_creates_its_budget_at_once_and_keeps_it(http):
    template = job(budgets=[{"key": "crm", "cost": 2, "create_with": slots(2)}])

    group = http.put("/crons/g", json={"entries": [entry(job=template)]}).json()

    assert group["entries"][0]["job"]["budgets"] == [{"key": "crm", "cost": 2}]
    assert http.put("/crons/g", json=group).json() == group
    assert http.patch("/budgets/crm", json={"allocation": 1}).status_code == 422
    assert http.delete("/budgets/crm").status_code == 409
    http.delete("/crons/g")
    assert http.delete("/budgets/crm").status_code == 204


def test_each_tick_counts_its_expiry_afresh_and_keeps_its_flow_fields(http):
    fields = {"group": "tenant", "sequence": "s", "halts_sequence": True}
    http.put("/crons/g/entries/e", json=entry(expression="* * * * * *", job=job(**fields, expires_in_ms=60_000)))

    [delivery] = claim(http, wait_ms=20_000)

    assert delivery.items() >= (fields | {"expires_at": delivery["created_at"] + 60_000}).items()


def test_ticks_fold(http):
    template = job(payload=[1], meta={"a": 1}, batch=appended(wait_ms=600_000))
    assert http.put("/crons/g/entries/e", json=entry(expression="* * * * * *", job=template)).status_code == 200

    wait_until(lambda: http.get("/jobs/count", params={"filter": "length > 1"}).json()["count"])

    assert [each["meta"] for each in http.get("/jobs").json()["jobs"]] == [{"a": 1}]


def test_a_patch_sets_a_groups_time_zone_and_null_clears_it(http):
    def patch(**body):
        group = http.patch("/crons/g", json=body).json()
        hours = [each["next_enqueue_at"] % 86_400_000 // 3_600_000 for each in group["entries"]]
        return group.get("timezone"), group["paused"], hours

    assert [http.patch("/crons/g", json=body).status_code for body in ({}, {"timezone": None})] == [404, 404]
    http.put("/crons/g", json={"entries": [entry("follows"), entry("own", timezone="Asia/Dubai")]})

    assert patch(timezone="Asia/Tokyo") == patch() == ("Asia/Tokyo", False, [15, 20])
    assert patch(paused=True) == ("Asia/Tokyo", True, [15, 20])
    assert patch(timezone=None) == (None, True, [0, 20])
    assert patch(timezone="UTC", paused=False) == ("UTC", False, [0, 20])


@pytest.mark.parametrize(
    ("path", "body", "message"),
    [
        ("/crons/g", {"timezone": "Asia/Tokio", "paused": True}, "timezone: 'Asia/Tokio' is not a time zone"),
        ("/crons/g", {"paused": None}, "paused: expected"),
        ("/crons/g", {"entries": []}, "unknown field 'entries'"),
        ("/crons/g/entries/e", {}, "paused: is required"),
        ("/crons/g/entries/e", {"paused": True, "timezone": "UTC"}, "unknown field 'timezone'"),
    ],
)
def test_a_bad_patch_changes_nothing(http, path, body, message):
    group = http.put("/crons/g", json={"entries": [entry()]}).json()

    reply = http.patch(path, json=body)

    assert (reply.status_code, reply.json()["error"].startswith(message)) == (400, True), reply.text
    assert http.get("/crons/g").json() == group


def test_each_tick_makes_one_job_while_servers_are_killed(location):
    with ExitStack() as stack:
        *victims, survivor = [stack.enter_context(Server(*location_flags(location))) for _ in range(4)]
        http = survivor.http
        http.put("/crons/g", json={"entries": [entry(expression="*/2 * * * * *")]})

        for count, victim in enumerate([*victims, None], 1):
            wait_until(lambda count=count: http.get("/jobs/count").json()["count"] >= count)
            if victim:
                victim.kill()

        ticks = [delivery["created_at"] // 2000 for delivery in claim(http, limit=100)]
    assert {later - earlier for earlier, later in itertools.pairwise(ticks)} == {1}


def test_an_expression_from_another_cron_reads_back_as_it_was_written(http):
    entries = [entry("a", expression="0 9 * * SAT-SUN"), entry("b", expression="0 9 * * FRI#L")]

    group = http.put("/crons/g", json={"entries": entries}).json()

    assert [each["expression"] for each in group["entries"]] == ["0 9 * * SAT-SUN", "0 9 * * FRI#L"]
    assert http.put("/crons/g", json=group).json() == group
