"""Why jobs are held, in words."""

from headrace.cli.admin.budget_views import pause_in_words
from headrace.cli.admin.common import Link
from headrace.cli.admin.output import counted
from headrace.model.budgets import Binding, pool_in_words
from headrace.model.errors import NotFound, quote
from headrace.model.jobs import Job


def way_out_of_halt(job_id: str) -> str:
    return f"run `headrace jobs retry {job_id}`, or `headrace jobs delete {job_id}` to go on without it"


def _by_budget(link: Link, binding: Binding) -> str:
    budgets, key, bucket = link.store.budgets, binding.key, binding.bucket
    pool = link.run(budgets.get(key)) if bucket is None else link.run(budgets.bucket(key, bucket))
    figures = f"has {pool.available:,} available and holds {counted(pool.held, 'job')}"
    state = f"is {pause_in_words(pool.paused_until)}" if pool.paused_until else figures
    return f"It needs {counted(binding.cost, 'token')} from {pool_in_words(key, bucket)}, which {state}."


def _behind(job: Job, ahead: Job) -> str:
    is_in_sequence = job.sequence and job.sequence == ahead.sequence
    line = f"is first in the sequence {quote(job.sequence)}" if is_in_sequence else "has the same debounce key"
    way_out = f"; {way_out_of_halt(ahead.id)}" if ahead.status == "dead" else ""
    return f"It waits for the job {ahead.id}, which {line} and is {ahead.status.replace('_', ' ')}{way_out}."


def why_held(link: Link, job: Job) -> str | None:
    """None if it is not held, or if what held it has gone since the job was read."""
    try:
        if job.held_by == "budget":
            return next((_by_budget(link, each) for each in job.budgets or () if each.key == job.waits_for), None)
        return job.waits_for and _behind(job, link.run(link.store.get(job.waits_for)))
    except NotFound:
        return None
