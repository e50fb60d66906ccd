"""The process's one subscription. Events are hints: whoever relies on one also polls slowly."""

import asyncio
import contextlib
from collections.abc import Callable

import anyio
import msgspec
from redis import exceptions
from redis.asyncio.connection import AbstractConnection

from headrace.model.errors import Unavailable
from headrace.store.connection import backoff
from headrace.store.finder import Finder
from headrace.store.location import Location

# A subscription that stays silent for this long is pinged, and replaced if it stays silent again.
_QUIET_SECONDS = 2.0
_LONGEST_PAUSE = 1.0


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
    finder, failures = Finder(location), 0

    def on_confirmed() -> None:
        nonlocal failures
        failures = 0
        on_subscribed()

    while True:
        with contextlib.suppress(exceptions.RedisError, Unavailable):
            await _subscribe(finder, channels, on_event, on_confirmed)
        failures += 1
        await asyncio.sleep(backoff(failures, _LONGEST_PAUSE))


async def _subscribe(
    finder: Finder, channels: tuple[str, ...], on_event: Callable[[Event], None], on_subscribed: Callable[[], None]
) -> None:
    """Returns when the subscription breaks, or its server is no longer the primary."""
    node, connection = await finder.connect()
    try:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(finder.watch, lambda primary: None if primary == node else tasks.cancel_scope.cancel())
            with contextlib.suppress(exceptions.RedisError, OSError):
                await _relay(connection, channels, on_event, on_subscribed)
            tasks.cancel_scope.cancel()
    finally:
        await connection.disconnect(nowait=True)


async def _relay(
    connection: AbstractConnection,
    channels: tuple[str, ...],
    on_event: Callable[[Event], None],
    on_subscribed: Callable[[], None],
) -> None:
    await connection.send_command("SUBSCRIBE", *channels)
    is_pinged = False
    while True:
        message = await connection.read_response(timeout=_QUIET_SECONDS)
        if message is None:
            if is_pinged:
                return
            await connection.send_command("PING")
        elif message[0] == b"message":
            # Anybody can publish on the channel.
            with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
                on_event(_events.decode(message[2]))
        elif message[0] == b"subscribe" and message[2] == len(channels):
            on_subscribed()
        is_pinged = message is None
