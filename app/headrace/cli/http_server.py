"""Runs the API on Granian."""

import asyncio
import errno
import functools
import multiprocessing
import signal
import socket
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

import structlog
from granian import Granian
from granian.constants import Interfaces, RuntimeModes
from granian.http import HTTP2Settings
from granian.log import LogLevels

from headrace.api.settings import Settings
from headrace.cli.logs import configure_logs
from headrace.cli.processes import allow_many_connections, stop_with_parent
from headrace.model.errors import StartupError, quote
from headrace.store.location import Location

log = structlog.get_logger("headrace")

# Granian's backpressure counts connections, so streams must never use it all up.
_SPARE_CONNECTIONS = 10_000
_STOP_SECONDS = 4
_GRANIAN_LOGS = {"handlers": {}, "loggers": {"_granian": {"propagate": True}}}


def reserve(host: str, port: int) -> str:
    """Check that the port is free, and return the host's address. Granian would quietly share a port."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        socket.create_server((str(address[0]), port), family=family).close()
    except (socket.gaierror, UnicodeError):
        raise StartupError(f"cannot resolve {quote(host)}; give --host an address of this machine") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StartupError(f"port {port} is in use; stop what is using it, or give another --port") from None
        reason = (error.strerror or "").partition(" (")[0]
        raise StartupError(f"cannot listen on {host} port {port} ({reason}); check --host and --port") from None
    return str(address[0])


def run_http_server(settings: Settings, address: str, port: int, processes: int, log_level: str) -> None:
    """Returns once a signal has stopped the server."""
    allow_many_connections()
    # A forked child would hold the embedded server's lifeline and locks open.
    multiprocessing.set_start_method("spawn")
    server = Granian(
        "headrace",
        address=address,
        port=port,
        interface=Interfaces.ASGI,
        workers=processes,
        runtime_mode=RuntimeModes.mt,
        websockets=False,
        backlog=4096,
        backpressure=settings.max_streams + _SPARE_CONNECTIONS,
        http2_settings=HTTP2Settings(max_concurrent_streams=settings.max_streams + _SPARE_CONNECTIONS),
        log_level=LogLevels.error,
        log_dictconfig=_GRANIAN_LOGS,
        respawn_failed_workers=True,
        workers_kill_timeout=_STOP_SECONDS,
    )
    threading.Thread(target=_announce, args=(settings.location, address, port), daemon=True).start()
    server.serve(target_loader=functools.partial(_load_app, settings, log_level), wrap_loader=False)
    log.info("stopped")


def _announce(location: Location, address: str, port: int) -> None:
    """Say where the server is, once it takes connections."""
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)  # noqa: S104
    while True:
        try:
            socket.create_connection((address, port), timeout=1).close()
            break
        except OSError:
            time.sleep(0.02)
    url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
    log.info("listening", url=url, redis=location.address, namespace=location.namespace)


def _load_app(settings: Settings, log_level: str) -> Any:
    """Runs in each API process."""
    # Not at the top: the supervising process has no use for Litestar.
    from headrace.api.app import create_app  # noqa: PLC0415

    configure_logs(log_level)
    return create_app(settings, on_start=_drain_on_signal)


def _drain_on_signal(drain: Callable[[], None]) -> None:
    """Granian waits for open streams before it runs the app's shutdown, so they must hear of the signal first."""
    loop = asyncio.get_running_loop()

    def on_signal(_number: int, _frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(drain)

    # Granian's own handlers still run: the loop learns of signals through its wake-up descriptor.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    stop_with_parent()
