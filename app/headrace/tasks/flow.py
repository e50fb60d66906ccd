"""Flow control, as a task's options give it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any

from headrace.model.appending import appending
from headrace.model.budgets import Policy, Strategy, check_policy
from headrace.model.errors import InvalidInput, about, quote
from headrace.tasks.keys import Fill, Key
from headrace.tasks.times import Duration, epoch_millis, millis

OPTIONS = frozenset(["budgets", "group", "sequence", "debounce", "batch", "expires"])
"""Those that to_fields() must see."""


def _check_count(field: str, count: object) -> None:
    if type(count) is not int or count < 1:
        raise InvalidInput(f"{field}: expected a whole number from 1 up, got {quote(count)}")


def _check_budget(budget: "Concurrency | Rate") -> None:
    with about(f"{type(budget).__name__}({quote(budget.name)})"):
        _check_count("limit", budget.limit)
        _check_count("cost", budget.cost)
        check_policy(budget._policy)


@dataclass(frozen=True)
class Concurrency:
    """A budget: at most `limit` jobs run at once, or that many for each value of `per`. A job counts as its `cost`."""

    name: str
    limit: int
    _: KW_ONLY
    per: str | Key | None = None
    cost: int = 1

    def __post_init__(self) -> None:
        _check_budget(self)

    @property
    def _policy(self) -> Policy:
        return Policy(self.limit, Strategy("while_in_flight"))


@dataclass(frozen=True)
class Rate:
    """A budget: no stretch of `every` holds more than `limit` starts, or that many for each value of `per`."""

    name: str
    limit: int
    every: Duration = 1
    _: KW_ONLY
    per: str | Key | None = None
    cost: int = 1

    def __post_init__(self) -> None:
        _check_budget(self)

    @property
    def _policy(self) -> Policy:
        if not (duration_ms := millis("every", self.every)):
            raise InvalidInput("every: must be more than 0")
        return Policy(self.limit, Strategy("sliding_window", duration_ms))


@dataclass(frozen=True)
class Debounce:
    """Run with the last call's arguments, once the key has had no call for `wait`, or `max_wait` is over."""

    key: str | Key
    wait: Duration
    max_wait: Duration | None = None


@dataclass(frozen=True)
class Fold:
    """Until a job starts, other calls for its key add to its list `argument`, up to `limit` items.

    A new job waits for them for `wait`. Its other arguments stay those of the first call.
    """

    key: str | Key
    argument: str
    limit: int = 100
    wait: Duration | None = None


def policies_in(options: Mapping[str, Any]) -> list[tuple[str, Policy]]:
    return [(each.name, each._policy) for each in options.get("budgets") or () if not isinstance(each, str)]


def to_fields(job_type: str, options: dict[str, Any], fill: Fill) -> dict[str, Any]:
    """The options, with those of flow control under their names and in their units in a job. None must be left out."""

    def text(name: str, key: object) -> Any:
        return fill(name, key) if isinstance(key, Key) else key

    def own_key(name: str, key: object) -> str:
        if not isinstance(key := text(name, key), str):
            raise InvalidInput(f"{name}: expected a string or a Key as its key, got {quote(key)}")
        # No type's name holds a comma, so no two tasks' keys meet.
        return f"{job_type},{key}"

    fields = options | {
        name: text(name, options[name]) for name in ("unique_key", "group", "sequence") if name in options
    }
    if "budgets" in options:
        fields["budgets"] = _bindings(options["budgets"], text)
    if "debounce" in options:
        debounce = _expect("debounce", options, Debounce)
        fields["debounce"] = {
            "key": own_key("debounce", debounce.key),
            "wait_ms": millis("debounce.wait", debounce.wait),
            "max_wait_ms": None if debounce.max_wait is None else millis("debounce.max_wait", debounce.max_wait),
        }
    if "batch" in options:
        fold = _expect("batch", options, Fold)
        _check_count("batch.limit", fold.limit)
        if not (isinstance(fold.argument, str) and fold.argument.isidentifier()):
            raise InvalidInput(f"batch.argument: expected the name of a list argument, got {quote(fold.argument)}")
        wait_ms = None if fold.wait is None else millis("batch.wait", fold.wait)
        fields["batch"] = appending(own_key("batch", fold.key), fold.argument, fold.limit, wait_ms)
    if isinstance(expires := fields.pop("expires", None), datetime):
        fields["expires_at"] = epoch_millis("expires", expires)
    elif expires is not None:
        fields["expires_in_ms"] = millis("expires", expires)
    return fields


def _expect(name: str, options: dict[str, Any], kind: type) -> Any:
    if not isinstance(options[name], kind):
        raise InvalidInput(f"{name}: expected a headrace.{kind.__name__}, got {quote(options[name])}")
    return options[name]


def _bindings(budgets: object, text: Callable[[str, object], Any]) -> list[dict[str, Any]]:
    if not (isinstance(budgets, list | tuple) and all(isinstance(each, Concurrency | Rate | str) for each in budgets)):
        raise InvalidInput(f"budgets: expected a list of Concurrency, Rate or budgets' names, got {quote(budgets)}")
    return [
        {"key": each}
        if isinstance(each, str)
        else {"key": each.name, "cost": each.cost, "bucket": text("budgets", each.per), "create_with": each._policy}
        for each in budgets
    ]
