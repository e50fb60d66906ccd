"""Applies the address rules where aiohttp picks what to connect to, so that no second lookup can differ."""

import re
import socket

from aiohttp.abc import AbstractResolver, ResolveResult

from headrace.model.errors import quote
from headrace.webhooks.addresses import AllowList

_LIKE_AN_ADDRESS = re.compile(r"[\d.]*|.*:.*")


class AddressRefused(Exception):
    def __init__(self, host: str) -> None:
        super().__init__(
            f"{quote(host)} is not a public address; to call it, name it or its network in --webhook-allow "
            "(HEADRACE_WEBHOOK_ALLOW)"
        )


class Guard(AbstractResolver):
    def __init__(self, allowed: AllowList, resolver: AbstractResolver) -> None:
        self._allowed = allowed
        self._resolver = resolver

    def check_literal(self, host: str) -> None:
        """Call before each request: aiohttp does not resolve a host that looks like an address."""
        if _LIKE_AN_ADDRESS.fullmatch(host) and not self._allowed.allows(host, host):
            raise AddressRefused(host)

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        found = await self._resolver.resolve(host, port, family)
        if allowed := [each for each in found if self._allowed.allows(host, each["host"])]:
            return allowed
        raise AddressRefused(host)

    async def close(self) -> None:
        await self._resolver.close()
