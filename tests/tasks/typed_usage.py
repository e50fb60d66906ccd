"""Checked by mypy, never run. In strict mode, an ignore that is not needed is an error too."""

from functools import partial
from typing import Any, assert_type

from headrace import (
    App,
    BudgetInfo,
    Concurrency,
    Debounce,
    ErrorInfo,
    Fold,
    JobHandle,
    JobInfo,
    Key,
    PreparedJob,
    Progress,
    Rate,
    Snooze,
    Task,
    current_job,
)
from headrace.django import app as django_app

app = App()


@app.task
async def resize(url: str, width: int = 64) -> bytes:
    await current_job().save_progress(50)
    return b""


@app.task(queue="reports", executor="process", timeout=1.5)
def total(numbers: list[int]) -> int:
    return sum(numbers)


@app.cron("@daily", timezone="Europe/Paris")
@app.task
async def digest() -> int:
    return 0


@app.cron("@hourly", queue="reports")
def sweep() -> str:
    return ""


@app.cron("@daily", kwargs={"region": "eu"})
@django_app.task(retry_on=(ConnectionError, TimeoutError))
def report(region: str) -> int:
    return 0


@app.on_dead
async def alert(job: JobInfo) -> None:
    assert_type(job.last_error, ErrorInfo | None)


@app.on_dead
def count(job: JobInfo) -> int:
    return 0


@app.on_dead  # type: ignore[type-var]
def wrong_hook(job: str) -> None: ...


async def use_in_a_project(job: JobInfo) -> None:
    assert_type(count(job), int)
    assert_type(report.prepare("eu").to_json(), str)
    assert_type(await app.enqueue_many([app.prepare_from_json("")]), list[JobHandle[Any]])
    report.using(delay=1).enqueue_on_commit("eu")
    async with app.worker(queues=["a"], concurrency=2, grace=1.5):
        await alert(job)

    report.enqueue_on_commit(1)  # type: ignore[arg-type]
    report.using(retry_on=OSError)  # type: ignore[call-arg]
    app.task(retry_on="OSError")  # type: ignore[call-overload]


async def use() -> None:
    job = await resize.enqueue("url", width=200)
    assert_type(job, JobHandle[bytes])
    assert_type(await job.result(timeout=30), bytes)
    assert_type(await job.progress(), Progress | None)
    assert_type(total.using(delay=60).enqueue_sync([1]).result_sync(), int)
    assert_type(resize.prepare("url"), PreparedJob[bytes])
    assert_type(await app.enqueue_many(total.prepare([n]) for n in range(3)), list[JobHandle[int]])
    assert_type(await app.enqueue("other", {}), JobHandle[Any])
    assert_type(await resize("url"), bytes)
    assert_type(total([1]), int)
    await app.enqueue_many([resize.prepare("url"), total.prepare([1])])
    assert_type(await digest.enqueue(), JobHandle[int])
    assert_type(sweep.enqueue_sync(), JobHandle[str])
    _: Task[..., int] = total
    assert_type(app.task(partial(total, [1]), name="one", priority=1).enqueue_sync(), JobHandle[int])

    await resize.enqueue(1)  # type: ignore[arg-type]
    await resize.using(delay=1).enqueue("url", height=1)  # type: ignore[call-arg]
    total.using(dely=1)  # type: ignore[call-arg]
    total.using(priority="high")  # type: ignore[arg-type]


@app.task(group=Key("{tenant}"), budgets=[Concurrency("imports", 2, per=Key("{tenant}")), Rate("crm", 10), "other"])
async def sync(tenant: str, notes: list[str]) -> int:
    raise Snooze(30, budget="crm")


async def control_the_flow() -> None:
    job = await sync.using(debounce=Debounce(Key("{tenant}"), wait=5), expires=600).enqueue("acme", [])
    assert_type(job, JobHandle[int])
    assert_type(job.folded, bool)
    assert_type(await app.budget("crm").info(bucket="acme"), BudgetInfo)
    sync.using(batch=Fold(Key("{tenant}"), "notes"), sequence="s", halts_sequence=True, unique_key=None)

    sync.using(debounce=5)  # type: ignore[arg-type]
    sync.using(budgets=Rate("crm", 10))  # type: ignore[arg-type]
