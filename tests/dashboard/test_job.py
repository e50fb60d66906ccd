import json

from playwright.sync_api import expect

from tests.support.browser import MARKUP, button, card, confirm, toast
from tests.support.http import claim, claimed, enqueue, status


def report(http, delivery, what, **body):
    http.post(f"/jobs/{delivery['id']}/{what}", json={"lease": delivery["lease"], **body}).raise_for_status()


def badge(page):
    return page.locator("h1 .badge")


def events(page):
    return card(page, "Timeline").locator("strong")


def test_a_job_is_followed_from_start_to_result(page, http):
    page.goto(f"/dashboard#/jobs/{enqueue(http, priority=7, unique_key='order:1', meta={'trace': 'abc'})}")
    expect(badge(page)).to_have_text("Ready")
    expect(card(page, "Details").locator("dd")).to_have_text(["q", "t", "7", "0", "order:1", "queued"])
    expect(card(page, "Meta")).to_contain_text('"trace": "abc"')

    [delivery] = claim(http)
    for percent in (25, 80):
        report(http, delivery, "heartbeat", progress={"percent": percent, "message": MARKUP}, checkpoint=percent)
        expect(page.get_by_role("progressbar")).to_have_attribute("value", str(percent))
        expect(card(page, "Checkpoint").locator("pre")).to_have_text(str(percent))
    expect(card(page, "Progress")).to_contain_text(MARKUP)
    report(http, delivery, "success", result=False)

    expect(badge(page)).to_have_text("Completed")
    expect(card(page, "Result").locator("pre")).to_have_text("false")
    expect(events(page)).to_have_text(["Enqueued", "Started", "Completed", "To be removed"])


def test_a_payload_is_shown_and_copied_exactly(page, http):
    payload = {"9": 2**70 + 1, "1": [{}, [], None, 1.5], "payload": {"result": '"}],:\\'}, MARKUP: "é"}
    page.context.grant_permissions(["clipboard-read"])
    page.goto(f"/dashboard#/jobs/{enqueue(http, payload=payload)}")

    assert card(page, "Payload").locator("pre").text_content() == json.dumps(payload, indent=2, ensure_ascii=False)
    button(card(page, "Payload"), "Copy").click()
    assert json.loads(page.evaluate("navigator.clipboard.readText()")) == payload


def test_a_huge_payload_is_cut_but_copied_whole(page, http):
    payload = ['"' * 200_000, *range(80_000)]
    page.context.grant_permissions(["clipboard-read"])
    page.goto(f"/dashboard#/jobs/{enqueue(http, payload=payload)}")

    expect(card(page, "Payload")).to_contain_text("Only the start is shown")
    button(card(page, "Payload"), "Copy").click()
    assert json.loads(page.evaluate("navigator.clipboard.readText()")) == payload


def test_a_webhook_is_shown_without_its_secrets(page, http, server):
    webhook = {"url": f"{server.url}/hook", "headers": {"X-Key": "hush-hush"}}

    page.goto(f"/dashboard#/jobs/{enqueue(http, webhook=webhook, delay_ms=600_000)}")

    expect(card(page, "Webhook")).to_contain_text(webhook["url"])
    expect(page.locator("main")).not_to_contain_text("hush-hush")


def test_each_attempts_error_has_its_trace(page, http):
    job_id = enqueue(http)
    for attempt in range(1, 23):
        trace = f"{MARKUP}\n  line {attempt}"
        report(
            http, claim(http, wait_ms=5000)[0], "failure", message=MARKUP, error_type="E", backtrace=trace, retry_at=1
        )
    page.goto(f"/dashboard#/jobs/{job_id}")
    failures = page.locator(".failure")

    expect(failures).to_have_count(20)
    expect(failures.first.locator("summary")).to_contain_text(f"Attempt 22E: {MARKUP}")
    expect(page.locator(".failure pre:visible")).to_have_text([f"{MARKUP} line 22"])
    failures.nth(1).locator("summary").click()
    button(page, "Show older").click()

    expect(failures).to_have_count(22)
    expect(page.locator(".failure pre:visible")).to_have_text([f"{MARKUP} line 22", f"{MARKUP} line 21"])
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_job_is_run_now_cancelled_retried_and_deleted(page, http):
    job_id = enqueue(http, delay_ms=600_000)
    page.goto(f"/dashboard#/jobs/{job_id}")
    expect(events(page)).to_have_text(["Enqueued", "Due"])

    button(page, "Run now").click()
    expect(badge(page)).to_have_text("Ready")
    for verb, then in [("Cancel", "dead"), ("Retry", "ready")]:
        button(page, verb).click()
        confirm(page, f"{verb} 1 job")
        assert status(http, job_id) == then
    button(page, "Delete").click()
    confirm(page, "Delete 1 job")

    expect(toast(page)).to_have_text("Deleted 1 job.")
    expect(page.get_by_text("No jobs match")).to_be_visible()
    assert http.get(f"/jobs/{job_id}").status_code == 404


def test_a_refused_retry_gives_the_reason(page, http):
    delivery = claimed(http, unique_key="one")
    report(http, delivery, "failure", message="no", kill=True)
    enqueue(http, unique_key="one")
    page.goto(f"/dashboard#/jobs/{delivery['id']}")

    button(page, "Retry").click()
    button(page, "Retry 1 job").click()

    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("unique")


def test_a_job_that_is_not_retained_still_shows_its_outcome(page, http):
    delivery = claimed(http, retention={"completed_ms": 0})
    page.goto(f"/dashboard#/jobs/{delivery['id']}")
    expect(badge(page)).to_have_text("In flight")

    report(http, delivery, "success", result="done")

    expect(card(page, "Result")).to_contain_text("done")
    expect(page.get_by_text("no longer stored")).to_be_visible()
    expect(button(page, "Delete")).to_have_count(0)


def test_a_job_that_is_deleted_meanwhile_stays_as_last_seen(page, http):
    job_id = enqueue(http, payload="kept on screen")
    page.goto(f"/dashboard#/jobs/{job_id}")
    expect(badge(page)).to_have_text("Ready")

    http.delete(f"/jobs/{job_id}")

    expect(page.get_by_text("no longer stored")).to_be_visible()
    expect(card(page, "Payload")).to_contain_text("kept on screen")
    page.reload()
    expect(page.get_by_text("There is no such job")).to_be_visible()


def test_an_id_that_is_a_route_takes_no_job(page, http):
    job_id = enqueue(http)

    page.goto("/dashboard#/jobs/take")

    expect(page.get_by_text("There is no such page")).to_be_visible()
    assert status(http, job_id) == "ready"


def test_times_follow_the_servers_clock(page, http):
    page.clock.set_system_time("2001-01-01")

    page.goto(f"/dashboard#/jobs/{enqueue(http, delay_ms=(51 * 60 + 30) * 60_000)}")

    expect(card(page, "Timeline")).to_contain_text("in 2d 3h")
