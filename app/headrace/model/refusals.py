"""Why a script refuses a use of flow control, in words."""

from typing import Literal

import msgspec
from msgspec import Struct

from headrace.model.budgets import MAX_BINDINGS, MAX_BUDGETS, pool_in_words
from headrace.model.errors import Conflict, HeadraceError, Unprocessable, quote
from headrace.model.workers import WorkerInfo

REFUSED = b"refused:"
"""Comes before a FlowRefusal's JSON, in a reply that could also be a job."""


class Stale(Conflict):
    """The open job has changed since a fold was worked out. Nothing was written."""


class FlowRefusal(Struct):
    reason: Literal[
        "older_consumers", "stale", "no_budget", "too_costly", "too_small", "too_many_budgets", "too_many_bindings"
    ]
    consumers: list[str] = []
    key: str = ""
    bucket: str | None = None
    cost: int = 0
    capacity: int = 0

    def error(self) -> HeadraceError:
        if self.reason == "stale":
            return Stale("another call has changed the open job; send this one again")
        if self.reason == "older_consumers":
            return Conflict(
                "flow control needs storage format 2, which would shut out these consumers of an older release: "
                f"{', '.join(map(_name, self.consumers))}; upgrade or stop them, and try again"
            )
        return Unprocessable(self._problem())

    def _problem(self) -> str:
        pool = pool_in_words(self.key, self.bucket)
        return {
            "no_budget": f"budgets: there is no budget {quote(self.key)}; create it first, or give create_with",
            "too_costly": f"budgets: a cost of {self.cost:,} is past the capacity of {pool}, which is "
            f"{self.capacity:,}; lower the cost, or raise the capacity",
            "too_small": f"allocation: a capacity of {self.capacity:,} is below the cost of {self.cost:,} at which an "
            f"unfinished job or a cron entry is bound to {pool}; lower that cost first",
            "too_many_budgets": f"budgets: {quote(self.key)} would be past the limit of {MAX_BUDGETS:,} budgets; "
            "delete some, or use one budget with a bucket for each tenant",
            "too_many_bindings": f"budgets: the job is at the limit of {MAX_BINDINGS}; unbind one first",
        }[self.reason]


def _name(info: str) -> str:
    try:
        worker = msgspec.json.decode(info, type=WorkerInfo)
    except msgspec.DecodeError:
        return "one that cannot be read"
    return f"{worker.kind} {quote(worker.name or worker.id)} (pid {worker.pid} on {quote(worker.host)})"


def raise_if_refused(reply: object) -> None:
    if isinstance(reply, bytes) and reply.startswith(REFUSED):
        raise flow_error(reply)


def flow_error(reply: bytes) -> HeadraceError:
    return msgspec.json.decode(reply.removeprefix(REFUSED), type=FlowRefusal).error()
