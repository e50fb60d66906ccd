"""Runs the manual's examples as a reader would: saved under the names that they give, beside a real worker."""

import re
import subprocess
import sys
import textwrap

import pytest

from tests.support.manual import examples
from tests.support.processes import Server, Worker, clean_environment, location_flags

DJANGO = """
import django.conf, django.test
django.conf.settings.configure(DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}})
import views
print(views.upload(django.test.RequestFactory().post("/", {"url": "django.png"})).status_code)
"""
LITESTAR = """
import litestar.testing, tasks, web
with litestar.testing.TestClient(web.web) as client:
    print(tasks.app.job(client.post("/thumbnails", json={"url": "a.png"}).json()["job"]).result_sync(20))
"""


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
        body = textwrap.indent(snippet, "    ")
        return self.python("-c", f"import asyncio\nasync def main():\n{body}\nasyncio.run(main())")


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
        assert reader.python("-c", LITESTAR) == "{'url': 'a.png?w=64', 'width': 64}"
        assert reader.python("-c", DJANGO) == "202"
        assert reader.run("import tasks; print(await tasks.app.jobs(filter='.url == \"django.png\"').count())") == "1"
    assert "1 passed" in reader.python("-m", "pytest", "test_tasks.py")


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


def test_the_other_pages_curl_commands(location):
    script = "".join(block for page in ("search", "queues", "cron") for block in examples(f"docs/{page}.md", "sh"))

    with Server(*location_flags(location)) as server:
        script = script.replace("localhost:7890", server.url).replace("curl", "curl -sS --fail-with-body --noproxy '*'")
        assert subprocess.run(["sh", "-ec", script], capture_output=True).returncode == 0
        assert server.http.get("/crons").json() == {"crons": ["shop"]}
