from concurrent.futures import ThreadPoolExecutor

from tests.support.http import claimed
from tests.support.processes import Server, assert_stops_with, location_flags, run_headrace
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until


def test_pods_share_the_limit_and_each_api_refuses_in_its_own_shape(location):
    flags = [*location_flags(location), "--request-limit", "20/h"]
    with Server(*flags) as first, Server(*flags) as second, ThreadPoolExecutor(8) as threads:
        delivery, http = claimed(first.http), second.http
        statuses = list(threads.map(lambda pod: pod.http.get("/queues").status_code, [first, second] * 20))

        assert (statuses.count(200), statuses.count(429)) == (18, 22)
        native, mininq, relay, status = replies = list(
            map(http.get, ["/jobs", "/mininq/jobs", "/v1/queues/q/jobs", "/api/v1/jobs"])
        )
        assert all(reply.status_code == 429 and 3500 < int(reply.headers["retry-after"]) <= 3600 for reply in replies)
        assert (list(native.json()), mininq.json()["status"]) == (["error"], 429)
        assert relay.text.startswith("this client is past its request limit")
        expected = {"success": False, "message": "Too many requests", "error": "Rate limit exceeded"}
        assert status.json().items() >= (expected | {"retryAfter": int(status.headers["retry-after"])}).items()

        settled = [
            http.post(f"/jobs/{delivery['id']}/{step}", json={"lease": delivery["lease"]})
            for step in ("heartbeat", "success")
        ]
        others = [
            http.get("/health"),
            http.get("/ready"),
            http.patch("/v1/queues/q/jobs/1"),
            http.delete("/v2/queues/q/jobs/1"),
        ]
        assert [reply.status_code for reply in settled + others] == [204, 204, 200, 200, 404, 200]


def test_each_token_has_its_own_limit_which_refills(location):
    first, second = ({"Authorization": f"Bearer {letter * 16}"} for letter in "ab")
    tokens = f"read:{'a' * 16} read:{'b' * 16}"
    with Server(*location_flags(location), "--request-limit", "1/3s", HEADRACE_TOKENS=tokens) as server:
        wait_until(lambda: server.http.get("/queues", headers=first).status_code == 429)

        assert server.http.get("/queues", headers=second).status_code == 200
        wait_until(lambda: server.http.get("/queues", headers=first).status_code == 200)


def test_each_api_reports_an_outage_in_its_own_way(tmp_path):
    with RedisServer(tmp_path) as redis, Server("--redis-url", redis.url) as server, ThreadPoolExecutor() as threads:
        redis.kill()

        replies = list(
            threads.map(server.http.get, ["/v1/queues/q/jobs", "/v2/queues/q/jobs", "/mininq/jobs", "/api/jobs/1"])
        )

    assert [(reply.status_code, reply.headers["retry-after"]) for reply in replies] == [
        (n, "1") for n in (429, 503, 503, 503)
    ]
    assert replies[0].text.startswith("Backend error: cannot reach Redis")


def test_a_bad_limit_stops_the_start():
    assert_stops_with(run_headrace("serve", "--request-limit", "100"), "--request-limit", "600/m")
