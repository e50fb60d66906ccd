"""The plain machine's operations, on jobs that use flow control."""

import json

from hypothesis import strategies as st
from hypothesis.stateful import rule

from headrace.model.crons import NewEntry
from headrace.model.errors import InvalidInput, Unprocessable
from headrace.model.reports import Completion, Release
from tests.store.model.budget_model import BudgetQueue
from tests.store.model.claim_check import ClaimCheck
from tests.store.model.flow_model import TICK_MS, FlowJob
from tests.store.model.flow_options import BUDGETS, Mix
from tests.store.model.operating import OPERATOR_OPERATIONS, Operator
from tests.store.model.plain_machine import OPERATIONS, Machine, check_delivery, refusal_in
from tests.support.jobs import follow_up, new_job

FLOW_OPERATIONS = ["claim", "work", "let_time_pass", "enqueue", "release", "administer", "damage", "cron"]
FLOW_OPERATIONS += OPERATOR_OPERATIONS + OPERATIONS
COMPARED = {"budgets": [], "group": None, "sequence": None, "halts_sequence": False, "expires_at": None}


class FlowMachine(Operator, Machine):
    model_type = BudgetQueue
    claimed_lanes = (*["pull"] * 6, "webhook", "webhook", "relay")

    def __init__(self, server):
        super().__init__(server)
        # So that a seed always meets the same ticks.
        self.clock.advance(TICK_MS - self.clock.now % TICK_MS)
        self.model.now = self.clock.now
        self.mix = None
        self.lost_records = {}
        self.keys = {}
        """The last snapshot, or None if there has been a call since."""

    @rule(operation=st.sampled_from(FLOW_OPERATIONS), seed=st.integers(0, 2**32))
    def step(self, operation, seed):
        self.mix = self.mix or Mix(seed)
        self.operate(operation, seed)
        self.catch_up()

    def together(self, calls):
        self.keys = None
        return super().together(calls)

    def read(self, calls):
        """As together(), for calls that change nothing."""
        return super().together(calls)

    def snapshot(self):
        """With the records of the lost jobs that no script has come upon, since all else must still agree with them."""
        if self.keys is None:
            self.keys = super().snapshot()
            listed = {job_id for name, ids in self.keys.items() if name.startswith("ids:") for job_id in ids}
            for job_id in self.lost_records.keys() - listed:
                del self.lost_records[job_id]
                # They are kept for the operator.
                for name in (f"{kind}:{job_id}" for kind in ("damaged", "data", "errors")):
                    self.client.unlink(self.location.prefix + name)
                    self.keys.pop(name, None)
            self.keys |= {f"job:{job_id}": record for job_id, record in self.lost_records.items()}
        return self.keys

    def record(self, job_id):
        return json.loads(self.snapshot().get(f"job:{job_id}", "{}"))

    def due_reviews(self):
        return [name for name, time in self.snapshot().get("reviews", {}).items() if time <= self.model.now]

    def review(self):
        for _ in range(200):
            if not self.due_reviews():
                return self.catch_up()
            self.together([self.store.sweep("review")])
        raise AssertionError(f"these reviews never end: {self.due_reviews()}")

    def learn_endings(self):
        """A script may come upon a job that is lost or has expired at any time before it must. Returns those."""
        found = [job for job in self.model.jobs.values() if job.is_lost and not self.record(job.id)]
        for job in found:
            self.model.set_aside(job)
        overdue = filter(self.model.is_overdue, self.model.jobs.values())
        expired = [job for job in overdue if self.record(job.id).get("status", "dead") == "dead"]
        for job in expired:
            self.model.expire(job)
        self.model.settle()
        return found + expired

    def catch_up(self):
        # The model's sequences are never postponed.
        if any(name.startswith(("sequence:", "debounce:")) for name in self.due_reviews()):
            self.review()
            return
        self.model.name([each for each in self.unknown_ids(self.snapshot()) if self.record(each)["type"] == "t"])
        self.learn_endings()
        due, self.model.due_hooks = self.model.due_hooks, []
        for job_id in self.unknown_ids(self.snapshot()):
            record, data = self.record(job_id), self.snapshot().get(f"data:{job_id}")
            payload = (json.loads(data["body"]) if data else record)["payload"]
            wanted = (record["type"], record["queue"], payload["job"]["payload"])
            job = next(job for job in due if (job.type, job.queue, job.payload.payload) == wanted)
            assert "held_by" not in payload["job"]
            due.remove(job)
            job.payload = payload
            self.model.enqueue(job, lambda job_id=job_id: job_id)
        assert not due

    def new_jobs(self):
        jobs = []
        for _ in self.some(3):
            options, padding = self.mix.options(self.dice, self.model), self.dice.choice(["", "", "x" * 600])
            for _ in self.some(3):
                items = [f"{next(self.numbers)}{padding}" for _ in self.some(2)]
                jobs.append((items if "batch" in options else "".join(items), options))
        return jobs

    def in_calls(self, work, jobs_of):
        """A fold takes calls of its own, and a call reads a queue's size once, so those do not share a script run."""
        is_limited = any(limits.get("max_size") for limits in self.model.settings.values())
        folds = any("batch" in options for each in work for _, options in jobs_of(each))
        return [[each] for each in work] if is_limited or folds else [work]

    def enqueue(self, method="enqueue"):
        for bulks in self.in_calls([self.new_jobs() for _ in self.some(2)], lambda bulk: bulk):
            send = getattr(self.store, method)
            replies = self.together(send([new_job(p, **options) for p, options in bulk]) for bulk in bulks)
            for bulk, reply in zip(bulks, replies, strict=True):
                jobs = [FlowJob(payload=payload, **options) for payload, options in bulk]
                assert refusal_in(reply) == self.model.refusal(jobs)
                for job, real in [] if refusal_in(reply) else zip(jobs, reply, strict=True):
                    stored = (real.id, real.duplicate, real.folded) if method == "enqueue" else real
                    kept = self.model.enqueue(job, lambda stored=stored: stored[0])
                    is_unique = job.unique_key is not None
                    assert stored == (kept.id, kept is not job and is_unique, kept is not job and not is_unique)
            self.catch_up()

    def enqueue_ids(self):
        self.enqueue("enqueue_ids")

    def complete(self):
        work = [(delivery, self.new_jobs() if self.dice.random() < 0.2 else []) for delivery in self.deliveries()]
        for part in self.in_calls(work, lambda each: each[1]):
            reports = [
                Completion(*delivery, self.maybe_json(), [follow_up(p, **options) for p, options in jobs] or None)
                for delivery, jobs in part
            ]
            outcomes = self.together(self.store.complete([report]) for report in reports)
            for report, refused, (_, jobs) in zip(reports, outcomes, part, strict=True):
                jobs = [FlowJob(payload=payload, **options) for payload, options in jobs]
                is_unpayable = self.model.can_never_pay([binding for job in jobs for binding in job.budgets])
                expected = self.model.lease_refusal(report) or (Unprocessable if is_unpayable else None)
                assert (type(refused[report.id]) if refused else None) == expected
                if not refused:
                    self.model.report("complete", report)
                    for job in jobs:
                        self.model.enqueue(job)
            self.catch_up()

    def release(self):
        dice = self.dice
        ways = [{}, {"disconnected": True}, {"undelivered": True}, {"undelivered": True}]
        ways += [{"pause_budget": key} for key in BUDGETS]
        reports = [Release(*it, dice.choice([None, 0, 500]), **dice.choice(ways)) for it in self.deliveries()]
        for report in reports:
            # A job that has had a heartbeat was delivered.
            if (job := self.model.get(report.id)) and job.dequeued_at != job.paid_at:
                report.undelivered = False
        self.check_reports("release", reports)

    def claim(self, completions=()):
        if self.dice.random() < 0.8:
            self.review()
        model, was_reviewed = self.model, not self.due_reviews()
        ready = model.having("ready")
        offered = {(job.queue, job.lane) for job in ready if "held_by" not in self.record(job.id)}
        claims, replies, freed = self.send_claims(completions)
        withheld = [queue for queue in freed if sum(queue == each for each, _ in offered) > 1]
        is_reviewed, ended = was_reviewed and not self.due_reviews(), self.learn_endings()
        # A job that is not delivered after all may have taken a slot, or kept tokens, for a part of the call.
        has_lost = any(job.is_lost for job in ended)
        is_muddled = has_lost or any(model.settings[job.queue] for job in ended)
        check = ClaimCheck(model, ready, withheld, is_strict=is_reviewed and not is_muddled)
        for claim, (deliveries, more) in zip(claims, replies, strict=True):
            assert len(deliveries) <= claim.limit
            for real in deliveries:
                check.deliver(model.jobs[real.id], claim)
                check_delivery(real, model.jobs[real.id])
            if len(deliveries) < claim.limit and not more and is_reviewed and not (has_lost and len(claims) > 1):
                check.check_nothing_is_left(model.having("ready") if claim is claims[-1] else ready, claim)
        self.catch_up()

    def work(self):
        """Round after round, as a worker does, so that backlogs drain and turns come round."""
        for _ in range(self.dice.choice([2, 6])):
            if self.dice.random() < 0.3:
                self.let_time_pass()
            self.claim([Completion(job.id, job.lease) for job in self.model.having("in_flight")])

    def cron(self):
        name, [(payload, options), *_] = self.dice.choice("ef"), self.new_jobs()
        options = {name: value for name, value in options.items() if name != "expires_at"}
        if name in self.model.crons and self.dice.random() < 0.5:
            assert self.together([self.store.crons.delete("crons", name)]) == [None]
            del self.model.crons[name]
            return
        entry = NewEntry(name=name, expression="* * * * * *", job=new_job(payload, **options))
        [outcome] = self.together([self.store.crons.put("crons", entry)])
        assert outcome == (InvalidInput if self.model.can_never_pay(options.get("budgets", ())) else None)
        if not outcome:
            self.model.put_cron(name, payload, options)

    def damage(self):
        """Not to a job with a unique key, which the audit would have go on holding it."""
        jobs = [job for job in self.model.jobs.values() if not (job.unique_key or job.is_lost)]
        for job in self.dice.sample(jobs, min(len(jobs), self.dice.choice([1, 1, 4]))):
            job.is_lost, self.lost_records[job.id] = True, self.snapshot()[f"job:{job.id}"]
            key = f"{self.location.prefix}job:{job.id}"
            if self.dice.random() < 0.5:
                self.client.unlink(key)
            else:
                self.client.set(key, '{"queue":')

    def compare(self, keys, records):
        super().compare(keys, records)
        for job in self.model.jobs.values():
            record = records[job.id]
            assert {name: record.get(name, absent) for name, absent in COMPARED.items()} == {
                name: getattr(job, name) for name in COMPARED
            }
            assert (record.get("held_by") == "sequence") == job.is_behind
        open_jobs = {name[11:]: keys[name].decode() for name in keys if name.startswith("open:batch:")}
        assert open_jobs == {key: job.id for key, job in self.model.open_jobs.items()}
        self.compare_figures(records)
