"""`headrace budgets`."""

import msgspec
import rich_click as click

from headrace.cli.admin.budget_views import Pool, pool_table
from headrace.cli.admin.common import Link, ListingGroup, examples, json_flag, linked
from headrace.cli.admin.output import note, print_json, show
from headrace.cli.admin.times import read_duration, read_rate
from headrace.model.budgets import MAX_TOKENS, Policy, Strategy
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.times import LATEST_TIME

TOKENS = click.IntRange(1, MAX_TOKENS)

_bucket_flag = click.option("--bucket", metavar="NAME", help="Only this bucket of the budget.")


def _print(pool: Pool, as_json: bool) -> None:
    if as_json:
        print_json([pool])
    else:
        show(pool_table([pool]))


def _read_policy(concurrency: int | None, rate: str | None, burst: int | None) -> Policy:
    if rate is None and concurrency and not burst:
        return Policy(concurrency, Strategy("while_in_flight"))
    if rate is None or concurrency:
        raise click.UsageError("give --concurrency, or --rate with or without --burst; a job can name several budgets")
    with about("--rate"):
        allocation, duration_ms = read_rate(rate)
        if not (1 <= allocation <= MAX_TOKENS and 1 <= duration_ms <= LATEST_TIME):
            raise InvalidInput(f"{quote(rate)} is out of range; give 1 to {MAX_TOKENS:,} tokens, in 1ms to 3,000 years")
    return Policy(allocation, Strategy("time_based" if burst else "sliding_window", duration_ms, burst))


@click.group(
    cls=ListingGroup,
    epilog=examples("headrace budgets", "headrace budgets set crm --rate 10/s", "headrace budgets show crm"),
)
def budgets() -> None:
    """List, show, set, pause, resume and delete budgets."""


@budgets.command("list", epilog=examples("headrace budgets", "headrace budgets --json"))
@json_flag
@linked
def list_budgets(link: Link, as_json: bool) -> None:
    """Show each budget's available tokens, held jobs and policy. This is the default."""
    found = link.run(link.store.budgets.all())
    if as_json:
        print_json(found)
    elif found:
        show(pool_table(found))
    else:
        note("There are no budgets.")
        link.note_if_unused()


@budgets.command("show", epilog=examples("headrace budgets show crm", "headrace budgets show crm --bucket acme"))
@click.argument("key")
@_bucket_flag
@json_flag
@linked
def show_budget(link: Link, key: str, bucket: str | None, as_json: bool) -> None:
    """Show a budget, with the buckets that hold the most jobs."""
    stored = link.store.budgets
    if bucket is not None:
        _print(link.run(stored.bucket(key, bucket)), as_json)
        return
    budget, busiest = link.run(stored.get(key)), link.run(stored.busiest(key))
    if as_json:
        print_json([msgspec.to_builtins(budget) | {"buckets": busiest}])
    else:
        show(pool_table([budget]), *(("", pool_table(busiest)) if busiest else ()))


@budgets.command(
    "set",
    epilog=examples(
        "headrace budgets set imports --concurrency 2",
        "headrace budgets set crm --rate 10/s",
        "headrace budgets set crm --bucket acme --rate 50/s --burst 200",
    ),
)
@click.argument("key")
@click.option("--concurrency", type=TOKENS, metavar="N", help="Most tokens that jobs in flight may hold.")
@click.option("--rate", metavar="N/DURATION", help="Most tokens spent in a stretch of time: 100/m, 5/30s.")
@click.option("--burst", type=TOKENS, metavar="N", help="Refill steadily at --rate instead, and save up this many.")
@_bucket_flag
@json_flag
@linked
def set_policy(
    link: Link,
    key: str,
    concurrency: int | None,
    rate: str | None,
    burst: int | None,
    bucket: str | None,
    as_json: bool,
) -> None:
    """Replace the policy of a budget, which is created if need be, or give one bucket a policy of its own."""
    stored, policy = link.store.budgets, _read_policy(concurrency, rate, burst)
    if bucket is not None:
        _print(link.run(stored.set_bucket(key, bucket, policy)), as_json)
        return
    link.note_if_unused()
    budget = link.run(stored.put(key, policy))
    _print(budget, as_json)
    if budget.created_at == budget.updated_at:
        note(f"There was no budget {quote(key)}, so it was created.")


@budgets.command(epilog=examples("headrace budgets pause crm", "headrace budgets pause crm --bucket acme --for 10m"))
@click.argument("key")
@click.option("--for", "duration", metavar="DURATION", help="Such as 30s, 5m or 2h. Default: until it is resumed.")
@_bucket_flag
@json_flag
@linked
def pause(link: Link, key: str, duration: str | None, bucket: str | None, as_json: bool) -> None:
    """Start no more jobs that need the budget. Running ones go on."""
    with about("--for"):
        for_ms = LATEST_TIME if duration is None else min(read_duration(duration), LATEST_TIME)
        if not for_ms:
            raise InvalidInput("must be at least 1ms; `headrace budgets resume` ends a pause")
    _print(link.run(link.store.budgets.pause(key, for_ms, bucket)), as_json)


@budgets.command(epilog=examples("headrace budgets resume crm", "headrace budgets resume crm --bucket acme"))
@click.argument("key")
@_bucket_flag
@json_flag
@linked
def resume(link: Link, key: str, bucket: str | None, as_json: bool) -> None:
    """End a pause. A budget's pause and those of its buckets end apart."""
    pool = link.run(link.store.budgets.pause(key, 0, bucket))
    _print(pool, as_json)
    if pool.paused_until:
        note("The whole budget is still paused; resume it without --bucket.")


@budgets.command(epilog=examples("headrace budgets delete crm", "headrace budgets delete crm --bucket acme"))
@click.argument("key")
@click.option("--bucket", metavar="NAME", help="Only have this bucket follow the budget's policy again.")
@json_flag
@linked
def delete(link: Link, key: str, bucket: str | None, as_json: bool) -> None:
    """Erase a budget that no unfinished job or cron entry names, or one bucket's own policy."""
    if bucket is not None:
        _print(link.run(link.store.budgets.set_bucket(key, bucket, None)), as_json)
        return
    link.run(link.store.budgets.delete(key))
    if as_json:
        print_json([{"deleted": 1}])
    else:
        show(f"Deleted the budget {quote(key)}.")
