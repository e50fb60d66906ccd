"""`headrace jobs retry`, `cancel` and `delete`."""

import os
import sys
from collections.abc import Callable, Sequence

import rich_click as click

from headrace.cli.admin.common import BAD_INPUT, REFUSED, Link, Stop, examples, json_flag, linked
from headrace.cli.admin.filter_flags import filter_flags
from headrace.cli.admin.output import counted, note, print_json, progress_bar, show
from headrace.engine.search import Search
from headrace.model.errors import Conflict, NotFound
from headrace.model.filter_query import FilterQuery
from headrace.model.filters import JobFilter, check_id
from headrace.store.location import DEFAULT_NAMESPACE
from headrace.store.slices import Action

yes_flag = click.option("--yes", "-y", is_flag=True, help="Do not ask before a change by filter.")


def confirm(link: Link, action: str, wanted: JobFilter, is_confirmed: bool, count_jobs: Callable[[], int]) -> bool:
    """Checks a change by filter, and asks unless it is confirmed. False if there is nothing to change."""
    # First, so that nobody is asked, or told to add --yes, for a change that would be refused.
    link.run(link.search.check_change(wanted))
    if os.environ.get("HEADRACE_NAMESPACE") == "" and link.store.location.namespace == DEFAULT_NAMESPACE:
        note(f"headrace: warning: HEADRACE_NAMESPACE is empty, so this changes {link.where}")
    if is_confirmed:
        return True
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        raise Stop(f"there is no terminal to confirm on; add --yes to {action} every matching job", BAD_INPUT)
    count = count_jobs()
    if count and not click.confirm(f"{action.capitalize()} {counted(count, 'job')} in {link.where}?", err=True):
        raise Stop("nothing was changed")
    return bool(count)


def _rehearse(link: Link, action: Action, wanted: JobFilter) -> int:
    rehearsal = Search(link.store, dry_run=True)
    try:
        return int(link.run(getattr(rehearsal, action)(wanted)))
    finally:
        link.run(rehearsal.close())


def _change_matches(link: Link, action: Action, wanted: JobFilter, is_confirmed: bool) -> int:
    if not confirm(link, action, wanted, is_confirmed, lambda: _rehearse(link, action, wanted)):
        return 0
    with progress_bar("Working", None):
        return int(link.run(getattr(link.search, action)(wanted)))


def _change_each(link: Link, action: Action, ids: Sequence[str]) -> int:
    """One that is refused does not stop the others."""
    changed = 0
    for job_id in ids:
        try:
            link.run(getattr(link.store, action)(job_id))
            changed += 1
        except (NotFound, Conflict) as error:
            note(f"headrace: {error}")
    return changed


def _command(action: Action, done: str, summary: str, example: str) -> click.Command:
    @click.command(action, help=summary, epilog=examples(f"headrace jobs {action} ID", example))
    @click.argument("ids", metavar="[ID]...", nargs=-1)
    @click.option("--all", "everything", is_flag=True, help="Every job, in place of ids or filters.")
    @yes_flag
    @json_flag
    @linked
    @filter_flags
    def change(link: Link, query: FilterQuery, ids: Sequence[str], everything: bool, yes: bool, as_json: bool) -> None:
        wanted, ids = query.to_strict_filter(), list(dict.fromkeys(check_id("ID", job_id) for job_id in ids))
        # An unset $ID leaves no argument at all, which must not come to mean every job.
        if [bool(ids), wanted != JobFilter(), everything].count(True) != 1:
            raise click.UsageError(f"say which jobs to {action} in one way: by ids, by filters, or with --all")
        changed = _change_each(link, action, ids) if ids else _change_matches(link, action, wanted, yes)
        if as_json:
            print_json([{done: changed}])
        else:
            show(f"{done.capitalize()} {counted(changed, 'job')}.")
        if not changed:
            link.note_if_unused()
        if changed < len(ids):
            sys.exit(REFUSED)

    return change


retry = _command(
    "retry",
    "retried",
    "Make dead jobs ready again.\n\n"
    "A filter passes over cancelled and expired jobs, unless --dead-reason or --id names them.",
    "headrace jobs retry --queue emails --dead-reason stalled",
)
cancel = _command(
    "cancel",
    "cancelled",
    "Make waiting or running jobs dead, and interrupt the running ones.",
    "headrace jobs cancel --type newsletter --filter '.campaign == 7'",
)
delete = _command("delete", "deleted", "Erase jobs, whatever their status.", "headrace jobs delete --status dead --yes")
