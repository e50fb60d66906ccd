import asyncio
import os
import signal
import subprocess
import sys

import pytest

from headrace.model.errors import StartupError
from headrace.store.embedded import EmbeddedServer
from headrace.store.embedded.repair import steps
from tests.support.data_dirs import append, overwrite
from tests.support.processes import assert_stops_with, run_headrace

KILLED_AT_A_RENAME = """
import itertools, os, pathlib, signal, sys
from headrace.store.embedded.repair.steps import repair

renames = itertools.count()

def watch(event, arguments):
    if event == "os.rename" and "appendonlydir" in str(arguments) and next(renames) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(watch)
repair(pathlib.Path(sys.argv[1]))
"""


def punch_hole(data):
    """Takes the eleventh job's record, but not its place in the indexes."""
    content = data.increment.read_bytes()
    overwrite(data.increment, content.index(b"MSET", data.transactions()[10]), bytes(200))


async def test_it_says_what_it_saved_and_lost_and_where_the_original_is(data, ids):
    punch_hole(data)

    done = run_headrace("repair", HEADRACE_DATA_DIR=str(data.path))

    [kept] = data.path.glob("before-repair-*")
    assert (done.returncode, done.stderr) == (0, "")
    for words in (f"after {ids[9]}", f"before {ids[11]}", "Saved 19 jobs", "lost: 1 job", "10 saved jobs", str(kept)):
        assert words in done.stdout
    assert (kept / "lost.txt").read_text() == f"job {ids[10]}\n"
    assert {path.stat().st_mode & 0o077 for path in (kept, data.log, *data.log.iterdir())} == {0}
    assert not (data.path / "repairing").exists()


async def test_a_healthy_log_is_left_alone(data, ids):
    before = data.files(), sorted(data.path.iterdir()), data.increment.stat().st_mtime_ns

    done = run_headrace("repair", "--data-dir", data.path)

    assert (done.returncode, done.stdout) == (0, "The log is healthy, and holds 20 jobs. Nothing was changed.\n")
    assert (data.files(), sorted(data.path.iterdir()), data.increment.stat().st_mtime_ns) == before


def test_no_log_is_an_error_that_makes_nothing(data):
    assert_stops_with(run_headrace("repair", "--data-dir", data.path), "no log", "--data-dir")
    assert not data.path.exists()


def test_it_refuses_while_a_server_runs(data):
    with EmbeddedServer(data.path), pytest.raises(StartupError, match="is in use"):
        steps.repair(data.path)


async def test_it_refuses_a_newer_format(data):
    async with data.running() as store:
        with data.losing():
            await data.fill(store, 1)
        await data.fill(store, 1)
        with data.client() as client:
            client.hset(f"{data.location.prefix}meta", "format", 3)
    before = data.files()

    with pytest.raises(StartupError, match="not repaired: a newer Headrace"):
        await asyncio.to_thread(steps.repair, data.path)

    assert data.files() == before


@pytest.mark.parametrize(("renames", "is_swapped"), [(0, False), (1, False), (2, True)])
async def test_a_kill_during_the_swap_loses_nothing(data, ids, renames, is_swapped):
    punch_hole(data)
    original = data.files()

    killed = subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, data.path, str(renames)])

    assert killed.returncode == -signal.SIGKILL
    if not is_swapped:
        with pytest.raises(StartupError, match="headrace repair"):
            EmbeddedServer(data.path).__enter__()
        await asyncio.to_thread(steps.repair, data.path)
    assert sorted(await data.saved()) == ids[:10] + ids[11:]
    assert [data.files(kept) for kept in data.path.glob("before-repair-*/appendonlydir")] == [original]


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
async def test_root_leaves_the_log_to_its_owner(data, ids):
    append(data.increment, bytes(10))
    os.chown(data.log, 12345, 12345)

    await asyncio.to_thread(steps.repair, data.path)

    assert {path.stat().st_uid for path in (data.log, *data.log.iterdir())} == {12345}
