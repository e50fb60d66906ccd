"""Where a queue's data lives: which Redis, and which namespace in it."""

import re
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from headrace.model.errors import InvalidInput, quote

DEFAULT_NAMESPACE = "default"

_NAMESPACE = re.compile(r"[\w.-]{1,64}", re.ASCII)
_EXAMPLE = "such as redis://localhost:6379/0"


def check_namespace(namespace: str) -> str:
    if not _NAMESPACE.fullmatch(namespace):
        raise InvalidInput(f"{quote(namespace)} is not a namespace; use 1 to 64 letters, digits, '_', '.' or '-'")
    return namespace


def check_redis_url(url: str) -> str:
    """Never repeats the URL, which may hold a password."""
    if not url.strip():
        raise InvalidInput(f"the Redis URL is empty; give one, {_EXAMPLE}, or leave it unset for the embedded server")
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise InvalidInput(f"the Redis URL has a bad host or port; give one {_EXAMPLE}") from None
    if parts.scheme not in ("redis", "rediss", "unix"):
        raise InvalidInput(f"the Redis URL must start with redis://, rediss:// or unix://, {_EXAMPLE}")
    if parts.scheme != "unix" and not re.fullmatch(r"/?\d*", parts.path):
        raise InvalidInput(f"the Redis URL's path must be a database number, {_EXAMPLE}")
    return url


@dataclass(frozen=True)
class Location:
    redis_url: str = field(repr=False)
    namespace: str = DEFAULT_NAMESPACE
    is_embedded: bool = False

    def __post_init__(self) -> None:
        check_redis_url(self.redis_url)
        check_namespace(self.namespace)

    @property
    def prefix(self) -> str:
        """The braces put every key in one Cluster slot."""
        return f"headrace:{{{self.namespace}}}:"

    @property
    def address(self) -> str:
        """The URL without credentials or options, fit for logs and messages."""
        parts = urlsplit(self.redis_url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
