"""What Headrace means to reach, as ratios between figures of the same round."""

import statistics
from typing import NamedTuple

from tests.bench.figures import Figure, markdown, spread
from tests.bench.parts import backlog, direct, flow, http, mixed, soak, waits
from tests.bench.roster import BULLMQ, HEADRACE, PYTHON_PEERS


class Target(NamedTuple):
    work: str
    ours: Figure
    rivals: dict[Figure, str]
    """The best of those that were measured is the one to beat."""
    ratio: float
    is_ceiling: bool = False


def _beside(peers, work, table, column, ratio, is_ceiling=False):
    label = "The best Python peer ({})" if peers is PYTHON_PEERS else "{}"
    rivals = {Figure(table, peer.name, column): label.format(peer.name) for peer in peers}
    return Target(work, Figure(table, HEADRACE.name, column), rivals, ratio, is_ceiling)


def _flat(process):
    early, late = (Figure(soak.TABLE, process, column) for column in (soak.EARLY, soak.LATE))
    return Target(f"{process} memory at the end of the soak", late, {early: "Its own, once warm"}, 1.05, True)


def _flow_targets(kind):
    few, many = (flow.drain_figure(kind, keys) for keys in (flow.FEW, flow.MANY))
    yield Target(f"Mixed drain with {few.row}", few, {flow.drain_figure(): "Its own, with none"}, 0.6)
    yield Target(f"Mixed drain with {many.row}", many, {few: f"Its own, with {flow.FEW:,}"}, 0.8)


_SLOWEST_MS = 20
_PLAIN = {backlog.PLAIN: "Its own, in one queue"}
TARGETS = [
    _beside([BULLMQ], "Mixed drain, concurrency 100", mixed.RATES, direct.DRAIN, 2.2),
    _beside([BULLMQ], "Mixed drain, concurrency 10", mixed.RATES, mixed.DRAIN_10, 1.2),
    _beside([BULLMQ], "Mixed enqueue, 100 callers", mixed.RATES, direct.ENQUEUE, 1.7),
    _beside([BULLMQ], "Alike drain, concurrency 100", direct.RATES, direct.DRAIN, 2.4),
    _beside(PYTHON_PEERS, "Alike drain, concurrency 100", direct.RATES, direct.DRAIN, 6),
    _beside([BULLMQ], "Alike enqueue, 100 callers", direct.RATES, direct.ENQUEUE, 1.9),
    _beside([BULLMQ], "Alike bulk enqueue, 1,000 a call", direct.RATES, direct.BULK, 3),
    # Only the peers that have such a caller have a figure in its column.
    _beside(PYTHON_PEERS, direct.SERIAL, direct.RATES, direct.SERIAL, 1),
    _beside(PYTHON_PEERS, direct.PLAIN, direct.RATES, direct.PLAIN, 1),
    _beside([BULLMQ], "Time from enqueue to start, p50", waits.WAITS, waits.P50, 1, is_ceiling=True),
    _beside([BULLMQ], "Time from enqueue to start, p99", waits.WAITS, waits.P99, 1, is_ceiling=True),
    *(Target(figure.row, figure, {http.DIRECT: http.DIRECT.row}, 1.2) for figure in http.TAKES.values()),
    Target(http.POST.row, http.POST, {http.EMPTY: http.EMPTY.row}, 0.6),
    _beside([BULLMQ], "Redis memory per waiting job", direct.COSTS, direct.BYTES, 0.9, is_ceiling=True),
    Target("Drain with ten times the backlog", backlog.DEEP, _PLAIN, 0.9),
    Target(f"Drain from {backlog.QUEUES:,} queues", backlog.WIDE, _PLAIN, 0.5),
    *(target for kind in flow.KINDS for target in _flow_targets(kind)),
    Target(
        f"A small tenant's wait beside {flow.BACKLOG:,} held jobs",
        flow.wait_figure(flow.BESIDE),
        {flow.wait_figure(flow.ALONE): "Its wait alone"},
        2,
        is_ceiling=True,
    ),
    _flat(soak.API),
    _flat(soak.WORKER),
]


def _verdict(target, results):
    rivals = [figure for figure in target.rivals if figure in results]
    if target.ours not in results or not rivals:
        return None
    best = (min if target.is_ceiling else max)(rivals, key=lambda figure: statistics.median(results[figure]))
    ratios = [ours / theirs for ours, theirs in zip(results[target.ours], results[best], strict=True)]
    median = statistics.median(ratios)
    is_met = median <= target.ratio if target.is_ceiling else median >= target.ratio
    bound = f"{'at most' if target.is_ceiling else 'at least'} {target.ratio}"
    return [target.work, target.rivals[best], spread(ratios), bound, "met" if is_met else "**missed**"]


def verdicts(results):
    """The table of those targets whose two sides were measured, if any were."""
    rows = [row for target in TARGETS if (row := _verdict(target, results))]
    if scripts := [
        values for figure, values in results.items() if figure.column == flow.SLOWEST and figure.table in flow.TABLES
    ]:
        slowest = [max(of_round) for of_round in zip(*scripts, strict=True)]
        result = "met" if statistics.median(slowest) <= _SLOWEST_MS else "**missed**"
        rows.append(
            ["The slowest script with flow control, ms", "–", spread(slowest), f"at most {_SLOWEST_MS}", result]
        )
    return [markdown(["Work", "Beside", "Ratio", "Target", "Result"], rows)] if rows else []
