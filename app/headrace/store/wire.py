"""Carries one call at a time over a socket that redis-py has opened.

It reads the socket itself, as redis-py's streams and timeouts take more CPU than all the rest of an enqueue.
"""

import asyncio
from typing import Any, cast

import hiredis
from redis import exceptions
from redis.asyncio.connection import AbstractConnection, DefaultParser

from headrace.store.url import Node

REPLY_TIMEOUT = 4.0

Command = tuple[bytes | str | int, ...]

_INCOMPLETE = object()
_pack: Any = hiredis.pack_command


class Wire(asyncio.Protocol):
    def __init__(self, node: Node, connection: AbstractConnection) -> None:
        stream, writer = connection._reader, connection._writer
        if stream is None or writer is None:
            raise exceptions.ConnectionError("the connection closed")
        connection._reader = connection._writer = None
        self.node = node
        self.is_open = True
        # A writer that is collected closes its socket.
        self._writer = writer
        self._transport = cast("asyncio.Transport", writer.transport)
        self._loop = asyncio.get_running_loop()
        self._parser = hiredis.Reader(replyError=DefaultParser.parse_error, notEnoughData=_INCOMPLETE)
        self._reply: asyncio.Future[Any] | None = None
        if stream.at_eof() or writer.is_closing():
            self.close()
        else:
            self._transport.set_protocol(self)

    async def call(self, command: Command) -> Any:
        if not self.is_open:
            raise exceptions.ConnectionError("the connection closed")
        self._reply = self._loop.create_future()
        timer = self._loop.call_later(REPLY_TIMEOUT, self.close, "no reply in time")
        try:
            self._transport.write(_pack(command))
            reply = await self._reply
        except BaseException:
            # The reply would be taken for the next call's.
            self.close()
            raise
        finally:
            timer.cancel()
            self._reply = None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self, reason: str = "the connection closed") -> None:
        if self.is_open:
            self.is_open = False
            self._transport.abort()
            self._answer(exceptions.ConnectionError(reason))

    def data_received(self, data: bytes) -> None:
        self._parser.feed(data)
        try:
            reply = self._parser.gets()
        except hiredis.ProtocolError:
            return self.close("its reply is not Redis's protocol")
        if reply is not _INCOMPLETE and not self._answer(reply):
            self.close()
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_open = False
        self._answer(exceptions.ConnectionError(str(exc or "the connection closed")))

    def _answer(self, reply: object) -> bool:
        """Returns whether a call was waiting."""
        if self._reply is None or self._reply.done():
            return False
        self._reply.set_result(reply)
        return True
