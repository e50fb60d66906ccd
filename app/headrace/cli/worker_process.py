"""The life of one worker process."""

import asyncio
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import anyio
import structlog

from headrace.cli.logs import configure_logs
from headrace.engine.engine import Engine
from headrace.engine.worker import Worker
from headrace.model.limits import Limits
from headrace.tasks.app import App
from headrace.tasks.loading import load_app
from headrace.tasks.worker import open_worker, queues_of

log = structlog.get_logger("headrace")


@dataclass(frozen=True, kw_only=True)
class Plan:
    target: str
    redis_url: str | None
    namespace: str | None
    data_dir: Path | None
    limits: Limits
    queues: list[str] | None
    concurrency: int
    grace: float
    burst: bool
    log_level: str

    def load_app(self) -> App:
        # First, so that the app's own logging set-up has the last word.
        configure_logs(self.log_level)
        app = load_app(self.target)
        app._client.configure(app._client.locate(self.redis_url, self.namespace, self.data_dir), self.limits)
        return app


def work(plan: Plan, on_ready: Callable[[], None]) -> None:
    anyio.run(_work, plan, plan.load_app(), on_ready, backend_options={"use_uvloop": True})


async def _work(plan: Plan, app: App, on_ready: Callable[[], None]) -> None:
    location, queues = app._client.location, queues_of(app)
    queues = plan.queues or queues
    await app._client.link().store.ping()
    async with (
        Engine(location, plan.limits) as engine,
        open_worker(app, engine, plan.load_app, queues, plan.concurrency) as worker,
    ):
        _stop_on_signals(worker, plan.grace)
        on_ready()
        log.info(
            "working",
            queues=queues,
            concurrency=plan.concurrency,
            redis=location.address,
            namespace=location.namespace,
            pid=os.getpid(),
        )
        await worker.run(burst=plan.burst)
    log.info("stopped")
    if worker.has_stragglers:
        _exit_now()
    # Python would wait for ever on a thread that a task left behind.
    backstop = threading.Timer(5, _exit_now)
    backstop.daemon = True
    backstop.start()


def _exit_now() -> None:
    """For work that cannot be interrupted. Its job has been released, so it must not go on."""
    logging.shutdown()
    sys.stdout.flush()
    os._exit(0)


def _stop_on_signals(worker: Worker, grace: float) -> None:
    """A second Ctrl-C ends the grace period. SIGTERM may well come twice, from a supervisor and from systemd."""
    received: list[int] = []

    def on_signal(number: int) -> None:
        if not received:
            log.info("stopping; running jobs may finish first", grace_seconds=grace)
        received.append(number)
        worker.stop(grace if received.count(signal.SIGINT) < 2 else 0)

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, on_signal, number)
