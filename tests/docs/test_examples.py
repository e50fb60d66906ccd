"""Runs the manual's examples as a reader would: saved under the names that they give, beside a real worker."""

import re
import sqlite3
import subprocess
import sys
import textwrap

import pytest

from tests.support.manual import examples
from tests.support.processes import Script, Server, Worker, clean_environment, location_flags
from tests.support.redis_server import free_port
from tests.support.waiting import wait_until

WEB = """
import {0}.{1}, {0}_web, tasks
with {0}.{1}.TestClient({0}_web.web) as client:
    job = client.post("/thumbnails", params={{"url": "a.png"}}).json()["job"]
    print(tasks.app.job(job).result_sync(20) if "{0}" == "litestar" else client.get(f"/thumbnails/{{job}}").json())
"""
CELERY = """
import celery, celery.contrib.testing.worker as testing, receipts
old = celery.Celery(broker="memory://", backend="cache+memory://")
with testing.start_worker(old, perform_ping_check=False, queues=["mail"]):
    print(receipts.send_receipt.job(old.send_task("before.send_receipt", [7], queue="mail").get(20)).result_sync(20))
"""


def indent(code):
    return textwrap.indent(code, "    ")


class Reader:
    def __init__(self, folder, location):
        self.folder = folder
        self.variables = {"HEADRACE_REDIS_URL": location.redis_url, "HEADRACE_NAMESPACE": location.namespace}

    def save(self, page):
        """Returns the examples that name no file."""
        snippets = []
        for example in examples(page, "python"):
            if named := re.match(r"# (\w+\.py)\n", example):
                (self.folder / named[1]).write_text(example)
            else:
                snippets.append(example)
        return snippets

    def worker(self, module):
        return Worker(f"{module}:app", cwd=self.folder, **self.variables)

    def python(self, *arguments):
        environment = clean_environment(**self.variables)
        done = subprocess.run(
            [sys.executable, *arguments], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def run(self, snippet):
        return self.python("-c", f"import asyncio\nasync def main():\n{indent(snippet)}\nasyncio.run(main())")


@pytest.fixture
def reader(tmp_path, location):
    return Reader(tmp_path, location)


def test_the_readmes_task(reader):
    reader.save("README.md")

    with reader.worker("tasks"):
        assert reader.python("tasks.py") == "5"


def test_the_python_page(reader):
    [usage] = reader.save("docs/python.md")

    with reader.worker("tasks"), reader.worker("imports"):
        assert reader.run(f"{usage}print(thumbnail)") == "Thumbnail(url='cat.png?w=200', width=200)"
        assert reader.run("import imports; print(imports.total.enqueue_sync(['tea', 'milk']).result_sync(20))") == "4"


def test_the_failures_page(reader):
    [sentry] = reader.save("docs/failures.md")

    with reader.worker("billing") as worker:
        reader.python("-c", f"{sentry}import billing; billing.charge.enqueue_sync(7, 0)")

        wait_until(lambda: "charge for order 7 is dead: there is nothing to charge" in worker.output)


def test_the_testing_page(reader):
    for page in ("python", "failures", "testing"):
        reader.save(f"docs/{page}.md")

    assert "2 passed" in reader.python("-m", "pytest", "test_tasks.py", "test_billing.py")


@pytest.mark.parametrize("names", [("fastapi", "testclient"), ("litestar", "testing")], ids=lambda names: names[0])
def test_the_web_frameworks_page(reader, names):
    reader.save("docs/python.md")
    reader.save("docs/web-frameworks.md")

    assert reader.python("-c", WEB.format(*names)).splitlines()[-1] == "{'url': 'a.png?w=64', 'width': 64}"


def test_the_celery_page(reader):
    reader.save("docs/celery.md")
    assert reader.python("-c", "import before; print(before.send_receipt.name)") == "before.send_receipt"

    with reader.worker("receipts"):
        assert reader.python("-c", CELERY) == "sent 7"


def test_the_outbox_page(reader, tmp_path):
    reader.save("docs/python.md")
    [saving] = reader.save("docs/outbox.md")
    reader.variables["DATABASE_URL"] = f"sqlite:///{tmp_path}/shop.db"
    reader.python("-c", "import outbox; outbox.Base.metadata.create_all(outbox.engine)")
    reader.python("-c", f"import contextlib\nwith contextlib.suppress(OSError):\n{indent(saving)}        raise OSError")
    reader.python("-c", saving)
    database = sqlite3.connect(tmp_path / "shop.db")

    def relay(**variables):
        variables = reader.variables | {"PYTHONUNBUFFERED": "1"} | variables
        return Script("outbox.py", cwd=tmp_path, **variables)

    with relay(HEADRACE_REDIS_URL=f"redis://127.0.0.1:{free_port()}") as without_redis:
        wait_until(lambda: "will try again" in without_redis.output)
    assert database.execute("SELECT count(*) FROM outbox").fetchone() == (1,)
    with relay():
        wait_until(lambda: database.execute("SELECT count(*) FROM outbox").fetchone() == (0,))

    assert reader.run("import tasks; print([job.payload for job in tasks.app.jobs()])") == "[{'url': 'cat.png'}]"


@pytest.mark.parametrize(
    ("page", "then", "printed"),
    [
        ("search", "print([job.queue for job in app.jobs()])", "['slow']"),
        ("queues", "print(emails.info_sync().rate)", "(100, 60.0)"),
        ("cron", "print(digest.name)", "digest"),
    ],
)
def test_the_other_pages_python(reader, page, then, printed):
    [snippet] = reader.save(f"docs/{page}.md")
    given = "import headrace\napp = headrace.App()\nawait app.enqueue('t', {'user': 42}, queue='emails')\n"

    assert reader.run(given + snippet + then).splitlines()[-1] == printed


def run_curl(server, *pages):
    script = "".join(block for page in pages for block in examples(f"docs/{page}.md", "sh"))
    script = script.replace("localhost:7890", server.url).replace("curl", "curl -sS --fail-with-body --noproxy '*'")
    assert subprocess.run(["sh", "-ec", script], capture_output=True).returncode == 0


def test_the_other_pages_curl_commands(location):
    with Server(*location_flags(location)) as server:
        run_curl(server, "search", "queues", "cron")
        assert server.http.get("/crons").json() == {"crons": ["shop"]}


SYNC = "from tenants import sync\nprint(await (await sync.enqueue('acme', 7)).result(20))\n"
MERGED = """
from orders import app, digest, reindex
versions = await app.enqueue_many(reindex.prepare(1, version) for version in (1, 2))
notes = await app.enqueue_many(digest.prepare(1, [note]) for note in "ab")
print(await versions[0].result(20), await notes[0].result(20))
"""


def test_the_flow_control_page(reader, location):
    [budget] = reader.save("docs/flow-control.md")

    with reader.worker("tenants"), Server(*location_flags(location)) as server:
        assert reader.run(SYNC + budget).splitlines() == ["synced 7", "50 []"]
        run_curl(server, "flow-control")
        wait_until(lambda: server.http.get("/jobs/count?group=acme&status=completed").json()["count"] == 2)
    with reader.worker("orders"):
        assert reader.run(MERGED) == "2 a, b"
