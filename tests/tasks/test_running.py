"""What a task sees, and what becomes of what it returns or raises. One worker serves them all."""

from datetime import UTC, datetime
from decimal import Decimal
from uuid import uuid4

import psutil
import pytest

from headrace import InvalidInput, JobFailed, Progress, current_job
from headrace.store.location import Location
from tests.support.http import claim, enqueue, read
from tests.support.manual import ROOT
from tests.support.processes import Server, Worker, is_running, location_flags
from tests.support.waiting import wait_until
from tests.tasks import sample
from tests.tasks.sample import Line, Order, Size, add, app


@pytest.fixture(scope="module")
def location(redis_server):
    return Location(redis_server.url, "running")


@pytest.fixture(scope="module", autouse=True)
def worker(location):
    with Worker("tests.tasks.sample:app", *location_flags(location), cwd=ROOT) as worker:
        yield worker


@pytest.fixture(scope="module")
def http(location):
    with Server(*location_flags(location)) as server:
        yield server.http


def first_error(http, job_id):
    return wait_until(lambda: http.get(f"/jobs/{job_id}/errors").json()["errors"])[0]


async def test_arguments_and_results_keep_their_types():
    order = Order(datetime.now(UTC), [Line(uuid4(), Decimal("0.10"), Size.LARGE)])

    assert await (await sample.echo_order.enqueue(order)).result(20) == order
    assert await (await add.enqueue(2**70)).result(20) == 2**70 + 10


def test_jobs_cross_between_http_and_python(http):
    posted = enqueue(http, queue="default", type="add", payload={"a": 1, "b": 2})
    assert http.get(f"/jobs/{posted}?wait_ms=20000").json()["result"] == 3
    assert app.job(enqueue(http, queue="other", type="elsewhere", payload=None)).result_sync(20) == "here"

    handle = add.using(queue="ruby").enqueue_sync(4)
    [taken] = claim(http, queues=["ruby"])
    assert (taken["type"], taken["payload"]) == ("add", {"a": 4})
    http.post(f"/jobs/{handle.id}/success", json={"lease": taken["lease"], "result": 14})
    assert handle.result_sync(20) == 14


def test_a_payload_that_does_not_fit_fails_with_the_message_of_an_enqueue(http, worker):
    with pytest.raises(InvalidInput) as at_enqueue:
        add.enqueue_sync("secret")

    job_id = enqueue(http, queue="default", type="add", payload={"a": "secret"})

    assert first_error(http, job_id)["message"] == str(at_enqueue.value)
    assert "secret" not in worker.output


def test_an_unknown_type_is_named_and_retried_later(http):
    job_id = app.enqueue_sync("from_the_future").id

    assert "no task named 'from_the_future'" in first_error(http, job_id)["message"]
    assert read(http, job_id)["status"] == "scheduled"


@pytest.mark.parametrize(
    "task", [sample.introspect_async, sample.introspect_thread, sample.introspect_process], ids=str
)
def test_a_task_sees_its_job_the_lifespan_and_the_middleware(worker, task):
    handle = task.using(meta={"user": 7}).enqueue_sync()

    seen = handle.result_sync(20)

    assert seen["job"] == [handle.id, task.name, "default", 1, {"user": 7}]
    assert seen["trail"][-2:] == ["outer", "inner"]
    assert seen["state_pid"] == seen["pid"]
    assert (seen["pid"] == worker.process.pid) == (task is not sample.introspect_process)
    assert (
        worker.logged("inside a task")[-1].items() >= {"job_id": handle.id, "job_type": task.name, "attempt": 1}.items()
    )


def test_current_job_outside_a_task_says_so():
    with pytest.raises(LookupError, match="only inside a task"):
        current_job()


def test_each_attempt_resumes_from_the_last_checkpoint():
    assert sample.resume.enqueue_sync().result_sync(20) == [1, 2, 3]


