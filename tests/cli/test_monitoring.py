import httpx
import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read
from tests.support.manual import ROOT
from tests.support.ops import Ops, samples
from tests.support.processes import Server, Worker, assert_stops_with, location_flags, run_headrace
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until


def test_metrics_count_what_happened_over_all_processes(location):
    ops, queue = Ops(), 'a "q"\n'
    with Server(*location_flags(location), "--processes", 2, *ops.flags) as server:
        http = server.http
        enqueue_bulk(http, [job(queue=queue)] * 5 + [job(queue=queue, delay_ms=60_000)])
        first, second, third = claim(http, limit=3)
        http.post(
            "/jobs/success", json={"jobs": [{"id": each["id"], "lease": each["lease"]} for each in (first, second)]}
        )
        http.post(f"/jobs/{third['id']}/failure", json={"lease": third["lease"], "message": "no", "kill": True})
        stalled = claimed(http, lease_ms=1)
        wait_until(lambda: read(http, stalled["id"]).get("stalls"))
        for n in range(40):
            httpx.request("GET" if n % 2 else f"M{n}", f"{server.url}/queues/{n}", trust_env=False)

        for found in (samples(http.get("/metrics")), samples(ops.get("/metrics"))):
            counters = [found[f"jobs_{name}_total", queue] for name in ("enqueued", "completed", "failed", "stalled")]
            assert (counters, found["jobs_stalled_total", "q"]) == ([6, 2, 1, 0], 1)
            assert [found["jobs", queue, status] for status in ("scheduled", "ready", "in_flight", "dead")] == [
                1,
                2,
                0,
                1,
            ]
            assert found["job_wait_seconds_count", queue] == found["job_run_seconds_bucket", "30.0", queue] == 3
            assert found["job_wait_seconds_sum", queue] == pytest.approx(
                3 * (first["dequeued_at"] - first["created_at"]) / 1000
            )
            assert found["oldest_ready_seconds", queue] > 0 < found["redis_memory_bytes",]
            assert found["request_seconds_count", "GET", "/queues/{name}", "200"] == 20
            assert found["request_seconds_count", "", "", "405"] == 20
        names = {name.removesuffix("_bucket").removesuffix("_count").removesuffix("_sum") for name, *_ in found}
        assert [name for name in names if f"`headrace_{name}`" not in (ROOT / "docs/monitoring.md").read_text()] == []


def test_labels_are_bounded(http):
    enqueue_bulk(http, [job(queue=f"q{n}") for n in range(150)] + [job(queue="z")] * 2)

    found = samples(http.get("/metrics"))

    enqueued = {key[1]: value for key, value in found.items() if key[0] == "jobs_enqueued_total"}
    ready = {key[1]: value for key, value in found.items() if key[0] == "jobs" and key[2] == "ready"}
    assert (len(enqueued), sum(enqueued.values())) == (len(ready), sum(ready.values())) == (101, 152)
    assert (ready["z"], ready["{other}"]) == (2, 51)


@pytest.fixture
def http(location):
    with Server(*location_flags(location)) as server:
        yield server.http


def test_a_workers_probes_follow_redis_and_its_stopping(tmp_path):
    ops = Ops()
    with (
        RedisServer(tmp_path) as redis,
        Worker("examples.shop:app", "--redis-url", redis.url, "--processes", 2, *ops.flags, cwd=ROOT) as worker,
    ):
        wait_until(lambda: samples(ops.get("/metrics"))["worker_slots", "python"] == 20)
        assert ops.get("/ready").status_code == 200

        redis.kill()
        assert [ops.get(path).status_code for path in ("/health", "/ready")] == [200, 503]
        assert [key for key, value in samples(ops.get("/metrics")).items() if value] == [
            ("redis_trouble", "unreachable")
        ]
        assert samples(ops.get("/metrics"))["redis_up",] == 0
        assert worker.stop() == 0


def test_a_draining_worker_is_alive_but_not_ready(http, location):
    ops, job_id = Ops(), enqueue(http, queue="reports", type="export_sales", payload={"pages": 60})
    with Worker("examples.shop:app", *location_flags(location), *ops.flags, cwd=ROOT) as worker:
        # A job that has been claimed but has not begun would be handed back, and the worker would stop at once.
        wait_until(lambda: read(http, job_id).get("progress"))

        worker.process.terminate()

        wait_until(lambda: ops.get("/ready").status_code == 503)
        assert ops.get("/health").status_code == 200


def test_a_taken_ops_port_stops_the_start(redis_server):
    result = run_headrace("worker", "--webhooks", "--ops-host", "127.0.0.1", "--ops-port", redis_server.port)

    assert_stops_with(result, "is in use", "--ops-port")


def test_requests_have_ids_in_replies_and_logs(location):
    with Server(*location_flags(location), "--log-level", "debug") as server:
        ids = [
            server.http.get("/queues", headers={"X-Request-Id": sent}).headers["x-request-id"]
            for sent in ("r-1", "a b", "")
        ]

        assert (ids[0], len({*ids, "a b", ""})) == ("r-1", 5)
        assert [(entry["request_id"], entry["status"]) for entry in server.logged("answered")] == [
            (each, 200) for each in ids
        ]


@pytest.mark.parametrize(("policy", "warnings"), [("allkeys-lru", 1), ("noeviction", 0)])
def test_an_eviction_policy_is_warned_of_even_without_config(tmp_path, policy, warnings):
    with RedisServer(tmp_path, "--maxmemory-policy", policy, "--rename-command", "CONFIG", "") as redis:
        for process in (Server("--redis-url", redis.url), Worker("--webhooks", "--redis-url", redis.url)):
            with process:
                assert ["set it to noeviction" in entry["reason"] for entry in process.logged("CAN LOSE")] == [
                    True
                ] * warnings
