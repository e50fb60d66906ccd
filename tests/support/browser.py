"""A real Chromium, and short forms for reading the dashboard in it."""

import contextlib
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from headrace.model.names import name_parts
from tests.support.waiting import PATIENCE

expect.set_options(timeout=PATIENCE * 1000)

MARKUP = "<img src=x onerror=alert(1)><b>bold"
ODD_NAMES = ["a/b c", "100%25 & more#+=", "почта-邮件", " padded ", MARKUP]
# A browser trusts localhost more than a site on plain HTTP, and sends it other headers.
SITE = "apps.example.com"
_FLAGS = ["--no-proxy-server", f"--host-resolver-rules=MAP {SITE} 127.0.0.1"]


@contextlib.contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the dashboard's tests need `chromium` on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def rows(page):
    return page.locator("tbody tr")


def shown(name):
    return "".join(part for part, _ in name_parts(name))


def row(page, text):
    return rows(page).filter(has=page.get_by_text(text, exact=True))


def cell(row, title):
    return row.locator(f"[data-title='{title}']")


def toast(page):
    return page.locator(".toast")


def confirm(page, words):
    """Answers the dialog that asks `words`, which fails if it asks anything else."""
    button(page.get_by_role("dialog", name=f"{words}?", exact=True), words).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def run_command(page):
    """Runs the curl that an empty page suggests."""
    command = page.locator(".command pre", has_text="curl").inner_text()
    subprocess.run(["sh", "-c", f"{command} --noproxy '*' --fail"], check=True, capture_output=True)


def requests_of(page):
    """A list that grows by the URL of each request."""
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    return urls
