"""What a consumer reports about a job in flight. JSON values are checked, and held as text."""

from msgspec import Struct

from headrace.model.errors import (
    Conflict,
    Duplicate,
    HeadraceError,
    LeaseLost,
    NotFound,
    NotInFlight,
    Unprocessable,
    quote,
)
from headrace.model.jobs import Progress
from headrace.model.options import OnDuplicate
from headrace.model.refusals import REFUSED, flow_error


class Report(Struct, omit_defaults=True, gc=False):
    id: str
    lease: str | None = None


class Completion(Report):
    result: str | None = None
    enqueue: list[tuple[str, str]] | None = None
    """Follow-up jobs, each as its options and its body."""
    on_duplicate: OnDuplicate | None = None


class Failure(Report, kw_only=True):
    message: str
    error_type: str | None = None
    backtrace: str | None = None
    retry_at: int | None = None
    retry_in_ms: int | None = None
    kill: bool = False
    error_records: int | None = None


class Release(Report):
    delay_ms: int | None = None
    checkpoint: str | None = None
    disconnected: bool = False
    undelivered: bool = False
    pause_budget: str | None = None


Outcome = Completion | Failure | Release
"""How an attempt ends."""


class Heartbeat(Report):
    checkpoint: str | None = None
    progress: Progress | None = None
    handed_off: bool = False
    not_begun: bool = False


_REFUSALS: dict[bytes, tuple[type[HeadraceError], str]] = {
    b"not_found": (NotFound, "does not exist; a finished job is kept only as long as its retention says"),
    b"not_in_flight": (NotInFlight, "is not in flight; it was settled already, or its lease was reclaimed"),
    b"lease_lost": (LeaseLost, "is in flight under another lease; stop working on it"),
    b"lease_required": (LeaseLost, "was claimed with a lease; send the `lease` that came with it"),
    b"finished": (Conflict, "has finished; only a waiting or running job can be cancelled"),
    b"not_dead": (Conflict, "is not dead; only a dead job can be retried"),
    b"unpatchable": (Unprocessable, "has finished; only a waiting or running job can be changed"),
    b"key_taken": (Conflict, "cannot be retried while another job holds its unique_key"),
    b"not_waiting": (Unprocessable, "is not waiting; only a scheduled or ready job's budgets can be changed"),
    b"bound": (Conflict, "is bound to that budget already; PUT replaces the binding"),
    b"not_bound": (NotFound, "is not bound to that budget; PUT binds it"),
}


def refusal(job_id: str, code: bytes) -> HeadraceError:
    """The error that a script's refusal stands for."""
    if code.startswith(b"duplicate:"):
        return Duplicate(int(code.partition(b":")[2]))
    if code.startswith(REFUSED):
        return flow_error(code)
    error_type, reason = _REFUSALS[code]
    return error_type(f"job {quote(job_id)} {reason}")
