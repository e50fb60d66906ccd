"""Where the scripts look for a job, as docs/storage.md describes it."""

from collections.abc import Iterator
from typing import Any

_TIMERS = {"scheduled": "scheduled", "in_flight": "leases", "completed": "finished", "dead": "finished"}


def memberships(job_id: str, head: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The sorted sets that must have the job, each with its member."""
    status, cause, place = head["status"], head.get("held_by"), f"{head.get('lane', 'pull')}:{head['queue']}"
    yield f"ids:{cause or status}:{place}", job_id
    if cause == "budget":
        pools = (f"{binding['key']},{binding.get('bucket', '')}" for binding in head.get("budgets", ()))
        signature = "".join(f"{len(pool.encode())}:{pool}" for pool in pools)
        yield f"line:{place},{signature},{head.get('group', '')}", job_id
    elif status == "ready":
        yield f"{'grouped' if 'group' in head else 'ungrouped' if 'budgets' in head else 'ready'}:{place}", job_id
    elif not cause:
        yield _TIMERS[status], f"{job_id}:{place}"

    is_unfinished = "purge_at" not in head
    if "sequence" in head and (is_unfinished or (status == "dead" and head.get("halts_sequence"))):
        yield f"sequence:{head['sequence']}", job_id
    if "debounce" in head and is_unfinished:
        yield f"debounce:{head['debounce']['key']}", job_id
    if "expires_at" in head and status in ("scheduled", "ready"):
        yield "expiries", f"{job_id}:{place}"
