"""Sequences, debounce, folding, expiry, cron ticks and lost records, on top of the plain model."""

from collections import Counter
from dataclasses import dataclass, field

from headrace.model.errors import Conflict, NotFound
from tests.store.model.plain_model import WAITING, ModelJob, ModelQueue
from tests.support.flow_audit import NEVER, UNFINISHED

FOLD_LIMIT = 4
TICK_MS = 1000


@dataclass(kw_only=True, eq=False)
class FlowJob(ModelJob):
    budgets: list = field(default_factory=list)
    group: str | None = None
    sequence: str | None = None
    halts_sequence: bool = False
    debounce: dict | None = None
    batch: dict | None = None
    expires_at: int | None = None
    expires_in_ms: int | None = None

    is_behind: bool = False
    """Whether a sequence holds it."""
    is_lost: bool = False
    """Its record is damaged. It keeps what it holds until a script comes upon it."""
    paid_at: int | None = None
    passed_by: Counter = field(default_factory=Counter)
    """By group: the turns that others have had while it waited for its own group's."""

    @property
    def created_at(self):
        return int(self.id[:13])

    @property
    def keeps_place(self):
        return self.status in UNFINISHED or (self.status == "dead" and self.halts_sequence)

    @property
    def is_tied(self):
        controls = (self.budgets, self.group, self.sequence, self.debounce, self.batch, self.expires_at)
        return self.keeps_place and any(controls)


