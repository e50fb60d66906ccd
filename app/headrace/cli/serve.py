"""`headrace serve`."""

import asyncio
import contextlib
import ipaddress
from pathlib import Path

import rich_click as click
import structlog

from headrace.api.settings import Settings
from headrace.cli.access_options import FILE, read_rate, read_tokens
from headrace.cli.logs import configure_logs
from headrace.cli.options import checked, limit_options, location_flags, log_level_option, option
from headrace.model.limits import Limits
from headrace.model.queues import Rate
from headrace.store.embedded import EmbeddedServer, embedded_location
from headrace.store.location import Location
from headrace.store.store import Store

log = structlog.get_logger("headrace")


@click.command()
@click.option_panel("Options")
@click.option_panel("Limits")
@option("--host", default="127.0.0.1", help="The address to listen on.")
@option("--port", type=click.IntRange(1, 65535), metavar="N", default=7890, help="For HTTP/1.1 and h2c.")
@option("--processes", type=click.IntRange(1, 1024), metavar="N", default=1, help="API processes.")
@location_flags
@option("--tokens-file", type=FILE, help="Bearer tokens, as in HEADRACE_TOKENS: SCOPES:SECRET, one to a line.")
@option("--request-limit", metavar="N/TIME", callback=checked(read_rate), help="For each client, such as 600/m.")
@option("--allowed-host", multiple=True, metavar="NAME", help="A host name that clients may use. Repeatable.")
@option(
    "--backoff-scale-ms",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    default=1,
    help="The scale_ms of a backoff that gives none. 1000 matches Zizq 0.6.1.",
)
@log_level_option
@option(
    "--max-streams",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    default=Settings.max_streams,
    help="Most open streams and long polls, per process.",
    panel="Limits",
)
@limit_options()
def serve(
    host: str,
    port: int,
    processes: int,
    redis_url: str | None,
    namespace: str,
    data_dir: Path,
    tokens_file: Path | None,
    request_limit: Rate | None,
    allowed_host: tuple[str, ...],
    backoff_scale_ms: int,
    log_level: str,
    max_streams: int,
    limits: Limits,
) -> None:
    """Run the HTTP API, on your Redis or on a private embedded one."""
    # Not at the top: other commands start faster without the HTTP server.
    from headrace.cli.http_server import reserve, run_http_server  # noqa: PLC0415

    configure_logs(log_level)
    address = reserve(host, port)
    location = embedded_location(data_dir, namespace) if redis_url is None else Location(redis_url, namespace)
    is_local = ipaddress.ip_address(address).is_loopback
    names = tuple(name.strip().lower() for value in allowed_host for name in value.split(","))
    settings = Settings(
        location,
        limits,
        allowed_hosts=(*names, host.lower()) if names or is_local else None,
        max_streams=max_streams,
        backoff_scale_ms=backoff_scale_ms,
        tokens=read_tokens(tokens_file),
        request_limit=request_limit,
    )
    with EmbeddedServer(data_dir) if location.is_embedded else contextlib.nullcontext():
        asyncio.run(_check_redis(location))
        if not is_local:
            log.warning("anybody who can reach this address can read and change every job", host=host)
        run_http_server(settings, address, port, processes, log_level)


async def _check_redis(location: Location) -> None:
    store = Store(location)
    try:
        await store.ping()
    finally:
        await store.close()
