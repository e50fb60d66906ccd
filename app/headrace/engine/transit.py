"""Renews the leases of jobs that are still on their way from Redis, over a slow link or to a blocked event loop."""

import asyncio
import contextlib
import math

from headrace.engine.alarm import Alarm
from headrace.model.errors import Unavailable
from headrace.store.claims import Claims
from headrace.store.store import Store

# Short, since what passes after the last renewal comes off a job's timeout.
_LOOK_SECONDS = 0.2


class Transit:
    def __init__(self, claims: Claims) -> None:
        """`claims` are made on another thread."""
        self._claims = claims
        self._alarm = Alarm()
        claims.on_sent = self._alarm.set

    async def run(self, store: Store) -> None:
        while True:
            if not (earlier := self._claims.unanswered.copy()):
                await self._alarm.sleep(math.inf)
                earlier = self._claims.unanswered.copy()
            # Nearly every claim is answered meanwhile, so this thread wakes once for many.
            await asyncio.sleep(_LOOK_SECONDS)
            if slow := earlier & self._claims.unanswered.copy():
                with contextlib.suppress(Unavailable):
                    await store.claims.renew_unanswered(self._claims.sender, slow)
