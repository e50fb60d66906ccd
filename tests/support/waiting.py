"""Waits on conditions, so that no test has to guess how long something takes."""

import asyncio
import inspect
import time

PATIENCE = 20


def wait_until(condition, timeout=PATIENCE):
    give_up_at = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < give_up_at, f"still false after {timeout} s: {inspect.getsource(condition).strip()}"
        time.sleep(0.01)
    return value


async def until(condition, timeout=PATIENCE):
    give_up_at = time.monotonic() + timeout
    while True:
        value = condition()
        if inspect.isawaitable(value):
            value = await value
        if value:
            return value
        assert time.monotonic() < give_up_at, f"still false after {timeout} s: {inspect.getsource(condition).strip()}"
        await asyncio.sleep(0.01)
