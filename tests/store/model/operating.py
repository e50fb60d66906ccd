"""What an operator does to budgets, and the figures that an operator sees. It is a part of FlowMachine."""

from collections import Counter

import msgspec

from headrace.engine.search import Search
from headrace.model.budgets import Rebinding
from headrace.model.filters import JobFilter
from headrace.model.queues import Halted
from tests.store.model.flow_options import BUCKETS, GROUPS, SEQUENCES, random_policy
from tests.store.model.plain_machine import QUEUES, refusal_in
from tests.store.model.tokens import pool_of
from tests.support.flow import as_policy

OPERATOR_OPERATIONS = ["change_budget", "change_budget", "rebind", "rebind_by_filter", "read_figures"]


class Operator:
    def change_budget(self):
        dice, budgets = self.dice, self.store.budgets
        for _ in self.some(2):
            key, policy, bucket = dice.choice(self.mix.budgets), random_policy(dice), dice.choice(BUCKETS)
            action = dice.choice(["policy", "policy", "policy", "pause", "pause", "delete"])
            if action == "delete":
                call, expected = budgets.delete(key), self.model.delete_budget(key)
            elif action == "pause":
                for_ms = dice.choice([0, 0, 500, 3000])
                call, expected = budgets.pause(key, for_ms, bucket), self.model.pause(key, for_ms, bucket)
            elif bucket and dice.random() < 0.6:
                policy = dice.choice([policy, policy, None])
                call = budgets.set_bucket(key, bucket, policy and as_policy(policy))
                expected = self.model.set_bucket(key, bucket, policy)
            else:
                call, expected = budgets.put(key, as_policy(policy)), self.model.put_budget(key, policy)
            assert [*map(refusal_in, self.together([call]))] == [expected]
            self.catch_up()

    def rebinding(self):
        """Returns the mode and the bindings, and the same as the store takes it."""
        mode = self.dice.choice(["add", "put", "cost", "remove", "replace"])
        given = self.mix.bindings(self.dice, self.model)[: self.dice.choice([0, 2]) if mode == "replace" else 1]
        if mode in ("cost", "remove"):
            given = [{"key": given[0]["key"], "cost": given[0]["cost"]}]
        return (mode, given), msgspec.convert({"mode": mode, "budgets": given}, Rebinding)

    def rebind(self):
        work = [(job_id, *self.rebinding()) for job_id in self.dice.choices([*self.model.jobs, "missing"], k=4)]
        outcomes = self.together(self.store.rebind(job_id, change) for job_id, _, change in work)
        for (job_id, arguments, _), outcome in zip(work, outcomes, strict=True):
            assert refusal_in(outcome) == self.model.administer("rebind", job_id, *arguments)

    def rebind_by_filter(self):
        parts = {"queues": QUEUES, "groups": GROUPS, "sequences": SEQUENCES, "budgets": self.mix.budgets}
        name = self.dice.choice(list(parts))
        wanted, (arguments, change) = JobFilter(**{name: [self.dice.choice(parts[name])]}), self.rebinding()
        assert self.together([Search(self.store).rebind(wanted, change)]) == [self.model.rebind_all(wanted, *arguments)]

    def compare_figures(self, records):
        """Each pool's tokens. Which jobs a budget holds is taken from their records."""
        held = Counter(
            pool_of(each["budgets"][each["held_for"] - 1]) for each in records.values() if "held_for" in each
        )
        model, budgets = self.model, self.store.budgets
        assert self.snapshot().get("budgets", {}).keys() == model.budgets.keys()
        pools = [(key, bucket) for key in model.budgets for bucket in BUCKETS]
        replies = self.read(budgets.bucket(key, bucket) if bucket else budgets.get(key) for key, bucket in pools)
        for (key, bucket), real in zip(pools, replies, strict=True):
            pool = model.pool(key, bucket)
            assert (real.policy, real.paused_until) == (as_policy(pool.policy), pool.pause_ends(model.now))
            assert real.available == model.available(key, bucket), pool
            assert real.held == sum(held[key, each] for each in ([bucket] if bucket else BUCKETS))

    def read_figures(self):
        jobs, causes = (
            self.model.jobs.values(),
            {job_id: self.record(job_id).get("held_by") for job_id in self.model.jobs},
        )
        [queues, (_, halted)] = self.read([self.store.queues.describe(QUEUES), self.store.queues.halted(10)])
        for queue in queues:
            own = [job for job in jobs if job.queue == queue.name]
            assert Counter(msgspec.structs.asdict(queue.counts)) == Counter(job.status for job in own)
            held = Counter(causes[job.id] for job in own if causes[job.id])
            assert Counter(msgspec.structs.asdict(queue.held)) == held
            assert (queue.oldest_held_ms is not None) == bool(held)
        firsts = [job for job in jobs if job.status == "dead" and job.halts_sequence]
        assert {*halted} == {
            Halted(job.sequence, job.id, len(line) - 1)
            for job in firsts
            if (line := [other for other in jobs if other.sequence == job.sequence and other.keeps_place])
            if all(other.id >= job.id and other.status != "in_flight" for other in line)
        }
        for cause in ("budget", "sequence"):
            [(page, _)] = self.read([Search(self.store).page(JobFilter(held_by=[cause]), limit=1000)])
            assert [job.id for job in page] == sorted(
                each for each in causes if causes[each] == cause and self.model.get(each)
            )
            for real in page:
                job = self.model.jobs[real.id]
                causers = (
                    [each["key"] for each in job.budgets]
                    if cause == "budget"
                    else [each.id for each in self.model.ahead_of(job)]
                )
                assert real.waits_for in causers
