"""The life of one worker process."""

import asyncio
import contextlib
import gc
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
from headrace.cli.running.processes import allow_many_connections
from headrace.cli.running.redis_check import check_redis
from headrace.cli.running.spans import export_spans
from headrace.engine.engine import Engine
from headrace.engine.worker import Worker
from headrace.model.limits import Limits
from headrace.tasks.app import App
from headrace.tasks.loading import load_app
from headrace.tasks.worker import open_worker, queues_of
from headrace.webhooks.settings import WebhookSettings

log = structlog.get_logger("headrace")


@dataclass(frozen=True, kw_only=True)
class Plan:
    target: str | None
    webhooks: WebhookSettings | None
    redis_url: str | None
    namespace: str | None
    data_dir: Path | None
    limits: Limits
    queues: list[str] | None
    concurrency: int
    grace: float
    burst: bool
    ops_address: tuple[str, int] | None
    log_level: str

    def load_app(self) -> App:
        # First, so that the app's own logging set-up has the last word.
        configure_logs(self.log_level)
        app = App() if self.target is None else load_app(self.target)
        app._client.configure(app._client.locate(self.redis_url, self.namespace, self.data_dir), self.limits)
        export_spans()
        return app


def work(plan: Plan, on_ready: Callable[[], None]) -> None:
    anyio.run(_work, plan, plan.load_app(), on_ready, backend_options={"use_uvloop": True})


async def _work(plan: Plan, app: App, on_ready: Callable[[], None]) -> None:
    location = app._client.location
    queues = [] if plan.target is None else queues_of(app)
    await check_redis(location)
    async with Engine(location, plan.limits) as engine, contextlib.AsyncExitStack() as stack:
        openers = []
        if plan.target is not None:
            openers.append(open_worker(app, engine, plan.load_app, plan.queues or queues, plan.concurrency))
        if plan.webhooks is not None:
            # Not at the top: aiohttp is slow to import.
            from headrace.webhooks.worker import open_webhook_worker  # noqa: PLC0415

            allow_many_connections()
            openers.append(open_webhook_worker(plan.webhooks, engine, plan.queues or ()))
        workers = [await stack.enter_async_context(opener) for opener in openers]
        on_stop: Callable[[], None] | None = None
        if plan.ops_address:
            from headrace.cli.running.ops import OpsListener  # noqa: PLC0415

            on_stop = stack.enter_context(OpsListener(plan.ops_address, location)).fail_readiness
        _stop_on_signals(workers, plan.grace, on_stop)
        # Or each full collection would pause the jobs to look through every module again.
        gc.freeze()
        on_ready()
        log.info(
            "working",
            queues=plan.queues or queues,
            concurrency=sum(worker.concurrency for worker in workers),
            webhooks=plan.webhooks is not None,
            redis=location.address,
            namespace=location.namespace,
            pid=os.getpid(),
        )
        await asyncio.gather(*(worker.run(burst=plan.burst) for worker in workers))
    log.info("stopped")
    if any(worker.has_stragglers for worker in workers):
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


def _stop_on_signals(workers: list[Worker], grace: float, on_stop: Callable[[], None] | None) -> None:
    """A second Ctrl-C ends the grace period. SIGTERM may well come twice, from a supervisor and from systemd."""
    received: list[int] = []

    def on_signal(number: int) -> None:
        if not received:
            log.info("stopping; running jobs may finish first", grace_seconds=grace)
        received.append(number)
        if on_stop:
            on_stop()
        for worker in workers:
            worker.stop(grace if received.count(signal.SIGINT) < 2 else 0)

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, on_signal, number)
