"""A job's options as Python gives them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypedDict, TypeVar, cast

import msgspec

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.model.mismatch import Path, explain
from headrace.model.options import JobOptions, UniqueScope
from headrace.tasks import flow
from headrace.tasks.flow import Concurrency, Debounce, Fold, Rate
from headrace.tasks.keys import Fill, Key
from headrace.tasks.times import Duration, epoch_millis, millis

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Backoff:
    """Before retry n, wait `base + n ** exponent * scale + random(0, jitter) * n`."""

    base: Duration
    exponent: float
    jitter: Duration = 0
    scale: Duration = 1


@dataclass(frozen=True)
class RetryDelay:
    """Before a retry, wait `base`, grown by the strategy, varied by the fraction `jitter`, and at most `max`."""

    strategy: Literal["exponential", "linear", "fixed"]
    base: Duration
    max: Duration = 3600
    jitter: float = 0


class TaskOptions(TypedDict, total=False):
    """None undoes an option that the task has set."""

    queue: str
    priority: int | None
    delay: Duration | None
    ready_at: datetime | None
    retry_limit: int | None
    retry_delay: RetryDelay | Duration | None
    backoff: Backoff | None
    timeout: Duration | None
    lease: Duration | None
    stall_limit: int | None
    unique_key: str | Key | None
    unique_while: UniqueScope | None
    keep_result: Duration | None
    keep_dead: Duration | None
    meta: Mapping[str, Any] | None
    budgets: Sequence[Concurrency | Rate | str] | None
    group: str | Key | None
    sequence: str | Key | None
    halts_sequence: bool | None
    debounce: Debounce | None
    batch: Fold | None
    expires: Duration | datetime | None


DEFAULTS: TaskOptions = {"queue": "default", "keep_result": 600}
OF_THE_TASK = {"name", "executor", "retry_on"}

_FROM_CELERY = {
    "acks_late": "a job is always acknowledged after it has run",
    "autoretry_for": "that is retry_on",
    "bind": "a task calls current_job() instead",
    "countdown": "that is delay",
    "default_retry_delay": "that is retry_delay",
    "eta": "that is ready_at",
    "ignore_result": "that is keep_result=0",
    "max_retries": "that is retry_limit",
    "rate_limit": "that is budgets=[Rate(name, limit, every=seconds)]",
    "retry_backoff": "that is retry_delay=RetryDelay('exponential', base)",
    "soft_time_limit": "that is timeout",
    "time_limit": "that is timeout",
}
_RETENTION = {"keep_result": "completed_ms", "keep_dead": "dead_ms"}
_RIVALS = {"delay": "ready_at", "ready_at": "delay", "backoff": "retry_delay", "retry_delay": "backoff"}


def check_names(kind: str, given: Mapping[str, object], known: type) -> None:
    for name in given:
        if name not in known.__annotations__:
            raise InvalidInput(f"unknown {kind} {quote(name)}{suggest(name, list(known.__annotations__))}")


def merge(base: TaskOptions, changes: TaskOptions) -> TaskOptions:
    if not changes.keys() <= TaskOptions.__annotations__.keys():
        for name in changes.keys() & OF_THE_TASK:
            raise InvalidInput(f"{name}: is the task's, and not one job's; give it to @app.task({name}=...)")
        for name in changes.keys() & _FROM_CELERY.keys():
            raise InvalidInput(f"unknown option {quote(name)}; in Headrace, {_FROM_CELERY[name]}")
        check_names("option", changes, TaskOptions)
    merged: Any = {**base, **changes}
    for name in changes.keys() & _RIVALS.keys():
        if _RIVALS[name] not in changes:
            merged.pop(_RIVALS[name], None)
    if "sequence" in changes and changes["sequence"] is None and "halts_sequence" not in changes:
        merged.pop("halts_sequence", None)
    return cast(TaskOptions, merged)


def to_fields(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options under their names and in their units in a job. None stays None."""
    fields: dict[str, Any] = {}
    for name, value in options.items():
        if name in _RETENTION:
            fields.setdefault("retention", {})[_RETENTION[name]] = None if value is None else millis(name, value)
        elif name in ("delay", "timeout", "lease"):
            fields[f"{name}_ms"] = None if value is None else millis(name, value)
            if name != "delay" and fields[f"{name}_ms"] == 0:
                raise InvalidInput(f"{name}: must be more than 0; use None for the default")
        elif name != "meta":
            fields[name] = _CONVERTERS[name](value) if name in _CONVERTERS and value is not None else value
    return fields


def to_job_options(job_type: str, options: TaskOptions, fill: Fill) -> JobOptions:
    given = {name: value for name, value in options.items() if value is not None}
    if not flow.OPTIONS.isdisjoint(given) or isinstance(given.get("unique_key"), Key):
        given = flow.to_fields(job_type, given, fill)
    if "delay" in given and "ready_at" in given:
        raise InvalidInput("delay: cannot be combined with ready_at; give one of them")
    checked = convert({"queue": "default", "type": job_type, **to_fields(given)}, JobOptions)
    # A task may set the scope once, and leave the key to each call.
    if checked.unique_key is None:
        checked.unique_while = None
    return checked


def convert(fields: dict[str, Any], shape: type[T]) -> T:
    try:
        return msgspec.convert(fields, shape)
    except msgspec.ValidationError as error:
        raise explain(error, shape, lambda path: value_at(fields, path)) from None


def value_at(value: Any, path: Path) -> object:
    try:
        for step in path:
            value = value[step]
    except TypeError:
        raise LookupError(path) from None
    return value


def _backoff(policy: object) -> dict[str, Any]:
    if not isinstance(policy, Backoff):
        raise InvalidInput(f"backoff: expected a headrace.Backoff, got {quote(policy)}")
    durations = {f"{name}_ms": millis(f"backoff.{name}", getattr(policy, name)) for name in ("base", "jitter", "scale")}
    return {"exponent": policy.exponent, **durations}


def _retry_delay(policy: object) -> dict[str, Any]:
    if not isinstance(policy, RetryDelay):
        delay_ms = millis("retry_delay", policy)
        return {"strategy": "fixed", "base_ms": delay_ms, "max_ms": delay_ms}
    durations = {f"{name}_ms": millis(f"retry_delay.{name}", getattr(policy, name)) for name in ("base", "max")}
    return {"strategy": policy.strategy, "jitter": policy.jitter or None, **durations}


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "ready_at": lambda moment: epoch_millis("ready_at", moment),
    "backoff": _backoff,
    "retry_delay": _retry_delay,
}
