"""How a process delivers webhooks."""

from dataclasses import dataclass, field

from headrace.webhooks.addresses import AllowList


@dataclass(frozen=True)
class WebhookSettings:
    allowed: AllowList = field(default_factory=AllowList)
    keys: tuple[bytes, ...] = field(default=(), repr=False)
    concurrency: int = 200
