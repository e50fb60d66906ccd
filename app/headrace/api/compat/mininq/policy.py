"""mininq's retry settings, which a job takes from its request, else from its queue, else from the defaults."""

from typing import Any, Self

from msgspec import Struct

from headrace.api.compat.common import Int32
from headrace.model.errors import InvalidInput, quote
from headrace.model.options import RetryDelay

_JITTER = 0.3


class Policy(Struct, kw_only=True, omit_defaults=True):
    max_retries: Int32 | None = None
    retry_backoff: str | None = None
    base_delay_ms: Int32 | None = None
    max_delay_ms: Int32 | None = None

    def given(self) -> dict[str, Any]:
        if self.retry_backoff not in (None, "exponential", "linear", "fixed"):
            raise InvalidInput(f"retry_backoff must be exponential, linear or fixed, not {quote(self.retry_backoff)}")
        return {name: value for name in Policy.__struct_fields__ if (value := getattr(self, name)) is not None}


class FullPolicy(Struct):
    max_retries: int = 3
    retry_backoff: Any = "exponential"
    base_delay_ms: int = 1000
    max_delay_ms: int = 300_000

    @classmethod
    def of(cls, queue: Policy, job: Policy | None = None) -> Self:
        return cls(**queue.given() | (job.given() if job else {}))

    @property
    def retry_limit(self) -> int:
        """mininq counts the first call among its retries."""
        return max(self.max_retries - 1, 0)

    @property
    def retry_delay(self) -> RetryDelay:
        return RetryDelay(self.retry_backoff, max(self.base_delay_ms, 0), max(self.max_delay_ms, 0), _JITTER)
