"""A namespace's Prometheus metrics, read from Redis at each scrape."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import TypeVar, get_args

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from headrace.engine.health import examine
from headrace.model.budgets import Budget
from headrace.model.errors import Unavailable
from headrace.model.health import Cause
from headrace.model.jobs import HeldBy, Status
from headrace.model.queues import Halted
from headrace.model.workers import Kind, WorkerInfo
from headrace.store.probes import ServerInfo
from headrace.store.queues import QueueDemand
from headrace.store.store import Store

T = TypeVar("T")

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# As in lua/lib/counters/totals.lua. No queue's or budget's name holds a brace.
_MOST_LABELS, _OTHER = 100, "{other}"
_COUNTERS = {
    "enqueued": "Jobs enqueued.",
    "completed": "Jobs completed.",
    "failed": "Error records.",
    "stalled": "Leases that expired.",
    "died": "Jobs that became dead, other than by a cancel.",
}
_HISTOGRAMS = {"wait": "From a job's ready_at to each start.", "run": "From a start to its success or failure."}


class _Scrape(list[Metric]):
    def collect(self) -> Iterable[Metric]:
        return self


async def scrape(store: Store, metrics_dir: str | None = None) -> bytes:
    """`metrics_dir` is where a server's processes keep their own metrics."""
    metrics, health = _Scrape(), await examine(store)
    causes = health.causes
    try:
        if health.is_readable:
            metrics += [
                *_depths(await store.queues.describe_demand(await store.queues.names())),
                *_budgets(await store.budgets.all()),
                *_sequences(*await store.queues.halted(_MOST_LABELS)),
                *_totals(*await store.queues.totals()),
                *_workers(await store.workers.all()),
                *_memory(health.info),
            ]
    except Unavailable as error:
        causes.add(error._cause)
    metrics.append(GaugeMetricFamily("headrace_redis_up", "Whether this process can read Redis.", bool(metrics)))
    metrics.append(_troubles(causes))
    if metrics_dir:
        metrics += MultiProcessCollector(None, metrics_dir).collect()  # type: ignore[no-untyped-call]
    return generate_latest(metrics)


def _troubles(causes: set[Cause]) -> Metric:
    troubles = GaugeMetricFamily("headrace_redis_trouble", "What this process finds wrong.", labels=["cause"])
    for cause in get_args(Cause):
        troubles.add_metric([cause], cause in causes)
    return troubles


def _memory(info: ServerInfo | None) -> Iterator[Metric]:
    if info:
        yield GaugeMetricFamily("headrace_redis_memory_bytes", "Memory that Redis uses.", info.used_bytes)
        yield GaugeMetricFamily("headrace_redis_max_memory_bytes", "Its limit, or 0.", info.max_bytes)


def _by_label(named: dict[str, T], size: Callable[[T], int]) -> list[tuple[str, list[T]]]:
    """The largest get their names as labels, and the rest share one."""
    groups: dict[str, list[T]] = {}
    for rank, name in enumerate(sorted(named, key=lambda name: -size(named[name]))):
        groups.setdefault(name if rank < _MOST_LABELS else _OTHER, []).append(named[name])
    return sorted(groups.items())


