"""The flags of `headrace worker`."""

import textwrap

import psutil
import pytest

from headrace import App
from tests.support.manual import ROOT
from tests.support.processes import Server, Worker, assert_stops_with, is_running, location_flags, run_headrace
from tests.support.waiting import wait_until
from tests.tasks.sample import add, app, elsewhere, pause_async, resume

TASKS = """
from headrace import App
app = App({settings})

@app.task
def answer():
    return {answer}
"""


def test_a_worker_claims_only_for_its_free_slots(start_worker, marks):
    handles = app.enqueue_many_sync([pause_async.prepare(marks.path, 600)] * 5)
    start_worker("--concurrency", 3)
    marks.wait_for("start", 3)
    assert [handle.status_sync() for handle in handles] == ["in_flight"] * 3 + ["ready"] * 2

    handles[0].cancel_sync()

    marks.wait_for("start", 4)
    assert handles[4].status_sync() == "ready"


@pytest.mark.parametrize("flags", [[], ["--processes", 2]])
def test_burst_runs_what_is_due_in_its_queues_and_exits(location, flags):
    due = [*app.enqueue_many_sync(add.using(delay=0.001).prepare(n) for n in range(600)), resume.enqueue_sync()]
    left = [add.using(delay=600).enqueue_sync(1), elsewhere.enqueue_sync()]

    arguments = ["tests/tasks/sample.py", "--burst", "--queues", "default, unused", *location_flags(location), *flags]
    assert run_headrace("worker", *arguments, cwd=ROOT).returncode == 0

    assert {handle.status_sync() for handle in due} == {"completed"}
    assert [handle.status_sync() for handle in left] == ["scheduled", "ready"]


def test_processes_are_replaced_and_stop_with_their_supervisor(start_worker):
    supervisor = start_worker("--processes", 2)
    wait_until(lambda: len(supervisor.logged("working")) == 2)

    psutil.Process(supervisor.logged("working")[0]["pid"]).kill()
    psutil.Process(supervisor.logged("working")[1]["pid"]).terminate()

    wait_until(lambda: len(supervisor.logged("working")) == 4)
    family = supervisor.family()
    assert supervisor.stop() == 0
    wait_until(lambda: not any(map(is_running, family)))


def test_reload_follows_edits_and_survives_a_broken_one(location, tmp_path):
    def write(answer):
        (tmp_path / "tasks.py").write_text(TASKS.format(settings="", answer=answer))

    write(1)
    with Worker("tasks:app", "--reload", *location_flags(location), cwd=tmp_path) as worker:
        assert App().enqueue_sync("answer").result_sync(20) == 1
        write("(")
        wait_until(lambda: worker.logged("waiting for a file to change"))
        write(222)
        assert App().enqueue_sync("answer").result_sync(20) == 222
        assert worker.stop() == 0


def test_the_apps_own_settings_beat_the_environment_and_flags_beat_both(location, tmp_path):
    (tmp_path / "tasks.py").write_text(
        TASKS.format(settings=f"redis_url={location.redis_url!r}, namespace='app'", answer=1)
    )
    variables = {"HEADRACE_REDIS_URL": f"unix://{tmp_path}/none", "HEADRACE_NAMESPACE": "variable"}

    for flags, namespace in (([], "app"), (["--namespace", "flag"], "flag")):
        with Worker("tasks", *flags, cwd=tmp_path, **variables) as worker:
            assert worker.logged("working")[0]["namespace"] == namespace


def test_a_worker_finds_the_embedded_server_from_any_folder(tmp_path):
    (tmp_path / "tasks.py").write_text(TASKS.format(settings="", answer=7))
    home = {"HEADRACE_DATA_DIR": "", "XDG_DATA_HOME": str(tmp_path / "home"), "HOME": str(tmp_path / "home")}
    assert_stops_with(run_headrace("worker", "tasks:app", cwd=tmp_path, **home), "start it with `headrace serve`")

    with Server(**home) as server, Worker("tasks:app", cwd=tmp_path, **home):
        job = server.http.post("/jobs", json={"queue": "default", "type": "answer", "payload": {}}).json()
        assert server.http.get(f"/jobs/{job['id']}?wait_ms=20000").json()["result"] == 7


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing:app"], "there is no module 'missing'"),
        (["missing:app", "--processes", 2], "there is no module 'missing'"),
        (["tasks:application"], "did you mean tasks:empty?"),
        (["tasks:empty"], "the app has no tasks"),
        (["tasks:late"], "cannot read its annotations"),
        (["tasks:late", "--queues", ","], "--queues"),
        ([], "MODULE:APP"),
    ],
)
def test_a_worker_that_cannot_start_says_why_in_one_line(location, tmp_path, arguments, words):
    source = """
        from headrace import App
        empty, late = App(), App()

        @late.task
        def work(customer: "NotImported"): ...
    """
    (tmp_path / "tasks.py").write_text(textwrap.dedent(source))

    assert_stops_with(run_headrace("worker", *arguments, *location_flags(location), cwd=tmp_path), words)