@dataclass
class FlowQueue(ModelQueue):
    open_jobs: dict = field(default_factory=dict)
    """By batch key."""
    crons: dict = field(default_factory=dict)
    """By name: [the next tick, the payload, the options]."""
    unnamed: list = field(default_factory=list)
    """New jobs whose ids no reply has given."""

    def get(self, job_id):
        job = super().get(job_id)
        return None if job is None or job.is_lost else job

    def is_overdue(self, job):
        return job.status in WAITING and job.expires_at is not None and job.expires_at <= self.now

    def _same_debounce(self, job):
        key = job.debounce and job.debounce["key"]
        others = self.having(*UNFINISHED) if key else ()
        return [other for other in others if other is not job and other.debounce and other.debounce["key"] == key]

    def ahead_of(self, job):
        """The jobs that must finish before this one may start."""
        others = [other for other in self.jobs.values() if other.sequence == job.sequence] if job.sequence else []
        others = [other for other in others if other is not job and other.keeps_place] + self._same_debounce(job)
        return [other for other in others if other.id < job.id or other.status == "in_flight"]

    def _move(self, job, status):
        is_back = status in WAITING and job.status not in UNFINISHED
        job.is_behind = status in WAITING and bool(self.ahead_of(job))
        job.passed_by.clear()
        super()._move(job, "scheduled" if job.is_behind else status)
        if status not in WAITING:
            self.open_jobs = {key: other for key, other in self.open_jobs.items() if other is not job}
            return
        for other in list(self.jobs.values()) if is_back and job.sequence else ():
            if other.sequence == job.sequence and other.status in WAITING and other.id > job.id and not other.is_behind:
                self._move(other, None if other.is_lost else "scheduled")
        for other in self._same_debounce(job):
            older = min(job, other, key=lambda each: each.id)
            if older.is_lost and is_back:
                self.set_aside(older)
            elif older.status in WAITING and not older.is_lost:
                older.halts_sequence = False
                self._kill(older, "cancelled")
        if self.is_overdue(job):
            self.expire(job)

    def expire(self, job):
        # If it was all that its group had on offer, the next of its line joins the turns at the back.
        for other in self.having("ready"):
            if other.budgets and other.group == job.group:
                other.passed_by.clear()
        self._kill(job, "expired")

    def set_aside(self, job):
        self._move(job, None)

    def settle(self):
        """As each script ends, it lets go of the jobs that no longer have one ahead of them."""
        while free := [job for job in self.jobs.values() if job.is_behind and not self.ahead_of(job)]:
            job = free[0]
            self._move(job, None if job.is_lost else "scheduled" if job.ready_at > self.now else "ready")

    def _dead_ms(self, job):
        return NEVER - self.now if job.halts_sequence else super()._dead_ms(job)

    def _open_job(self, job):
        """The job that a new one would go into, if there is room."""
        if job.debounce:
            newest = max(self._same_debounce(job), key=lambda other: other.id, default=None)
            return newest if newest and not newest.is_lost and newest.dequeued_at is None else None
        found = self.open_jobs.get(job.batch["key"]) if job.batch and not job.delay_ms else None
        is_open = found and found.ready_at <= max(self.now, found.created_at + found.batch.get("wait_ms", 0))
        return found if is_open and not found.is_lost else None

    def refusal(self, jobs):
        """What is folded needs no room."""
        new, sizes, debounced = [], {}, set()
        for job in jobs:
            open_job = self._open_job(job)
            is_folded = False
            if job.debounce:
                is_folded = open_job or job.debounce["key"] in debounced
                debounced.add(job.debounce["key"])
            elif job.batch and not job.delay_ms:
                size = sizes.get(job.batch["key"], len(open_job.payload) if open_job else FOLD_LIMIT)
                is_folded = size + len(job.payload) <= FOLD_LIMIT
                sizes[job.batch["key"]] = len(job.payload) + (size if is_folded else 0)
            new += [] if is_folded else [job]
        return super().refusal(new)

    def enqueue(self, job, new_id=None):
        """Without `new_id`, a new job has a stand-in for its id until name() is called."""
        if job.expires_in_ms is not None:
            job.expires_at = self.now + job.expires_in_ms
        open_job = self._open_job(job)
        if open_job and job.debounce:
            limits = [each.debounce.get("max_wait_ms", NEVER) for each in (open_job, job)]
            open_job.ready_at = min(self.now + job.debounce["wait_ms"], open_job.created_at + min(limits))
            open_job.payload, open_job.expires_at = job.payload, job.expires_at
            self._move(open_job, "scheduled" if open_job.ready_at > self.now else "ready")
            return open_job
        if open_job and len(open_job.payload + job.payload) <= FOLD_LIMIT:
            open_job.payload = open_job.payload + job.payload
            return open_job
        if job.batch and not job.delay_ms:
            self.open_jobs[job.batch["key"]] = job
        job.delay_ms = job.delay_ms or (job.debounce or job.batch or {}).get("wait_ms", 0)
        return super().enqueue(job, new_id or (lambda: self._stand_in_id(job)))

    def _stand_in_id(self, job):
        self.unnamed.append(job)
        return f"{self.now}~{len(self.unnamed):04}"

    def name(self, ids):
        """`ids` are those of the unnamed jobs that are stored, in order."""
        for job, job_id in zip([job for job in self.unnamed if job.status], ids, strict=True):
            self.holders = {key: job_id if holder == job.id else holder for key, holder in self.holders.items()}
            self.jobs[job_id] = self.jobs.pop(job.id)
            job.id = job_id
        self.unnamed = []

    def administer(self, action, job_id, *arguments):
        job = self.jobs.get(job_id)
        if job and job.is_lost and action == "delete":
            return self._delete(job) if job.is_tied else NotFound
        return super().administer(action, job_id, *arguments)

    def _retry(self, job):
        if job.status != "dead" or self.holder(job.unique_key) not in (None, job):
            return Conflict
        job.expires_at = None
        return super()._retry(job)

    def _patch(self, job, changes):
        job.passed_by.clear()
        return super()._patch(job, changes)

    def find(self, wanted):
        lists = {"group": wanted.groups, "sequence": wanted.sequences}
        return [
            job
            for job in super().find(wanted)
            if all(values is None or getattr(job, name) in values for name, values in lists.items())
            if wanted.budgets is None or any(binding["key"] in wanted.budgets for binding in job.budgets)
        ]

    def put_cron(self, name, payload, options):
        next_at = self.crons[name][0] if name in self.crons else self._next_tick()
        self.crons[name] = [next_at, payload, options]

    def _next_tick(self):
        return self.now - self.now % TICK_MS + TICK_MS

    def timers(self):
        timers = super().timers()
        return timers | {
            "promote": [(time, job_id) for time, job_id in timers["promote"] if not self.jobs[job_id].is_behind],
            "expire_waiting": sorted((job.expires_at, job.id) for job in self.having(*WAITING) if job.expires_at),
            "cron": sorted((entry[0], name) for name, entry in self.crons.items()),
        }

    def sweep(self, sweep):
        if sweep != "cron":
            return super().sweep(sweep)
        due = [self.crons[name] for time, name in self.timers()["cron"] if time <= self.now]
        # Each tick that folds has a call to itself, after the others.
        for entry in sorted(due, key=lambda entry: "batch" in entry[2]):
            if "batch" in entry[2]:
                self.settle()
            entry[0] = self._next_tick()
            self.enqueue(FlowJob(payload=entry[1], **entry[2]))
        return len(due)

    def _come_to(self, job, sweep):
        if job.is_lost:
            self.set_aside(job)
        elif sweep == "expire_waiting":
            self.expire(job)
        else:
            super()._come_to(job, sweep)
