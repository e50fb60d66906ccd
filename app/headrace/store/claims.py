"""Takes jobs, and sees to it that none is blamed for a reply that is slow, lost or no longer wanted."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

import msgspec
from msgspec import Struct

from headrace.model.errors import HeadraceError, Unavailable
from headrace.model.jobs import Delivery, RelayDelivery, WebhookDelivery
from headrace.model.options import DEFAULT_PRIORITY, Lane
from headrace.model.reports import Completion, Release, Report, refusal
from headrace.model.values import ABSENT
from headrace.store.redis.calls import UNREADABLE, Calls, encode

_DECODERS: dict[Lane, Callable[[bytes], Delivery]] = {
    "pull": msgspec.json.Decoder(Delivery).decode,
    "webhook": msgspec.json.Decoder(WebhookDelivery).decode,
    "relay": msgspec.json.Decoder(RelayDelivery).decode,
}
# What a record may leave out, before the record's own fields, which overrule it. An id starts with its job's time.
_DEFAULTS = b'{"id":"%%b","created_at":%%.13b,"ready_at":%%.13b,"attempts":0,"priority":%d,%%b' % DEFAULT_PRIORITY


class Headway(Struct):
    """How far claims have looked past the jobs that they leave."""

    after: dict[str, tuple[str, str]] = {}
    """By queue, the priority and id of the job to go on from."""
    is_through: bool = False


class Past(Struct):
    """Has a claim leave these receivers' webhook jobs, and take those behind. See lua/lib/deliveries/overtaking.lua."""

    receivers: list[str]
    headway: Headway
    """The claim moves it on."""


class Claim(Struct, kw_only=True, omit_defaults=True):
    """Which jobs a consumer wants, and on what terms. See lua/deliveries/claim.lua."""

    lane: Lane
    queues: Sequence[str] = ()
    limit: int
    lease: str
    lease_ms: int | None = None
    default_lease_ms: int
    unfenced: bool = False
    past: Past | None = None
    complete: Sequence[str | bool | None] = ()
    """Filled in from a Carried."""
    as_stored: bool = False


class Carried(Struct):
    """Completions that go with a claim, which saves a call. They have leases, and no follow-up jobs."""

    completions: list[Completion]
    refused: dict[str, HeadraceError] | None = None
    """By job id. None until Redis has answered."""


class Claims:
    """One sender of claims. It has one call under way at a time, which all of its callers share."""

    def __init__(self, calls: Calls, run_errand: Callable[[Coroutine[Any, Any, object]], None], name: str) -> None:
        self.unanswered: set[str] = set()
        """The leases of the claims that wait for their reply. Other threads read copies."""
        self.on_sent: Callable[[], None] = lambda: None
        self._calls = calls
        self._name = name
        self._run_errand = run_errand
        self._lost: set[str] = set()

    @property
    def sender(self) -> str:
        return self._calls[self._name].sender or ""

    async def return_lost(self) -> None:
        """Make ready again the jobs of the claims whose reply never came."""
        if self._lost:
            await self.return_unanswered(self.sender, self._lost)

    async def take(self, claim: Claim, carried: Carried | None) -> tuple[list[Delivery], bool]:
        # First, as the next claim replaces the receipt that names their jobs.
        await self.return_lost()
        claim.as_stored = True
        if carried:
            claim.complete = [
                part for each in carried.completions for part in (each.id, each.lease, each.result or False)
            ]
        # The last two come only if they apply.
        reply: list[Any] = [*await self._send(claim), None, None]
        views, ids, stopped_short, headway, refusals = reply[:5]
        if claim.past and headway:
            claim.past.headway = msgspec.json.decode(headway, type=Headway)
        if carried:
            pairs = zip(map(bytes.decode, refusals[::2]), refusals[1::2], strict=True) if refusals else ()
            carried.refused = {job_id: refusal(job_id, reply) for job_id, reply in pairs}
        decode = _DECODERS[claim.lane]
        deliveries = []
        for view, job_id in zip(views, ids, strict=True):
            try:
                delivery = decode(_DEFAULTS % (job_id, job_id, job_id, view.lstrip()[1:]))
            except UNREADABLE:
                delivery = None
            if delivery is None or delivery.payload is ABSENT:
                self._run_errand(self._calls.one("set_aside", Report(job_id.decode())))
            else:
                deliveries.append(delivery)
        return deliveries, bool(stopped_short) or len(ids) == claim.limit

    async def renew_unanswered(self, sender: str, leases: set[str]) -> None:
        """For another store's claims. See lua/deliveries/unanswered.lua."""
        await self._calls.one("unanswered", {"sender": sender, "leases": leases})

    def strike(self, lease: str) -> bool:
        """Returns whether the claim was still unanswered. One that another thread strikes delivers nothing."""
        try:
            self.unanswered.remove(lease)
        except KeyError:
            return False
        return True

    async def return_unanswered(self, sender: str, leases: set[str]) -> None:
        """Make ready again whatever these claims may have taken, and remove them from the set."""
        lost = leases.copy()
        await self._calls.one("unanswered", {"sender": sender, "leases": lost, "is_lost": True})
        leases -= lost

    async def _send(self, claim: Claim) -> Any:
        def hand_back(replies: list[Any]) -> None:
            releases = [Release(job_id.decode(), claim.lease, undelivered=True) for job_id in replies[0][1]]
            self._run_errand(self._calls.many("release", releases))

        batcher = self._calls[self._name]
        weight = claim.limit + len(claim.queues) // 4 + len(claim.complete) // 3
        call = asyncio.ensure_future(batcher.submit(encode(claim), jobs=weight, on_abandoned=hand_back))
        self.unanswered.add(claim.lease)
        self.on_sent()
        try:
            replies = await call
            # Unless its jobs were given back while this loop was blocked.
            if self.strike(claim.lease):
                return replies[0]
            hand_back(replies)
            return [], [], True
        except asyncio.CancelledError:
            # The reply may have come in the same turn.
            if not call.cancelled() and not call.exception():
                hand_back(call.result())
            raise
        except Unavailable:
            self._lost.add(claim.lease)
            raise
        finally:
            self.unanswered.discard(claim.lease)
