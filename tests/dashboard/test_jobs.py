import re

from playwright.sync_api import expect

from tests.support.browser import MARKUP, button, cell, confirm, link, rows, toast
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read, status


def dead(http, **fields):
    delivery = claimed(http, **fields)
    http.post(f"/jobs/{delivery['id']}/failure", json={"lease": delivery["lease"], "message": "no", "kill": True})
    return delivery["id"]


def cancelled(http):
    return http.post(f"/jobs/{enqueue(http)}/cancel").json()["id"]


def stored(http):
    return [each["id"] for each in http.get("/jobs").json()["jobs"]]


def ids(page):
    return page.locator("tbody .id")


def test_filters_narrow_the_list_and_live_in_the_url(page, http):
    wanted = {"queue": "mail", "type": "send", "payload": {"user": 42}}
    others = [{"queue": "other"}, {"type": "other"}, {"payload": {}}, {"delay_ms": 600_000}]
    first, *_ = enqueue_bulk(http, [wanted, *({**wanted, **other} for other in others)])
    page.goto("/dashboard#/jobs")
    expect(page.locator(".tabs .tally")).to_have_text(["5", "1", "4", "0", "0", "0"])

    for field, value, left in [("Queue", "mail", 4), ("Type", "send", 3), ("Payload", ".user == 42", 2)]:
        page.get_by_label(field).fill(value)
        button(page, "Search").click()
        expect(rows(page)).to_have_count(left)
    link(page, "Ready").click()
    page.reload()

    expect(ids(page)).to_have_text([first])
    expect(page.get_by_label("Payload")).to_have_value(".user == 42")
    page.go_back()
    expect(rows(page)).to_have_count(2)
    link(page, "Clear").click()
    expect(rows(page)).to_have_count(5)
    expect(page.get_by_label("Queue")).to_have_value("")


def test_the_apis_other_filters_are_shown_and_can_be_removed(page, http):
    urgent, _ = enqueue_bulk(http, [job(priority=1), job()])
    page.goto("/dashboard#/jobs?priority=..5")
    expect(ids(page)).to_have_text([urgent])

    page.get_by_role("link", name="Priority: ..5").click()

    expect(rows(page)).to_have_count(2)


def test_a_bad_filter_is_explained_and_offers_no_change(page, http):
    enqueue(http)
    page.goto("/dashboard#/jobs")

    page.get_by_label("Payload").fill(".user ==")
    page.keyboard.press("Enter")

    expect(page.locator("main").get_by_role("alert")).to_contain_text("syntax error")
    expect(button(page, "Delete all")).to_have_count(0)


def test_an_id_opens_its_job(page, http):
    job_id = enqueue(http, type="welcome")
    page.goto("/dashboard#/jobs")

    page.get_by_label("Payload").fill(f" {job_id} ")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", level=1)).to_contain_text("welcome")


def test_pages_go_both_ways_in_both_orders(page, http):
    oldest_first = enqueue_bulk(http, [job()] * 60)
    page.goto("/dashboard#/jobs")

    for order in (oldest_first[::-1], oldest_first):
        expect(ids(page)).to_have_text(order[:25])
        for step, start in [("Next", 25), ("Next", 50), ("Previous", 25), ("Previous", 0), ("Next", 25), ("First", 0)]:
            link(page, step).click()
            expect(ids(page)).to_have_text(order[start : start + 25])
            expect(link(page, "Previous")).to_have_count(int(start > 0))
            expect(link(page, "Next")).to_have_count(int(start < 50))
        page.get_by_role("link", name="est first").click()


def test_markup_and_big_numbers_show_as_they_are(page, http):
    enqueue(http, queue=MARKUP, type=MARKUP, payload=[MARKUP, 2**70 + 1])
    page.goto("/dashboard#/jobs")

    expect(rows(page).locator(".name")).to_have_text([MARKUP, MARKUP])
    expect(cell(rows(page), "Payload")).to_have_text(f'["{MARKUP}",{2**70 + 1}]')
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_failed_job_shows_its_last_error(page, http):
    delivery = claimed(http)
    page.goto("/dashboard#/jobs")

    for message in ("first", MARKUP):
        failure = {"lease": delivery["lease"], "message": message, "error_type": "E", "retry_at": 1}
        http.post(f"/jobs/{delivery['id']}/failure", json=failure).raise_for_status()
        expect(page.locator(".last-error")).to_have_text(f"E: {message}")
        [delivery] = claim(http, wait_ms=5000)


