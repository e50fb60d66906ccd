"""Drives the real scripts and a model with the same random calls, and compares them after each step.

A new operation needs its rule in ModelQueue, a method here that OPERATIONS names, and its keys in the audit.
"""

import asyncio
import itertools
import random
import secrets

import msgspec
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from headrace.engine.search import Search
from headrace.model.errors import HeadraceError
from headrace.model.filters import JobFilter
from headrace.model.patches import Patch
from headrace.model.queues import SettingsPatch
from headrace.model.reports import Completion, Failure, Heartbeat, Release
from headrace.model.workers import Hooks
from headrace.store.claims import Carried
from headrace.store.location import Location
from headrace.store.store import Store
from tests.store.model.plain_model import ModelJob, ModelQueue
from tests.support.audit import audit_keys, snapshot
from tests.support.clock import Clock
from tests.support.jobs import follow_up, ids_of, kinds_of, new_job, terms, value_of

OPERATIONS = ["complete", "let_time_pass", "administer", "fail", "release", "heartbeat", "claim", "enqueue", "watch"]
OPERATIONS += ["configure", "patch", "search", "complete_and_claim", "enqueue_ids", "register_hooks"]
QUEUES = ["a", "b", "c"]
# As stored when a record leaves them out.
COMPARED = {
    "queue": None,
    "lane": None,
    "priority": None,
    "status": None,
    "attempts": 0,
    "stalls": 0,
    "disconnects": 0,
    "error_count": 0,
    "lease": None,
    "unfenced": False,
    "handed_off": False,
    "dequeued_at": None,
    "purge_at": None,
    "dead_reason": None,
}


def random_options(dice):
    options = {
        "queue": dice.choice(QUEUES),
        "lane": dice.choice(["pull", "pull", "pull", "webhook"]),
        "priority": dice.choice([5, 5, 0, 65535]),
        "delay_ms": dice.choice([0, 0, 0, 500]),
        "timeout_ms": dice.choice([None, None, 1500]),
        "retry_limit": dice.choice([0, 2]),
        "stall_limit": dice.choice([0, 1]),
        "retry_delay": {"strategy": "linear", "base_ms": dice.choice([0, 500]), "max_ms": 800},
        "retention": dice.choice([{}, {"completed_ms": 0}, {"completed_ms": 1000}])
        | {"dead_ms": dice.choice([0, 1000, 60_000])},
    }
    if dice.random() < 0.4:
        options |= {"unique_key": dice.choice("xyz"), "unique_while": dice.choice(["queued", "active", "exists"])}
    return options


