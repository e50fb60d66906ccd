"""`headrace repair`."""

from collections.abc import Iterator
from pathlib import Path

import rich_click as click

from headrace.cli.admin.common import examples
from headrace.cli.admin.exporting import describe_items
from headrace.cli.admin.output import counted, progress_bar, show
from headrace.cli.admin.times import local_time
from headrace.cli.logs import configure_logs
from headrace.cli.options import data_dir_option
from headrace.model.archive import BudgetItem
from headrace.store.embedded.repair import steps
from headrace.store.embedded.repair.report import AGAIN_FILE, LOST_FILE, Hole, Report


def _job(job_id: str) -> str:
    return f"{job_id} ({local_time(int(job_id[:13]))})"


def _describe_hole(hole: Hole) -> str:
    size = counted(hole.size, "byte")
    found = {
        "missing": f"{hole.file} is missing or empty.",
        "unreadable": f"{hole.file} is damaged for {size} from byte {hole.start:,}.",
        "torn": f"{hole.file} breaks off at byte {hole.start:,}, and the {size} after that cannot be used.",
    }[hole.kind]
    if hole.is_base:
        return f"{found} The jobs, settings and crons that were there are lost, unless they were changed later."
    bounds = [f" {word} {_job(id_)}" for word, id_ in (("after", hole.after_id), ("before", hole.before_id)) if id_]
    return f"{found} Jobs enqueued{' and'.join(bounds) or ' then'} may be lost, and other changes of that time undone."


def _describe(report: Report, kept: Path) -> Iterator[str]:
    if report.fault:
        yield f"Found that {report.fault}."
    yield from map(_describe_hole, report.holes)
    if report.more_holes:
        yield f"There {'is' if report.more_holes == 1 else 'are'} {counted(report.more_holes, 'more damaged place')}."
    if report.is_garbled:
        yield "Some bytes are garbled. The changes that they held are undone, and a value that reads may be wrong."
    # A garbled name shows here.
    where = f", in the namespaces {', '.join(report.namespaces)}" if len(report.namespaces) > 1 else ""
    yield f"Saved {describe_items(report.saved)}{where}."
    if report.lost:
        yield f"Known to be lost: {describe_items(report.lost)}. See {kept / LOST_FILE}."
    if report.lost[BudgetItem]:
        yield "A lost budget that is in use has a stand-in policy. Check `headrace budgets`, and set it again."
    if report.may_run_again:
        jobs = counted(report.may_run_again, "saved job")
        yield f"{jobs} may already have run, or been cancelled or deleted, and will run. See {kept / AGAIN_FILE}."
    if report.is_rebuilt:
        yield "Statistics start afresh. Check `headrace queues` and `headrace crons` before you start workers."
    elif report.holes:
        yield "A job that was settled in the part that is gone will run again."
    else:
        yield "Nothing is lost."
    yield f"The log is repaired. The original is in {kept}; delete that when you no longer need it."


@click.command(epilog=examples("headrace repair", "headrace repair --data-dir /var/lib/headrace"))
@data_dir_option
def repair(data_dir: Path) -> None:
    """Save what can be saved of the embedded server's damaged log, and say what is lost.

    Stop `headrace serve` first. The original is kept whole, and a healthy log is left alone.
    """
    configure_logs("warning")
    with progress_bar("Repairing", None):
        report = steps.repair(data_dir)
    if report.kept:
        show(*_describe(report, report.kept))
    else:
        show(f"The log is healthy, and holds {describe_items(report.saved)}. Nothing was changed.")
