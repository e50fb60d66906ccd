"""The process's one subscription. Events are hints: whoever relies on one also polls slowly."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

import msgspec
from redis import exceptions

from headrace.store.connection import open_client
from headrace.store.location import Location

# A subscription that stays silent for this long is pinged, and replaced if it stays silent again.
_QUIET_SECONDS = 2.0
_RECONNECT_SECONDS = 0.25


class Event(msgspec.Struct):
    """See lua/lib/events.lua."""

    ready: dict[str, list[str]] = {}
    due: bool = False
    finished: list[str] = []
    ended: list[tuple[str, list[str]]] = []


_events = msgspec.json.Decoder(Event)


async def listen(
    location: Location, inbox: str, on_event: Callable[[Event], None], on_subscribed: Callable[[], None]
) -> None:
    """Run until cancelled. Before each `on_subscribed` call, events may have been missed."""
    channels = (f"{location.prefix}events", f"{location.prefix}inbox:{inbox}")
    while True:
        with contextlib.suppress(exceptions.RedisError, OSError):
            async with open_client(location) as client, client.pubsub() as subscription:
                await subscription.subscribe(*channels)
                await _relay(subscription, on_event, on_subscribed)
        await asyncio.sleep(_RECONNECT_SECONDS)


async def _relay(subscription: Any, on_event: Callable[[Event], None], on_subscribed: Callable[[], None]) -> None:
    is_pinged = False
    while True:
        message = await subscription.get_message(timeout=_QUIET_SECONDS)
        if message is None:
            if is_pinged:
                return
            await subscription.ping()
        elif message["type"] == "message":
            # Anybody can publish on the channel.
            with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
                on_event(_events.decode(message["data"]))
        elif message["type"] == "subscribe" and message["data"] == len(subscription.channels):
            on_subscribed()
        is_pinged = message is None
