"""A repair, from taking the data directory to putting the new log in place. The old log is only ever read."""

import contextlib
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from redis.exceptions import RedisError, ResponseError

from headrace.model.archive import JobItem
from headrace.model.errors import HeadraceError, Rejected, StartupError
from headrace.store.embedded import folder
from headrace.store.embedded.folder import LOG_DIR, REPAIRED_DIR, sync
from headrace.store.embedded.increments import Gap, Increment
from headrace.store.embedded.manifest import Part, survey, write_manifest
from headrace.store.embedded.repair.rebuild import Rebuild
from headrace.store.embedded.repair.records import FoundJob, Records, Unfit, connect, namespaces
from headrace.store.embedded.repair.replay import Replay, remains
from headrace.store.embedded.repair.report import AGAIN_FILE, LOST_FILE, Hole, Report
from headrace.store.embedded.valkey import Valkey, valkey_binary

# The Valkey of a `serve` or a repair that was killed stops by itself, well within this time.
_LOCK_SECONDS = 3


class _Refused(HeadraceError):
    """Valkey will not load a log."""


def repair(data_dir: Path) -> Report:
    """Raises StartupError if it cannot, and the log is then as it was."""
    data_dir = data_dir.expanduser().resolve()
    folder.socket_path(data_dir)
    valkey_binary()
    nothing = StartupError(f"there is no log in {data_dir}, so nothing to repair; check --data-dir")
    try:
        if not any((data_dir / name).exists() for name in (LOG_DIR, REPAIRED_DIR)):
            raise nothing
        with folder.owning(data_dir, "stop that one first"), (data_dir / "valkey.lock").open("ab") as lock:
            _await_lock(data_dir, lock)
            folder.finish_repair(data_dir)
            parts, fault = survey(data_dir / LOG_DIR)
            if not parts:
                raise nothing
            return _Repair(data_dir, lock, parts, Report(fault)).run()
    except OSError as error:
        raise StartupError(f"the log is not repaired: {folder.explain_os_error(data_dir, error)}") from None


def _await_lock(data_dir: Path, lock: IO[bytes]) -> None:
    give_up_at = time.monotonic() + _LOCK_SECONDS
    while not folder.try_lock(lock):
        if time.monotonic() > give_up_at:
            raise StartupError(f"a Valkey still uses {data_dir}; stop the process named in valkey.pid there")
        time.sleep(0.05)


