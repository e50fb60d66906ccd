"""Changes to a job that has not finished. What is left out stays, and None removes."""

from msgspec import UNSET, Struct, UnsetType

from headrace.model.errors import InvalidInput, Unprocessable, unprocessable
from headrace.model.limits import Limits
from headrace.model.naming import check_name
from headrace.model.options import Backoff, Count, Priority, RetryDelay
from headrace.model.times import Millis


class RetentionPatch(Struct, forbid_unknown_fields=True):
    completed_ms: Millis | UnsetType | None = UNSET
    dead_ms: Millis | UnsetType | None = UNSET


class Patch(Struct, forbid_unknown_fields=True):
    queue: str | UnsetType | None = UNSET
    priority: Priority | UnsetType | None = UNSET
    ready_at: Millis | UnsetType | None = UNSET
    retry_limit: Count | UnsetType | None = UNSET
    backoff: Backoff | UnsetType | None = UNSET
    retry_delay: RetryDelay | UnsetType | None = UNSET
    retention: RetentionPatch | UnsetType | None = UNSET


def check_patch(patch: Patch, limits: Limits) -> Patch:
    for field in ("queue", "priority"):
        if getattr(patch, field) is None:
            raise Unprocessable(f"{field}: cannot be removed; give a value, or leave it out")
    if patch.backoff and patch.retry_delay:
        raise InvalidInput("retry_delay: cannot be combined with backoff; give one of them")
    if isinstance(patch.queue, str):
        with unprocessable():
            check_name("queue", patch.queue, limits)
    return patch
