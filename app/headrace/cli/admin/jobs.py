"""`headrace jobs`, and its commands that read."""

import sys

import rich_click as click

from headrace.cli.admin.common import Link, ListingGroup, examples, json_flag, linked
from headrace.cli.admin.filter_flags import filter_flags, with_flag
from headrace.cli.admin.holds import why_held
from headrace.cli.admin.job_bindings import bind, unbind
from headrace.cli.admin.job_changes import cancel, delete, retry
from headrace.cli.admin.job_views import fields_of, job_details, job_table
from headrace.cli.admin.output import note, print_json, show
from headrace.model.filter_query import FilterQuery
from headrace.model.filters import check_id

_DEFAULT_LIMIT = 50
_PAGE_SIZE = 1000


@click.command(
    "list",
    epilog=examples(
        "headrace jobs list --queue emails --status dead",
        "headrace jobs list --filter '.user == 42' --order desc --limit 5",
        "headrace jobs list --all --json | jq -r .type | sort | uniq -c",
    ),
)
@click.option("--limit", type=click.IntRange(1), metavar="N", help=f"Most jobs to list. Default: {_DEFAULT_LIMIT}.")
@click.option("--all", "unlimited", is_flag=True, help="List every match.")
@click.option("--order", type=click.Choice(["asc", "desc"]), default="asc", help="desc puts the newest first.")
@click.option("--from", "after", metavar="ID", help="Start after this id.")
@json_flag
@linked
@filter_flags
def list_jobs(
    link: Link, query: FilterQuery, limit: int | None, unlimited: bool, order: str, after: str | None, as_json: bool
) -> None:
    """List the jobs that pass the filters, in order of id."""
    if unlimited and limit:
        raise click.UsageError("--all has no limit; give it or --limit")
    wanted, after = query.to_filter(), None if after is None else check_id("--from", after)
    limit = sys.maxsize if unlimited else limit or _DEFAULT_LIMIT
    if warning := link.run(link.search.warning(wanted)):
        note(f"headrace: warning: {with_flag(warning, query)}")
    listed, has_more = 0, True
    while has_more and listed < limit:
        size = min(limit - listed, _PAGE_SIZE)
        page, has_more = link.run(link.search.page(wanted, limit=size, after=after, descending=order == "desc"))
        if not page:
            break
        if as_json:
            print_json(page)
        else:
            show(job_table(page, header=not listed))
        listed, after = listed + len(page), page[-1].id
    if has_more:
        note(f"There are more: add --from {after}, or --all.")
    elif not listed and not as_json:
        note("No job matches.")
        link.note_if_unused()


@click.command(
    "show", epilog=examples("headrace jobs show ID", "headrace jobs show ID --json | jq -r '.errors[-1].backtrace'")
)
@click.argument("job_id", metavar="ID")
@json_flag
@linked
def show_job(link: Link, job_id: str, as_json: bool) -> None:
    """Show a job, with its payload, checkpoint, result and errors, and what holds it."""
    job = link.run(link.store.get(check_id("ID", job_id)))
    errors = link.run(link.store.errors.of(job_id, limit=2**31))
    if as_json:
        print_json([fields_of(job) | {"errors": errors}])
    else:
        show(*job_details(job, errors, why_held(link, job)))


@click.group(cls=ListingGroup, commands=[list_jobs, show_job, retry, cancel, delete, bind, unbind])
def jobs() -> None:
    """List, show, retry, cancel and delete jobs, and bind them to budgets."""
