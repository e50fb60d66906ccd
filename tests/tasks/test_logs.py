"""A worker's logs: they give way to the app's set-up, and no failure of theirs reaches a job."""

import subprocess

import pytest

from headrace import App, JobFailed
from tests.support.processes import HEADRACE, Worker, clean_environment
from tests.support.proxy import Proxy
from tests.support.waiting import wait_until

TASKS = """
    app = App()

    @app.task
    async def fail():
        raise ValueError("on purpose")

    @app.task
    async def answer():
        return 7

    @app.task
    async def pause():
        await asyncio.sleep(600)

    app.task(name="fail_apart", executor="process")(fail._function)
"""
BROKEN_PROCESSOR = """
    def refuse(logger, method, entry):
        open("refused", "a").write(entry["event"] + "\\n")
        raise RuntimeError

    structlog.configure(processors=[refuse])
"""
BROKEN_SPANS = """
    from opentelemetry import trace
    from opentelemetry.sdk.trace import SpanProcessor, TracerProvider

    class Broken(SpanProcessor):
        def {hook}(self, *_, **__):
            raise RuntimeError

    trace.set_tracer_provider(provider := TracerProvider())
    provider.add_span_processor(Broken())
"""
BROKEN = {
    "closed pipe": "",
    "closed file": "    sys.stderr.close()",
    "own stream": "    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stdout))",
    "processor": BROKEN_PROCESSOR,
    "span start": BROKEN_SPANS.format(hook="on_start"),
    "span end": BROKEN_SPANS.format(hook="on_end"),
}


@pytest.fixture
def start_unheard(tmp_path):
    """Starts a worker whose output goes to a pipe with no reader."""
    workers = []

    def start(*arguments):
        command, environment = [*HEADRACE, "worker", *arguments], clean_environment(PYTHONUNBUFFERED="")
        worker = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        workers.append(worker)
        worker.stdout.close()
        return worker

    yield start
    for worker in workers:
        worker.kill()
        worker.wait()


@pytest.mark.parametrize("broken", BROKEN)
def test_jobs_are_settled_whatever_becomes_of_logs_and_spans(write_app, start_unheard, broken):
    worker = start_unheard(*write_app(TASKS + BROKEN[broken]), "--grace", "0", "--concurrency", "1")
    app = App()

    for name, error_type in (("fail", "ValueError"), ("fail_apart", "ValueError"), ("pause", "Timeout")):
        options = {"timeout": 0.1} if name == "pause" else {}
        with pytest.raises(JobFailed, match=error_type):
            app.enqueue_sync(name, retry_limit=0, **options).result_sync(10)
    assert app.enqueue_sync("answer").result_sync(10) == 7
    unfinished = app.enqueue_sync("pause")
    wait_until(lambda: unfinished.status_sync() == "in_flight")

    worker.terminate()

    assert (worker.wait(10), unfinished.status_sync()) == (0, "ready")


def test_a_worker_needs_no_standard_streams(write_app, tmp_path):
    handle = App().enqueue_sync("fail", retry_limit=0)
    command = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *HEADRACE, "worker", *write_app(TASKS), "--burst"]

    assert subprocess.run(command, cwd=tmp_path, env=clean_environment(), timeout=60).returncode == 0
    assert handle.status_sync() == "dead"


def test_upkeep_outlasts_a_log_that_raises(write_app, start_unheard, location, tmp_path):
    with Proxy(location.redis_url) as proxy:
        arguments = [each.replace(location.redis_url, proxy.url) for each in write_app(TASKS + BROKEN_PROCESSOR)]
        start_unheard(*arguments)
        assert App().enqueue_sync("answer").result_sync(10) == 7

        proxy.cut()
        wait_until(lambda: "Redis is unavailable" in (tmp_path / "refused").read_text())
        proxy.restore()

        assert App().enqueue_sync("answer", delay=0.1).result_sync(10) == 7


LOGGING = """
    import contextlib
    log = logging.getLogger("shop.mail")
    log.info("importing")
    {at_import}

    @contextlib.asynccontextmanager
    async def lifespan(app):
        {at_start}
        yield

    app = App(lifespan=lifespan)

    def send():
        log.info("sent %d", 2, extra={{"customer": 42, "event": "clashes", "odd": {{(1, 2): 3}}, "n": 1e999}})

    app.task(name="send")(send)
    app.task(name="send_apart", executor="process")(send)
"""
TO_FILE = "logging.basicConfig(filename='app.log', format='%(name)s %(message)s')"


@pytest.mark.parametrize("when", ["at_import", "at_start"])
def test_the_apps_logging_set_up_wins(write_app, tmp_path, when):
    source = LOGGING.format(**{"at_import": "", "at_start": "", when: TO_FILE})
    with Worker(*write_app(source), cwd=tmp_path) as worker:
        for name in ("send", "send_apart"):
            App().enqueue_sync(name).result_sync(20)

        assert (tmp_path / "app.log").read_text().splitlines() == ["shop.mail sent 2"] * 2
        assert worker.logged("importing")
        assert not worker.logged("sent")


def test_a_record_keeps_its_extra_and_its_loggers_name(write_app, tmp_path):
    with Worker(*write_app(LOGGING.format(at_import="", at_start="")), cwd=tmp_path) as worker:
        handle = App().enqueue_sync("send")
        handle.result_sync(20)

        [entry] = worker.logged("sent 2")
        assert entry.items() >= {"customer": 42, "logger": "shop.mail", "job_id": handle.id}.items()
        assert (entry["odd"], entry["n"]) == ("{(1, 2): 3}", "inf")


@pytest.mark.parametrize(
    ("source", "warnings"),
    [
        ("asyncio.set_event_loop(loop := asyncio.new_event_loop())", 1),
        ("asyncio.run(asyncio.sleep(0))", 0),
        ("", 0),
    ],
)
def test_a_loop_kept_from_the_import_is_warned_of(write_app, tmp_path, source, warnings):
    with Worker(*write_app(f"{TASKS}    {source}"), cwd=tmp_path) as worker:
        assert len(worker.logged("create async clients in the app's lifespan")) == warnings
