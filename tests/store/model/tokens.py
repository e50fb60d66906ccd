"""Budgets and their pools in plain Python. Policies and bindings are dicts, as a caller writes them."""

from collections import Counter
from dataclasses import dataclass, field


def capacity(policy):
    return policy["strategy"].get("burst", policy["allocation"])


def kind_of(policy):
    return policy["strategy"]["type"]


def pool_of(binding):
    return binding["key"], binding.get("bucket")


@dataclass
class ModelBudget:
    policy: dict
    paused_until: int = 0
    pools: dict = field(default_factory=dict)
    """By bucket, which is None for the jobs that name none."""

    def pool(self, bucket):
        return self.pools.setdefault(bucket, ModelPool(self, bucket))

    def set_policy(self, policy, now):
        old, self.policy = self.policy, policy
        self.pool(None)
        for pool in self.pools.values():
            if not pool.own_policy:
                pool.follow(old, now)


@dataclass
class ModelPool:
    """Unlike a stored pool, it is brought up to date whenever time passes."""

    budget: ModelBudget = field(repr=False)
    bucket: str | None
    own_policy: dict | None = None
    paused_until: int = 0
    lacking: int = 0
    """For time_based: how many tokens it is short of its capacity. `remainder` is the part of the next one."""
    remainder: int = 0
    starts: Counter = field(default_factory=Counter)
    """For sliding_window: what was spent, by time."""

    @property
    def policy(self):
        return self.own_policy or self.budget.policy

    def pause_ends(self, now):
        time = max(self.paused_until, self.budget.paused_until)
        return time if time > now else None

    def available(self, now, running):
        used = {"while_in_flight": running, "time_based": self.lacking, "sliding_window": self.starts.total()}
        return 0 if self.pause_ends(now) else max(capacity(self.policy) - used[kind_of(self.policy)], 0)

    def advance(self, ms, now):
        duration_ms = self.policy["strategy"].get("duration_ms")
        if self.lacking:
            gained, self.remainder = divmod(self.remainder + ms * self.policy["allocation"], duration_ms)
            self._gain(gained)
        self.starts = Counter({at: cost for at, cost in self.starts.items() if at + duration_ms > now})

    def _gain(self, tokens):
        self.lacking = max(self.lacking - tokens, 0)
        self.remainder = self.remainder if self.lacking else 0

    def spend(self, cost, now):
        if kind_of(self.policy) == "time_based":
            self.lacking += cost
        elif kind_of(self.policy) == "sliding_window":
            self.starts[now] += cost

    def refund(self, cost, spent_at):
        self._gain(cost)
        self.starts -= Counter({spent_at: cost})

    def follow(self, old, now):
        """Call when its policy has changed. A full bucket leaves nothing to remember, so it is full afterwards too."""
        new = self.policy
        if kind_of(old) != kind_of(new):
            self.lacking, self.remainder, self.starts = 0, 0, Counter()
        elif kind_of(new) == "time_based" and (self.lacking or self.bucket is None):
            if old["strategy"]["duration_ms"] != new["strategy"]["duration_ms"]:
                self.remainder = 0
            self._gain(capacity(old) - capacity(new))
        self.advance(0, now)
