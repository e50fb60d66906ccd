"""Calls scripts by name, each through its own batcher."""

import asyncio
from collections.abc import Sequence
from typing import Any

import msgspec

from headrace.store.batcher import Batcher
from headrace.store.connection import Connection
from headrace.store.location import Location

SLICE = 250
"""Jobs that one script call changes: a few milliseconds of Redis's time."""

encode = msgspec.json.Encoder().encode
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
"""What decoding a damaged record raises."""

# By script: the jobs in one call, and whether it needs a receipt so as not to take effect twice.
_SCRIPTS = {
    "enqueue": (4 * SLICE, True),
    **dict.fromkeys(["claim", "complete", "fail", "release", "heartbeat"], (SLICE, True)),
    **dict.fromkeys(["cancel", "retry", "delete", "patch"], (SLICE, True)),
    **dict.fromkeys(["announce", "admit", "now"], (SLICE, False)),
    # A request is more work, or its reply may be megabytes.
    **dict.fromkeys(["get", "holder", "watch", "errors", "set_aside", "names", "describe", "cron_fire"], (32, False)),
    "configure": (32, True),
    # One request is a whole slice of work.
    **dict.fromkeys(["upkeep", "promote", "reclaim", "expire", "unblock", "cron_due", "cron_get"], (1, False)),
    **dict.fromkeys(["scan", "count", "select", "workers", "throughput", "totals", "clear_tallies"], (1, False)),
    **dict.fromkeys(["dump", "restore"], (1, False)),
    **dict.fromkeys(["edit", "cron_put", "cron_pause", "cron_delete"], (1, True)),
}


class Calls(dict[str, Batcher]):
    """Batchers by script name, made on first use."""

    def __init__(self, location: Location) -> None:
        self._connection = Connection(location)

    def __missing__(self, script: str) -> Batcher:
        capacity, receipts = _SCRIPTS[script]
        batcher = self[script] = Batcher(self._connection, script, capacity=capacity, receipts=receipts)
        return batcher

    async def one(self, script: str, request: object) -> Any:
        return (await self[script].submit(encode(request)))[0]

    async def many(self, script: str, requests: Sequence[object]) -> list[Any]:
        """Send the requests in slices, one after another."""
        batcher, replies = self[script], []
        for start in range(0, len(requests), batcher.capacity):
            part = requests[start : start + batcher.capacity]
            replies += await batcher.submit(encode(part)[1:-1], len(part))
        return replies

    async def names(self, of: str) -> list[str]:
        """See lua/names.lua."""
        names: list[str] = []
        while True:
            page = await self.one("names", {"of": of, "after": names[-1] if names else "", "limit": SLICE})
            names += map(bytes.decode, page)
            if len(page) < SLICE:
                return names

    async def info(self) -> dict[str, Any]:
        return await self._connection.info()

    async def wait_idle(self) -> None:
        await asyncio.gather(*(batcher.wait_idle() for batcher in self.values()))

    async def close(self) -> None:
        await self._connection.close()
