"""The process's one subscription. Events are hints: whoever relies on one also polls slowly."""

import contextlib
from collections.abc import Callable

import msgspec
from redis import exceptions

from headrace.model.errors import Unavailable
from headrace.store.connection import backoff
from headrace.store.driver import ON_LOOP, Driver
from headrace.store.finder import Finder
from headrace.store.location import Location
from headrace.store.wire import NOTHING, Wire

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
    location: Location,
    inbox: str,
    on_event: Callable[[Event], None],
    on_subscribed: Callable[[], None],
    driver: Driver = ON_LOOP,
) -> None:
    """Run until cancelled. Before each `on_subscribed` call, events may have been missed."""
    channels = (f"{location.prefix}events", f"{location.prefix}inbox:{inbox}")
    finder, failures = Finder(location, driver), 0

    def on_confirmed() -> None:
        nonlocal failures
        failures = 0
        on_subscribed()

    while True:
        with contextlib.suppress(exceptions.RedisError, Unavailable):
            await _subscribe(finder, channels, on_event, on_confirmed)
        failures += 1
        await driver.sleep(backoff(failures, _LONGEST_PAUSE))


async def _subscribe(
    finder: Finder, channels: tuple[str, ...], on_event: Callable[[Event], None], on_subscribed: Callable[[], None]
) -> None:
    """Returns when the subscription breaks, or its server is no longer the primary."""
    with contextlib.closing(await finder.connect()) as wire:
        watching = finder.watch(lambda primary: None if primary == wire.node else wire.close())
        try:
            await _relay(wire, channels, on_event, on_subscribed)
        finally:
            if watching:
                watching.cancel()


async def _relay(
    wire: Wire, channels: tuple[str, ...], on_event: Callable[[Event], None], on_subscribed: Callable[[], None]
) -> None:
    wire.send(("SUBSCRIBE", *channels))
    is_pinged = False
    while True:
        message = await wire.receive(_QUIET_SECONDS)
        if message is NOTHING:
            if is_pinged:
                return
            wire.send(("PING",))
        elif isinstance(message, Exception):
            raise message
        elif message[0] == b"message":
            # Anybody can publish on the channel.
            with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
                on_event(_events.decode(message[2]))
        elif message[0] == b"subscribe" and message[2] == len(channels):
            on_subscribed()
        is_pinged = message is NOTHING
