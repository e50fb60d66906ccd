"""The API under a path. tests/dashboard/test_proxy.py puts a real nginx before it."""

import re

import httpx
import pytest
from openapi_spec_validator import validate

from headrace.api.routes import ROUTES
from tests.support.flow import slots
from tests.support.http import claimed, enqueue, enqueue_bulk, job, read, status
from tests.support.processes import Server, assert_stops_with, location_flags, run_headrace


@pytest.fixture
def under(server, http):
    """Makes a client that sends what a proxy would: the header, and paths with or without the prefix."""
    with httpx.Client(timeout=30, trust_env=False) as client:

        def under(prefix, *, is_kept=False):
            client.base_url = server.url + (prefix if is_kept else "")
            client.headers["x-forwarded-prefix"] = prefix
            return client

        yield under


def assets(page):
    return re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.text)


@pytest.mark.parametrize("is_kept", [False, True])
@pytest.mark.parametrize("prefix", ["/queue", "/job", "/jobs", "/api/queue", "/caf%C3%A9/v2"])
def test_links_have_the_prefix(http, under, prefix, is_kept):
    failed = claimed(http)
    http.post(f"/jobs/{failed['id']}/failure", json={"lease": failed["lease"], "message": "no"})
    second, client = enqueue(http), under(prefix, is_kept=is_kept)

    pages = client.get("/jobs?limit=1").json()["pages"]

    assert pages["next"] == f"{prefix}/jobs?from={failed['id']}&order=asc&limit=1"
    # httpx puts its base URL before the link.
    assert [each["id"] for each in client.get(pages["next"]).json()["jobs"]] == [second]
    assert client.get(f"/jobs/{failed['id']}/errors").json()["pages"]["self"].startswith(f"{prefix}/jobs/")
    assert client.get("/jobs/count").json()["count"] == 2
    assert client.get("/mininq/dashboard").headers["location"] == f"{prefix}/dashboard"
    assert client.get("/schema/openapi.json").json()["servers"] == [{"url": prefix}]
    assert f" {prefix}/schema lists them" in client.get("/no/such/route").json()["error"]
    for page in ("/dashboard", "/dashboard/", "/schema"):
        assert {asset.rpartition("/")[0] for asset in assets(client.get(page))} == {prefix + page.rstrip("/")}


def test_one_requests_prefix_is_not_the_next_ones(http, under):
    validate(under("/queue").get("/schema/openapi.json").json())
    assert under("/queue").get("/queue").headers["location"] == "/queue/dashboard"

    assert under("").get("/").headers["location"] == "/dashboard"
    assert "servers" not in http.get("/schema/openapi.json").json()
    assert under("").get("/queue/health").status_code == 404


def test_a_prefix_that_begins_a_route_is_never_removed(http, under):
    [job_id] = enqueue_bulk(http, [job(queue="jobs")])

    assert under("/queues").delete("/queues/jobs").status_code == 204
    assert under("/api").get(f"/api/jobs/{job_id}").json()["success"]
    assert under("/jobs", is_kept=True).delete("/jobs/").status_code == 404
    assert status(http, job_id) == "ready"


def test_no_word_after_jobs_but_budgets_also_begins_a_route(server):
    words = {route.path.split("/")[2] for route in ROUTES if route.path.startswith("/jobs/")}

    assert {word for word in words if server.http.get(f"/{word}").status_code != 404} == {"budgets"}


def test_under_jobs_a_budget_is_not_taken_for_the_bindings_to_it(http, under):
    job_id, kept = enqueue(http), under("/jobs", is_kept=True)

    assert kept.post("/budgets/crm", json=slots(1)).status_code == 201
    assert kept.post("/jobs/budgets/crm").json()["changed"] == 1
    assert (kept.delete("/budgets/crm").status_code, "budgets" in read(http, job_id)) == (409, True)
    assert kept.delete("/jobs/budgets").json()["changed"] == 1

    stripped = under("/jobs")
    assert stripped.delete("/jobs/budgets/crm?queue=q").status_code == 400
    assert stripped.get("/budgets/crm").status_code == 200


def test_a_link_from_elsewhere_opens_only_pages(under):
    client, headers = under("/queue", is_kept=True), {"sec-fetch-site": "cross-site"}

    assert [client.get(path, headers=headers).status_code for path in ("/dashboard", "/jobs")] == [200, 403]


def test_a_header_that_is_no_plain_path_is_ignored_and_logged_once(server, under):
    hosts = ["//other.example", "/\\other.example", "https://other.example", "/\t/other.example", "/.//other.example"]
    for text in [*hosts, '/"><b>', "/a'b", "/a?b", "/a#b", "/a/..", "/%2E%2e", "/a, /b", "/%", "/" + "a" * 300]:
        client = under(text)

        assert client.get("/").headers["location"] == "/dashboard", text
        assert all(asset.startswith("/dashboard/") for asset in assets(client.get("/dashboard"))), text
    assert len(server.logged("ignored X-Forwarded-Prefix")) == 1


def test_the_flag_beats_the_header_and_leaves_the_probes_at_the_root(location):
    with Server(*location_flags(location), "--base-path", "queue/") as server:
        for path in ("/", "/queue", "/queue/"):
            reply = server.http.get(path, headers={"x-forwarded-prefix": "/other"})
            assert reply.headers["location"] == "/queue/dashboard"
        for path in ("/health", "/ready", "/queue/ready", "/queue/dashboard/main.js"):
            assert server.http.get(path).status_code == 200
        assert 'route="/ready"' in server.http.get("/metrics").text
        assert "/queue/ready" not in server.http.get("/metrics").text


def test_a_flag_that_is_no_path_stops_the_start():
    assert_stops_with(run_headrace("serve", "--base-path", "https://apps.example.com/queue"), "--base-path", "/queue;")


def test_the_status_apis_link_has_the_prefix(under):
    reply = under("/queue").post("/api/v1/jobs", json={"queue": "q", "name": "t"}).json()

    assert reply["statusUrl"] == f"/queue/api/jobs/{reply['jobId']}"


@pytest.mark.parametrize("prefix", ["/api", "/v1", "/queues"])
def test_a_client_can_put_its_base_url_before_a_link_under_a_prefix_that_begins_a_route(http, under, prefix):
    _, second = enqueue_bulk(http, [job()] * 2)
    client = under(prefix)

    following = client.get(client.get("/jobs?limit=1").json()["pages"]["next"]).json()

    assert [each["id"] for each in following["jobs"]] == [second]
    assert client.get("/").headers["location"] == f"{prefix}/dashboard"
