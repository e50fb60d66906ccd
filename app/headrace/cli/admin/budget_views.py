"""Budgets and their buckets, laid out for a person."""

from collections.abc import Sequence

from rich.table import Table
from rich.text import Text

from headrace.cli.admin.output import number_column, styled, styled_count, styled_name, table
from headrace.cli.admin.times import exact_duration, local_time
from headrace.model.budgets import Bucket, Budget, Policy
from headrace.model.times import LATEST_TIME

Pool = Budget | Bucket


def pause_in_words(until: int) -> str:
    return "paused" if until >= LATEST_TIME else f"paused until {local_time(until)}"


def _policy_in_words(policy: Policy) -> str:
    if policy.strategy.duration_ms is None:
        return f"{policy.allocation:,} at once"
    rate = f"{policy.allocation}/{exact_duration(policy.strategy.duration_ms)}"
    return f"{rate}, burst {policy.capacity:,}" if policy.strategy.type == "time_based" else rate


def _row(pool: Pool) -> list[str | Text]:
    is_own = isinstance(pool, Bucket) and pool.has_own_policy
    limits = [styled(_policy_in_words(pool.policy) + (" (its own)" if is_own else ""))]
    if pool.paused_until:
        limits.insert(0, styled(pause_in_words(pool.paused_until), "bold yellow"))
    numbers = map(styled_count, (pool.available, pool.held))
    return [styled_name(pool.bucket if isinstance(pool, Bucket) else pool.key), *numbers, Text(", ").join(limits)]


def pool_table(pools: Sequence[Pool]) -> Table:
    """Of budgets, or else of buckets."""
    title = "BUCKET" if isinstance(pools[0], Bucket) else "BUDGET"
    return table([title, number_column("AVAILABLE"), number_column("HELD"), "POLICY"], map(_row, pools))
