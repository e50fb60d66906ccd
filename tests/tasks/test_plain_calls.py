"""`_sync` calls from threads, signal handlers, forked children and greenlets."""

import asyncio
import contextlib
import gc
import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from headrace import App, JobFailed
from headrace.engine import wakeups
from headrace.tasks.client import Client
from tests.support.audit import audit
from tests.support.processes import clean_environment
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until

FORKS = """
import ctypes, os, sys, headrace
app = headrace.App()
def use(name):
    jobs = [app.enqueue_sync("t", [name, n]) for n in range(50)]
    assert [each.payload for each in app.jobs(filter=f'.[0] == "{name}"')] == [[name, n] for n in range(50)]
    try:
        jobs[0].result_sync(0.05)
    except TimeoutError:
        return jobs[0].cancel_sync()
assert use("before")
# libc's runs none of Python's hooks.
pid = os.fork() if sys.argv[1] == "python" else ctypes.PyDLL(None).fork()
assert use("parent" if pid else "child")
if pid:
    assert os.waitpid(pid, 0)[1] == 0
    assert use("after")
    print(app.jobs().count_sync())
elif sys.argv[1] == "libc":
    os._exit(0)
"""
GREENLETS = """
import sys
if sys.argv[1] == "late":
    import headrace
    app = headrace.App()
    app.jobs().count_sync()
from gevent import monkey
monkey.patch_all()
import asyncio, gevent, headrace
app = globals().get("app") or headrace.App()
def wait(n):
    try:
        app.enqueue_sync("t", n).result_sync(60)
    except headrace.JobFailed:
        return n
waiters = [gevent.spawn(wait, n) for n in range(300)]
while app.jobs(filter=". >= 0").count_sync() < 300:
    gevent.sleep(0.01)
# Real threads and greenlets at once, over the same connections.
def count(_=None):
    return {app.jobs().count_sync() for _ in range(50)}
counts = [start(count) for start in (gevent.get_hub().threadpool.spawn, gevent.spawn) * 4]
assert [each.get() for each in counts] == [{300}] * 8
assert app.jobs().cancel_sync() == 300
assert [each.get() for each in waiters] == list(range(300))
assert asyncio._get_running_loop() is None
print("done", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def proxy(location):
    with Proxy(location.redis_url) as proxy:
        yield proxy


@pytest.fixture
def app(proxy, location, monkeypatch):
    monkeypatch.setattr(Client, "_redirection", None)
    return App(redis_url=proxy.url, namespace=location.namespace)


@contextlib.contextmanager
def python(source, argument, proxy, location):
    environment = clean_environment(HEADRACE_REDIS_URL=proxy.url, HEADRACE_NAMESPACE=location.namespace)
    command = [sys.executable, "-c", source, argument]
    with subprocess.Popen(
        command, env=environment, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def payloads(redis_server, location):
    return sorted(job["payload"] for job in audit(redis_server.client, location).values())


def test_plain_calls_leave_no_thread_behind():
    app = App()
    before, job = set(threading.enumerate()), app.enqueue_sync("t")
    with pytest.raises(TimeoutError):
        job.result_sync(0.1)
    assert app.jobs(filter=". == null").count_sync() == 1

    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("can_reset", [True, False])
def test_waits_share_a_subscription_that_rests_between_them(can_reset, tmp_path, monkeypatch):
    monkeypatch.setattr(Client, "_redirection", None)
    monkeypatch.setattr(wakeups, "POLL_SECONDS", 3600)
    with RedisServer(tmp_path, *([] if can_reset else ["--rename-command", "RESET", ""])) as redis:
        rules = ("+@all", "-reset", "-unsubscribe", "~*", "&*")
        redis.client.execute_command("ACL", "SETUSER", "app", "on", ">pw", *rules)
        redis.client.execute_command("ACL", "SETUSER", "default", "resetchannels")
        app, connected = App(redis_url=redis.url.replace("//", "//app:pw@")), []

        def subscribers():
            return redis.client.pubsub_numsub("headrace:{default}:events")[0][1]

        with ThreadPoolExecutor(10) as threads:
            for _ in range(2):
                jobs = [app.enqueue_sync("t") for _ in range(10)]
                waits = [threads.submit(job.result_sync, 15) for job in jobs]
                wait_until(lambda: subscribers() == 1)
                # One by one, so that the turn to read is passed on.
                for job, wait in zip(jobs, waits, strict=True):
                    job.cancel_sync()
                    assert isinstance(wait.exception(10), JobFailed)
                wait_until(lambda: subscribers() == 0)
                connected.append(redis.client.info()["total_connections_received"])

        assert connected[1] - connected[0] == (0 if can_reset else 1)
        assert redis.client.acl_log() == []


def test_many_threads_share_a_connection_and_get_their_own_replies(app, proxy, redis_server, location):
    proxy.drop_first_replies = True
    with ThreadPoolExecutor(50) as threads:
        jobs = list(threads.map(lambda n: app.enqueue_sync("t", n), range(1000)))

    stored = audit(redis_server.client, location)
    assert [stored[job.id]["payload"] for job in jobs] == list(range(len(stored)))
    # One for each call, and the calls are shared.
    assert proxy.dropped < 500
    wait_until(lambda: proxy.connections == 1)


def test_a_plain_call_works_within_a_running_event_loop(app):
    async def both():
        return (await app.enqueue("t")).status_sync(), await app.enqueue_sync("t").status()

    assert asyncio.run(both()) == ("ready", "ready")


def test_connections_end_with_their_app(proxy, location, monkeypatch):
    monkeypatch.setattr(Client, "_redirection", None)
    with pytest.raises(TimeoutError):
        App(redis_url=proxy.url, namespace=location.namespace).enqueue_sync("t").result_sync(0.2)
    gc.collect()

    wait_until(lambda: proxy.connections == 0)


@pytest.fixture
def on_signal():
    before = signal.getsignal(signal.SIGUSR1)
    yield lambda handler: signal.signal(signal.SIGUSR1, handler)
    signal.signal(signal.SIGUSR1, before)


def signal_main_thread():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)


def test_a_signal_handler_may_enqueue_in_the_middle_of_an_enqueue(app, proxy, on_signal, redis_server, location):
    app.enqueue_sync("t", 0)
    on_signal(lambda *_: (proxy.is_flowing.set(), app.enqueue_sync("t", 2)))
    received = proxy.received
    proxy.is_flowing.clear()

    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: (wait_until(lambda: proxy.received > received), signal_main_thread()))
        app.enqueue_sync("t", 1)

    assert payloads(redis_server, location) == [0, 1, 2]


def test_a_signal_handler_may_wait_for_a_thread_that_enqueues(app, proxy, on_signal, redis_server, location):
    app.enqueue_sync("t", 0)
    received = proxy.received
    proxy.is_flowing.clear()

    with ThreadPoolExecutor(2) as threads:
        on_signal(lambda *_: (proxy.is_flowing.set(), threads.submit(app.enqueue_sync, "t", 2).result(20)))
        threads.submit(lambda: (wait_until(lambda: proxy.received > received), signal_main_thread()))
        app.enqueue_sync("t", 1)

    assert payloads(redis_server, location) == [0, 1, 2]


def test_calls_work_as_the_interpreter_exits(proxy, location):
    source = """
