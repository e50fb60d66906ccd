"""Makes one attempt at a webhook job."""

import asyncio
import functools
import string
import time
from urllib.parse import quote as quote_url
from urllib.parse import urljoin, urlsplit

import aiohttp
from aiohttp.abc import AbstractResolver
from yarl import URL

from headrace.engine.tracing import current_context, traced
from headrace.log import log
from headrace.model.errors import quote
from headrace.model.jobs import Delivery, WebhookDelivery
from headrace.model.limits import Limits
from headrace.model.reports import Failure, Outcome, Release
from headrace.model.version import VERSION
from headrace.model.webhooks import DEFAULT_TIMEOUT_MS, Webhook, is_http_url
from headrace.webhooks.answers import Answer
from headrace.webhooks.guard import AddressRefused, Guard
from headrace.webhooks.settings import WebhookSettings
from headrace.webhooks.shares import Crowded, Shares
from headrace.webhooks.signing import signed_headers

_MOST_REDIRECTS = 10
_REDIRECTS = (301, 302, 303, 307, 308)
_SAFE_IN_HEADERS = string.punctuation.replace("%", "")
_SAFE_IN_URLS = "%/?:@!$&'()*+,;=[]"
_MARGIN_SECONDS = 0.25


class Sender:
    def __init__(self, settings: WebhookSettings, limits: Limits, resolver: AbstractResolver) -> None:
        self._keys = settings.keys
        self._max_bytes = limits.max_result_bytes
        self._shares = Shares(settings.concurrency)
        self._guard = Guard(settings.allowed, resolver)
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(resolver=self._guard, limit=0),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            headers={"User-Agent": f"Headrace/{VERSION}", "Accept-Encoding": "identity"},
        )

    async def aclose(self) -> None:
        await self._session.close()
        await self._guard.close()

    async def execute(self, job: Delivery) -> Outcome:
        if not (isinstance(job, WebhookDelivery) and job.webhook and is_http_url(job.webhook.url)):
            return _failure(job, "InvalidURL", "the job has no webhook with an http:// or https:// URL", kill=True)
        outcome = await traced(functools.partial(self._attempt, job.webhook), job)
        if isinstance(outcome, Failure):
            # Neither the URL nor the answer, which may hold secrets.
            log.warning("a webhook failed", job_id=job.id, attempt=job.attempts + 1, error_type=outcome.error_type)
        return outcome

    async def _attempt(self, webhook: Webhook, job: WebhookDelivery) -> Outcome:
        timeout_ms = job.timeout_ms or DEFAULT_TIMEOUT_MS
        # It ends a little early, so that its outcome reaches Redis before the job times out there.
        margin = min(_MARGIN_SECONDS, timeout_ms / 10_000)
        answer = None
        try:
            url = _as_written(webhook.url)
            async with (
                asyncio.timeout(timeout_ms / 1000 - margin),
                self._shares.turn(f"{url.raw_host}:{url.port}", patience=margin),
                await self._call(job, url) as response,
            ):
                answer = Answer(response, self._max_bytes)
                await answer.read_body()
        except Crowded as crowded:
            return Release(job.id, job.lease, crowded.delay_ms)
        except AddressRefused as error:
            return _failure(job, "AddressRefused", str(error), kill=True)
        except TimeoutError:
            if answer is None:
                return _failure(job, "Timeout", f"the receiver did not answer within the timeout of {timeout_ms} ms")
        except (aiohttp.ClientError, OSError) as error:
            return _failure(job, "ConnectionError", str(error) or type(error).__name__)
        except ValueError as error:
            return _failure(job, "InvalidURL", f"{quote(webhook.url)} cannot be called: {error}", kill=True)
        return answer.outcome(job, webhook.retry_statuses)

    async def _call(self, job: WebhookDelivery, url: URL) -> aiohttp.ClientResponse:
        """Follows redirects itself, so that each address is checked."""
        body: bytes | None = bytes(job.payload or b"null")
        ours, theirs, redirects = self._headers(job), job.hidden.headers, 0
        while True:
            self._guard.check_literal(url.raw_host or "")
            headers = {name.title(): value for name, value in (*ours.items(), *theirs.items())}
            response = await self._session.request(
                "GET" if body is None else "POST", url, data=body, headers=headers, allow_redirects=False
            )
            target = _redirection(url, response) if redirects < _MOST_REDIRECTS else None
            if target is None:
                return response
            response.release()
            if response.status < 307:
                body = None
                ours.pop("Content-Type", None)
            if target.origin() != url.origin():
                # With these, it could pass for Headrace at the first receiver.
                theirs = {}
                ours.pop("webhook-signature", None)
            url, redirects = target, redirects + 1

    def _headers(self, job: WebhookDelivery) -> dict[str, str]:
        about = {"Job-Id": job.id, "Attempt": str(job.attempts + 1), "Queue": job.queue, "Type": job.type}
        return {
            "Content-Type": "application/json",
            **{job.hidden.header_prefix + name: quote_url(text, _SAFE_IN_HEADERS) for name, text in about.items()},
            **(current_context() or {}),
            **signed_headers(self._keys, job.id, int(time.time()), bytes(job.payload or b"null")),
        }


def _redirection(url: URL, response: aiohttp.ClientResponse) -> URL | None:
    if response.status not in _REDIRECTS or "Location" not in response.headers:
        return None
    try:
        target = urljoin(str(url), response.headers["Location"])
        return _as_written(target) if is_http_url(target) else None
    except ValueError:
        return None


def _as_written(url: str) -> URL:
    """Left to itself, yarl would tidy the path and the query, which a receiver may have signed."""
    parts = urlsplit(url)
    target = f"{parts.path}?{parts.query}" if parts.query else parts.path
    return URL(f"{URL(url).origin()}{quote_url(target, _SAFE_IN_URLS)}", encoded=True)


def _failure(job: Delivery, error_type: str, message: str, *, kill: bool = False) -> Failure:
    return Failure(job.id, job.lease, message=message, error_type=error_type, kill=kill)
