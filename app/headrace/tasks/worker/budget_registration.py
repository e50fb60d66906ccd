"""Applies the policies that an app's code gives its budgets. Redis leaves alone one that it has been given before."""

import asyncio
import contextlib

from headrace.log import log
from headrace.model.budgets import Policy
from headrace.model.errors import Conflict, InvalidInput, Unavailable
from headrace.store.store import Store
from headrace.tasks.registration import by_redis, kept_up

_RETRY_SECONDS = 2.0


def budgets_registered(
    store: Store, policies: dict[str, Policy], since: float | None = None
) -> contextlib.AbstractAsyncContextManager[None]:
    """Before the first claim, or else as soon as Redis takes them."""
    return kept_up(_Registration(store, policies, since))


class _Registration:
    def __init__(self, store: Store, policies: dict[str, Policy], since: float | None) -> None:
        self._since = since
        self._store = store
        self._left = policies.copy()
        self._refused: set[str] = set()

    async def run(self) -> None:
        while self._left:
            await asyncio.sleep(_RETRY_SECONDS)
            await self.run_once()

    async def run_once(self) -> None:
        with contextlib.suppress(Unavailable):
            for name, policy in list(self._left.items()):
                await self._apply(name, policy)

    async def _apply(self, name: str, policy: Policy) -> None:
        since = None if self._since is None else by_redis(self._since, await self._store.now())
        try:
            await self._store.budgets.put(name, policy, "declare", since)
        except (Conflict, InvalidInput) as error:
            # An older release's consumers will go, and so will jobs that cost more than the new policy allows.
            if name not in self._refused:
                log.warning("cannot apply a budget's policy yet; working meanwhile", budget=name, reason=str(error))
            self._refused.add(name)
            return
        del self._left[name]
        if name in self._refused:
            log.info("applied a budget's policy", budget=name)