@pytest.mark.parametrize(
    ("name", "error_type", "message"),
    [
        ("value", "ValueError", "bad ? value"),
        ("exit", "SystemExit", "3"),
        ("cancelled", "CancelledError", "CancelledError"),
        ("stop", "RuntimeError", "the task raised StopIteration"),
        ("unprintable", "Unprintable", "Unprintable"),
        ("retry", "Retry", "the task asked for a retry"),
    ],
)
def test_any_exception_becomes_an_error_record(name, error_type, message):
    with pytest.raises(JobFailed) as caught:
        sample.throw.using(retry_limit=0).enqueue_sync(name).result_sync(20)

    failed = caught.value
    assert (failed.dead_reason, failed.error_type, failed.message) == ("failed", error_type, message)
    assert "raise ERRORS[name]" in failed.backtrace


@pytest.mark.parametrize(
    ("task", "error_type"),
    [
        (sample.fail_in_a_group, "KeyError"),
        (sample.cancel_itself, "CancelledError"),
        (sample.fail_with_a_file_name, "ValueError"),
    ],
)
def test_an_awkward_failure_does_not_strand_its_job(task, error_type):
    with pytest.raises(JobFailed) as caught:
        task.job(task.enqueue_sync().id).result_sync(20)

    assert (caught.value.dead_reason, caught.value.error_type) == ("failed", error_type)


def test_retry_uses_an_attempt_and_snooze_does_not(http):
    ids = [sample.throw.enqueue_sync(name).id for name in ("retry", "snooze")]
    wait_until(lambda: all(read(http, job_id)["status"] == "scheduled" for job_id in ids))

    retried, snoozed = (read(http, job_id) for job_id in ids)

    assert (retried["attempts"], retried["ready_at"] - retried["failed_at"]) == (1, 60_000)
    assert (snoozed["attempts"], "failed_at" in snoozed) == (0, False)
    assert snoozed["ready_at"] - snoozed["dequeued_at"] >= 60_000


@pytest.mark.parametrize("name", ["abort", "grouped abort"])
def test_abort_is_final(name):
    with pytest.raises(JobFailed, match="is dead, killed: Abort: no such customer"):
        sample.throw.enqueue_sync(name).result_sync(20)


def test_a_result_that_cannot_be_stored_is_not_worked_for_again():
    with pytest.raises(JobFailed, match=r"killed: InvalidInput: result: \w+ cannot be sent as JSON"):
        sample.bad_result.enqueue_sync().result_sync(20)


def test_cancel_interrupts_an_async_task(marks):
    handle = sample.pause_async.enqueue_sync(marks.path, 600)
    marks.wait_for("start")

    assert handle.cancel_sync()

    marks.wait_for("interrupted")
    with pytest.raises(JobFailed, match="cancelled"):
        handle.result_sync(20)


def test_cancel_kills_a_process_task_and_what_it_started(marks):
    handle = sample.start_program.enqueue_sync(marks.path)
    marks.wait_for("start")
    program = psutil.Process(marks.last_pid())
    family = [program, program.parent()]

    handle.cancel_sync()

    wait_until(lambda: not any(map(is_running, family)))


def test_a_thread_shows_progress_and_learns_of_a_cancel_by_it(marks):
    handle = sample.report_until_stopped.enqueue_sync(marks.path)
    assert wait_until(handle.progress_sync) == Progress(50, "half way")

    handle.cancel_sync()

    marks.wait_for("noticed")


def test_workers_and_streams_are_listed_with_what_they_hold(http, worker, marks):
    def listed(**fields):
        return [each for each in http.get("/workers").json()["workers"] if each.items() >= fields.items()]

    handle = sample.pause_async.enqueue_sync(marks.path, 600)
    with http.stream("GET", "/jobs/take?queue=idle&prefetch=3", headers={"worker-id": "ruby-1"}):
        wait_until(lambda: listed(kind="stream", name="ruby-1", queues=["idle"], concurrency=3, jobs=[]))
        [python] = wait_until(lambda: listed(kind="python", jobs=[handle.id], in_flight=1))

    assert (python["name"], python["pid"], python["queues"]) == ("sample", worker.process.pid, ["default", "other"])
    assert python["started_at"] <= python["seen_at"]
    wait_until(lambda: not listed(kind="stream"), timeout=10)
    handle.cancel_sync()
