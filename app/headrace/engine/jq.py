"""Runs jq filters in child processes: jq holds the GIL, cannot be interrupted, and can read its environment."""

import asyncio
import contextlib
import importlib.util
import json
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import Sequence
from pathlib import Path

import anyio

from headrace.model.errors import InvalidInput, Unavailable, quote
from headrace.model.limits import Limits

_POOL_SIZE = 4
# A child stops itself by the CPU time that it uses. This is for one that gets none.
_PATIENCE = 10


class JqPool:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._idle: list[Process] = []
        self._turns = asyncio.Semaphore(_POOL_SIZE)

    async def check(self, text: str) -> None:
        if not text.strip() or "\0" in text:
            raise InvalidInput(f"filter: {quote(text)} is not jq; write one such as '.user_id == 42'")
        await self.select(text, [])

    async def select(self, text: str, payloads: Sequence[bytes]) -> list[int]:
        """The indexes of the payloads for which the filter gives an output other than false and null."""
        lines = [json.dumps([text, len(payloads)]).encode(), *(each.replace(b"\n", b" ") for each in payloads), b""]
        async with self._turns:
            child = await self._take()
            try:
                line = await self._ask(child, b"\n".join(lines))
            except BaseException:
                await _end(child)
                raise
            self._idle.append(child)
        reply = json.loads(line)
        if "error" in reply:
            raise InvalidInput(f"filter: {quote(text)} is not valid jq: {reply['error']}")
        passed: list[int] = reply["passed"]
        return passed

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _take(self) -> Process:
        while self._idle:
            if (child := self._idle.pop()).returncode is None:
                return child
        library = importlib.util.find_spec("jq")
        if library is None or library.origin is None:
            raise ModuleNotFoundError("jq is not installed")
        script, limits = Path(__file__).with_name("jq_child.py"), self._limits
        arguments = (script, Path(library.origin).parent, limits.max_filter_ms / 1000, limits.max_filter_bytes)
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-I", "-S", *map(str, arguments)),
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            env={},
            cwd="/",
            start_new_session=True,
        )

    async def _ask(self, child: Process, request: bytes) -> bytes:
        limits = self._limits
        with anyio.move_on_after(_PATIENCE + _PATIENCE * limits.max_filter_ms / 1000):
            if child.stdin and child.stdout:
                # uvloop raises RuntimeError if the child has just died.
                with contextlib.suppress(ConnectionError, RuntimeError):
                    child.stdin.write(request)
                    if line := await child.stdout.readline():
                        return line
            if await child.wait() == -signal.SIGPROF:
                raise InvalidInput(f"filter: ran past {limits.describe('max_filter_ms')} ms; simplify it")
            raise InvalidInput(f"filter: needs more than {limits.describe('max_filter_bytes')} bytes; simplify it")
        raise Unavailable("this server is too busy to run the filter; try again")


async def _end(child: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        child.kill()
    if child.stdin:
        child.stdin.close()
    with anyio.CancelScope(shield=True):
        await child.wait()
