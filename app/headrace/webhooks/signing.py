"""Signs calls to the Standard Webhooks scheme."""

import base64
import hmac
from collections.abc import Iterable, Sequence

from headrace.model.errors import InvalidInput

_SHORTEST_BYTES = 24


def parse_secrets(entries: Iterable[str]) -> tuple[bytes, ...]:
    """An error repeats none of them."""
    keys = []
    for number, secret in enumerate((part for text in entries for part in text.replace(",", " ").split()), 1):
        text = secret.removeprefix("whsec_").rstrip("=")
        try:
            key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        except ValueError:
            key = b""
        if len(key) < _SHORTEST_BYTES:
            raise InvalidInput(
                f"secret {number}: expected whsec_ and {_SHORTEST_BYTES} or more bytes in base64; "
                "make one with `echo whsec_$(openssl rand -base64 32)`"
            )
        keys.append(key)
    return tuple(keys)


def signed_headers(keys: Sequence[bytes], job_id: str, seconds: int, body: bytes) -> dict[str, str]:
    """There is a signature for each key, so that a receiver may know only the old one or the new."""
    headers = {"webhook-id": job_id, "webhook-timestamp": str(seconds)}
    if keys:
        signed = b"%b.%d.%b" % (job_id.encode(), seconds, body)
        digests = (base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
        headers["webhook-signature"] = " ".join(f"v1,{digest}" for digest in digests)
    return headers
