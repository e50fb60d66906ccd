"""Checks what claims delivered against the rules of flow control, which allow more than one order."""

from functools import cache

from tests.store.model.tokens import pool_of

MOST_TURNS_AT_A_POOL = 3
"""A held job waits for its turn at the pool and then in its queue, while other groups have jobs on offer."""


def _place(job):
    return job.lane, job.queue


def _is_before(one, other):
    """Whether the rules put one job ahead of another, whosever turn it is."""
    if one.priority != other.priority:
        return one.priority < other.priority
    return (_place(one), one.group) == (_place(other), other.group) and one.id < other.id


class ClaimCheck:
    """For the claims of one call, in order. Each delivery starts its job in the model."""

    def __init__(self, model, ready, withheld, *, is_strict):
        """`ready` are the jobs that were ready as the call began, and those that it lets go of need not go first.

        `withheld` is as for ModelQueue.claim(). While a review is due, a job that could pay may still be held, so the
        order is checked only if `is_strict`.
        """
        self.model, self.ready, self.withheld, self.is_strict = model, ready, withheld, is_strict
        self.waiting = {*ready, *model.having("ready")}
        self._forget_tokens()

    def _forget_tokens(self):
        self.available = cache(self.model.available)

    def _lacking(self, job):
        return {pool_of(each) for each in job.budgets if each["cost"] > self.available(*pool_of(each))}

    def _may_be_saved_for_another(self, job):
        """A costly job that cannot pay keeps the cheaper ones of its place waiting."""
        pools = {*map(pool_of, job.budgets)}
        return bool(pools) and any(
            _place(other) == _place(job) and not _is_before(job, other) and pools & self._lacking(other)
            for other in self.waiting
            if other.status != "in_flight"
        )

    def _could_start(self, jobs, claim):
        queues = {job.queue for job in jobs if not claim.queues or job.queue in claim.queues}
        queues = {queue for queue in queues if self.model.has_room(queue, self.withheld)}
        jobs = [job for job in jobs if job.status == "ready" and job.lane == claim.lane and job.queue in queues]
        return [job for job in jobs if not self._lacking(job)]

    def _should_start(self, jobs, claim):
        return [job for job in self._could_start(jobs, claim) if not self._may_be_saved_for_another(job)]

    def deliver(self, job, claim):
        assert self._could_start([job], claim), f"{job} cannot start"
        assert not self.model.is_overdue(job), f"{job} has expired"
        assert not self.model.ahead_of(job), f"{job} is not the first of its sequence"
        if self.is_strict:
            rivals = [other for other in self._should_start(self.ready, claim) if other is not job]
            self._check_order(job, rivals)
            self._check_saving(job)
        self._check_turns(job)
        self.model.start(job, claim)
        self._forget_tokens()

    def _check_order(self, job, rivals):
        takes_turns = {other.queue for other in self.ready if other.group or other.budgets}
        for other in rivals:
            is_excused = other.priority == job.priority and self._awaits_a_turn(other, job)
            assert is_excused or not _is_before(other, job), f"{job} has passed {other}"
            is_plain = job in self.ready and job.queue not in takes_turns and not other.budgets
            assert not is_plain or (job.priority, job.id) < (other.priority, other.id), f"{job} has passed {other}"

    def _awaits_a_turn(self, other, job):
        """Whether another group may be due the tokens of a pool that `other` needs, and `job` does not."""
        pools = {*map(pool_of, other.budgets)} - {*map(pool_of, job.budgets)}
        return any(
            (_place(each), each.priority) == (_place(other), other.priority) and each.group != other.group
            for each in self.waiting
            if each.status != "in_flight" and pools & {*map(pool_of, each.budgets)}
        )

    def _is_contested(self, job, lacking):
        """Whether it may be waiting behind another line's job for a pool that it does not lack."""
        pools = {*map(pool_of, job.budgets)} - lacking
        return any(
            _place(each) == _place(job) and (each.group, each.budgets) != (job.group, job.budgets)
            for each in self.waiting
            if pools & {*map(pool_of, each.budgets)}
        )

    def _check_saving(self, job):
        pools = [*map(pool_of, job.budgets)]
        for other in self.ready if pools else ():
            if other.status == "ready" and _place(other) == _place(job) and _is_before(other, job):
                lacking = self._lacking(other)
                is_saved_for = len(lacking) == 1 and lacking <= {*pools} and not self._is_contested(other, lacking)
                assert not is_saved_for, f"{job} has passed the costly {other}"

    def _check_turns(self, job):
        """A job with several budgets may wait for any time, so its turns are not counted."""
        for other in self.ready:
            if (_place(other), other.priority) != (_place(job), job.priority):
                # A group whose token goes to another queue or priority may lose the turn that it was dealt.
                if {*map(pool_of, other.budgets)} & {*map(pool_of, job.budgets)}:
                    other.passed_by.clear()
            elif other.status != "ready" or other.group == job.group or self.model.is_overdue(other):
                other.passed_by.clear()
            elif not other.budgets or (self.is_strict and len(job.budgets) == 1 and other.budgets == job.budgets):
                other.passed_by[job.group] += 1
                most = MOST_TURNS_AT_A_POOL if other.budgets else 1
                assert other.passed_by[job.group] <= most, f"{job} has taken the turn of {other}"

    def check_nothing_is_left(self, jobs, claim):
        left = self._should_start(jobs, claim)
        assert not left, f"{claim} has ended short, and left {left[0]}"
