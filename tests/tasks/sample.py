"""The app that the tests' workers run. Tasks leave marks in files, which outlive their processes."""

import asyncio
import contextlib
import enum
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import msgspec
import structlog

from headrace import Abort, App, LeaseLost, Retry, Snooze, current_job


def mark(path, word):
    with Path(path).open("a") as file:
        file.write(f"{word}\n")


@contextlib.asynccontextmanager
async def lifespan(_app):
    mark(os.environ.get("LIFESPAN_MARKS", os.devnull), "open")
    yield {"pid": os.getpid(), "trail": []}
    mark(os.environ.get("LIFESPAN_MARKS", os.devnull), "close")


def tracer(name):
    async def trace(job, call_next):
        if job.type.startswith("introspect"):
            job.state["trail"].append(name)
        return await call_next()

    return trace


app = App("sample", lifespan=lifespan, middleware=[tracer("outer"), tracer("inner")])


class Size(enum.Enum):
    SMALL = "small"
    LARGE = "large"


class Line(msgspec.Struct):
    sku: UUID
    price: Decimal
    size: Size


@dataclass
class Order:
    placed_at: datetime
    lines: list[Line]


@app.task
async def add(a: int, b: int = 10) -> int:
    return a + b


@app.task
def echo_order(order: Order) -> Order:
    assert isinstance(order.lines[0].price, Decimal)
    return order


@app.task(queue="other")
async def elsewhere() -> str:
    return "here"


def _introspect():
    job = current_job()
    structlog.get_logger().info("inside a task")
    return {
        "job": [job.id, job.type, job.queue, job.attempt, job.meta],
        "trail": job.state["trail"],
        "pid": os.getpid(),
        "state_pid": job.state["pid"],
    }


@app.task
async def introspect_async() -> dict:
    return _introspect()


introspect_thread = app.task(name="introspect_thread")(_introspect)
introspect_process = app.task(name="introspect_process", executor="process")(_introspect)


@app.task
async def pause_async(marks: str, seconds: float) -> None:
    mark(marks, f"start {os.getpid()}")
    try:
        await asyncio.sleep(seconds)
    except asyncio.CancelledError:
        mark(marks, "interrupted")
        raise
    mark(marks, "end")


def _pause(marks: str, seconds: float) -> None:
    mark(marks, f"start {os.getpid()}")
    time.sleep(seconds)
    mark(marks, "end")


pause_thread = app.task(name="pause_thread")(_pause)
pause_process = app.task(name="pause_process", executor="process")(_pause)


@app.task
async def block_loop(marks: str, seconds: float) -> None:
    _pause(marks, seconds)


@app.task
async def wait_for_file(marks: str, path: str) -> str:
    mark(marks, f"start {os.getpid()}")
    while not Path(path).exists():
        await asyncio.sleep(0.01)
    mark(marks, "end")
    return "done"


@app.task(executor="process")
def start_program(marks: str) -> None:
    with subprocess.Popen(["sleep", "600"]) as program:
        mark(marks, f"start {program.pid}")


@app.task
async def crash() -> None:
    os._exit(1)


@app.task
def report_until_stopped(marks: str) -> None:
    try:
        while True:
            current_job().save_progress_sync(50, "half way")
    except LeaseLost:
        mark(marks, "noticed")


@app.task(retry_delay=0)
async def resume() -> list:
    job = current_job()
    await job.save_checkpoint([*(job.checkpoint or []), job.attempt])
    if len(job.checkpoint) < 3:
        raise ConnectionError
    return job.checkpoint


class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError


ERRORS = {
    "value": ValueError("bad \ud800 value"),
    "exit": SystemExit(3),
    "cancelled": asyncio.CancelledError(),
    "stop": StopIteration(),
    "unprintable": Unprintable(),
    "retry": Retry(60),
    "snooze": Snooze(60),
    "abort": Abort("no such customer"),
    "grouped abort": ExceptionGroup("in a task group", [Abort("no such customer")]),
}


@app.task
def throw(name: str) -> None:
    raise ERRORS[name]


@app.task
async def bad_result():
    return sys.stdout


@app.task(retry_limit=0)
async def fail_in_a_group() -> None:
    async def fail():
        await asyncio.sleep(0)
        raise KeyError("inner")

    async with asyncio.TaskGroup() as group:
        group.create_task(fail())


@app.task(retry_limit=0)
async def cancel_itself() -> None:
    asyncio.current_task().cancel()
    await asyncio.sleep(60)


@app.task(retry_limit=0, executor="process")
def fail_with_a_file_name() -> None:
    raise ValueError(os.fsdecode(b"caf\xe9"))
