"""Where a webhook job is sent, and the rules that its address and headers must meet."""

import base64
import re
from typing import Annotated
from urllib.parse import unquote_to_bytes, urlsplit

import msgspec
from msgspec import Meta, Struct

from headrace.model.errors import InvalidInput, quote
from headrace.model.limits import KIB

DEFAULT_TIMEOUT_MS = 30_000
DEFAULT_RETRY_STATUSES = (408, 429)
HEADER_PREFIX = "Headrace-"
MASK = "(hidden)"

_LONGEST_URL = 8 * KIB
_MOST_HEADER_BYTES = 16 * KIB
_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_VALUE = re.compile(r"[\t -~]*")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_RESERVED = re.compile(
    r"host|connection|keep-alive|upgrade|expect|te|trailer|content-length|(accept|content|transfer)-encoding"
    r"|webhook-(id|timestamp|signature)|headrace-.*",
    re.IGNORECASE,
)


class Webhook(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Headrace POSTs the payload to `url` itself. `retry_statuses` are the 4xx codes that retry: 408 and 429."""

    url: str
    headers: Annotated[dict[str, str], Meta(description="Their values are hidden when the job is shown.")] | None = None
    retry_statuses: Annotated[list[Annotated[int, Meta(ge=400, le=499)]], Meta(max_length=100)] | None = None


class Hidden(Struct, frozen=True, omit_defaults=True):
    """What only the sender reads. It is stored beside the webhook, so no reply can show it by mistake."""

    headers: dict[str, str] = {}
    header_prefix: str = HEADER_PREFIX


def encode_webhook(webhook: Webhook, header_prefix: str = HEADER_PREFIX) -> bytes:
    """The members that it adds to a job's body."""
    url, headers = _split_credentials(webhook.url)
    headers |= _check_headers(webhook.headers or {})
    shown = Webhook(url, dict.fromkeys(headers, MASK) or None, webhook.retry_statuses)
    return msgspec.json.encode({"webhook": shown, "hidden": Hidden(headers, header_prefix)})[1:-1]


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        _ = parts.port, url.encode()
    except ValueError:
        return False
    is_absolute = url.lower().startswith(("http://", "https://")) and bool(parts.hostname)
    return is_absolute and len(url) <= _LONGEST_URL and not _CONTROL.search(url)


def _split_credentials(url: str) -> tuple[str, dict[str, str]]:
    """A password in the URL becomes a header, so that it is hidden too."""
    if not is_http_url(url):
        shown = quote(url.rpartition("@")[2])
        raise InvalidInput(
            f"webhook.url: expected an http:// or https:// URL of up to {_LONGEST_URL:,} characters, got {shown}"
        )
    credentials, at, _ = urlsplit(url).netloc.rpartition("@")
    if not at:
        return url, {}
    basic = base64.b64encode(unquote_to_bytes(credentials if ":" in credentials else f"{credentials}:"))
    return url.replace(f"{credentials}@", "", 1), {"Authorization": f"Basic {basic.decode()}"}


def _check_headers(headers: dict[str, str]) -> dict[str, str]:
    """Never repeats a value."""
    if sum(map(len, [*headers, *headers.values()])) > _MOST_HEADER_BYTES:
        raise InvalidInput(f"webhook.headers: they are past the limit of {_MOST_HEADER_BYTES:,} bytes; use the payload")
    for name, value in headers.items():
        if not _NAME.fullmatch(name):
            raise InvalidInput(f"webhook.headers: {quote(name)} is not a header's name; use letters, digits and '-'")
        if _RESERVED.fullmatch(name):
            raise InvalidInput(f"webhook.headers: Headrace sets {quote(name)} itself; remove it")
        if not _VALUE.fullmatch(value):
            raise InvalidInput(f"webhook.headers: {quote(name)} may hold only printable ASCII; encode its value")
        if value == MASK:
            raise InvalidInput(f"webhook.headers: {quote(name)} is {MASK}, as a job shows it; give its real value")
    return headers
