"""Finds the server that holds a namespace. That is all that differs between standalone, Sentinel and Cluster."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

from redis import exceptions
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection

from headrace.model.errors import Unavailable, quote
from headrace.store.location import Location
from headrace.store.url import Login, Node

CONNECT_TIMEOUT = 2.0
WATCH_SECONDS = 1.0

# While a slot's move spreads, two nodes may each name the other.
_MOST_REDIRECTS = 3

_Failures = dict[Node, exceptions.RedisError]


async def ask(connection: AbstractConnection, *command: str) -> Any:
    await connection.send_command(*command)
    return await connection.read_response()


class Finder:
    def __init__(self, location: Location) -> None:
        self._url = location.url
        self._meta = f"{location.prefix}meta"
        # Whom to ask. One that fails goes to the back.
        self._nodes = deque(self._url.nodes)

    async def connect(self) -> tuple[Node, AbstractConnection]:
        """A new connection to the namespace's primary. Each of the URL's hosts gets one try."""
        *others, last = self._nodes
        failures: _Failures = {}
        for node in others:
            with contextlib.suppress(exceptions.RedisError, Unavailable):
                return await self._connect_through(node, failures)
        return await self._connect_through(last, failures)

    async def watch(self, on_primary: Callable[[Node], None]) -> None:
        """Report the Sentinels' choice every second. A replaced primary takes writes until they reach it."""
        while self._url.topology == "sentinel":
            await asyncio.sleep(WATCH_SECONDS)
            node = self._nodes[0]
            sentinel = self._new_connection(node, self._url.sentinel_login)
            try:
                while True:
                    on_primary(await self._ask_sentinel(sentinel))
                    await asyncio.sleep(WATCH_SECONDS)
                    if self._nodes[0] != node:
                        break
            except (exceptions.RedisError, Unavailable):
                self._pass_over(node)
            finally:
                await sentinel.disconnect(nowait=True)

    def _pass_over(self, node: Node) -> None:
        self._nodes.remove(node)
        self._nodes.append(node)

    async def _connect_through(self, node: Node, failures: _Failures) -> tuple[Node, AbstractConnection]:
        try:
            if self._url.topology != "sentinel":
                return await self._follow(node, failures)
            sentinel = self._new_connection(node, self._url.sentinel_login)
            try:
                primary = await self._ask_sentinel(sentinel)
            finally:
                await sentinel.disconnect(nowait=True)
            return await self._follow(primary, failures)
        except (exceptions.RedisError, Unavailable):
            self._pass_over(node)
            raise

    async def _ask_sentinel(self, sentinel: AbstractConnection) -> Node:
        where, service = self._url.address, self._url.service
        try:
            async with _in_time(sentinel):
                primary = await ask(sentinel, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", service)
        except (exceptions.AuthenticationError, exceptions.NoPermissionError):
            raise Unavailable(
                f"the Sentinels at {where} refused access; check the URL's sentinel_username and sentinel_password"
            ) from None
        except exceptions.ResponseError:
            raise Unavailable(f"{where} is not a Sentinel; give the Sentinels' ports, or write redis://") from None
        if primary is None:
            raise Unavailable(f"the Sentinels at {where} know no service {quote(service)}; check the URL's path")
        return Node(primary[0].decode(), int(primary[1]))

    async def _follow(self, node: Node, failures: _Failures) -> tuple[Node, AbstractConnection]:
        for _ in range(_MOST_REDIRECTS):
            # Every host may name the same frozen primary, which is worth one wait only.
            if node in failures:
                raise failures[node]
            connection = self._new_connection(node, self._url.login, self._url.db)
            try:
                async with _in_time(connection):
                    await self._check(connection)
                return node, connection
            except exceptions.MovedError as moved:
                node = Node(moved.host or node.host, moved.port)
            except exceptions.RedisError as error:
                failures[node] = error
                raise
        raise exceptions.TryAgainError("the Cluster's nodes disagree on which one holds the namespace")

    async def _check(self, connection: AbstractConnection) -> None:
        """Raise unless this server holds the namespace."""
        await connection.connect()  # type: ignore[no-untyped-call]
        try:
            # Unlike ROLE and INFO, no ACL can forbid it.
            hello = await ask(connection, "HELLO")
        except exceptions.ResponseError as error:
            if error.status_code == "DENIED":
                raise
            # A proxy, or a Redis so old that the first script will say so.
            return
        facts = dict(zip(hello[::2], hello[1::2], strict=True))
        if facts.get(b"mode") == b"sentinel":
            scheme, hosts = "rediss" if self._url.tls else "redis", self._url.address.split("/")[2]
            raise Unavailable(f"{self._url.address} is a Sentinel; write {scheme}+sentinel://{hosts}/SERVICE")
        if facts.get(b"mode") == b"cluster":
            await ask(connection, "HMGET", self._meta, "format")
        elif facts.get(b"role") == b"replica":
            raise exceptions.ReadOnlyError("it is a replica")

    def _new_connection(self, node: Node, login: Login, db: int = 0) -> AbstractConnection:
        # Callers bound and repeat their own calls.
        settings = {"db": db, "protocol": 2, "driver_info": None, "socket_timeout": None, **login._asdict()}
        if node.port is None:
            return UnixDomainSocketConnection(path=node.host, **settings)
        if self._url.tls is None:
            return Connection(host=node.host, port=node.port, **settings)
        return SSLConnection(host=node.host, port=node.port, **settings, **self._url.tls)


@contextlib.asynccontextmanager
async def _in_time(connection: AbstractConnection) -> AsyncIterator[None]:
    """Bounds a short exchange, and closes the connection if it fails."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            yield
    except BaseException as error:
        await connection.disconnect(nowait=True)
        if isinstance(error, OSError):
            raise exceptions.ConnectionError(str(error) or f"no answer in {CONNECT_TIMEOUT:g} s") from None
        raise
