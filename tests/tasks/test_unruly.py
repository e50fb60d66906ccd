"""Tasks that fork, exit, handle signals, print and hoard. One worker serves them all, and must outlast them."""

import pytest

from headrace import JobFailed
from headrace.store.location import Location
from tests.support.manual import ROOT
from tests.support.processes import Worker, location_flags
from tests.tasks import unruly
from tests.tasks.unruly import CHILDREN, PLACES


@pytest.fixture(scope="module")
def location(redis_server):
    return Location(redis_server.url, "unruly")


@pytest.fixture(scope="module")
def worker(location):
    # With this threshold, malloc returns a large block at once, and does not keep one for each thread.
    variables = {"PYTHONUNBUFFERED": "", "MALLOC_MMAP_THRESHOLD_": "131072"}
    with Worker("tests.tasks.unruly:app", *location_flags(location), cwd=ROOT, **variables) as worker:
        yield worker


@pytest.fixture(autouse=True)
def _worker_stays(worker):
    yield
    assert unruly.say["async"].enqueue_sync("still here").result_sync(20) is None
    assert not worker.logged("stopping")


def failure(handle):
    with pytest.raises(JobFailed) as caught:
        handle.result_sync(20)
    return caught.value


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("how", CHILDREN)
def test_a_tasks_children_behave_as_in_any_program(place, how):
    assert unruly.have_children[place].enqueue_sync(how).result_sync(20) == CHILDREN[how][1]


def test_the_death_of_a_jobs_process_is_noticed_while_its_fork_lives():
    assert failure(unruly.crash_beside_a_fork.enqueue_sync()).dead_reason == "stalled"


@pytest.mark.parametrize("place", unruly.leave)
@pytest.mark.parametrize(
    ("how", "error_type"), [("gather", "SystemExit"), ("group", "SystemExit"), ("interrupt", "KeyboardInterrupt")]
)
def test_an_exit_in_a_subtask_fails_only_its_job(place, how, error_type):
    assert failure(unruly.leave[place].enqueue_sync(how)).error_type == error_type


def test_a_plain_process_task_may_handle_signals():
    assert failure(unruly.time_itself_out.enqueue_sync()).message == "the alarm rang"


def test_a_childs_loop_runs_beside_a_plain_task_and_has_the_main_thread_after_it():
    assert unruly.use_both_loops.enqueue_sync().result_sync(20) == ["the lifespan's", "its own"]
    assert unruly.handle_a_signal.enqueue_sync().result_sync(20)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("how", ["kept", "chained"])
def test_a_failed_tasks_memory_is_freed(worker, place, how):
    def fail():
        failure(unruly.hoard[place].enqueue_sync(how))
        return worker.memory()

    before = fail()

    assert max(fail() for _ in range(15)) - before < 70_000_000


def test_a_coroutine_that_passed_its_error_to_a_job_goes_on():
    assert failure(unruly.fail_by_a_shared_reader.enqueue_sync()).error_type == "ConnectionError"
    assert unruly.readers_at_work.enqueue_sync().result_sync(20) == [True]


def test_a_steering_exception_without_its_fields_is_a_plain_failure():
    assert failure(unruly.fail_awkwardly.enqueue_sync()).error_type == "CarelessRetry"


@pytest.mark.parametrize("place", PLACES)
def test_print_reaches_a_file_at_once(worker, place):
    unruly.say[place].enqueue_sync(f"hello from {place}").result_sync(20)

    assert f"hello from {place}\n" in worker.output
