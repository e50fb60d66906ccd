"""What a part of the benchmark works with during one round."""

from dataclasses import dataclass, field
from pathlib import Path

from tests.bench.roster import HEADRACE, Contender
from tests.bench.trial import Trial
from tests.support.redis_server import RedisServer

JOBS = 40_000
# Fewer would fit in a worker's slots at once, and give no rate.
FEWEST_JOBS = 300


@dataclass
class Bench:
    redis: RedisServer
    folder: Path
    peers: list[Contender]
    size: float
    round: int = 0
    shared: dict = field(default_factory=dict)
    """Runs that serve several parts."""

    def scaled(self, jobs):
        return max(round(jobs * self.size), FEWEST_JOBS)

    def in_turn(self, sides):
        """Every other round goes backwards, so that a drift in the machine's speed favours nobody."""
        return list(sides)[:: -1 if self.round % 2 else 1]

    def contenders(self, among=None):
        return self.in_turn([HEADRACE, *(peer for peer in self.peers if among is None or peer in among)])

    def trial(self, contender=HEADRACE, jobs=None, **details):
        return Trial(contender, self.redis, self.folder, self.scaled(jobs or JOBS * contender.share), **details)
