import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import ODD_NAMES, button, card, cell, link, row, rows, run_command, shown
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, take


def settle(http, outcome, **body):
    delivery = claimed(http)
    http.post(f"/jobs/{delivery['id']}/{outcome}", json={"lease": delivery["lease"], **body}).raise_for_status()


def field(page, name):
    return page.get_by_role("spinbutton", name=re.compile(f"^{name}"))


def names(page):
    return cell(rows(page), "Queue").get_by_role("link")


def test_an_empty_server_shows_a_command_that_enqueues_a_job(page):
    page.goto("/dashboard")

    run_command(page)

    expect(cell(row(page, "emails"), "Ready")).to_have_text("1")


def test_totals_and_counts_lead_to_their_jobs(page, http):
    settle(http, "failure", message="no", kill=True)
    settle(http, "success", result=1)
    claimed(http)
    enqueue_bulk(http, [job(queue="bulk")] * 1200 + [job(delay_ms=600_000)] * 2)
    page.goto("/dashboard")

    expect(page.locator(".total strong")).to_have_text(["2", "1,200", "1", "1", "1"])
    expect(row(page, "q").locator(".number")).to_have_text(["–", "2", "0", "1", "1", "0", "1", "1"])
    expect(cell(row(page, "bulk"), "Oldest wait")).to_contain_text("s")
    cell(row(page, "q"), "Scheduled").get_by_role("link").click()

    expect(cell(rows(page), "Status")).to_have_text(["Scheduled"] * 2)


def test_a_queue_that_the_tallies_had_no_room_for_says_so(page, http):
    enqueue_bulk(http, [job(queue=f"q{n}") for n in range(2100)] + [job(queue="last")] * 2)
    taken = claim(http, limit=2101)
    http.post("/jobs/success", json={"jobs": [{"id": each["id"], "lease": each["lease"]} for each in taken]})
    page.goto("/dashboard")

    expect(cell(row(page, "last"), "Completed, 1h")).to_have_text("at least 0")
    assert http.get("/stats").json()["queues"][0]["last_hour"] == {"completed": 0, "failed": 0, "partial": True}


def test_the_chart_follows_completions_and_failures(page, http):
    settle(http, "success")
    page.goto("/dashboard")
    chart = card(page, "Throughput")
    expect(chart.locator(".legend strong")).to_have_text(["0", "0"])

    settle(http, "success")
    settle(http, "success")
    settle(http, "failure", message="no")

    expect(chart.locator(".legend strong")).to_have_text(["2", "1"])
    expect(chart.locator("rect.dead:not([height='0'])")).to_have_count(1)
    for period, bars in [("Hour", 60), ("Day", 72)]:
        button(chart, period).click()
        page.reload()
        expect(chart.locator("g")).to_have_count(bars)
        expect(chart.locator(".legend strong")).to_have_text(["3", "1"])
    chart.locator("g").first.hover()
    expect(chart.locator(".legend strong")).to_have_text(["0", "0"])


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_queue_is_paused_resumed_and_opened_whatever_its_name(page, http, name):
    job_id = enqueue(http, queue=name)
    enqueue(http, queue="other")
    page.goto("/dashboard")

    button(row(page, shown(name)), "Pause").click()
    expect(row(page, shown(name))).to_contain_text("Paused")
    assert http.get(f"/queues/{quote(name, safe='')}").json()["paused"]
    button(row(page, shown(name)), "Resume").click()
    expect(row(page, shown(name))).not_to_contain_text("Paused")
    assert len(claim(http, queues=[name])) == 1

    link(page, shown(name)).click()
    expect(page.locator(".id")).to_have_text([job_id])


def test_limits_are_set_and_removed(page, http):
    enqueue(http)
    page.goto("/dashboard")

    button(page, "Limits").click()
    for name, value in [("Concurrency", "5"), ("Rate", "100"), ("Period", "60"), ("Size", "2000")]:
        field(page, name).fill(value)
    page.keyboard.press("Enter")
    expect(page.locator(".limit")).to_have_text(["5 at once", "100 per minute", "holds 2,000"])

    button(page, "Limits").click()
    http.patch("/queues/q", json={"max_size": 7})
    field(page, "Concurrency").fill("")
    button(page, "Save").click()
    expect(page.locator(".limit")).to_have_text(["100 per minute", "holds 7"])


def test_a_refused_limit_stays_in_its_dialog(page, http):
    enqueue(http)
    page.goto("/dashboard")

    button(page, "Limits").click()
    field(page, "Rate").fill("1")
    field(page, "Period").fill("99999999")
    button(page, "Save").click()

    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("per_ms")
    expect(field(page, "Period")).to_have_value("99999999")
    assert http.get("/queues/q").json()["rate"] is None


def test_each_queue_says_what_holds_it_up(page, http):
    settings = {
        "narrow": {"concurrency": 1},
        "slow": {"rate": {"limit": 1, "per_ms": 600_000}},
        "full": {"max_size": 2},
    }
    enqueue_bulk(http, [job(queue=name) for name in [*settings, "busy"] for _ in range(2)])
    for name, limits in settings.items():
        http.patch(f"/queues/{name}", json=limits).raise_for_status()
    claim(http, queues=["narrow", "slow"], limit=2)

    with take(http, queue="busy", prefetch=1):
        page.goto("/dashboard")

        expect(row(page, "narrow").locator(".badge")).to_have_text(["At concurrency limit"])
        expect(row(page, "slow").locator(".badge")).to_have_text(["Rate limited"])
        expect(row(page, "full").locator(".badge")).to_have_text(["No worker", "Full"])
        expect(row(page, "busy").locator(".badge")).to_have_text(["Workers busy"])


def test_many_queues_are_searched_and_sorted(page, http):
    enqueue_bulk(http, [job(queue=f"q{number:03}") for number in [*range(120), 117, 117, 111]])
    page.goto("/dashboard")
    expect(rows(page)).to_have_count(50)
    button(page, "Show more").click()
    expect(rows(page)).to_have_count(100)

    page.get_by_label("Find a queue").fill("Q11")
    button(page, "Ready").click()
    page.reload()

    expect(names(page)).to_have_text([f"q11{digit}" for digit in "7102345689"])
