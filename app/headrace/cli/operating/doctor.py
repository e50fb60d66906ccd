"""`headrace doctor`."""

import sys
from collections.abc import Iterator
from typing import Literal

import rich_click as click
from msgspec import Struct
from rich.table import Column

from headrace.cli.operating.frame import REFUSED, UNAVAILABLE, Link, examples, json_flag, linked
from headrace.cli.operating.output import counted, print_json, show, styled, table
from headrace.model.errors import Unavailable, quote
from headrace.model.limits import MIB
from headrace.model.options import Lane
from headrace.store.health import Health

_COLOURS = {"ok": "green", "warning": "bold yellow", "failed": "bold red"}
_NEARLY_FULL = 0.9
_SHOWN_QUEUES = 20
# The consumers that announce themselves in each lane, and how to start one. Relay's clients only poll.
_CONSUMERS: dict[Lane, tuple[tuple[str, ...], str]] = {
    "pull": (("python", "stream"), "start a worker, unless clients poll it with POST /jobs/claim"),
    "webhook": (("webhook",), "start `headrace worker --webhooks`"),
}


class Finding(Struct):
    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str


def _server(health: Health) -> Iterator[Finding]:
    name, major = f"{health.product} {health.version}", health.version.partition(".")[0]
    if major.isdecimal() and int(major) < 7:
        yield Finding("version", "failed", f"{name} is too old; use Redis 7.0 or later, or Valkey")
    else:
        yield Finding("version", "ok", name)

    replicas = counted(health.replicas, "replica")
    if health.has_append_only_file:
        yield Finding("persistence", "ok", f"append-only file, {replicas}")
    else:
        loss = "a crash loses everything since the last snapshot; set appendonly yes"
        yield Finding("persistence", "warning", f"no append-only file, {replicas}: {loss}")

    yield Finding("eviction", "failed" if health.eviction_risk else "ok", health.eviction_risk or "noeviction")

    limit = f"of {health.max_bytes / MIB:,.1f} MiB" if health.max_bytes else "with no maxmemory"
    used, way_out = f"{health.used_bytes / MIB:,.1f} MiB used, {limit}", "let the queues drain, or raise maxmemory"
    share = health.used_bytes / health.max_bytes if health.max_bytes else 0
    if share >= 1:
        yield Finding("memory", "failed", f"{used}: Redis is full; {way_out}")
    elif share >= _NEARLY_FULL:
        yield Finding("memory", "warning", f"{used}: Redis is nearly full; {way_out}")
    else:
        yield Finding("memory", "ok", used)


def _unserved(link: Link) -> Iterator[str]:
    store = link.store
    workers = link.run(store.workers.all())
    for queue in link.run(store.queues.describe(link.run(store.queues.names()))):
        if queue.paused or not queue.counts.waiting:
            continue
        for lane, (kinds, way_out) in _CONSUMERS.items():
            if any(each.kind in kinds and (not each.queues or queue.name in each.queues) for each in workers):
                continue
            if waiting := link.run(store.slices.count([(lane, queue.name)], ["ready", "scheduled"])):
                yield f"{quote(queue.name)} has {counted(waiting, 'waiting job')} and no consumer; {way_out}"


def _consumers(link: Link) -> Iterator[Finding]:
    problems = list(_unserved(link))
    if len(problems) > _SHOWN_QUEUES:
        problems[_SHOWN_QUEUES:] = [f"and {len(problems) - _SHOWN_QUEUES:,} more"]
    yield from (Finding("consumers", "warning", problem) for problem in problems)
    if not problems:
        yield Finding("consumers", "ok", "no queue is waiting for a consumer")


def _examine(link: Link) -> Iterator[Finding]:
    location = link.store.location
    reached = Finding("connection", "ok", f"{location.address}, namespace {location.namespace}")
    try:
        health = link.run(link.store.health())
    except Unavailable as without_info:
        try:
            link.run(link.store.ping())
        except Unavailable as error:
            yield Finding("connection", "failed", str(error))
            return
        yield reached
        yield Finding("version", "warning", f"INFO is needed to check the server's settings: {without_info}")
    else:
        yield reached
        yield from _server(health)
    try:
        stored_format, _ = link.run(link.archive.meta())
    except Unavailable as error:
        yield Finding("format", "failed", str(error))
        return
    yield Finding("format", "ok", f"format {stored_format}" if stored_format else "this namespace has had no job yet")
    yield from _consumers(link)


@click.command(epilog=examples("headrace doctor", "headrace doctor --strict --redis-url redis://localhost:6379"))
@click.option("--strict", is_flag=True, help="Exit with status 1 for a warning too.")
@json_flag
@linked
def doctor(link: Link, strict: bool, as_json: bool) -> None:
    """Check Redis's settings, and look for queues that nothing consumes."""
    findings = list(_examine(link))
    if as_json:
        print_json(findings)
    else:
        rows = ((styled(each.status, _COLOURS[each.status]), each.check, each.detail) for each in findings)
        show(table([Column(no_wrap=True), Column(no_wrap=True), ""], rows, header=False))
    if findings[0].status == "failed":
        sys.exit(UNAVAILABLE)
    if any(each.status == "failed" or (strict and each.status == "warning") for each in findings):
        sys.exit(REFUSED)
