"""`headrace jobs bind` and `unbind`."""

import sys
from typing import Any

import rich_click as click
from msgspec.structs import replace

from headrace.cli.admin.budgets import TOKENS
from headrace.cli.admin.common import REFUSED, Link, examples, json_flag, linked
from headrace.cli.admin.filter_flags import filter_flags
from headrace.cli.admin.job_changes import confirm, yes_flag
from headrace.cli.admin.output import counted, note, print_json, progress_bar, show
from headrace.engine.scan import statuses_of
from headrace.model.budgets import NewBinding, Rebinding, check_binding
from headrace.model.filter_query import FilterQuery
from headrace.model.filters import JobFilter

_all_flag = click.option("--all", "everything", is_flag=True, help="Every waiting job, in place of filters.")


def _count(link: Link, wanted: JobFilter, change: Rebinding) -> int:
    wanted = replace(wanted, statuses=[status for status in statuses_of(wanted) if status in ("scheduled", "ready")])
    if change.mode == "remove" and wanted.budgets is None:
        wanted = replace(wanted, budgets=[change.budgets[0].key])
    return link.run(link.search.count(wanted))


def _rebind(link: Link, change: Rebinding, query: FilterQuery, everything: bool, yes: bool, as_json: bool) -> None:
    action, done = ("unbind", "Unbound") if change.mode == "remove" else ("bind", "Bound")
    wanted = query.to_strict_filter()
    if (wanted != JobFilter()) == everything:
        raise click.UsageError(f"say which jobs to {action} in one way: by filters, or with --all")
    # A mistyped key must be told before anybody is asked, and must not pass for a budget that no job is bound to.
    link.run(link.store.budgets.get(change.budgets[0].key))
    changed, blocked = 0, list[str]()
    if confirm(link, action, wanted, yes, lambda: _count(link, wanted, change)):
        with progress_bar("Working", None):
            changed, blocked = link.run(link.search.rebind(wanted, change))
    if as_json:
        print_json([{"changed": changed, "blocked": blocked}])
    else:
        show(f"{done} {counted(changed, 'job')}.")
    if blocked:
        note(f"headrace: passed over {counted(len(blocked), 'job')} in flight or with no room for another budget")
        sys.exit(REFUSED)


@click.command(epilog=examples("headrace jobs bind crm --type sync --filter '.tenant == \"acme\"' --bucket acme"))
@click.argument("key")
@click.option("--bucket", metavar="NAME", help="The budget's bucket that they pay from.")
@click.option("--cost", type=TOKENS, metavar="N", help="Tokens that each start takes. Default: 1.")
@_all_flag
@yes_flag
@json_flag
@linked
@filter_flags
def bind(link: Link, key: str, bucket: str | None, cost: int | None, **values: Any) -> None:
    """Have waiting jobs pay the budget KEY. One that does so already gets this bucket and cost."""
    _rebind(link, Rebinding("put", [check_binding(NewBinding(key, cost, bucket), link.store.limits)]), **values)


@click.command(epilog=examples("headrace jobs unbind crm --id ID", "headrace jobs unbind crm --all --yes"))
@click.argument("key")
@_all_flag
@yes_flag
@json_flag
@linked
@filter_flags
def unbind(link: Link, key: str, **values: Any) -> None:
    """Free waiting jobs of the budget KEY."""
    _rebind(link, Rebinding("remove", [check_binding(NewBinding(key), link.store.limits)]), **values)
