"""Which addresses a webhook may reach. Whoever can enqueue must not thereby reach the private network."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import Self

from headrace.model.errors import InvalidInput, quote

_LOOPBACK = (IPv4Network("127.0.0.0/8"), IPv6Network("::1"))
_HOST = re.compile(r"(?:[a-z0-9_-]+\.)*[a-z0-9_-]*[a-z_][a-z0-9_-]*")
_NAT64 = IPv6Network("64:ff9b::/96")
# Not every Python version takes these for private. The last is Azure's service for its hosts.
_ALSO_PRIVATE = tuple(map(ip_network, ("192.0.0.0/24", "fec0::/10", "2001::/23", "168.63.129.16/32")))


def is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        # These forms carry an IPv4 address, which is where the packets end up.
        inner = IPv4Address(address.packed[-4:]) if address in _NAT64 else address.ipv4_mapped or address.sixtofour
        if inner is not None:
            return is_public(inner)
    is_special = address.is_multicast or address.is_reserved or any(address in each for each in _ALSO_PRIVATE)
    return address.is_global and not is_special


@dataclass(frozen=True)
class AllowList:
    """What may be reached besides public addresses."""

    hosts: frozenset[str] = frozenset()
    networks: tuple[IPv4Network | IPv6Network, ...] = ()

    @classmethod
    def parse(cls, entries: Iterable[str]) -> Self:
        """Each entry is a host name, an address or a network, or several with commas between."""
        hosts, networks = set(), []
        for entry in (part.strip() for text in entries for part in text.split(",") if part.strip()):
            try:
                networks.append(ip_network(entry))
            except ValueError:
                if not _HOST.fullmatch(host := _plain(entry)):
                    raise InvalidInput(
                        f"{quote(entry)} is not a host or a network; write billing.internal, 10.0.0.7 or 10.0.0.0/8"
                    ) from None
                hosts.add(host)
        return cls(frozenset(hosts), tuple(networks))

    def with_loopback(self) -> Self:
        return type(self)(self.hosts, self.networks + _LOOPBACK)

    def allows(self, host: str, resolved: str) -> bool:
        """`resolved` is the address that would be connected to for `host`."""
        try:
            address = ip_address(resolved)
        except ValueError:
            # Such as 127.1 or 2130706433, which the system would take for an address all the same.
            return False
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        return is_public(address) or _plain(host) in self.hosts or any(address in each for each in self.networks)


def _plain(host: str) -> str:
    return host.lower().rstrip(".")
