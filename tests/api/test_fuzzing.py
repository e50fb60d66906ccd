"""No input gives a 500, or a reply that the schema does not promise."""

import json
import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from headrace.api.routes import ROUTES
from headrace.model.times import LATEST_TIME
from headrace.store.location import Location
from tests.support.flow import appended, steady
from tests.support.http import claimed, enqueue
from tests.support.processes import Server, location_flags

EXAMPLES = int(os.environ.get("TEST_EXAMPLES", "15"))
CHECKS = ["not_a_server_error", "status_code_conformance", "content_type_conformance", "response_schema_conformance"]
# A stream never ends.
OPERATIONS = [f"{route.method} {route.path}" for route in ROUTES if route.path != "/jobs/take"]

ODD = [
    "null",
    "true",
    "-1",
    "0",
    "2147483647",
    "1e999",
    "1e-320",
    "9" * 30,
    '""',
    '"\\u0000"',
    '"\\ud800"',
    '"é,*"',
    "[]",
]
ODD += [
    '{"\\ud800":1e999999999999999999999}',
    json.dumps("x" * 2000),
    '"9999-12-31T23:59:59-23:59"',
    '"0001-01-01T00:00:00+01:00"',
]
CALL = {"callback_url": "http://localhost/", "queue_name": "q", "payload": {}, "max_retries": 1, "timeout_ms": 1}
RETRIES = {"retry_backoff": "fixed", "base_delay_ms": 1, "max_delay_ms": 1}
RELAY = {
    "id": "1",
    "queue": "q",
    "timeout": 1,
    "max_retries": 1,
    "payload": 1,
    "state": 1,
    "run_at": "2020-01-01T00:00:00Z",
}
COMPAT = {
    "/mininq/jobs": CALL | RETRIES | {"priority": 1, "idempotency_key": None, "delay_ms": 1},
    "/mininq/queues": RETRIES | {"name": "new", "max_concurrency": 1, "rate_limit_rps": 1},
    "/mininq/schedules": CALL | {"cron_expression": "@yearly", "enabled": False},
    "/v1/queues/jobs": [RELAY],
    "/v2/queues/jobs?mode=replace": [RELAY],
    "/api/v1/jobs": {
        "queue": "q",
        "name": "t",
        "data": 1,
        "opts": {"attempts": 1, "delay": 1, "timeout": 1, "priority": 1},
    },
}
JOB = {"queue": "q", "type": "t", "payload": [1]}
POLICY = steady(1, 1, burst=1)
BINDING = {"key": "known", "cost": 1, "bucket": "b", "create_with": POLICY}
FLOW = {
    "POST /jobs": JOB | {"budgets": [BINDING], "group": "g", "sequence": "s", "halts_sequence": True, "expires_at": 1},
    "POST /jobs/bulk": {
        "jobs": [JOB | {"debounce": {"key": "k", "wait_ms": 1, "max_wait_ms": 2**40}, "expires_in_ms": 1}]
    },
    "PUT /crons/g/entries/e": {"expression": "@yearly", "job": JOB | {"batch": appended(wait_ms=1)}},
    "PUT /budgets/known": POLICY,
    "PATCH /budgets/known": POLICY,
    "POST /budgets/known/pause": {"for_ms": 1, "bucket": "b"},
}


@pytest.fixture(scope="module")
def fuzzed(redis_server):
    # Made-up URLs must never be called.
    with Server(*location_flags(Location(redis_server.url, "fuzzed")), "--no-webhooks") as server:
        yield server


@pytest.fixture(scope="module")
def schema(fuzzed):
    schema = schemathesis.openapi.from_dict(fuzzed.http.get("/schema/openapi.json").json())
    schema.config.generation.update(modes=list(GenerationMode))
    return schema


@pytest.mark.parametrize("name", OPERATIONS)
def test_schemathesis(fuzzed, schema, name):
    method, path = name.split()
    operation, checks = schema[path][method], [getattr(schemathesis.checks, check) for check in CHECKS]
    fuzzed.http.post("/reset")
    known_ids = [None, claimed(fuzzed.http)["id"], enqueue(fuzzed.http)]
    fuzzed.http.put("/budgets/known", json=steady(1000, 1000))
    cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in GenerationMode)

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases, st.sampled_from(known_ids))
    def check(case, job_id):
        if job_id and "{id}" in path:
            case.path_parameters["id"] = job_id
        if job_id and "{key}" in path:
            case.path_parameters["key"] = "known"
        for values in (case.query, case.body):
            if isinstance(values, dict) and "wait_ms" in values:
                values["wait_ms"] = 1
        if case.media_type:
            case.media_type = "application/json"
        case.call_and_validate(base_url=fuzzed.url, checks=checks)

    check()


def with_each_field_marked(value):
    yield "MARK"
    if isinstance(value, list):
        yield from ([each] for each in with_each_field_marked(value[0]))
    elif isinstance(value, dict):
        yield from (value | {name: each} for name in value for each in with_each_field_marked(value[name]))


@pytest.mark.parametrize("name", FLOW)
def test_flow_control_survives_odd_values(fuzzed, name):
    http = fuzzed.http
    for marked in with_each_field_marked(FLOW[name]):
        http.post("/reset")
        http.put("/budgets/known", json=POLICY)
        for odd in [*ODD, str(LATEST_TIME)]:
            body = json.dumps(marked).replace('"MARK"', odd)
            assert http.request(*name.split(), content=body).status_code < 500, body
            assert http.get("/budgets").status_code == 200, body
        assert http.post("/jobs/claim", json={"limit": 99}).status_code == http.get("/jobs").status_code == 200, marked


@pytest.mark.parametrize("path", COMPAT)
def test_the_compatibility_apis_survive_odd_values(fuzzed, path):
    http = fuzzed.http
    for marked in with_each_field_marked(COMPAT[path]):
        http.post("/reset")
        for odd in ODD:
            body = json.dumps(marked).replace('"MARK"', odd)
            assert http.post(path, content=body).status_code < 500, body
            http.delete("/mininq/queues/new")
        for listing in (
            "/mininq/jobs",
            "/mininq/schedules",
            "/mininq/metrics",
            "/api/v1/jobs",
            "/v2/queues/q/jobs?num_jobs=99",
        ):
            assert http.get(listing).status_code < 300, marked
