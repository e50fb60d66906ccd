"""A webhook worker: the engine's worker, on the webhook lane."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from aiohttp import ThreadedResolver

from headrace.engine.claimer import Terms
from headrace.engine.engine import Engine
from headrace.engine.worker import Worker
from headrace.model.workers import Profile
from headrace.webhooks.sender import Sender
from headrace.webhooks.settings import WebhookSettings


@contextlib.asynccontextmanager
async def open_webhook_worker(
    settings: WebhookSettings, engine: Engine, queues: Sequence[str] = ()
) -> AsyncIterator[Worker]:
    async with contextlib.aclosing(Sender(settings, engine.store.limits, ThreadedResolver())) as sender:
        profile = Profile(kind="webhook", concurrency=settings.concurrency)
        yield Worker(engine, Terms(lane="webhook", queues=queues), profile, sender.execute)
