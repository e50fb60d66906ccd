"""Adds budgets to the model of flow control. It counts tokens, and leaves it to the scripts which jobs they hold."""

from dataclasses import dataclass, field

from headrace.model.errors import Conflict, NotFound, Unprocessable
from tests.store.model.flow_model import FlowQueue
from tests.store.model.plain_model import WAITING
from tests.store.model.tokens import ModelBudget, capacity, pool_of
from tests.support.flow_audit import UNFINISHED


def as_stored(bindings):
    return [{name: value for name, value in each.items() if name != "create_with"} for each in bindings]


def rebound(old, mode, given):
    if mode == "replace":
        return given
    [new] = given
    if all(each["key"] != new["key"] for each in old):
        return [*old, new] if mode in ("add", "put") else old
    changes = {"add": lambda each: each, "put": lambda _: new, "cost": lambda each: each | {"cost": new["cost"]}}
    if mode == "remove":
        return [each for each in old if each["key"] != new["key"]]
    return [changes[mode](each) if each["key"] == new["key"] else each for each in old]


@dataclass
class BudgetQueue(FlowQueue):
    budgets: dict = field(default_factory=dict)

    def pool(self, key, bucket):
        return self.budgets[key].pool(bucket)

    def advance(self, ms):
        super().advance(ms)
        for budget in self.budgets.values():
            for pool in budget.pools.values():
                pool.advance(ms, self.now)

    def available(self, key, bucket):
        bindings = [binding for job in self.having("in_flight") for binding in job.budgets]
        running = sum(binding["cost"] for binding in bindings if pool_of(binding) == (key, bucket))
        return self.pool(key, bucket).available(self.now, running)

    def can_never_pay(self, bindings):
        """For all the bindings of one call, in order."""
        planned = {}
        for binding in bindings:
            key = binding["key"]
            if "create_with" in binding:
                planned.setdefault(key, binding["create_with"])
            policy = self.pool(*pool_of(binding)).policy if key in self.budgets else planned.get(key)
            if policy is None or binding["cost"] > capacity(policy):
                return True
        return False

    def create_budgets(self, bindings):
        """Returns the bindings as they are stored."""
        for binding in bindings:
            if "create_with" in binding:
                self.budgets.setdefault(binding["key"], ModelBudget(binding["create_with"]))
        return as_stored(bindings)

    def refusal(self, jobs):
        bindings = [binding for job in jobs for binding in job.budgets]
        return Unprocessable if self.can_never_pay(bindings) else super().refusal(jobs)

    def enqueue(self, job, new_id=None):
        job.budgets = self.create_budgets(job.budgets)
        return super().enqueue(job, new_id)

    def put_cron(self, name, payload, options):
        super().put_cron(name, payload, options | {"budgets": self.create_budgets(options.get("budgets", []))})

    def start(self, job, claim):
        super().start(job, claim)
        job.paid_at = self.now
        for binding in job.budgets:
            self.pool(*pool_of(binding)).spend(binding["cost"], self.now)

    def _release(self, job, report):
        for binding in job.budgets:
            pool = self.pool(*pool_of(binding))
            if report.undelivered:
                pool.refund(binding["cost"], job.paid_at)
            elif binding["key"] == report.pause_budget:
                pool.paused_until = max(pool.paused_until, self.now + (report.delay_ms or 0))
        super()._release(job, report)

    def _retry(self, job):
        return Conflict if self.can_never_pay(job.budgets) else super()._retry(job)

    def _bindings_to(self, key):
        lists = [job.budgets for job in self.having(*UNFINISHED)] + [each[2]["budgets"] for each in self.crons.values()]
        return [binding for bindings in lists for binding in bindings if binding["key"] == key]

    def put_budget(self, key, policy):
        following = [each for each in self._bindings_to(key) if not self.pool(*pool_of(each)).own_policy]
        if any(binding["cost"] > capacity(policy) for binding in following):
            return Unprocessable
        return self.budgets.setdefault(key, ModelBudget(policy)).set_policy(policy, self.now)

    def set_bucket(self, key, bucket, policy):
        if key not in self.budgets:
            return NotFound
        most = capacity(policy or self.budgets[key].policy)
        if any(binding["cost"] > most for binding in self._bindings_to(key) if binding.get("bucket") == bucket):
            return Unprocessable
        pool = self.pool(key, bucket)
        old, pool.own_policy = pool.policy, policy
        return pool.follow(old, self.now)

    def pause(self, key, for_ms, bucket):
        if key not in self.budgets:
            return NotFound
        self.pool(key, bucket).paused_until = self.now + for_ms
        if bucket is None:
            self.budgets[key].paused_until = self.now + for_ms
        return None

    def delete_budget(self, key):
        if self._bindings_to(key):
            return Conflict
        return None if self.budgets.pop(key, None) else NotFound

    def _rebind(self, job, mode, given):
        is_bound = mode != "replace" and any(each["key"] == given[0]["key"] for each in job.budgets)
        new = rebound(job.budgets, mode, as_stored(given))
        if job.status not in WAITING:
            return Unprocessable
        if (mode, is_bound) in (("add", True), ("cost", False)):
            return Conflict if is_bound else NotFound
        if new != job.budgets:
            if mode != "remove" and self.can_never_pay(new if mode == "cost" else given):
                return Unprocessable
            self.create_budgets(given)
            job.budgets = new
            job.passed_by.clear()
        return None

    def rebind_all(self, wanted, mode, given):
        """Returns how many jobs it changed, and the ids of those that it could not."""
        if mode != "remove" and self.can_never_pay(given):
            return Unprocessable
        given = self.create_budgets(given)
        jobs = [job for job in self.find(wanted) if job.status in UNFINISHED]
        jobs = [job for job in jobs if rebound(job.budgets, mode, given) != job.budgets]
        blocked = [job.id for job in jobs if self._rebind(job, mode, given)]
        return len(jobs) - len(blocked), blocked
