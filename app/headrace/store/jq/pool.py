"""Runs jq in child processes: jq holds the GIL, cannot be interrupted, and can read its environment."""

import concurrent.futures
import contextlib
import importlib.util
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from headrace.model.errors import InvalidInput, Unavailable, about, quote
from headrace.model.jq_slips import find_slip
from headrace.model.limits import Limits
from headrace.store.redis.driver import Driver

_POOL_SIZE = 4
# A child stops itself by the CPU time that it uses. This is for one that gets none.
_PATIENCE = 10
# What an interpreter may need in order to start. The child forgets them before it reads a filter.
_NEEDED_TO_START = ("LD_", "DYLD_", "NIX_LD", "PYTHONHOME", "PYTHONPLATLIBDIR")


class _Child:
    """Its methods block. Only kill() may be called while another thread is using it."""

    def __init__(self, limits: Limits) -> None:
        if importlib.util.find_spec("resource") is None:
            raise InvalidInput("jq needs Linux or macOS; send this one to the HTTP API")
        library = importlib.util.find_spec("jq")
        if library is None or library.origin is None:
            raise ModuleNotFoundError("jq is not installed")
        script = Path(__file__).with_name("child.py")
        arguments = (script, Path(library.origin).parent, limits.max_filter_ms / 1000, limits.max_filter_bytes)
        self._limits = limits
        self._is_ready = False
        self._socket, theirs = socket.socketpair()
        with theirs:
            theirs.setblocking(True)
            self._process = subprocess.Popen(  # noqa: S603
                [sys.executable, "-P", "-S", *map(str, arguments)],
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=theirs.fileno(),
                env={name: value for name, value in os.environ.items() if name.startswith(_NEEDED_TO_START)},
                cwd="/",
                start_new_session=True,
            )
        self._socket.settimeout(_PATIENCE + _PATIENCE * limits.max_filter_ms / 1000)
        self._lines = self._socket.makefile("rb")

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: bytes) -> bytes:
        try:
            with contextlib.suppress(ConnectionError):
                self._wait_until_ready()
                self._socket.sendall(request)
                if line := self._lines.readline():
                    return line
        except TimeoutError:
            raise Unavailable("this server is too busy to run jq; try again") from None
        if self._process.wait() == -signal.SIGPROF:
            raise InvalidInput(f"ran past {self._limits.describe('max_filter_ms')} ms; simplify it")
        raise InvalidInput(f"needs more than {self._limits.describe('max_filter_bytes')} bytes; simplify it")

    def _wait_until_ready(self) -> None:
        last_words = b""
        while not self._is_ready:
            if not (line := self._lines.readline()):
                cause = last_words.decode(errors="replace").strip() or f"exit status {self._process.wait()}"
                raise Unavailable(
                    f"cannot start a process for jq ({cause}); check that {sys.executable} runs by itself"
                )
            self._is_ready, last_words = line == b"ready\n", line

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._lines.close()
        self._socket.close()
        self._process.wait()


class _Question:
    def __init__(self, request: bytes) -> None:
        self.request = request
        self.child: _Child | None = None
        self.is_withdrawn = False


class JqPool:
    def __init__(self, limits: Limits, driver: Driver) -> None:
        self._limits = limits
        self._driver = driver
        self._idle: list[_Child] = []
        self._turns = threading.Semaphore(_POOL_SIZE)
        self._threads = concurrent.futures.ThreadPoolExecutor(_POOL_SIZE, thread_name_prefix="headrace-jq")

    async def check(self, text: str) -> None:
        if not text.strip() or "\0" in text:
            raise InvalidInput(f"filter: {quote(text)} is not jq; write one such as '.user_id == 42'")
        await self.select(text, [])

    async def warning(self, text: str) -> str | None:
        """What looks like a slip in a valid filter."""
        await self.check(text)
        # A long filter takes long enough to hold up the event loop.
        slip = await self._driver.run_blocking(lambda: find_slip(text), self._threads)
        return slip and f"filter: {slip}"

    async def select(self, text: str, payloads: Sequence[bytes]) -> list[int]:
        """The indexes of the payloads for which the filter gives an output other than false and null."""
        with about("filter"):
            passed: list[int] = (await self._run("select", text, payloads))["passed"]
        return passed

    async def evaluate(self, text: str, existing: bytes, new: bytes) -> tuple[list[bytes], str | None]:
        """The first two outputs for these values of $existing and $new, as JSON, and the error that ended them."""
        reply = await self._run("evaluate", text, [b"[%b,%b]" % (existing, new)])
        return [output.encode() for output in reply["outputs"]], reply["failure"]

    async def _run(self, action: str, text: str, inputs: Sequence[bytes]) -> Any:
        header = json.dumps([action, text, len(inputs)]).encode()
        question = _Question(b"\n".join([header, *(each.replace(b"\n", b" ") for each in inputs), b""]))
        try:
            reply = json.loads(await self._driver.run_blocking(lambda: self._ask_in_turn(question), self._threads))
        except BaseException:
            question.is_withdrawn = True
            if child := question.child:
                child.kill()
            raise
        if "error" in reply:
            raise InvalidInput(f"{quote(text)} is not valid jq: {reply['error']}")
        return reply

    async def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _ask_in_turn(self, question: _Question) -> bytes:
        with self._turns:
            return self._ask(question)

    def _ask(self, question: _Question) -> bytes:
        child = question.child = self._take()
        line = b""
        try:
            if not question.is_withdrawn:
                line = child.ask(question.request)
            return line
        finally:
            question.child = None
            if line and not question.is_withdrawn:
                self._idle.append(child)
            else:
                child.close()

    def _take(self) -> _Child:
        # Another thread may take the last one first.
        with contextlib.suppress(IndexError):
            while not (child := self._idle.pop()).is_alive:
                child.close()
            return child
        return _Child(self._limits)
