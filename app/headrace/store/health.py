"""What Redis says of itself. It comes from INFO, since managed services disable CONFIG."""

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Health:
    product: str
    version: str
    has_append_only_file: bool
    replicas: int
    used_bytes: int
    max_bytes: int
    """0 for no limit."""
    eviction_policy: str

    @classmethod
    def from_info(cls, info: dict[str, Any]) -> Self:
        product = "Valkey" if "valkey_version" in info else "Redis"
        return cls(
            product=product,
            version=str(info.get(f"{product.lower()}_version", "unknown")),
            has_append_only_file=bool(info.get("aof_enabled")),
            replicas=int(info.get("connected_slaves", 0)),
            used_bytes=int(info.get("used_memory", 0)),
            max_bytes=int(info.get("maxmemory", 0)),
            eviction_policy=str(info.get("maxmemory_policy", "noeviction")),
        )

    @property
    def eviction_risk(self) -> str | None:
        """What a full Redis would drop, if anything."""
        if self.eviction_policy == "noeviction":
            return None
        # Only keys with a time to live are volatile, and no job's key has one.
        loss = "receipts, so that a job is enqueued twice" if self.eviction_policy.startswith("volatile") else "jobs"
        return f"with maxmemory-policy {self.eviction_policy}, a full Redis drops {loss}; set it to noeviction"
