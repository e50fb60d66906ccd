"""`headrace doctor`."""

import sys
from collections.abc import Iterator

import rich_click as click
from rich.table import Column

from headrace.cli.admin.budget_views import pause_in_words
from headrace.cli.admin.common import REFUSED, UNAVAILABLE, Link, examples, json_flag, linked
from headrace.cli.admin.holds import way_out_of_halt
from headrace.cli.admin.output import counted, print_json, show, styled, table
from headrace.cli.admin.queue_views import held_count
from headrace.engine.cron_doubles import find_doubles
from headrace.engine.health import examine
from headrace.model.errors import Unavailable, quote
from headrace.model.health import Finding
from headrace.model.options import Lane
from headrace.model.queues import Queue

_COLOURS = {"ok": "green", "warning": "bold yellow", "failed": "bold red"}
_MOST_SHOWN = 20
# The consumers that announce themselves in each lane, and how to start one. Relay's clients only poll.
_CONSUMERS: dict[Lane, tuple[tuple[str, ...], str]] = {
    "pull": (("python", "stream"), "start a worker, unless clients poll it with POST /jobs/claim"),
    "webhook": (("webhook",), "start `headrace worker --webhooks`"),
}


def _free_count(queue: Queue) -> int:
    """Waiting jobs that are not held. No consumer would help the others."""
    return queue.counts.waiting - held_count(queue)


def _unserved(link: Link) -> Iterator[str]:
    store = link.store
    workers = link.run(store.workers.all())
    for queue in link.run(store.queues.describe(link.run(store.queues.names()))):
        if queue.paused or not _free_count(queue):
            continue
        for lane, (kinds, way_out) in _CONSUMERS.items():
            if any(each.kind in kinds and (not each.queues or queue.name in each.queues) for each in workers):
                continue
            [(in_lane, _)] = link.run(store.queues.describe_lane(lane, [queue.name]))
            if waiting := _free_count(in_lane):
                yield f"{quote(queue.name)} has {counted(waiting, 'waiting job')} and no consumer; {way_out}"


def _warnings(check: str, problems: list[str], count: int) -> Iterator[Finding]:
    """`problems` are the first of `count`."""
    yield from (Finding(check, "warning", problem) for problem in problems[:_MOST_SHOWN])
    if count > _MOST_SHOWN:
        yield Finding(check, "warning", f"and {count - _MOST_SHOWN:,} more")


def _consumers(link: Link) -> Iterator[Finding]:
    problems = list(_unserved(link))
    yield from _warnings("consumers", problems, len(problems))
    if not problems:
        yield Finding("consumers", "ok", "no queue is waiting for a consumer")


def _halted_sequences(link: Link) -> Iterator[Finding]:
    count, first = link.run(link.store.queues.halted(_MOST_SHOWN))
    problems = [
        f"{quote(each.sequence)} is halted by a dead job, with {counted(each.held, 'job')} behind it; "
        + way_out_of_halt(each.job_id)
        for each in first
    ]
    return _warnings("sequences", problems, count)


def _paused_budgets(link: Link) -> Iterator[Finding]:
    problems = [
        f"{quote(each.key)} is {pause_in_words(each.paused_until)}, and holds {counted(each.held, 'job')}; "
        "`headrace budgets resume` ends the pause"
        for each in link.run(link.store.budgets.all())
        if each.paused_until and each.held
    ]
    return _warnings("budgets", problems, len(problems))


def _examine(link: Link) -> Iterator[Finding]:
    health = link.run(examine(link.store))
    yield from health.findings.values()
    if not health.is_readable:
        return
    try:
        stored, _ = link.run(link.archive.meta())
        yield Finding("format", "ok", f"format {stored}" if stored else "this namespace has had no job yet")
        yield from _consumers(link)
        yield from _halted_sequences(link)
        yield from _paused_budgets(link)
        yield from (Finding("schedules", "warning", warning) for warning in link.run(find_doubles(link.store)))
    except Unavailable as error:
        yield Finding("consumers", "failed", str(error))


@click.command(epilog=examples("headrace doctor", "headrace doctor --strict --redis-url redis://localhost:6379"))
@click.option("--strict", is_flag=True, help="Exit with status 1 for a warning too.")
@json_flag
@linked
def doctor(link: Link, strict: bool, as_json: bool) -> None:
    """Check that Redis takes jobs and keeps them, and look for jobs that nothing will start."""
    findings = list(_examine(link))
    if as_json:
        print_json({"check": each.check, "status": each.status, "detail": each.detail} for each in findings)
    else:
        rows = ((styled(each.status, _COLOURS[each.status]), each.check, each.detail) for each in findings)
        show(table([Column(no_wrap=True), Column(no_wrap=True), ""], rows, header=False))
    if findings[0].status == "failed":
        sys.exit(UNAVAILABLE)
    if any(each.status == "failed" or (strict and each.status == "warning") for each in findings):
        sys.exit(REFUSED)
