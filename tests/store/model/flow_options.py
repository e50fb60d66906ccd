"""Random jobs and policies for flow control."""

import random

from tests.store.model.flow_model import FOLD_LIMIT
from tests.store.model.plain_machine import QUEUES, random_options
from tests.store.model.tokens import capacity
from tests.support.flow import appended, slots, steady, window

BUDGETS = ["m", "n", "o"]
BUCKETS = [None, "x", "y,:z"]
GROUPS = ["g", "h", "i,:j"]
SEQUENCES = ["s", "t", "u,:v"]


def random_policy(dice):
    allocation, duration_ms = dice.choice([1, 2, 3, 3, 5]), dice.choice([700, 1000, 3000])
    burst = dice.choice([{}, {"burst": dice.choice([1, 3, 4])}])
    return dice.choice([slots(allocation), steady(allocation, duration_ms, **burst), window(allocation, duration_ms)])


class Mix:
    """How often one run uses each option. Jobs only get in each other's way if many of them are alike."""

    def __init__(self, seed):
        dice = random.Random(seed)
        self.shares = {name: dice.choice([0, 0.2, 0.6]) for name in ("sequence", "expiry", "debounce", "batch")}
        self.shares |= {name: dice.choice([0, 0.5, 0.5, 0.9, 0.9]) for name in ("budgets", "group")}
        self.shares |= {name: dice.choice([0, 0.5, 0.9]) for name in ("bucket", "cost", "crowd")}
        self.budgets = BUDGETS[: dice.choice([1, 2, 2, 3])]

    def _has(self, dice, name):
        return dice.random() < self.shares[name]

    def binding(self, dice, model, key):
        """Now and then it is one that must be refused."""
        binding, is_careless = {"key": key, "cost": 1}, dice.random() < 0.03
        if self._has(dice, "bucket"):
            binding["bucket"] = dice.choice(BUCKETS[1:])
        if dice.random() < 0.2 or not (key in model.budgets or is_careless):
            binding["create_with"] = random_policy(dice)
        most = capacity(model.pool(key, binding.get("bucket")).policy) if key in model.budgets else 1
        if self._has(dice, "cost"):
            binding["cost"] = dice.randint(1, min(most, 3) + is_careless)
        return binding

    def bindings(self, dice, model):
        keys = dice.sample(self.budgets, min(dice.choice([1, 2]), len(self.budgets)))
        return [self.binding(dice, model, key) for key in keys]

    def options(self, dice, model):
        options = random_options(dice)
        if self._has(dice, "crowd"):
            options |= {"queue": QUEUES[0], "lane": "pull", "priority": dice.choice([5, 5, 5, 0])}
        elif dice.random() < 0.1:
            options["lane"] = "relay"
        if self._has(dice, "budgets"):
            options["budgets"] = self.bindings(dice, model)
        if self._has(dice, "group"):
            options["group"] = dice.choice(GROUPS)
        if self._has(dice, "sequence"):
            options |= {"sequence": dice.choice(SEQUENCES), "halts_sequence": dice.random() < 0.2}
        left_out = ["unique_key", "unique_while"]
        if self._has(dice, "debounce"):
            longest = dice.choice([{}, {"max_wait_ms": 1000}])
            options["debounce"] = {"key": dice.choice("def"), "wait_ms": dice.choice([0, 0, 500]), **longest}
            left_out.append("delay_ms")
        elif self._has(dice, "batch"):
            options["batch"] = appended(dice.choice("de"), FOLD_LIMIT, **dice.choice([{}, {"wait_ms": 500}]))
        elif dice.random() < 0.5:
            left_out = []
        if "batch" not in options and self._has(dice, "expiry"):
            ms = dice.choice([0, 500, 500, 1000, 3000])
            options |= dice.choice([{"expires_in_ms": ms}, {"expires_at": model.now + ms}])
        return {name: value for name, value in options.items() if name not in left_out}