def _depths(queues: list[QueueDemand]) -> list[Metric]:
    groups = _by_label({each.name: each for each in queues}, lambda each: each.counts.waiting + each.counts.in_flight)
    jobs = GaugeMetricFamily("headrace_jobs", "Stored jobs.", labels=["queue", "status"])
    oldest = GaugeMetricFamily("headrace_oldest_ready_seconds", "The oldest ready job's wait.", labels=["queue"])
    paused = GaugeMetricFamily("headrace_queue_paused", "Whether the queue is paused.", labels=["queue"])
    wanted = GaugeMetricFamily("headrace_wanted_slots", "Jobs that workers hold or could start.", labels=["queue"])
    held = GaugeMetricFamily("headrace_held_jobs", "Held jobs.", labels=["queue", "cause"])
    oldest_held = GaugeMetricFamily("headrace_oldest_held_seconds", "The oldest held job's wait.", labels=["queue"])
    for label, group in groups:
        for status in get_args(Status):
            jobs.add_metric([label, status], sum(getattr(queue.counts, status) for queue in group))
        oldest.add_metric([label], max(queue.oldest_ready_ms or 0 for queue in group) / 1000)
        paused.add_metric([label], all(queue.paused for queue in group))
        wanted.add_metric([label], sum(queue.wanted_slots for queue in group))
        for cause in get_args(HeldBy):
            held.add_metric([label, cause], sum(getattr(queue.held, cause) for queue in group))
        oldest_held.add_metric([label], max(queue.oldest_held_ms or 0 for queue in group) / 1000)
    return [jobs, oldest, paused, wanted, held, oldest_held]


def _budgets(budgets: list[Budget]) -> list[Metric]:
    held = GaugeMetricFamily("headrace_budget_held_jobs", "Jobs that it holds, in all buckets.", labels=["budget"])
    available = GaugeMetricFamily("headrace_budget_available_tokens", "For jobs without a bucket.", labels=["budget"])
    capacity = GaugeMetricFamily("headrace_budget_capacity_tokens", "The most that it can have.", labels=["budget"])
    paused = GaugeMetricFamily("headrace_budget_paused", "Whether the budget is paused.", labels=["budget"])
    for label, group in _by_label({each.key: each for each in budgets}, lambda each: each.held):
        held.add_metric([label], sum(budget.held for budget in group))
        available.add_metric([label], sum(budget.available for budget in group))
        capacity.add_metric([label], sum(budget.policy.capacity for budget in group))
        paused.add_metric([label], all(budget.paused_until for budget in group))
    return [held, available, capacity, paused]


def _sequences(count: int, first: list[Halted]) -> list[Metric]:
    """A sequence may have any name, so no label could stand for the rest. The count covers them."""
    held = GaugeMetricFamily("headrace_halted_sequence_held_jobs", "Jobs behind its dead one.", labels=["sequence"])
    for halted in first:
        held.add_metric([halted.sequence], halted.held)
    return [GaugeMetricFamily("headrace_halted_sequences", "Sequences that a dead job has halted.", count), held]


def _totals(bounds: list[int], by_queue: dict[str, dict[str, int]]) -> Iterator[Metric]:
    for name, description in _COUNTERS.items():
        counter = CounterMetricFamily(f"headrace_jobs_{name}", description, labels=["queue"])
        for queue, series in by_queue.items():
            counter.add_metric([queue], series.get(name, 0))
        yield counter
    edges = [*(str(bound / 1000) for bound in bounds), "+Inf"]
    for name, description in _HISTOGRAMS.items():
        histogram = HistogramMetricFamily(f"headrace_job_{name}_seconds", description, labels=["queue"])
        for queue, series in by_queue.items():
            counts = accumulate(series.get(f"{name}/{bound}", 0) for bound in (*bounds, "inf"))
            histogram.add_metric([queue], list(zip(edges, counts, strict=True)), series.get(f"{name}/sum", 0) / 1000)
        yield histogram


def _workers(workers: list[WorkerInfo]) -> list[Metric]:
    live = GaugeMetricFamily("headrace_workers", "Live consumers.", labels=["kind"])
    slots = GaugeMetricFamily("headrace_worker_slots", "Jobs that they can hold.", labels=["kind"])
    busy = GaugeMetricFamily("headrace_worker_busy_slots", "Jobs that they hold.", labels=["kind"])
    for kind in get_args(Kind):
        group = [worker for worker in workers if worker.kind == kind]
        live.add_metric([kind], len(group))
        slots.add_metric([kind], sum(worker.concurrency for worker in group))
        busy.add_metric([kind], sum(worker.in_flight for worker in group))
    return [live, slots, busy]
