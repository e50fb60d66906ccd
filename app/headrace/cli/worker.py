"""`headrace worker`."""

import functools
import math
from pathlib import Path

import rich_click as click
from click.core import ParameterSource

from headrace.cli.logs import configure_logs
from headrace.cli.options import checked, limit_options, location_flags, log_level_option, option
from headrace.cli.supervisor import Supervisor
from headrace.cli.worker_process import Plan, work
from headrace.model.errors import InvalidInput
from headrace.model.limits import Limits
from headrace.model.options import check_queues

_RELOAD_GRACE_SECONDS = 1.0


def _read_queues(text: str | None) -> list[str] | None:
    if text is None:
        return None
    if queues := [name.strip() for name in text.split(",") if name.strip()]:
        return check_queues("queue", queues, Limits())
    raise InvalidInput("it is empty; name some queues, or leave it out for those of the app's tasks")


def _check_grace(seconds: float) -> float:
    if not (math.isfinite(seconds) and seconds >= 0):
        raise InvalidInput(f"expected seconds, from 0 up, got {seconds}")
    return seconds


@click.command()
@click.option_panel("Options")
@click.option_panel("Limits")
@click.argument("target", metavar="MODULE:APP", envvar="HEADRACE_APP")
@option("--queues", metavar="A,B", callback=checked(_read_queues), help="Default: the queues of the app's tasks.")
@option("--concurrency", type=click.IntRange(1, 100_000), metavar="N", default=10, help="Jobs at once, per process.")
@option("--processes", type=click.IntRange(1, 1024), metavar="N", help="Run this many, and replace any that dies.")
@option(
    "--grace",
    type=float,
    metavar="SECONDS",
    default=25.0,
    callback=checked(_check_grace),
    help="How long running jobs get to finish after SIGTERM.",
)
@option("--burst", is_flag=True, help="Exit when no job is ready.")
@option("--reload", is_flag=True, help="Restart when a Python file in this folder changes.")
@location_flags
@log_level_option
@limit_options("max_body_bytes", "max_prefetch", "max_filter_ms", "max_filter_bytes")
@click.pass_context
def worker(
    context: click.Context,
    target: str,
    queues: list[str] | None,
    concurrency: int,
    processes: int | None,
    grace: float,
    burst: bool,
    reload: bool,
    redis_url: str | None,
    namespace: str,
    data_dir: Path,
    log_level: str,
    limits: Limits,
) -> None:
    """Run an app's tasks, as in: headrace worker tasks:app"""
    if burst and reload:
        raise click.UsageError("--burst exits and --reload stays; give one of them")
    source = context.get_parameter_source
    plan = Plan(
        target=target,
        # What the app itself was given comes before the environment, but after a flag.
        redis_url=redis_url if source("redis_url") is ParameterSource.COMMANDLINE else None,
        namespace=namespace if source("namespace") is ParameterSource.COMMANDLINE else None,
        data_dir=data_dir if source("data_dir") is ParameterSource.COMMANDLINE else None,
        limits=limits,
        queues=queues,
        concurrency=concurrency,
        grace=_RELOAD_GRACE_SECONDS if reload and source("grace") is ParameterSource.DEFAULT else grace,
        burst=burst,
        log_level=log_level,
    )
    configure_logs(log_level)
    if processes or reload:
        Supervisor(functools.partial(work, plan), processes or 1, reload=reload).run()
    else:
        work(plan, on_ready=lambda: None)
