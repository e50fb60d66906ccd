import re
import sys

import httpx

from tests.support.http import read
from tests.support.manual import ROOT
from tests.support.processes import Process, is_running
from tests.support.redis_server import free_port
from tests.support.waiting import wait_until


class Demo(Process):
    READY = "working"


def assert_the_megastore_is_contained(http):
    small = {"queue": "imports", "status": "completed", "filter": '.seller != "megastore"'}
    wait_until(lambda: http.get("/jobs/count", params=small).json()["count"] >= 3, timeout=60)

    busiest = http.get("/budgets/imports/buckets").json()["buckets"][0]
    assert (busiest["bucket"], busiest["allocation"]) == ("megastore", 2)
    # The small sellers' jobs came after its catalogue, which is not sent again while it waits.
    assert 500 < busiest["held"] < 1000


def test_the_demo_runs_jobs_and_cleans_up():
    port = free_port()
    with (
        Demo(command=[sys.executable, "-m", "examples.demo"], cwd=ROOT, HEADRACE_PORT=str(port)) as demo,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http,
    ):
        wait_until(lambda: demo.logged("listening"))
        export = wait_until(lambda: re.search(r"/jobs/(\w+)", demo.output), timeout=60)[1]
        assert wait_until(lambda: read(http, export).get("progress"))["percent"] > 0
        dashboard = re.search(r"The dashboard is at (\S+)", demo.output)[1]
        assert "<title>Headrace</title>" in http.get(dashboard).text
        assert http.get("/queues/newsletter").json()["rate"] is not None
        assert wait_until(lambda: http.get("/crons/shop").json().get("entries"))
        assert_the_megastore_is_contained(http)
        family = demo.family()

        assert demo.stop() == 0

        wait_until(lambda: not any(map(is_running, family)))
