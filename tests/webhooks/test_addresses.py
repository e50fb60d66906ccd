"""The rules as a pure function: nothing here opens a socket."""

import pytest

from headrace.model.errors import InvalidInput
from headrace.webhooks.addresses import AllowList

PRIVATE = """
127.0.0.1 127.255.0.9 0.0.0.0 10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 100.64.0.1 192.0.0.170
198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fc00::1 fd12::1 fec0::1 ff02::1
::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001:0:a00:1::
127.1 2130706433 0x7f.0.0.1 0177.0.0.1
"""
PUBLIC = "93.184.216.34 172.32.0.1 2606:2800:220:1::1 ::ffff:93.184.216.34 64:ff9b::5db8:d822"


@pytest.mark.parametrize("address", [*PRIVATE.split(), *PUBLIC.split()])
def test_only_public_addresses_are_allowed_by_default(address):
    assert AllowList().allows("example.com", address) == (address in PUBLIC.split())


@pytest.mark.parametrize(
    ("host", "address", "is_allowed"),
    [
        ("billing.internal", "192.168.0.9", True),
        ("BILLING.internal.", "192.168.0.9", True),
        ("x.billing.internal", "192.168.0.9", False),
        ("other", "10.1.200.3", True),
        ("other", "::ffff:10.1.200.3", True),
        ("other", "10.2.0.1", False),
        ("other", "fd00::7", True),
        ("other", "127.0.0.1", False),
    ],
)
def test_the_allow_list_names_hosts_and_networks(host, address, is_allowed):
    assert AllowList.parse(["Billing.Internal, 10.1.0.0/16", "fd00::7"]).allows(host, address) == is_allowed


def test_allowing_loopback_allows_nothing_else():
    allowed = AllowList().with_loopback()

    assert [each for each in ("127.0.0.9", "::1", "0.0.0.0", "10.0.0.1") if allowed.allows("h", each)] == [
        "127.0.0.9",
        "::1",
    ]


@pytest.mark.parametrize("entry", ["http://billing", "billing:8080", "10.0.0.1/8", "10.0.0", "*", "*.internal"])
def test_a_bad_entry_is_refused(entry):
    with pytest.raises(InvalidInput, match="is not a host or a network"):
        AllowList.parse([entry])
