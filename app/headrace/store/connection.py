"""Runs scripts on Redis, and turns its faults into retries or clear errors."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

import structlog
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from headrace.model.errors import InvalidInput, Unavailable
from headrace.store.location import Location
from headrace.store.scripts import Script

log = structlog.get_logger("headrace")

CONNECT_TIMEOUT = 2.0
REPLY_TIMEOUT = 4.0
RETRY_WINDOW = 2.0
"""A call is repeated for this long, and at least once. Receipts outlive it many times over."""

# Each script has one call under way at most, so this is never the bottleneck.
_POOL_SIZE = 32

_TRANSIENT = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.TryAgainError,
    exceptions.ClusterDownError,
    exceptions.ReadOnlyError,
)


def open_client(location: Location) -> Redis:
    try:
        pool = BlockingConnectionPool.from_url(
            location.redis_url,
            max_connections=_POOL_SIZE,
            timeout=REPLY_TIMEOUT,
            socket_connect_timeout=CONNECT_TIMEOUT,
            socket_timeout=REPLY_TIMEOUT,
            protocol=2,
            # Connection.run repeats calls itself, so that one clock bounds the wait.
            retry=Retry(NoBackoff(), 0),
        )
        # Unknown options in the URL surface only when a connection object is built.
        pool.connection_class(**pool.connection_kwargs)
    except (TypeError, ValueError, exceptions.RedisError) as error:
        raise InvalidInput(f"the Redis URL has a bad option: {error}") from None
    return Redis.from_pool(pool)


class Connection:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._client = open_client(location)
        self._keys = (2, f"{location.prefix}meta".encode(), f"{location.prefix}fence".encode())

    async def run(self, script: Script, receipt: bytes, args: Sequence[bytes]) -> list[Any]:
        """Run a script and return its replies. See lua/lib/script.lua for the frame."""
        give_up_at = time.monotonic() + RETRY_WINDOW
        retries = 0
        while True:
            try:
                replies, damaged = await self._evaluate(script, receipt, args)
                break
            except exceptions.RedisError as error:
                if not _is_transient(error) or (retries and time.monotonic() > give_up_at):
                    raise self._explain(error) from error
            await asyncio.sleep(min(0.01 * retries, 0.1))
            retries += 1
        for job_id in damaged:
            log.error(
                "set aside a job whose record is missing or damaged",
                job_id=job_id.decode(errors="replace"),
                look_in=f"{self.location.prefix}damaged:<id>",
            )
        return list(replies)

    async def info(self) -> dict[str, Any]:
        """The INFO of the server that holds the namespace."""
        try:
            return dict(await self._client.info())
        except exceptions.RedisError as error:
            raise self._explain(error) from error

    async def _evaluate(self, script: Script, receipt: bytes, args: Sequence[bytes]) -> Any:
        execute: Any = self._client.execute_command
        try:
            return await execute("EVALSHA", script.sha, *self._keys, receipt, *args)
        except exceptions.NoScriptError:
            return await execute("EVAL", script.source, *self._keys, receipt, *args)

    def _explain(self, error: exceptions.RedisError) -> Unavailable:
        where, detail = self.location.address, str(error).partition(" script: ")[0].rstrip(".")
        if isinstance(error, exceptions.OutOfMemoryError):
            return Unavailable("Redis is full and takes no new jobs; let the queues drain, or raise its maxmemory")
        if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
            return Unavailable(f"Redis at {where} refused access ({detail}); check the URL's user and password")
        if detail.startswith("NEWERFORMAT"):
            return Unavailable(f"a newer Headrace wrote this namespace ({detail.partition(' ')[2]}); upgrade this one")
        if "unexpected symbol near '#'" in detail:
            return Unavailable(f"Redis at {where} is too old; Headrace needs Redis 7.0 or later, or Valkey")
        if not isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError):
            return Unavailable(f"Redis at {where} refused the call: {detail}")
        if self.location.is_embedded:
            return Unavailable(
                f"the embedded server at {where} is not running; start it with `headrace serve`, "
                "or set HEADRACE_REDIS_URL to use your own Redis"
            )
        return Unavailable(f"cannot reach Redis at {where} ({detail}); check that it is running, and the Redis URL")

    async def close(self) -> None:
        await self._client.aclose()


def _is_transient(error: exceptions.RedisError) -> bool:
    if isinstance(error, exceptions.AuthenticationError):
        return False
    return isinstance(error, _TRANSIENT) or str(error).startswith("BUSY ")
