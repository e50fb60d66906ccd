"""Each rendered container's command and environment, run as a local process."""

import contextlib
import re

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.files import container, kubernetes_secret, named_ports, of_kind, pods, render
from tests.deploy.local import Pods
from tests.support.http import enqueue, read, status
from tests.support.manual import examples
from tests.support.waiting import wait_until

API, REDIS = "headrace-api", "headrace-redis"


@pytest.fixture
def production(tmp_path):
    [tasks] = [example for example in examples("README.md", "python") if example.startswith("# tasks.py")]
    (tmp_path / "tasks.py").write_text(tasks)
    with Pods(render("production"), kubernetes_secret(), tmp_path) as local:
        local.start_all()
        yield local


def client(local):
    url = local.running[API].url(named_ports(pods(local.resources)[API])["http"])
    token = local.secret["tokens"].removeprefix("admin:")
    return contextlib.closing(httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, trust_env=False))


def assert_all_probes_pass(local):
    for name, pod in pods(local.resources).items():
        probes = [key for key in container(pod) if key.endswith("Probe")]
        assert {"livenessProbe", "readinessProbe"} <= set(probes)
        for probe in probes:
            wait_until(lambda: local.passes(name, probe))  # noqa: B023


def run_task(http):
    job_id = enqueue(http, queue="default", type="add", payload={"a": 2, "b": 3})
    assert wait_until(lambda: read(http, job_id).get("result")) == 5


def test_pods_pass_their_probes_do_their_work_and_stop(production):
    assert_all_probes_pass(production)

    with client(production) as http:
        assert http.get("/jobs", headers={"Authorization": "none"}).status_code == 401
        run_task(http)
        # Loopback is not allowed, and only the webhooks pod would say so.
        hook = enqueue(http, webhook={"url": str(http.base_url)}, retry_limit=0)
        wait_until(lambda: status(http, hook) == "dead")

    assert [process.stop() for process in reversed(production.running.values())] == [0, 0, 0, 0]


def test_without_redis_pods_are_alive_but_not_ready_and_it_comes_back_with_its_jobs(production):
    redis = production.running[REDIS]
    with client(production) as http:
        job_id = enqueue(http)

        redis.kill()
        assert not production.passes(REDIS, "readinessProbe")
        for name in of_kind(production.resources, "Deployment"):
            wait_until(lambda: not production.passes(name, "readinessProbe"))  # noqa: B023
            assert production.passes(name, "livenessProbe")
        redis.start()

        assert_all_probes_pass(production)
        assert status(http, job_id) == "ready"


def test_your_own_redis_needs_only_its_url_and_tokens(redis_server, tmp_path):
    secret = {"redis-url": f"{redis_server.url}/7", "tokens": kubernetes_secret()["tokens"]}

    with Pods(render("own-redis"), secret, tmp_path) as local:
        local.start_all()

        assert_all_probes_pass(local)
        with client(local) as http:
            assert status(http, enqueue(http)) == "ready"


def test_the_metrics_and_labels_in_every_query_are_served(production):
    [group] = of_kind(production.resources, "PrometheusRule")["headrace"]["spec"]["groups"]
    [trigger] = of_kind(production.resources, "ScaledObject")["headrace-worker"]["spec"]["triggers"]
    queries = " ".join([trigger["metadata"]["query"], *(rule["expr"] for rule in group["rules"])])
    [endpoint] = of_kind(production.resources, "ServiceMonitor")["headrace"]["spec"]["endpoints"]
    port = named_ports(pods(production.resources)[API])[endpoint["port"]]
    with client(production) as http:
        run_task(http)
        # A halted sequence has a series only while it is halted.
        enqueue(http, queue="default", type="unknown", retry_limit=0, sequence="order-1", halts_sequence=True)

    def unserved():
        families = text_string_to_metric_families(production.running[API].get(port, endpoint["path"]).text)
        samples = [sample for family in families for sample in family.samples]
        missing = []
        for name, matchers in re.findall(r"(headrace_\w+)(?:\{(.*?)\})?", queries):
            # Prometheus adds the namespace, and no request has failed here.
            matchers = re.findall(r'\b(?!namespace)(\w+)=~?"(.*?)"', matchers.replace("5..", "2.."))
            wanted = [(label, each) for label, choices in matchers for each in choices.split("|")]
            found = [sample.labels for sample in samples if sample.name == name]
            missing += [] if found else [name]
            missing += [
                (name, label, value)
                for label, value in wanted
                if not any(re.fullmatch(value, labels.get(label, "")) for labels in found)
            ]
        return missing

    with contextlib.suppress(AssertionError):
        wait_until(lambda: not unserved())
    assert unserved() == []
