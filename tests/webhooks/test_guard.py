"""The address rules on real connections, with a resolver that knows only the test's own receivers."""

import contextlib
import socket

import pytest
from aiohttp.abc import AbstractResolver

from headrace.model.limits import Limits
from headrace.model.options import JobOptions, NewJob, encode_body, encode_options, for_webhook
from headrace.model.reports import Completion
from headrace.model.webhooks import Webhook, encode_webhook
from headrace.webhooks.addresses import AllowList
from headrace.webhooks.sender import Sender
from headrace.webhooks.settings import WebhookSettings
from tests.support.jobs import claim_one
from tests.support.receiver import Receiver, answer


class Loopback(AbstractResolver):
    async def resolve(self, host, port=0, family=socket.AF_INET):
        return [{"hostname": host, "host": "127.0.0.1", "port": port, "family": socket.AF_INET, "proto": 0, "flags": 0}]

    async def close(self):
        pass


@pytest.fixture
def send(store):
    async def send(url):
        options = encode_options(for_webhook(JobOptions("q", "t")), Limits())
        await store.enqueue([NewJob(options, encode_body(b"1", None, Limits(), encode_webhook(Webhook(url))))])
        settings = WebhookSettings(AllowList.parse(["allowed.test"]))
        async with contextlib.aclosing(Sender(settings, Limits(), Loopback())) as sender:
            return await sender.execute(await claim_one(store, lane="webhook"))

    return send


@pytest.mark.parametrize("host", ["127.0.0.1", "other.test", "127.1", "2130706433", "[::ffff:127.0.0.1]"])
@pytest.mark.parametrize("by_redirect", [False, True])
async def test_a_disallowed_receiver_gets_nothing(send, host, by_redirect):
    with Receiver() as disallowed, Receiver() as allowed:
        url = disallowed.on().replace("127.0.0.1", host)
        if by_redirect:
            url = allowed.on(answer(307, Location=url)).replace("127.0.0.1", "allowed.test")

        outcome = await send(url)

    assert (disallowed.requests, len(allowed.requests)) == ([], by_redirect)
    assert (outcome.error_type, outcome.kill) == ("AddressRefused", True)
    assert "--webhook-allow" in outcome.message


async def test_an_allowed_name_is_called(send):
    with Receiver() as receiver:
        assert isinstance(await send(receiver.on().replace("127.0.0.1", "allowed.test")), Completion)

    assert receiver.requests[0].headers["Host"] == f"allowed.test:{receiver.server_port}"
