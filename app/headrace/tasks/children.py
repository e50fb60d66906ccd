"""Child processes that each run one job at a time, so that the job can be killed, or can crash, alone."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import socket
from collections.abc import Callable
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess

import anyio
import structlog

from headrace.model.jobs import Delivery
from headrace.model.reports import Outcome
from headrace.tasks.app import App
from headrace.tasks.channel import CLOSED, Channel
from headrace.tasks.child import serve_parent

log = structlog.get_logger("headrace")

_IDLE_SECONDS = 60
_STOP_SECONDS = 2


class _Child:
    def __init__(self, process: BaseProcess, channel: Channel) -> None:
        self.process = process
        self.channel = channel
        self.is_ready = False
        self.retirement: asyncio.TimerHandle | None = None

    async def end(self, patience: float) -> int | None:
        """A closed channel asks it to leave its lifespan and exit. Whatever it started goes with it."""
        self.channel.close()
        with anyio.move_on_after(patience):
            await anyio.wait_readable(self.process.sentinel)
        self.kill()
        await asyncio.to_thread(self.process.join)
        return self.process.exitcode

    def kill(self) -> None:
        if pid := self.process.pid:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
        self.process.kill()


class Children:
    def __init__(self, load_app: Callable[[], App]) -> None:
        """`load_app` is called in each child, so it must be picklable."""
        self._load_app = load_app
        self._idle: list[_Child] = []
        self._ending: set[asyncio.Task[int | None]] = set()

    async def warm_up(self) -> None:
        """Start one ahead of need, since starting counts against a job's timeout."""
        self._rest(await self._start())

    async def execute(self, delivery: Delivery) -> Outcome | None:
        """None if the child died."""
        child = self._take_idle() or await self._start()
        try:
            if not child.is_ready:
                await child.channel.receive_ready()
                child.is_ready = True
            await child.channel.send(delivery)
            outcome = await child.channel.receive_outcome()
        except CLOSED:
            status = await asyncio.shield(self._end(child, _STOP_SECONDS))
            log.error("a job's process died; the job will count as stalled", job_id=delivery.id, exit_status=status)
            return None
        except asyncio.CancelledError:
            if child.is_ready:
                child.kill()
                self._end(child, 0)
            else:
                # Kept, or a timeout shorter than a start could never be met.
                self._rest(child)
            raise
        self._rest(child)
        return outcome

    async def close(self) -> None:
        while child := self._take_idle():
            self._end(child, _STOP_SECONDS)
        await asyncio.gather(*self._ending)

    async def _start(self) -> _Child:
        ours, theirs = socket.socketpair()
        with theirs:
            channel = await Channel.open(ours)
            # Not forked: this process has threads and open connections.
            process = multiprocessing.get_context("spawn").Process(target=serve_parent, args=(self._load_app, theirs))
            # Until it has a session of its own, Ctrl-C would reach it too. Starting the tracker resets the mask.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                process.start()
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return _Child(process, channel)

    def _take_idle(self) -> _Child | None:
        while self._idle:
            child = self._idle.pop()
            if child.retirement:
                child.retirement.cancel()
            if child.process.is_alive():
                return child
            self._end(child, 0)
        return None

    def _rest(self, child: _Child) -> None:
        self._idle.append(child)
        child.retirement = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._retire, child)

    def _retire(self, child: _Child) -> None:
        if len(self._idle) > 1:
            self._idle.remove(child)
            self._end(child, _STOP_SECONDS)

    def _end(self, child: _Child, patience: float) -> asyncio.Task[int | None]:
        task = asyncio.create_task(child.end(patience))
        self._ending.add(task)
        task.add_done_callback(self._ending.discard)
        return task
