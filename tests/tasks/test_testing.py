import pytest

from headrace import App, Debounce, Key, Rate, Snooze
from headrace.testing import _headrace_server, job_queue  # noqa: F401

app = App(redis_url="unix:///dev/null/production")
done = []


@app.task(executor="process")
def order(number: int) -> int:
    done.append(number)
    remind.using(delay=3600, queue="elsewhere").enqueue_sync(number)
    return number * 2


@app.task
async def remind(number: int) -> None:
    done.append(-number)


@app.task
async def broken() -> None:
    raise KeyError("customer")


@pytest.fixture
def queue(job_queue):  # noqa: F811
    done.clear()
    return job_queue


def test_jobs_are_listed_and_run_with_those_that_they_enqueue(queue):
    handles = [order.enqueue_sync(1), order.enqueue_sync(2)]
    assert [job.payload for job in queue.enqueued(order)] == [{"number": 1}, {"number": 2}]

    queue.run_sync(app)

    assert (done, [handle.result_sync(0) for handle in handles]) == ([1, 2], [2, 4])
    assert [job.type for job in queue.enqueued()] == ["remind", "remind"]


async def test_delayed_jobs_run_on_request(queue):
    await order.enqueue(1)

    await queue.run(app, scheduled=True)

    assert (done, queue.enqueued()) == ([1, -1], [])


def test_the_first_failure_is_raised_and_ends_the_run(queue):
    broken.enqueue_sync(), order.enqueue_sync(1)

    with pytest.raises(KeyError, match="customer"):
        queue.run_sync(app)

    assert [(job.type, job.attempts) for job in queue.enqueued()] == [("broken", 1), ("order", 0)]


def test_a_paused_queue_is_left_alone(queue):
    app.queue("default").pause_sync()
    order.enqueue_sync(1)

    queue.run_sync(app)

    assert done == []


def test_an_async_task_may_block_and_other_consumers_jobs_go_on_waiting(queue):
    @app.task
    async def hand_over() -> None:
        app.enqueue_sync("in_ruby")

    hand_over.enqueue_sync()

    queue.run_sync(app)

    assert [job.type for job in queue.enqueued()] == ["in_ruby"]


def test_a_job_that_never_ends_is_reported(queue):
    @app.task
    async def doze() -> None:
        raise Snooze(60)

    doze.enqueue_sync()

    with pytest.raises(RuntimeError, match="still come back"):
        queue.run_sync(app, scheduled=True)


def test_flow_control_gives_the_order_but_no_wait(queue):
    flow = App()

    @flow.task(group=Key("{tenant}"), budgets=[Rate("api", 1, every=3600)])
    async def call(tenant: str) -> None:
        done.append(tenant)

    for tenant in "aaab":
        call.enqueue_sync(tenant)
    flow.budget("api").pause_sync()
    queue.run_sync(flow)
    assert [job.held_by for job in queue.enqueued()] == ["budget"] * 4

    flow.budget("api").resume_sync()
    queue.run_sync(flow)
    assert done == list("abaa")


def test_a_debounce_and_a_snoozed_budget_are_skipped_on_request(queue):
    flow = App()

    @flow.task(debounce=Debounce("k", wait=3600), budgets=[Rate("api", 1)])
    async def reindex(version: int) -> None:
        done.append(version)
        if len(done) == 1:
            raise Snooze(3600, budget="api")

    reindex.enqueue_sync(1), reindex.enqueue_sync(2)
    queue.run_sync(flow, scheduled=True)

    assert done == [2, 2]
