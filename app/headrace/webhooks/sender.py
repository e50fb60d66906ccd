"""Makes one attempt at a webhook job."""

import asyncio
import functools
import re
import string
import time
import zlib
from collections.abc import Sequence
from urllib.parse import quote as quote_url

import aiohttp
from aiohttp.abc import AbstractResolver
from aiohttp.http import HttpProcessingError

from headrace.engine.tracing import current_context, traced
from headrace.log import log
from headrace.model.errors import InvalidInput, quote
from headrace.model.jobs import Delivery, WebhookDelivery
from headrace.model.limits import Limits
from headrace.model.reports import Failure, Outcome, Release
from headrace.model.version import VERSION
from headrace.model.webhooks import DEFAULT_TIMEOUT_MS, is_http_url, parse_own_secret
from headrace.webhooks.answers import Answer
from headrace.webhooks.guard import AddressRefused, Guard
from headrace.webhooks.lookups import Lookups
from headrace.webhooks.redirects import Route
from headrace.webhooks.settings import WebhookSettings
from headrace.webhooks.shares import Crowded, Shares
from headrace.webhooks.signing import signed_headers
from headrace.webhooks.status_line import MOST_HEAD_BYTES, Connector, StatusLine

_SAFE_IN_HEADERS = string.punctuation.replace("%", "")
_MARGIN_SECONDS = 0.25
_QUERY = re.compile(r"\?[^\s\"]+")


class Sender:
    def __init__(self, settings: WebhookSettings, limits: Limits, resolver: AbstractResolver | None = None) -> None:
        self.shares = Shares(settings.concurrency)
        self._keys = settings.keys
        self._max_bytes = limits.max_result_bytes
        self._guard = Guard(settings.allowed, resolver or Lookups(self.shares.is_clogged))
        self._deadlines: dict[Answer, asyncio.Timeout] = {}
        self._session = aiohttp.ClientSession(
            connector=Connector(self._guard),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            max_line_size=MOST_HEAD_BYTES,
            max_field_size=MOST_HEAD_BYTES,
            headers={"User-Agent": f"Headrace/{VERSION}", "Accept-Encoding": "identity"},
        )

    async def aclose(self) -> None:
        await self._session.close()
        await self._guard.close()

    def stop(self, grace_seconds: float) -> None:
        """Ends the calls that have their status by then, or they would be handed back and made again."""
        asyncio.get_running_loop().call_later(max(grace_seconds - _MARGIN_SECONDS, 0), self._end_answered)

    def _end_answered(self) -> None:
        for answer, deadline in self._deadlines.items():
            if answer.status and not deadline.expired():
                deadline.reschedule(0)

    async def execute(self, job: Delivery) -> Outcome:
        if not (isinstance(job, WebhookDelivery) and job.webhook and is_http_url(job.webhook.url)):
            return _failure(job, "InvalidURL", "the job has no webhook with an http:// or https:// URL", kill=True)
        outcome = await traced(functools.partial(self._attempt, job.webhook.url), job)
        if isinstance(outcome, Failure):
            # Neither the URL nor the answer, which may hold secrets.
            log.warning("a webhook failed", job_id=job.id, attempt=job.attempts + 1, error_type=outcome.error_type)
        return outcome

    async def _attempt(self, url: str, job: WebhookDelivery) -> Outcome:
        try:
            keys = self._keys if job.hidden.secret is None else parse_own_secret(job.hidden.secret)
            return await self._deliver(url, job, keys)
        except Crowded as crowded:
            return Release(job.id, job.lease, crowded.delay_ms, undelivered=True)
        except AddressRefused as error:
            return _failure(job, "AddressRefused", str(error), kill=True)
        except InvalidInput as error:
            return _failure(job, "InvalidSecret", str(error), kill=True)
        except ValueError as error:
            message = f"{quote(_QUERY.sub('', url))} cannot be called: {_describe(error)}"
            return _failure(job, "InvalidURL", message, kill=True)

    async def _deliver(self, url: str, job: WebhookDelivery, keys: Sequence[bytes]) -> Outcome:
        timeout_ms = job.timeout_ms or DEFAULT_TIMEOUT_MS
        # It ends a little early, so that its outcome reaches Redis before the job times out there.
        margin = min(_MARGIN_SECONDS, timeout_ms / 10_000)
        route, answer = Route(job, url), Answer(self._max_bytes)
        error_type, message = "Timeout", f"the receiver did not answer within the timeout of {timeout_ms} ms"
        try:
            async with (
                asyncio.timeout(timeout_ms / 1000 - margin) as self._deadlines[answer],
                self.shares.turn(route.url, url, patience=margin),
                await self._call(job, keys, route, answer) as response,
            ):
                await answer.read(response)
        except TimeoutError:
            pass
        except (aiohttp.ClientError, HttpProcessingError, OSError, zlib.error) as error:
            error_type, message = "ConnectionError", _describe(error)
        except Crowded:
            if not route.redirects:
                raise
            # The first receiver has been called, and putting the job off would repeat that without limit.
            message = f"the name {quote(route.url.host)}, from a redirect, was not looked up in time"
        finally:
            del self._deadlines[answer]
        return answer.outcome(job, route) or _failure(job, error_type, message)

    async def _call(
        self, job: WebhookDelivery, keys: Sequence[bytes], route: Route, answer: Answer
    ) -> aiohttp.ClientResponse:
        """Follows redirects itself, so that each address is checked."""
        body = bytes(job.payload or b"null")
        while True:
            self._guard.check_literal(route.url.raw_host or "")
            answer.line = StatusLine()
            response = await self._session.request(
                "POST" if route.has_payload else "GET",
                route.url,
                data=body if route.has_payload else None,
                headers=_headers(job, keys, route, body),
                allow_redirects=False,
            )
            if not route.follow(response):
                return response
            response.release()


def _headers(job: WebhookDelivery, keys: Sequence[bytes], route: Route, body: bytes) -> dict[str, str]:
    about = {"Job-Id": job.id, "Attempt": str(job.attempts + 1), "Queue": job.queue, "Type": job.type}
    # With the signature or the job's own headers, another origin could pass for Headrace at the first.
    keys, own = ((), {}) if route.has_left_origin else (keys, job.hidden.headers)
    headers = {
        **({"Content-Type": "application/json"} if route.has_payload else {}),
        **{job.hidden.header_prefix + name: quote_url(text, _SAFE_IN_HEADERS) for name, text in about.items()},
        **(current_context() or {}),
        **signed_headers(keys, job.id, int(time.time()), body),
    }
    return {name.title(): value for name, value in (*headers.items(), *own.items())}


def _describe(error: Exception) -> str:
    """aiohttp's errors may repeat the URL, whose query may hold a secret."""
    return _QUERY.sub("", str(error)) or type(error).__name__


def _failure(job: Delivery, error_type: str, message: str, *, kill: bool = False) -> Failure:
    return Failure(job.id, job.lease, message=message, error_type=error_type, kill=kill)
