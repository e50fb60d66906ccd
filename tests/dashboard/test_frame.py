"""What all pages share: the keyboard, themes, small screens and the security policy."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import button, confirm, requests_of, rows
from tests.support.flow import appended, bound, steady
from tests.support.http import enqueue, enqueue_bulk, job, status

LONG = "w" * 1000


def test_a_job_is_found_and_cancelled_by_keyboard_alone(page, http):
    older, newer, _ = enqueue_bulk(http, [job(), job(), job(queue="other")])
    page.goto("/dashboard")
    expect(rows(page)).to_have_count(2)

    page.keyboard.press("2")
    expect(rows(page)).to_have_count(3)
    page.keyboard.type("/q\n")
    expect(rows(page)).to_have_count(2)
    page.keyboard.press("Escape")
    page.keyboard.type("jjxk\n")
    expect(page).to_have_title(f"Job {newer} · Headrace")
    expect(button(page, "Cancel")).to_be_visible()
    for key in ["Tab"] * 3 + ["Enter", "Tab", "Enter"]:
        page.keyboard.press(key)

    expect(page.locator("h1")).to_contain_text("cancelled")
    assert status(http, older) == "ready"


def test_x_selects_the_focused_row(page, http):
    older, _ = enqueue_bulk(http, [job(), job()])
    page.goto("/dashboard#/jobs")
    expect(rows(page)).to_have_count(2)

    page.keyboard.type("jjx")
    button(page, "Cancel selected").press("Enter")
    confirm(page, "Cancel 1 job")

    assert status(http, older) == "dead"


def test_the_shortcuts_are_listed(page):
    page.goto("/dashboard")
    expect(page.get_by_text("No jobs yet")).to_be_visible()

    page.keyboard.press("?")

    expect(page.get_by_role("dialog", name="Keyboard shortcuts")).to_contain_text("Next and previous row")


def test_the_theme_follows_the_system_until_it_is_chosen(page):
    def is_dark():
        return page.evaluate("getComputedStyle(document.documentElement).backgroundColor.match(/\\d+/)[0] < 128")

    page.goto("/dashboard")
    assert not is_dark()
    page.emulate_media(color_scheme="dark")
    assert is_dark()

    button(page, "Switch between light and dark").click()
    page.reload()

    assert not is_dark()


@pytest.mark.parametrize("width", [360, 800, 1280])
def test_no_page_is_wider_than_the_screen(page, http, width):
    long = job(queue=LONG, type=LONG, payload=LONG)
    job_id = enqueue(http, **long, unique_key=LONG)
    http.put(f"/crons/{LONG}", json={"entries": [{"name": LONG, "expression": "@yearly", "job": long}]})
    http.put(f"/budgets/{LONG}", json=steady(1_000_000, 90_000_000, burst=1_000_000)).raise_for_status()
    http.post(f"/budgets/{LONG}/pause", json={"for_ms": 90_000_000, "bucket": LONG}).raise_for_status()
    flow = {**long, **bound(LONG, bucket=LONG), "group": LONG, "sequence": LONG, "payload": []}
    held = enqueue_bulk(http, [{**flow, "batch": appended(LONG)}, {**flow, "debounce": {"key": LONG, "wait_ms": 1}}])
    addresses = ["", "jobs", f"jobs?group={LONG}", "workers", "schedules", "budgets", f"budgets/{LONG}?bucket={LONG}"]
    page.set_viewport_size({"width": width, "height": 700})
    overflowing = "all => all.filter(each => each.scrollWidth > each.clientWidth).map(each => each.outerHTML)"

    with http.stream("GET", f"/jobs/take?queue={LONG}", headers={"Worker-Id": LONG[:200]}):
        for address in [*addresses, *(f"jobs/{each}" for each in [job_id, *held])]:
            page.goto(f"/dashboard#/{address}")
            page.reload()
            expect(page.locator("tbody tr, .timeline").first).to_be_visible()
            assert page.locator("html, .card").evaluate_all(overflowing) == []


def test_the_page_runs_only_its_own_files(page, server):
    urls = requests_of(page)

    policy = page.goto("/dashboard").headers["content-security-policy"]

    expect(page.get_by_text("No jobs yet")).to_be_visible()
    assert "default-src 'self'" in policy
    assert "unsafe" not in policy
    assert [url for url in urls if not url.startswith(server.url)] == []
