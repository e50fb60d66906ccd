"""What `serve` and `worker` ask of Redis before they start."""

import contextlib

from headrace.log import log
from headrace.model.errors import Unavailable
from headrace.store.location import Location
from headrace.store.store import Store


async def check_redis(location: Location) -> None:
    store = Store(location)
    try:
        await store.ping()
        # The user may not be allowed INFO, which is no reason to stop.
        with contextlib.suppress(Unavailable):
            if risk := (await store.health()).eviction_risk:
                log.error("REDIS CAN LOSE DATA", reason=risk, redis=location.address)
    finally:
        await store.close()
