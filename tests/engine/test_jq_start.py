"""jq's process, under a Python that needs its environment in order to start."""

import sys

import pytest

from headrace.model.errors import Unavailable
from headrace.model.limits import Limits
from headrace.store.jq.pool import JqPool
from headrace.store.redis.driver import ON_LOOP


@pytest.fixture
async def pool(tmp_path, monkeypatch):
    python = tmp_path / "python"
    python.write_text(
        f'#!/bin/sh\ncase "$LD_LIBRARY_PATH" in *{tmp_path}*) exec {sys.executable} "$@";; esac\n'
        'echo "error while loading shared libraries: libpython3.so" >&2\nexit 127\n'
    )
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    pool = JqPool(Limits(), ON_LOOP)
    yield pool
    await pool.close()


async def test_it_starts_and_a_filter_still_sees_no_variable(pool, tmp_path, monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path), prepend=":")

    assert await pool.select("debug | . == 2 and $ENV == {} and env == {}", [b"1", b"2"]) == [1]


async def test_a_failed_start_names_its_cause(pool):
    with pytest.raises(Unavailable, match=r"cannot start a process for jq .*libpython3\.so"):
        await pool.check(".")
