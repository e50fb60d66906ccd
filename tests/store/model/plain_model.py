"""The queue's rules in plain Python, for the real scripts to be compared with. A refusal is its error's type."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from headrace.model.errors import Conflict, LeaseLost, NotFound, NotInFlight, QueueFull, Unprocessable

WAITING = ("scheduled", "ready")
FINISHED = ("completed", "dead")
HOLDS_KEY = {"queued": WAITING, "active": (*WAITING, "in_flight"), "exists": (*WAITING, "in_flight", *FINISHED)}
GAP_MS = 1500
WEEK_MS = 7 * 24 * 3600 * 1000
HOOK_OPTIONS = {
    "lane": "pull",
    "priority": 0,
    "retry_limit": 25,
    "stall_limit": 5,
    "retry_delay": None,
    "retention": {},
}
NO_LIMIT = float("inf")


@dataclass(kw_only=True, eq=False)
class ModelJob:
    """Fields are named as in a stored record."""

    id: str = ""
    payload: object
    queue: str
    type: str = "t"
    lane: str
    priority: int
    retry_limit: int
    stall_limit: int
    retry_delay: dict
    retention: dict
    delay_ms: int = 0
    timeout_ms: int | None = None
    unique_key: str | None = None
    unique_while: str | None = None

    status: str | None = None
    ready_at: int = 0
    attempts: int = 0
    stalls: int = 0
    disconnects: int = 0
    error_count: int = 0
    lease: str | None = None
    lease_period_ms: int = 0
    unfenced: bool = False
    handed_off: bool = False
    dequeued_at: int | None = None
    deadline: int | None = None
    grace_until: int | None = None
    purge_at: int | None = None
    dead_reason: str | None = None
    checkpoint: str | None = None
    result: str | None = None


@dataclass
class ModelQueue:
    now: int
    jobs: dict = field(default_factory=dict)
    holders: dict = field(default_factory=dict)
    settings: dict = field(default_factory=lambda: defaultdict(dict))
    starts: dict = field(default_factory=lambda: defaultdict(list))
    upkeep_at: int | None = None
    resumed_at: int = 0
    hooks: list = field(default_factory=list)
    hooked_queues: set = field(default_factory=set)
    due_hooks: list = field(default_factory=list)
    """The jobs that deaths have enqueued, until the test has learnt their ids. Their payload is the dead job."""

    def advance(self, ms):
        self.now += ms

    def get(self, job_id):
        job = self.jobs.get(job_id)
        return job if job and (job.purge_at is None or job.purge_at > self.now) else None

    def holder(self, key):
        return self.get(self.holders.get(key))

    def having(self, *statuses):
        return [job for job in self.jobs.values() if job.status in statuses]

    def _move(self, job, status):
        """A status of None removes the job."""
        if job.unique_key:
            holds = HOLDS_KEY[job.unique_while]
            if status not in holds and self.holders.get(job.unique_key) == job.id:
                del self.holders[job.unique_key]
            elif status in holds and job.status not in holds and not self.holder(job.unique_key):
                self.holders[job.unique_key] = job.id
        job.status, job.lease, job.deadline, job.unfenced, job.handed_off = status, None, None, False, False
        job.grace_until = None
        if status is None:
            del self.jobs[job.id]

    def _schedule(self, job, delay_ms):
        job.ready_at = self.now + delay_ms
        self._move(job, "scheduled")

    def _finish(self, job, status, retention_ms, reason=None):
        job.purge_at, job.dead_reason = self.now + retention_ms, reason
        self._move(job, status if retention_ms else None)

    def _dead_ms(self, job):
        return job.retention.get("dead_ms", WEEK_MS)

    def _kill(self, job, reason):
        self._finish(job, "dead", self._dead_ms(job), reason)
        if reason != "cancelled" and (job.type, job.lane) == ("t", "pull"):
            queue = job.queue if job.queue in self.hooked_queues else "a"
            self.due_hooks += [type(job)(payload=job, queue=queue, type=hook, **HOOK_OPTIONS) for hook in self.hooks]

    def register_hooks(self, hooks, queue):
        self.hooks, self.hooked_queues = hooks, self.hooked_queues | {queue} if hooks else set()

    def _timeout_at(self, job):
        return job.dequeued_at + (job.timeout_ms or float("inf"))

    def _renew(self, job, start):
        job.deadline = min(start + job.lease_period_ms, self._timeout_at(job))

    def enqueue(self, job, new_id):
        """Returns the job, or the one that holds its key. Only Redis can make ids, so `new_id` supplies them."""
        if holder := self.holder(job.unique_key):
            return holder
        job.id, job.ready_at = new_id(), self.now + job.delay_ms
        self.jobs[job.id] = job
        self._move(job, "scheduled" if job.delay_ms else "ready")
        return job

    def refusal(self, jobs):
        """A bulk must be within every max_size."""
        new = {job.unique_key or number: job for number, job in reversed(list(enumerate(jobs)))}
        wanted = Counter(job.queue for job in new.values() if not self.holder(job.unique_key))
        waiting = Counter(job.queue for job in self.having(*WAITING))
        sizes = {queue: self.settings[queue].get("max_size") or NO_LIMIT for queue in wanted}
        return QueueFull if any(waiting[queue] + wanted[queue] > sizes[queue] for queue in wanted) else None

    def configure(self, queue, changes):
        self.settings[queue] |= changes
        if not self.settings[queue].get("rate"):
            self.starts[queue].clear()

    def has_room(self, queue, withheld):
        limits = self.settings[queue]
        running = sum(job.queue == queue for job in self.having("in_flight")) + withheld.count(queue)
        rate = limits.get("rate") or {"limit": NO_LIMIT, "per_ms": 0}
        return (
            not limits.get("paused")
            and running < (limits.get("concurrency") or NO_LIMIT)
            and sum(at > self.now - rate["per_ms"] for at in self.starts[queue]) < rate["limit"]
        )

    def is_shared_by_lanes(self, queue):
        return len({job.lane for job in self.having("ready") if job.queue == queue}) > 1

    def claim(self, claim, withheld=()):
        """`withheld` names a queue for each of its free slots that this claim may not fill."""
        wanted = [job for job in self.having("ready") if job.lane == claim.lane]
        wanted = [job for job in wanted if not claim.queues or job.queue in claim.queues]
        taken = []
        for job in sorted(wanted, key=lambda job: (job.priority, job.id)):
            if len(taken) < claim.limit and self.has_room(job.queue, withheld):
                taken.append(job)
                self.start(job, claim)
        return taken

    def start(self, job, claim):
        if self.settings[job.queue].get("rate"):
            self.starts[job.queue].append(self.now)
        self._move(job, "in_flight")
        job.lease, job.unfenced, job.lease_period_ms = claim.lease, claim.unfenced, claim.lease_ms
        job.dequeued_at = self.now
        self._renew(job, self.now)
        self.upkeep_at = self.upkeep_at or self.now

    def lease_refusal(self, report):
        job = self.get(report.id)
        if job is None:
            return NotFound
        if job.status != "in_flight":
            return NotInFlight
        return LeaseLost if report.lease != job.lease and not (report.lease is None and job.unfenced) else None

    def report(self, action, report):
        """Apply a consumer's report, if its lease allows it."""
        return self.lease_refusal(report) or getattr(self, f"_{action}")(self.get(report.id), report)

    def _complete(self, job, report):
        job.result = report.result
        self._finish(job, "completed", job.retention.get("completed_ms", 600_000 if report.result else 0))

    def _fail(self, job, report=None):
        job.attempts += 1
        job.error_count += 1
        if report and report.kill:
            self._kill(job, "killed")
        elif job.attempts > job.retry_limit:
            self._kill(job, "failed")
        elif report and report.retry_in_ms is not None:
            self._schedule(job, report.retry_in_ms)
        else:
            self._schedule(job, min(job.retry_delay["base_ms"] * job.attempts, job.retry_delay["max_ms"]))

    def _release(self, job, report):
        job.checkpoint = report.checkpoint or job.checkpoint
        delay_ms = report.delay_ms
        if report.disconnected:
            job.disconnects += 1
            delay_ms = 1000 * 2 ** (job.disconnects - 3) if job.disconnects >= 3 else 0
        if delay_ms:
            self._schedule(job, delay_ms)
        else:
            self._move(job, "ready")

    def _heartbeat(self, job, report):
        job.checkpoint = report.checkpoint or job.checkpoint
        job.handed_off |= report.handed_off
        if report.not_begun and job.timeout_ms:
            job.dequeued_at = self.now
        self._renew(job, self.now)

    def administer(self, action, job_id, *arguments):
        """Apply a call that needs no lease."""
        job = self.get(job_id)
        return getattr(self, f"_{action}")(job, *arguments) if job else NotFound

    def _cancel(self, job):
        return Conflict if job.status in FINISHED else self._kill(job, "cancelled")

    def _retry(self, job):
        if job.status != "dead" or self.holder(job.unique_key) not in (None, job):
            return Conflict
        job.attempts = job.stalls = job.disconnects = 0
        job.ready_at, job.purge_at, job.dead_reason = self.now, None, None
        return self._move(job, "ready")

    def _delete(self, job):
        self._move(job, None)

    def _patch(self, job, changes):
        if job.status in FINISHED:
            return Unprocessable
        for name, value in changes.items():
            setattr(job, name, value)
        if "ready_at" in changes and job.status in WAITING:
            self._move(job, "scheduled" if job.ready_at > self.now else "ready")
        return None

    def find(self, wanted):
        lists = {"queue": wanted.queues, "status": wanted.statuses, "dead_reason": wanted.dead_reasons}
        low, high = wanted.priority or (0, NO_LIMIT)
        return [
            job
            for job in sorted(self.jobs.values(), key=lambda job: job.id)
            if self.get(job.id) and low <= job.priority <= high
            if all(values is None or getattr(job, name) in values for name, values in lists.items())
        ]

    def timers(self):
        """For each sweep, (time, id) of the jobs that it will come to, in order."""
        return {
            "promote": sorted((job.ready_at, job.id) for job in self.having("scheduled")),
            "reclaim": sorted((job.deadline, job.id) for job in self.having("in_flight")),
            "expire": sorted((job.purge_at, job.id) for job in self.having(*FINISHED)),
        }

    def upkeep(self):
        due = {sweep: max(timer[0][0] - self.now, 0) for sweep, timer in self.timers().items() if timer}
        if "reclaim" in due and self.now - (self.upkeep_at or 0) > GAP_MS:
            self.resumed_at = self.now
        self.upkeep_at = self.now if "reclaim" in due else None
        return due

    def sweep(self, sweep):
        due = [self.jobs[job_id] for time, job_id in self.timers()[sweep] if time <= self.now]
        for job in due:
            self._come_to(job, sweep)
        return len(due)

    def _come_to(self, job, sweep):
        if sweep == "reclaim":
            self._reclaim(job)
        else:
            self._move(job, "ready" if sweep == "promote" else None)

    def _reclaim(self, job):
        if self._timeout_at(job) <= self.now:
            self._fail(job)
        elif self.resumed_at + job.lease_period_ms > self.now and job.grace_until != job.deadline:
            self._renew(job, self.resumed_at)
            job.grace_until = job.deadline
        elif job.handed_off:
            self._move(job, "ready")
        else:
            job.stalls += 1
            if job.stalls <= job.stall_limit:
                self._move(job, "ready")
            else:
                job.error_count += 1
                self._kill(job, "stalled")
