"""Chooses which of a process's idle consumers look at a queue that has gained a job.

One is woken for each queue. If its claim comes back full there may be more, so it passes the queue on to two others.
That way one job costs a few claims, and a flood wakes everybody within a few round trips.
"""

import contextlib
from collections.abc import Iterable, Iterator

from headrace.engine.bell import Bell
from headrace.model.options import Lane

Topic = tuple[str, str | None]
"""A lane, and one of its queues or None for any."""


class Interest:
    """Consumers of the same queues. One of them can look on behalf of all, so they share a bell."""

    def __init__(self, topics: list[Topic]) -> None:
        self.topics = topics
        self.bell = Bell()
        self.members = 0
        self.owed: set[Topic] = set()
        """The topics for which it was woken in place of everybody else."""

    def take_owed(self) -> set[Topic]:
        """The caller must now claim, or pass them on."""
        owed, self.owed = self.owed, set()
        return owed


class Interests:
    def __init__(self) -> None:
        self._all: dict[tuple[Lane, frozenset[str]], Interest] = {}
        # Each in the order of their turns.
        self._by_topic: dict[Topic, dict[Interest, None]] = {}

    @contextlib.contextmanager
    def joined(self, lane: Lane, queues: frozenset[str]) -> Iterator[Interest]:
        """Its bell rings when these queues, or any if none is named, may have jobs."""
        interest = self._all.get((lane, queues))
        if interest is None:
            interest = self._all[lane, queues] = Interest([(lane, queue) for queue in queues or [None]])
            for topic in interest.topics:
                self._by_topic.setdefault(topic, {})[interest] = None
        interest.members += 1
        try:
            yield interest
        finally:
            interest.members -= 1
            if not interest.members:
                del self._all[lane, queues]
                for topic in interest.topics:
                    del self._by_topic[topic][interest]
                    if not self._by_topic[topic]:
                        del self._by_topic[topic]
            self.wake(interest.take_owed())

    def wake_all(self) -> None:
        for interest in self._all.values():
            interest.bell.ring()

    def wake(self, topics: Iterable[Topic]) -> None:
        """Wake one idle consumer for each topic. Where all are busy, each of them looks when it next can."""
        woken: set[Interest] = set()
        told: set[Interest] = set()
        for topic in topics:
            turns = self._by_topic.get(topic, {})
            if chosen := next((each for each in turns if each in woken or each.bell.has_waiter), None):
                turns[chosen] = turns.pop(chosen)
                chosen.owed.add(topic)
                woken.add(chosen)
            else:
                told.update(turns)
        for interest in woken | told:
            interest.bell.ring()

    def pass_on(self, topics: set[Topic]) -> None:
        self.wake(topics)
        self.wake(topics)