class _Repair:
    def __init__(self, data_dir: Path, lock: IO[bytes], parts: list[Part], report: Report) -> None:
        self._dir = data_dir
        self._lock = lock
        self._parts = parts
        self._report = report
        self._work = data_dir / "repairing"
        self._new = self._work / "new"

    def run(self) -> Report:
        report = self._report
        # An earlier repair may have been killed.
        for draft in (self._work, self._dir / REPAIRED_DIR):
            shutil.rmtree(draft, ignore_errors=True)
        try:
            self._work.mkdir(mode=0o700)
            if not self._try_copy():
                self._rebuild()
            if report.fault or report.holes or report.is_rebuilt:
                self._swap()
        except (HeadraceError, RedisError) as error:
            raise StartupError(f"the log is not repaired: {error}") from None
        finally:
            shutil.rmtree(self._work, ignore_errors=True)
        return report

    def _try_copy(self) -> bool:
        """If all but the log's end is sound, a copy that stops there is an exact picture of one moment."""
        if any(part.is_lost for part in self._parts):
            return False
        last, end = self._parts[-1], None
        for part in self._parts[1:]:
            with part.path.open("rb") as file:
                end = next((each for each in Increment(file) if isinstance(each, Gap)), None)
                if end and (part != last or end.end < part.size or any(remains(file, end))):
                    return False
        log_dir = self._new / LOG_DIR
        log_dir.mkdir(mode=0o700, parents=True)
        for part in self._parts:
            shutil.copyfile(part.path, log_dir / part.path.name)
        if end:
            os.truncate(log_dir / last.path.name, end.start)
        write_manifest(log_dir, self._parts)
        try:
            self._report.saved, last_id = self._prove()
        except _Refused:
            self._report.is_garbled = True
            shutil.rmtree(self._new)
            return False
        if end:
            self._report.add(Hole.at(last, end, last_id))
        return True

    def _rebuild(self) -> None:
        report, replayed = self._report, self._work / "replayed"
        was_refused, report.is_garbled, report.is_rebuilt = report.is_garbled, False, True
        for each in (replayed, self._new):
            each.mkdir()
        with (
            self._running(replayed, appendonly="no"),
            self._running(self._new),
            (self._work / LOST_FILE).open("w", encoding="utf-8") as lost,
            (self._work / AGAIN_FILE).open("w", encoding="utf-8") as again,
        ):
            with connect(replayed) as client:
                Replay(client, report).run(self._parts)
            stored = Rebuild(report, lost, again).run(replayed, self._new)
        report.is_garbled |= was_refused and not report.holes
        report.saved, _ = self._prove(at_least=stored)

    def _prove(self, at_least: int = 0) -> tuple[Counter[type], str | None]:
        """Load the new log as a start would, and read all that is in it. Also returns the last id given out."""
        counts: Counter[type] = Counter()
        last_ids, stored = [], 0
        with self._running(self._new), connect(self._new) as client:
            self._report.namespaces = namespaces(client)
            for namespace in self._report.namespaces:
                with Records(self._new, namespace) as records:
                    try:
                        stored += _check(records, counts)
                        last_ids.append(records.last_id() or "")
                    except (Rejected, ResponseError, ValueError) as error:
                        raise _Refused(f"the result cannot be read ({error})") from None
        if stored < at_least:
            raise _Refused(f"the result holds {stored:,} jobs rather than {at_least:,}")
        return counts, max(last_ids, default="") or None

    @contextlib.contextmanager
    def _running(self, place: Path, **changes: str) -> Iterator[None]:
        valkey = Valkey(place, self._lock, **changes, **{"auto-aof-rewrite-percentage": "0"})
        try:
            if not valkey.await_ready():
                raise (
                    _Refused("Valkey does not load the result")
                    if valkey.refused_log
                    else StartupError(valkey.explain_end())
                )
            yield
        finally:
            valkey.stop()
            # Whatever went wrong above followed from this.
            if error := valkey.disk_error:
                raise error

    def _swap(self) -> None:
        """Both logs are whole on the disk before either moves, and each step is one rename."""
        old, new = self._dir / LOG_DIR, self._new / LOG_DIR
        kept, owner = self._dir / f"before-repair-{folder.timestamp()}", old.stat()
        kept.mkdir(mode=0o700)
        for path in (*new.iterdir(), new, kept):
            path.chmod(0o700 if path.is_dir() else 0o600)
            if os.geteuid() == 0:
                # After `sudo headrace repair`, the server's own user must still be able to open it.
                os.chown(path, owner.st_uid, owner.st_gid)
            sync(path)
        for names in self._work.glob("*.txt"):
            sync(names.rename(kept / names.name))
        new.rename(self._dir / REPAIRED_DIR)
        sync(self._dir)
        old.rename(kept / LOG_DIR)
        sync(kept, self._dir)
        folder.finish_repair(self._dir)
        self._report.kept = kept


def _check(records: Records, counts: Counter[type]) -> int:
    """Returns the number of jobs, with those whose retention is over."""
    for item in records.others():
        if isinstance(item, Unfit):
            raise _Refused("a record of the result is damaged")
        counts[type(item)] += 1
    if not records.is_flow_readable():
        raise _Refused("the result's flow control is damaged")
    for part in records.jobs(records.names("job")):
        fit = [job for job in part if isinstance(job, FoundJob) and not job.is_mended]
        if len(fit) < len(part) or not records.are_indexed(fit):
            raise _Refused("a job of the result is damaged")
    stored, expired = records.count_jobs()
    if stored != records.count_indexed():
        raise _Refused("the result's indexes disagree with its jobs")
    counts[JobItem] += stored - expired
    return stored
