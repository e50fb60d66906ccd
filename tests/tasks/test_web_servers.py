"""The README's task, called from Django under real web servers, with its worker at the far end of a slow link."""

import contextlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import httpx
import psutil
import pytest

from tests.support.manual import examples
from tests.support.processes import Worker, clean_environment
from tests.support.proxy import Proxy
from tests.support.redis_server import free_port
from tests.support.waiting import wait_until

SITE = """
import django.conf, django.core.wsgi
django.conf.settings.configure(
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
)
application = django.core.wsgi.get_wsgi_application()

from django.db import connection
from django.http import HttpResponse
from django.urls import path
from tasks import add, app

add.using(queue="at import").enqueue_sync(0, 0)

def query(request, number):
    with connection.cursor() as cursor:
        return HttpResponse(cursor.execute("select %s", [number]).fetchone()[0])

def total(request, number):
    return query(request, add.enqueue_sync(number, 3).result_sync(timeout=60))

urlpatterns = [path("add/<int:number>", total), path("query/<int:number>", query)]
"""
GEVENT = "gunicorn --bind 127.0.0.1:{port} --worker-class gevent --no-control-socket web"
UWSGI = "uwsgi --http-socket 127.0.0.1:{port} --master --processes 2 --module web --virtualenv {prefix}"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tasks.py").write_text(examples("README.md", "python")[0])
    (tmp_path / "web.py").write_text(SITE)
    # Django itself needs this to be preloaded.
    (tmp_path / "patch.py").write_text("from gevent import monkey; monkey.patch_all()")
    return tmp_path


@contextlib.contextmanager
def site(command, folder, location):
    port = free_port()
    program, *arguments = command.format(port=port, prefix=sys.prefix).split()
    environment = clean_environment(HEADRACE_REDIS_URL=location.redis_url, HEADRACE_NAMESPACE=location.namespace)
    server = psutil.Popen(
        [Path(sys.executable).with_name(program), *arguments], cwd=folder, env=environment, stdin=subprocess.DEVNULL
    )

    def get(path):
        reply = httpx.get(f"http://127.0.0.1:{port}/{path}", timeout=60, trust_env=False)
        return int(reply.raise_for_status().text)

    def is_up():
        assert server.poll() is None
        with contextlib.suppress(httpx.ConnectError):
            return get("query/1")

    try:
        wait_until(is_up, timeout=60)
        yield get
    finally:
        for process in [server, *server.children(recursive=True)]:
            process.kill()
        server.wait()


@contextlib.contextmanager
def far_worker(folder, location):
    with (
        Proxy(location.redis_url, bytes_per_second=100_000) as proxy,
        Worker("tasks:app", "--redis-url", proxy.url, "--namespace", location.namespace, cwd=folder),
    ):
        yield


@pytest.mark.parametrize(
    "command",
    [f"{GEVENT} --workers 2", f"{GEVENT} --preload --config patch.py", UWSGI, f"{UWSGI} --threads 4"],
    ids=["gevent", "gevent preloaded", "uwsgi", "uwsgi threads"],
)
def test_requests_get_their_results_and_the_orm_goes_on(command, folder, location):
    with site(command, folder, location) as get, far_worker(folder, location), ThreadPoolExecutor(8) as clients:
        assert list(clients.map(get, [f"add/{n}" for n in range(24)])) == list(range(3, 27))


def test_a_request_that_waits_under_gevent_blocks_no_other(folder, location):
    with (
        ThreadPoolExecutor(1) as client,
        Proxy(location.redis_url) as proxy,
        site(GEVENT, folder, replace(location, redis_url=proxy.url)) as get,
    ):
        received = proxy.received
        with proxy.paused():
            waiting = client.submit(get, "add/2")
            wait_until(lambda: proxy.received > received)
            assert (get("query/7"), waiting.done()) == (7, False)

        wait_until(lambda: proxy.subscriptions)
        assert (get("query/8"), waiting.done()) == (8, False)

        with far_worker(folder, location):
            assert waiting.result() == 5
