"""What a receiver answered, and what that means for its job."""

import contextlib
import re
import time
import zlib
from email.utils import parsedate_to_datetime

import aiohttp
import msgspec

from headrace.model.jobs import Delivery
from headrace.model.reports import Completion, Failure, Outcome
from headrace.model.values import cut
from headrace.model.webhooks import DEFAULT_RETRY_STATUSES

_LONGEST_RETRY_AFTER_SECONDS = 24 * 3600
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


class Answer:
    """It counts from its status line on, even if its body never ends."""

    def __init__(self, response: aiohttp.ClientResponse, max_bytes: int) -> None:
        self._response = response
        self._max_bytes = max_bytes
        self._body = bytearray()

    async def read_body(self) -> None:
        """Up to the limit. A receiver may compress although it was asked not to."""
        is_packed = self._response.headers.get("Content-Encoding", "").lower() in ("gzip", "deflate")
        inflater = zlib.decompressobj(_GZIP_OR_ZLIB) if is_packed else None
        with contextlib.suppress(aiohttp.ClientError, zlib.error):
            async for chunk in self._response.content.iter_any():
                room = self._max_bytes - len(self._body)
                self._body += inflater.decompress(chunk, room) if inflater else chunk[:room]
                if len(self._body) == self._max_bytes or (inflater and inflater.eof):
                    break

    def outcome(self, job: Delivery, retry_statuses: list[int] | None) -> Outcome:
        status, text = self._response.status, self._body.decode(errors="replace")
        if 200 <= status < 300:
            return Completion(job.id, job.lease, _as_result(text, self._max_bytes))
        is_client_error = 400 <= status < 500
        is_listed = status in (DEFAULT_RETRY_STATUSES if retry_statuses is None else retry_statuses)
        return Failure(
            job.id,
            job.lease,
            message=f"HTTP {status} {self._response.reason}: {text}",
            error_type="HTTPError",
            kill=is_client_error and not is_listed,
            retry_in_ms=_retry_after_ms(self._response.headers.get("Retry-After", ""), job.attempts)
            if is_listed
            else None,
        )


def _as_result(text: str, max_bytes: int) -> str | None:
    """A JSON string within the limit, which quotes and escapes count against."""
    while text and len(result := msgspec.json.encode(text)) > max_bytes:
        size = len(text.encode())
        text = cut(text, max(min(size * max_bytes // len(result), size - 1), 0))
    return result.decode() if text else None


def _retry_after_ms(header: str, earlier_failures: int) -> int | None:
    try:
        seconds = (
            int(header) if re.fullmatch(r"\d+", header) else parsedate_to_datetime(header).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return None
    # A receiver that always asks for a second must not use up every retry within a minute.
    least = min(2 ** min(earlier_failures - 3, 12), 3600)
    return round(1000 * min(max(seconds, least), _LONGEST_RETRY_AFTER_SECONDS)) if seconds > 0 else None