import atexit, headrace
app = headrace.App()
atexit.register(lambda: print(app.enqueue_sync("t", 1).status_sync(), app.jobs(filter=". == 1").count_sync()))
app.enqueue_sync("t", 1)
"""
    with python(source, "", proxy, location) as process:
        assert process.communicate(timeout=60)[0] == "ready 2\n"


@pytest.mark.parametrize("kind", [KeyboardInterrupt, TimeoutError, ValueError])
def test_a_caller_that_is_interrupted_leaves_the_next_calls_whole(app, proxy, on_signal, kind, redis_server, location):
    def interrupt(*_):
        raise kind("the caller's own")

    app.enqueue_sync("t", 0)
    on_signal(interrupt)
    received = proxy.received

    with ThreadPoolExecutor(1) as thread, proxy.paused():
        thread.submit(lambda: (wait_until(lambda: proxy.received > received), signal_main_thread()))
        with pytest.raises(kind, match="the caller's own"):
            app.enqueue_sync("t", 1)

    job = app.enqueue_sync("t", 2)
    assert audit(redis_server.client, location)[job.id]["payload"] == 2


def test_greenlets_that_time_out_at_random_cost_the_others_nothing(proxy, redis_server, location):
    source = """
from gevent import monkey
monkey.patch_all()
import gevent, gevent.pool, headrace, json, random
app, dice, stored = headrace.App(), random.Random(1), {}
def call(n):
    with gevent.Timeout(dice.random() / 200 if n % 2 else None, False):
        stored[app.enqueue_sync("t", n).id] = n
gevent.pool.Pool(20).map(call, range(1000))
print(json.dumps(stored))
"""
    with python(source, "", proxy, location) as process:
        acknowledged = json.loads(process.communicate()[0])

    stored = {job_id: job["payload"] for job_id, job in audit(redis_server.client, location).items()}
    assert set(range(0, 1000, 2)) <= set(acknowledged.values()) != set(range(1000))
    assert acknowledged.items() <= stored.items()
    assert len(set(stored.values())) == len(stored)


@pytest.mark.parametrize("by", ["python", "libc"])
def test_parent_and_child_both_go_on_after_a_fork(by, proxy, location):
    with python(FORKS, by, proxy, location) as process:
        assert process.communicate(timeout=60)[0] == "200\n"


@pytest.mark.parametrize("patched", ["first", "late"])
def test_greenlets_wait_side_by_side_on_a_few_connections(patched, proxy, location):
    with python(GREENLETS, patched, proxy, location) as process:
        assert process.stdout.readline() == "done\n"
        assert proxy.connections < 15
        process.communicate(timeout=20)
        assert process.returncode == 0
