"""Workers that die, stall, stop or lose Redis."""

import signal
from dataclasses import replace

import psutil
import pytest

from headrace import JobFailed
from tests.support.processes import is_running
from tests.support.proxy import Proxy
from tests.support.waiting import until, wait_until
from tests.tasks import sample
from tests.tasks.sample import add, app, pause_async, pause_process, pause_thread


def test_a_job_that_lasts_ten_leases_runs_once(start_worker, marks):
    start_worker(), start_worker()

    pause_async.using(lease=1).enqueue_sync(marks.path, 10).result_sync(30)

    assert marks() == ["start", "end"]


async def test_the_job_of_a_killed_worker_moves_on_after_its_lease_not_its_timeout(start_worker, marks, store):
    start_worker(), start_worker()
    handle = await pause_async.using(lease=1, timeout=3600).enqueue(marks.path, 600)
    marks.wait_for("start")
    owner = marks.last_pid()

    psutil.Process(owner).kill()

    marks.wait_for("start", 2)
    job = await store.get(handle.id)
    assert (marks.last_pid() != owner, job.stalls, job.attempts) == (True, 1, 0)


def test_a_task_that_blocks_the_loop_makes_no_job_run_twice(start_worker, marks):
    jobs = [task.using(lease=1).prepare(marks.path, 3) for task in (pause_async, pause_async, sample.block_loop)]
    handles = app.enqueue_many_sync(jobs)
    start_worker(), start_worker()

    for handle in handles:
        handle.result_sync(30)

    assert sorted(marks()) == ["end"] * 3 + ["start"] * 3


def test_a_task_that_kills_its_process_dies_alone(start_worker, marks):
    neighbours = [pause_async.using(lease=0.6, stall_limit=2).prepare(marks.path, 0.2)] * 5
    poison, *others = app.enqueue_many_sync([sample.crash.using(lease=0.6).prepare(), *neighbours])
    start_worker("--processes", 1)

    with pytest.raises(JobFailed) as caught:
        poison.result_sync(60)

    assert caught.value.dead_reason == "stalled"
    assert [handle.result_sync(30) for handle in others] == [None] * 5


@pytest.mark.parametrize("task", [pause_async, pause_thread, pause_process], ids=str)
async def test_sigterm_releases_a_job_without_using_an_attempt(start_worker, marks, store, task):
    handle = await task.using(retry_limit=0, stall_limit=0).enqueue(marks.path, 600)

    for count in range(1, 6 if task is pause_async else 2):
        worker = start_worker("--grace", 0.1)
        marks.wait_for("start", count)
        family = worker.family()

        assert worker.stop() == 0

        job = await store.get(handle.id)
        assert (job.status, job.attempts, job.stalls) == ("ready", 0, 0)
        await until(lambda family=family: not any(map(is_running, family)))


def test_a_stopping_worker_finishes_what_it_has_and_claims_no_more(start_worker, marks, tmp_path):
    worker = start_worker(LIFESPAN_MARKS=marks.path)
    running = sample.wait_for_file.enqueue_sync(marks.path, str(tmp_path / "go"))
    marks.wait_for("start")

    worker.process.terminate()
    wait_until(lambda: worker.logged("stopping"))
    later = add.enqueue_sync(1)
    (tmp_path / "go").touch()

    assert worker.process.wait(20) == 0
    assert (running.result_sync(0), later.status_sync()) == ("done", "ready")
    assert marks().index("end") < len(marks()) - 1 - marks()[::-1].index("close")


def test_a_second_ctrl_c_ends_the_grace_period(start_worker, marks):
    worker = start_worker("--grace", 600)
    handle = pause_async.enqueue_sync(marks.path, 600)
    marks.wait_for("start")

    worker.process.send_signal(signal.SIGINT)
    wait_until(lambda: worker.logged("stopping"))

    assert worker.stop(signal.SIGINT) == 0
    assert handle.status_sync() == "ready"


@pytest.mark.parametrize("task", [pause_async, pause_process], ids=str)
def test_a_timeout_stops_the_work(start_worker, marks, task):
    start_worker("--concurrency", 1)
    task.enqueue_sync(marks.path, 0).result_sync(20)

    with pytest.raises(JobFailed, match="Timeout"):
        task.using(timeout=1, retry_limit=0).enqueue_sync(marks.path, 3).result_sync(20)

    # By the end of this one, the side effect would have happened.
    task.enqueue_sync(marks.path, 2.5).result_sync(20)
    assert (marks().count("start"), marks().count("end")) == (3, 2)


def test_a_timed_out_thread_keeps_its_slot_and_its_outcome_is_refused(start_worker, marks):
    start_worker("--concurrency", 1)
    slow = pause_thread.using(timeout=1, retry_limit=0).enqueue_sync(marks.path, 3)

    pause_async.enqueue_sync(marks.path, 0).result_sync(20)

    assert marks() == ["start", "end", "start", "end"]
    assert slow.status_sync() == "dead"


def test_an_outcome_waits_out_an_outage(start_worker, marks, location, tmp_path):
    with Proxy(location.redis_url) as proxy:
        worker = start_worker(location=replace(location, redis_url=proxy.url))
        handle = sample.wait_for_file.enqueue_sync(marks.path, str(tmp_path / "go"))
        marks.wait_for("start")

        proxy.cut()
        (tmp_path / "go").touch()
        marks.wait_for("end")
        wait_until(lambda: worker.logged("Redis is unavailable"))
        proxy.restore()

        assert handle.result_sync(20) == "done"
        assert add.enqueue_sync(1).result_sync(20) == 11
        assert marks() == ["start", "end"]


def test_nothing_outlives_a_killed_worker(start_worker, marks):
    worker = start_worker()
    sample.start_program.enqueue_sync(marks.path)
    marks.wait_for("start")
    family = worker.family()

    worker.process.kill()

    wait_until(lambda: not any(map(is_running, family)))
