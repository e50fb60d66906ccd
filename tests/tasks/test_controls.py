"""Search, queue controls and schedules, from Python."""

from datetime import UTC, datetime, timedelta

import pytest

from headrace import App, Held, InvalidInput, QueueFull, Rate
from headrace.tasks.schedules import registered
from tests.support.jobs import value_of
from tests.support.manual import ROOT
from tests.support.processes import Worker, location_flags, run_headrace
from tests.support.waiting import wait_until
from tests.tasks.sample import add, app


async def test_jobs_are_listed_counted_and_changed():
    handles = await app.enqueue_many(add.using(priority=n % 2).prepare(n) for n in range(600))
    odd = app.jobs(queue="default", status=["ready", "scheduled"], priority=(1, None))

    assert [job.payload["a"] async for job in odd] == list(range(1, 600, 2))
    assert [job.id for job in app.jobs().newest_first()] == [handle.id for handle in reversed(handles)]
    tomorrow = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
    assert await odd.update(ready_at=tomorrow, keep_result=None) == 300
    assert {(job.status, job.ready_at) for job in app.jobs(ready_at=(tomorrow, None))} == {("scheduled", tomorrow)}
    assert await app.jobs(filter=".a < 100").delete() == 100
    assert await app.jobs(type="add").count() == 500


def test_the_same_from_plain_code():
    handle = add.enqueue_sync(1)
    assert app.jobs(filter=".a == 1").update_sync(queue="moved") == 1
    handle.cancel_sync()

    assert app.jobs(id=handle.id).retry_sync() == app.jobs(queue="moved", status="ready").count_sync() == 1
    assert app.jobs(id=[]).delete_sync() == app.jobs(queue=[]).delete_sync() == app.jobs(status=[]).count_sync() == 0
    assert app.jobs().delete_sync() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: app.jobs(queue=None), "queue: is None"),
        (lambda: app.jobs(state="dead"), "unknown filter 'state'; did you mean 'status'"),
        (lambda: app.jobs(status="failed"), "expected one of"),
        (lambda: app.jobs(priority=(5, 1)), "runs backwards"),
        (lambda: app.jobs(filter=".a ==").count_sync(), "not valid jq"),
        (lambda: app.jobs().update_sync(delay=5), "unknown option 'delay'"),
        (lambda: app.queue("q").limit_sync(rate=5), r"expected \(starts, seconds\)"),
        (lambda: app.queue("q").limit_sync(concurrency=0), "concurrency: expected int >= 1"),
        (lambda: app.cron("every day"), "not a cron expression"),
        (lambda: app.cron("@daily", timezone="Mars"), "not a time zone"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InvalidInput, match=message):
        call()


def test_a_queue_is_paused_and_limited():
    queue = app.queue("default")
    queue.limit_sync(rate=(10, timedelta(minutes=1)), max_size=1)
    queue.pause_sync()
    add.enqueue_sync(1)

    with pytest.raises(QueueFull):
        add.enqueue_sync(2)
    [info] = app.queues_sync()
    assert (info.name, info.paused, info.rate, info.concurrency, info.counts.ready) == (
        "default",
        True,
        (10, 60),
        None,
        1,
    )
    queue.resume_sync()
    assert not queue.info_sync().paused


def test_burst_waits_for_a_rate_but_not_for_a_pause(location):
    app.queue("default").limit_sync(rate=(2, 0.1))
    app.queue("other").pause_sync()
    app.enqueue_many_sync([add.prepare(1)] * 7 + [add.using(queue="other").prepare(1)])

    assert run_headrace("worker", "tests.tasks.sample", "--burst", *location_flags(location), cwd=ROOT).returncode == 0

    assert [job.status for job in app.jobs()] == ["completed"] * 7 + ["ready"]


async def test_registering_makes_an_apps_own_group_match_its_code(store):
    billing, unnamed = App("billing"), App()

    @billing.cron("0 6 * * *", timezone="Asia/Tokyo", entry="morning", priority=1)
    @billing.cron("0 18 * * *")
    @billing.task(queue="reports")
    def report(days: int = 1): ...

    unnamed.cron("@daily")(report)
    for each in (billing, unnamed, App()):
        async with registered(store, each.name, each._registry.schedules):
            pass

    morning, evening = (await store.crons.group("billing")).entries
    assert (morning.name, morning.timezone, morning.job.priority) == ("morning", "Asia/Tokyo", 1)
    assert (evening.name, evening.job.queue, value_of(evening.job.payload)) == ("report", "reports", {})

    async with registered(store, "billing", {}):
        pass
    assert [len((await store.crons.group(name)).entries) for name in ("billing", "default")] == [0, 1]


def test_a_worker_registers_its_schedules_and_runs_them(location, tmp_path):
    source = (
        'import headrace\napp = headrace.App()\n@app.cron("* * * * * *", queue="clock")\ndef tick():\n    return 7\n'
    )
    (tmp_path / "tasks.py").write_text(source)

    with Worker("tasks", *location_flags(location), cwd=tmp_path):
        [first, *_] = wait_until(lambda: list(app.jobs(status="completed")))

    assert (first.type, first.queue, first.result) == ("tick", "clock", 7)


@pytest.mark.parametrize("paused", [{}, {"bucket": "x"}], ids=["budget", "bucket"])
def test_burst_waits_for_a_budget_unless_it_is_paused_and_for_no_scheduled_job(write_app, tmp_path, paused):
    arguments = write_app("app = App()\n@app.task\ndef work() -> None: ...")
    app = App()
    for _ in range(3):
        app.enqueue_sync("work", budgets=[Rate("slow", 1, every=0.4, per="x")])
        app.enqueue_sync("work", budgets=[Rate("paused", 1, per="x")])
    app.budget("paused").pause_sync(**paused)
    for delay in (3600, None):
        app.enqueue_sync("work", sequence="s", delay=delay)

    assert run_headrace("worker", *arguments, "--burst", cwd=tmp_path).returncode == 0

    assert [job.status for job in app.jobs(budget="slow")] == ["completed"] * 3
    assert app.queue("default").info_sync().held == Held(budget=3, sequence=1)