class Machine(RuleBasedStateMachine):
    """Hypothesis picks each step and a seed for it. The seed picks the details, which is many times faster."""

    model_type = ModelQueue
    claimed_lanes = ("pull", "pull", "webhook")

    def __init__(self, server):
        super().__init__()
        self.client = server.client
        self.location = Location(server.url, f"model-{secrets.token_hex(4)}")
        self.clock = Clock(self.client, self.location).stop()
        self.model = self.model_type(self.clock.now)
        self.store = Store(self.location)
        self.runner = asyncio.Runner()
        self.numbers = itertools.count()
        self.past_deliveries = [("missing", None)]

    # One rule for all: Hypothesis switches whole rules off for a run, which left some operations almost unused.
    @rule(operation=st.sampled_from(OPERATIONS), seed=st.integers(0, 2**32))
    def step(self, operation, seed):
        self.operate(operation, seed)

    def operate(self, operation, seed):
        self.dice = random.Random(f"{seed}:{next(self.numbers)}")
        getattr(self, operation)()

    def teardown(self):
        with self.runner:
            self.runner.run(self.store.close())
        if keys := self.client.keys(f"{self.location.prefix}*"):
            self.client.unlink(*keys)

    def together(self, calls):
        """Make the calls at once, so that they share one script run. A refusal comes back as its type."""

        async def outcome(call):
            try:
                return await call
            except HeadraceError as error:
                return type(error)

        async def gather():
            return await asyncio.gather(*map(outcome, calls))

        return self.runner.run(gather())

    def snapshot(self):
        return snapshot(self.client, self.location)

    def unknown_ids(self, keys):
        return sorted({name[4:] for name in keys if name.startswith("job:")} - self.model.jobs.keys())

    def some(self, most):
        return range(self.dice.randint(1, most))

    def maybe_json(self):
        return self.dice.choice([None, str(next(self.numbers))])

    def new_jobs(self):
        """Payloads and options. Runs of alike jobs share what the scripts have decoded."""
        jobs = []
        for _ in self.some(3):
            options, padding = random_options(self.dice), self.dice.choice(["", "", "x" * 1100])
            jobs += [(f"{next(self.numbers)}{padding}", options) for _ in self.some(3)]
        return jobs

    def deliveries(self):
        """Mostly jobs in flight with their leases; also repeats, and leases that are stale, wrong or left out."""
        if len(self.model.having("in_flight")) < 4:
            self.enqueue()
            self.claim()
        running = [(job.id, job.lease) for job in self.model.having("in_flight")]
        self.past_deliveries += running
        chosen = self.dice.sample(running, self.dice.randint(0, len(running)))
        for pool in (chosen, self.past_deliveries):
            chosen += self.dice.sample(pool, min(len(pool), 2))
        return [(job_id, self.dice.choice([lease] * 6 + [None, "wrong"])) for job_id, lease in chosen]

    def check_reports(self, action, reports):
        outcomes = self.together(getattr(self.store, action)([report]) for report in reports)
        for report, refused in zip(reports, outcomes, strict=True):
            assert (type(refused[report.id]) if refused else None) == self.model.report(action, report)

    def enqueue(self):
        bulks = [self.new_jobs() for _ in self.some(2)]
        replies = self.together(self.store.enqueue([new_job(p, **options) for p, options in bulk]) for bulk in bulks)
        for bulk, reply in zip(bulks, replies, strict=True):
            jobs = [ModelJob(payload=payload, **options) for payload, options in bulk]
            assert refusal_in(reply) == self.model.refusal(jobs)
            for job, real in [] if refusal_in(reply) else zip(jobs, reply, strict=True):
                kept = self.model.enqueue(job, lambda real=real: real.id)
                assert (real.id, real.status, real.duplicate) == (kept.id, kept.status, kept is not job)

    def enqueue_ids(self):
        bulks = [self.new_jobs()[: self.dice.choice([1, 9])] for _ in self.some(2)]
        calls = (self.store.enqueue_ids([new_job(p, **options) for p, options in bulk]) for bulk in bulks)
        for bulk, reply in zip(bulks, self.together(calls), strict=True):
            jobs = [ModelJob(payload=payload, **options) for payload, options in bulk]
            assert refusal_in(reply) == self.model.refusal(jobs)
            for job, real in [] if refusal_in(reply) else zip(jobs, reply, strict=True):
                kept = self.model.enqueue(job, lambda real=real: real[0])
                assert real == (kept.id, kept is not job, False)

    def configure(self):
        choices = {
            "paused": [False, False, True],
            "concurrency": [None, 1, 3],
            "rate": [None, {"limit": 1, "per_ms": 1000}, {"limit": 4, "per_ms": 1000}],
            "max_size": [None, None, 8],
        }
        queue = self.dice.choice(QUEUES)
        changes = {name: self.dice.choice(choices[name]) for name in self.dice.sample(list(choices), 2)}
        self.together([self.store.queues.configure([queue], msgspec.convert(changes, SettingsPatch))])
        self.model.configure(queue, changes)

    def register_hooks(self):
        hooks, queue = self.dice.choice([[], ["h"], ["h"], ["h", "i"]]), self.dice.choice(QUEUES)
        self.together(
            [self.store.workers.register_hooks(Hooks(app="x", hooks=hooks, tasks={"t": "a"}, queues=[queue]))]
        )
        self.model.register_hooks(hooks, queue)

    def catch_up(self):
        """Learn what no reply has: the ids of the jobs that a death enqueues."""
        due, self.model.due_hooks = self.model.due_hooks, []
        for job, job_id in zip(due, self.unknown_ids(self.snapshot()) if due else (), strict=True):
            [real] = self.together([self.store.get(job_id)])
            assert (real.type, value_of(real.payload)["job"]["id"]) == (job.type, job.payload.id)
            job.payload = value_of(real.payload)
            self.model.enqueue(job, lambda job_id=job_id: job_id)

    def changes(self):
        choices = {"queue": QUEUES, "priority": [0, 5], "ready_at": [5, self.model.now + 500], "retry_limit": [0, 2]}
        return {name: self.dice.choice(choices[name]) for name in self.dice.sample(list(choices), 2)}

    def patch(self):
        work = [(job_id, self.changes()) for job_id in self.dice.choices([*self.model.jobs, "missing"], k=4)]
        outcomes = self.together(self.store.patch(job_id, Patch(**changes)) for job_id, changes in work)
        for (job_id, changes), outcome in zip(work, outcomes, strict=True):
            assert refusal_in(outcome) == self.model.administer("patch", job_id, changes)

    def search(self):
        dice, search = self.dice, Search(self.store)
        action = dice.choice(["patch", "delete", "retry"])
        wanted = JobFilter(
            queues=dice.choice([None, dice.sample(QUEUES, 2)]),
            statuses=dice.choice([None, ["ready", "in_flight"], ["scheduled"]]) if action != "retry" else None,
            dead_reasons=["failed", "cancelled"] if action == "retry" else None,
            priority=dice.choice([None, (0, 4), (5, 5)]),
        )
        expected, descending = self.model.find(wanted), dice.random() < 0.5
        [(page, has_more)] = self.together([search.page(wanted, limit=5, descending=descending)])
        assert (ids_of(page), has_more) == (ids_of(expected)[:: -1 if descending else 1][:5], len(expected) > 5)

        changes = [self.changes()] if action == "patch" else []
        [changed] = self.together([getattr(search, action)(wanted, *(Patch(**each) for each in changes))])
        assert changed == [self.model.administer(action, job.id, *changes) for job in expected].count(None)

    def complete_and_claim(self):
        # One report a job, since refusals come by id.
        reports = [Completion(*it, self.maybe_json()) for it in dict(self.deliveries()).items() if it[1]]
        self.claim(reports)

    def send_claims(self, completions):
        """Returns the claims, their replies, and a queue for each slot that the completions have freed."""
        dice = self.dice
        claims = [
            terms(
                self.store,
                dice.choice([1, 2, 5, 20, 20]),
                lane=dice.choice(self.claimed_lanes),
                queues=dice.choices(QUEUES, k=dice.choice([0, 0, 1, 2, 3])),
                lease_ms=dice.choice([500, 1000, 60_000]),
                unfenced=dice.random() < 0.3,
            )
            for _ in self.some(3)
        ]
        carried = [Carried(completions[n :: len(claims)]) if completions else None for n in range(len(claims))]
        replies = self.together(map(self.store.claim, claims, carried))
        queue_of, freed = {job.id: job.queue for job in self.model.jobs.values()}, []
        for each in filter(None, carried):
            errors = {report.id: self.model.report("complete", report) for report in each.completions}
            assert kinds_of(each.refused) == {job_id: error for job_id, error in errors.items() if error}
            freed += [queue_of[job_id] for job_id, error in errors.items() if not error]
        return claims, replies, freed

    def claim(self, completions=()):
        claims, replies, freed = self.send_claims(completions)
        withheld = list(filter(self.model.is_shared_by_lanes, freed))
        for claim, (deliveries, _) in zip(claims, replies, strict=True):
            expected = self.model.claim(claim, withheld)
            assert ids_of(deliveries) == ids_of(expected)
            for real, job in zip(deliveries, expected, strict=True):
                check_delivery(real, job)

    def complete(self):
        work = [(delivery, self.new_jobs() if self.dice.random() < 0.2 else []) for delivery in self.deliveries()]
        reports = [
            Completion(*delivery, self.maybe_json(), [follow_up(p, **options) for p, options in jobs] or None)
            for delivery, jobs in work
        ]
        outcomes = self.together(self.store.complete([report]) for report in reports)
        new_ids = iter(self.unknown_ids(self.snapshot()))
        for report, refused, (_, jobs) in zip(reports, outcomes, work, strict=True):
            assert (type(refused[report.id]) if refused else None) == self.model.report("complete", report)
            for payload, options in [] if refused else jobs:
                self.model.enqueue(ModelJob(payload=payload, **options), new_ids.__next__)

    def fail(self):
        dice = self.dice
        reports = [
            Failure(*delivery, message="boom", kill=dice.random() < 0.2, retry_in_ms=dice.choice([None, None, 0, 500]))
            for delivery in self.deliveries()
        ]
        for report in reports:
            # The default delay is random.
            if (job := self.model.get(report.id)) and not job.retry_delay:
                report.retry_in_ms = 500
        for report, outcome in zip(reports, self.together(map(self.store.fail, reports)), strict=True):
            assert refusal_in(outcome) == self.model.report("fail", report)
        self.catch_up()

    def release(self):
        dice = self.dice
        self.check_reports(
            "release",
            [
                Release(*it, dice.choice([None, 0, 500]), self.maybe_json(), dice.random() < 0.5)
                for it in self.deliveries()
            ],
        )

    def heartbeat(self):
        reports = [Heartbeat(*it, self.maybe_json(), handed_off=self.dice.random() < 0.3) for it in self.deliveries()]
        if self.dice.random() < 0.2:
            reports = [Heartbeat(report.id, report.lease, not_begun=True) for report in reports]
        self.check_reports("heartbeat", reports)

    def administer(self):
        action = self.dice.choice(["cancel", "retry", "delete"])
        likely = ids_of(self.model.having("dead")) * 5 if action == "retry" else []
        ids = self.dice.choices([*self.model.jobs, *likely, "missing"], k=self.dice.randint(1, 4))
        for job_id, outcome in zip(ids, self.together(map(getattr(self.store, action), ids)), strict=True):
            assert refusal_in(outcome) == self.model.administer(action, job_id)

    def watch(self):
        live = [job for job in self.model.jobs.values() if self.model.get(job.id) and self.dice.random() < 0.3]
        for job, outcome in zip(live, self.together(self.store.watch(job.id) for job in live), strict=True):
            assert (outcome and outcome.status) == (job.status if job.purge_at else None)

    def let_time_pass(self):
        """Each part of upkeep may or may not get its turn."""
        ms = self.dice.choice([499, 500, 1000, 2000])
        self.clock.advance(ms)
        self.model.advance(ms)
        # The model has no blocked queues: claims must come out right once this sweep has run.
        self.together([self.store.sweep("unblock")])
        if self.dice.random() < 0.7:
            [due] = self.together([self.store.upkeep()])
            assert due.pop("unblock", 1) > 0
            due.pop("review", None)
            assert due == self.model.upkeep()
        sweeps = list(self.model.timers())
        for sweep in self.dice.sample(sweeps, self.dice.choice([0, 1, len(sweeps), len(sweeps)])):
            self.sweep(sweep)

    def sweep(self, sweep):
        assert self.together([self.store.sweep(sweep)]) == [self.model.sweep(sweep)]
        self.catch_up()

    @invariant()
    def redis_agrees_with_itself_and_with_the_model(self):
        keys = self.snapshot()
        self.compare(keys, audit_keys(keys))

    def compare(self, keys, records):
        assert records.keys() == self.model.jobs.keys()
        for job in self.model.jobs.values():
            record, data = records[job.id], keys.get(f"data:{job.id}", {})
            if job.type != "t":
                record = {"lane": "pull", "ready_at": int(job.id[:13]), **record}
            assert {name: record.get(name, absent) for name, absent in COMPARED.items()} == {
                name: getattr(job, name) for name in COMPARED
            }
            assert record["ready_at"] == job.ready_at
            assert (value_of(data["body"]) if "body" in data else record)["payload"] == job.payload
            for name in ("checkpoint", "result"):
                assert (data[name].decode() if name in data else None) == getattr(job, name)
            assert keys.get("leases", {}).get(f"{job.id}:{job.lane}:{job.queue}") == job.deadline
            assert record.get("grace_until") == job.grace_until
        holders = {name.rpartition(":")[2]: keys[name].decode() for name in keys if name.startswith("unique:")}
        assert holders == self.model.holders


def check_delivery(real, job):
    assert (value_of(real.payload), real.lease, real.attempts) == (job.payload, job.lease, job.attempts)
    assert (bytes(real.checkpoint).decode() if real.checkpoint else None) == job.checkpoint


def refusal_in(outcome):
    return outcome if isinstance(outcome, type) else None
