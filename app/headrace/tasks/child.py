"""What runs in a worker's child process."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable

import anyio

from headrace.tasks.app import App
from headrace.tasks.channel import CLOSED, Channel
from headrace.tasks.runner import open_runner


def serve_parent(load_app: Callable[[], App], end: socket.socket) -> None:
    # A group of its own: Ctrl-C leaves it its grace period, and killing it also kills what its task started.
    os.setsid()
    # Ignoring it for a moment discards one that came while it was blocked.
    signal.signal(signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    end.set_inheritable(False)
    threading.Thread(target=_die_with_parent, name="headrace-parent", daemon=True).start()
    anyio.run(_serve, load_app(), end, backend_options={"use_uvloop": True})


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)


async def _serve(app: App, end: socket.socket) -> None:
    channel = await Channel.open(end)
    async with open_runner(app, concurrency=1) as runner:
        with contextlib.suppress(*CLOSED):
            await channel.send(None)
            while True:
                await channel.send(await asyncio.ensure_future(runner.execute(await channel.receive_delivery())))