def test_selected_jobs_are_cancelled_retried_and_deleted(page, http):
    first, second, third = enqueue_bulk(http, [job()] * 3)
    page.goto("/dashboard#/jobs")

    page.get_by_label(f"Select {first}").check()
    page.get_by_label(f"Select {second}").check()
    expect(button(page, "Retry selected")).to_have_count(0)
    button(page, "Cancel selected").click()
    confirm(page, "Cancel 2 jobs")
    expect(cell(rows(page), "Status")).to_have_text(["Ready", "Dead · cancelled", "Dead · cancelled"])

    page.get_by_label("Select all").check()
    page.get_by_label(f"Select {second}").uncheck()
    button(page, "Retry selected").click()
    confirm(page, "Retry 1 job")
    expect(cell(rows(page), "Status")).to_have_text(["Ready", "Dead · cancelled", "Ready"])

    page.get_by_label(f"Select {third}").check()
    button(page, "Delete selected").click()
    confirm(page, "Delete 1 job")
    assert stored(http) == [first, second]


def test_retry_all_counts_only_what_it_will_retry(page, http):
    killed, left = [dead(http), dead(http)], cancelled(http)
    enqueue(http)
    page.goto("/dashboard#/jobs")

    button(page, "Retry all").click()
    confirm(page, "Retry 2 jobs")

    expect(toast(page)).to_have_text("Retried 2 jobs.")
    assert [status(http, job_id) for job_id in [*killed, left]] == ["ready", "ready", "dead"]
    button(page, "Retry all").click()
    dialog = page.get_by_role("dialog", name="No jobs to retry")
    expect(dialog).to_contain_text("Cancelled and expired jobs are left out")


def test_a_retry_that_passes_a_job_over_says_so(page, http):
    dead(http, unique_key="one")
    dead(http, unique_key="one")
    page.goto("/dashboard#/jobs?status=dead")

    button(page, "Retry all").click()
    confirm(page, "Retry 2 jobs")

    expect(toast(page)).to_have_text(re.compile(r"Retried 1 of 2 jobs\..*unique key"))


def test_cancel_all_and_delete_all_keep_to_the_filter_past_the_page(page, http):
    dead(http, payload={"old": True})
    kept = enqueue_bulk(http, [job(), job(queue="other", payload={"old": True})])
    enqueue_bulk(http, [job(payload={"old": True})] * 40)
    page.goto("/dashboard#/jobs?queue=q&filter=.old")

    button(page, "Cancel all").click()
    confirm(page, "Cancel 40 jobs")
    button(page, "Delete all").click()
    confirm(page, "Delete 41 jobs")

    expect(page.get_by_text("No jobs match")).to_be_visible()
    assert stored(http) == kept
    assert [read(http, job_id)["status"] for job_id in kept] == ["ready", "ready"]


def test_a_confirmation_is_not_accepted_by_a_stray_enter(page, http):
    job_id = enqueue(http)
    page.goto("/dashboard#/jobs")

    button(page, "Delete all").click()
    expect(page.get_by_role("dialog", name="Delete 1 job?")).to_contain_text("No filter is set")
    page.keyboard.press("Enter")

    expect(page.get_by_role("dialog")).to_have_count(0)
    assert stored(http) == [job_id]


def test_a_slow_change_can_be_stopped(page, http):
    enqueue(http)
    page.route("**/jobs/cancel?*", lambda route: None)
    page.goto("/dashboard#/jobs")
    button(page, "Cancel all").click()
    button(page, "Cancel 1 job").click()
    expect(button(page, "Working…")).to_be_disabled()

    with page.expect_event("requestfailed", lambda request: request.method == "POST"):
        button(page, "Stop").click()

    expect(toast(page)).to_contain_text("Stopped")
