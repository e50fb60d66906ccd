"""Warns of a time that is valid, but was most likely meant in another unit or for another field."""

import time

from headrace.log import log
from headrace.model.options import JobOptions, Retention
from headrace.model.patches import Patch, RetentionPatch

# Unix time has had ten digits in seconds, and thirteen in milliseconds, since 2001.
_TEN_DIGITS = 10**9
_THIRTEEN_DIGITS = 10**12
_DAY_SECONDS = 24 * 3600
_QUIET_SECONDS = 60

# By field, of which there are few.
_quiet_until: dict[str, float] = {}


def unit_of(moment: float) -> str | None:
    """The unit in which this is a Unix time of our age, unless that is milliseconds."""
    for unit, per_second in (("seconds", 1), ("microseconds", 10**6), ("nanoseconds", 10**9)):
        if _TEN_DIGITS * per_second <= moment < 100 * _TEN_DIGITS * per_second:
            return unit
    return None


def watch_moment(field: str, ms: object) -> None:
    """A tiny one, such as 0, is a usual way to say "at once"."""
    if isinstance(ms, int) and 1000 <= ms < _THIRTEEN_DIGITS and (ms < _TEN_DIGITS or unit_of(ms)):
        meant = "a duration" if ms < _TEN_DIGITS else "Unix seconds"
        _warn(field, ms, f"looks like {meant}, and has long passed; give a moment in Unix milliseconds")


def watch_duration(field: str, ms: object, unit: str = "milliseconds") -> None:
    """`unit` is the one that the caller writes."""
    if not isinstance(ms, int) or ms < _TEN_DIGITS:
        return
    # Only near the present, since a duration of a month, or of a century for "for ever", may well be meant.
    now = time.time()
    if abs(ms / 1000 - now) < 2 * 365 * _DAY_SECONDS:
        meant = "a moment"
    elif unit != "milliseconds":
        return
    elif abs(ms - now) < 7 * _DAY_SECONDS and ms % 3_600_000:
        meant = "a moment in Unix seconds"
    elif ms % 10**9 == 0 and ms < _THIRTEEN_DIGITS:
        # As Go writes a time.Duration of whole seconds.
        meant = "nanoseconds"
    else:
        return
    _warn(field, ms, f"looks like {meant}, and lasts {ms // 1000 // _DAY_SECONDS:,} days; give a duration in {unit}")


def watch_options(options: JobOptions) -> None:
    # Every enqueue comes here, so a field that is not set costs no call.
    if options.ready_at:
        watch_moment("ready_at", options.ready_at)
    if options.delay_ms:
        watch_duration("delay_ms", options.delay_ms)
    if options.timeout_ms:
        watch_duration("timeout_ms", options.timeout_ms)
    if options.lease_ms:
        watch_duration("lease_ms", options.lease_ms)
    if options.expires_at:
        watch_moment("expires_at", options.expires_at)
    if options.expires_in_ms:
        watch_duration("expires_in_ms", options.expires_in_ms)
    if options.retention:
        _watch_retention(options.retention)


def watch_patch(patch: Patch) -> None:
    watch_moment("ready_at", patch.ready_at)
    if patch.retention:
        _watch_retention(patch.retention)


def _watch_retention(retention: Retention | RetentionPatch) -> None:
    if retention.completed_ms:
        watch_duration("retention.completed_ms", retention.completed_ms)
    if retention.dead_ms:
        watch_duration("retention.dead_ms", retention.dead_ms)


def _warn(field: str, ms: int, problem: str) -> None:
    if (now := time.monotonic()) >= _quiet_until.get(field, now):
        _quiet_until[field] = now + _QUIET_SECONDS
        log.warning("a time seems to be in the wrong unit", field=field, ms=ms, problem=f"{field} {problem}")
