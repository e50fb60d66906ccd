"""Real workers with their default settings, on links that are slow or that stutter."""

import contextlib
import threading
import time

import pytest

from headrace import App
from tests.support.processes import Worker, run_headrace
from tests.support.proxy import Proxy
from tests.support.waiting import wait_until

TASKS = """
import os, signal, headrace
app = headrace.App()

@app.task
async def grow(size: int) -> str:
    return "x" * size

@app.task
async def measure(text: str) -> int:
    return len(text)

@app.task(queue="deadly")
async def kill_the_first_worker() -> None:
    if not os.path.exists("killed"):
        open("killed", "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
"""

app = App()


@pytest.fixture
def flags(tmp_path, location):
    (tmp_path / "tasks.py").write_text(TASKS)
    return lambda url=location.redis_url: ["tasks", "--redis-url", url, "--namespace", location.namespace]


def test_a_hundred_large_results_cross_100_mbit_once(location, tmp_path, flags):
    app.enqueue_many_sync(app.prepare("grow", {"size": 1_000_000}) for _ in range(100))
    with (
        Proxy(location.redis_url, bytes_per_second=12_500_000) as proxy,
        Worker(*flags(proxy.url), "--concurrency", 100, cwd=tmp_path),
    ):
        wait_until(lambda: app.jobs(status="completed").count_sync() == 100, timeout=90)

    assert proxy.received // 1_000_000 == 100


def test_large_jobs_and_a_tiny_one_all_run_over_1_mb_a_second(location, tmp_path, flags):
    sizes = [900_000] * 5 + [1]
    jobs = [app.enqueue_sync("measure", {"text": "x" * size}, stall_limit=0, lease=2) for size in sizes]
    with Proxy(location.redis_url, bytes_per_second=1_000_000) as proxy, Worker(*flags(proxy.url), cwd=tmp_path):
        assert [job.result_sync(60) for job in jobs] == sizes


@contextlib.contextmanager
def stuttering(proxy):
    """Upkeep looks every second, so each pause holds up one look, and the next is quick again."""
    over = threading.Event()

    def stutter():
        while not over.wait(1.5):
            with proxy.paused():
                over.wait(1.4)

    thread = threading.Thread(target=stutter)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def test_an_idle_worker_whose_link_stutters_does_not_keep_a_dead_ones_job_in_flight(location, tmp_path, flags):
    job = app.enqueue_sync("kill_the_first_worker", queue="deadly", lease=5)
    with (
        Proxy(location.redis_url) as proxy,
        Worker(*flags(proxy.url), "--queues", "default", cwd=tmp_path),
        stuttering(proxy),
    ):
        assert run_headrace("worker", *flags(), "--burst", cwd=tmp_path).returncode == -9

        wait_until(lambda: job.status_sync() == "ready")


def test_burst_runs_with_gaps_between_them_finish_the_job_of_one_that_was_killed(tmp_path, flags):
    job = app.enqueue_sync("kill_the_first_worker", queue="deadly", lease=1)
    codes = []
    for _ in range(3):
        codes.append(run_headrace("worker", *flags(), "--burst", cwd=tmp_path).returncode)
        # The gap is what is under test.
        time.sleep(2)

    assert (codes, job.status_sync()) == ([-9, 0, 0], "completed")
