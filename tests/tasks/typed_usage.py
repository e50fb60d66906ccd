"""Checked by mypy, never run. In strict mode, an ignore that is not needed is an error too."""

from functools import partial
from typing import Any, assert_type

from headrace import App, JobHandle, PreparedJob, Progress, Task, current_job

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
