"""Held jobs, and the rest of flow control, on the pages of jobs and queues."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import MARKUP, button, card, cell, confirm, link, row, rows, shown
from tests.support.flow import appended, bound, slots
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, finished, job, status


def hold(page):
    return page.locator(".hold")


def kill(http, delivery):
    failure = {"lease": delivery["lease"], "message": "no", "kill": True}
    http.post(f"/jobs/{delivery['id']}/failure", json=failure).raise_for_status()


def test_a_job_names_the_budget_and_bucket_that_hold_it(page, http):
    for key, allocation in [("roomy", 100), ("crm", 3)]:
        http.put(f"/budgets/{key}", json=slots(allocation)).raise_for_status()
    budgets = [{"key": "roomy"}, {"key": "crm", "cost": 2, "bucket": MARKUP}]
    claimed(http, budgets=budgets)
    page.goto(f"/dashboard#/jobs/{enqueue(http, budgets=budgets)}")

    cause = f"Held by the budget crm, bucket {MARKUP}."
    expect(hold(page)).to_have_text(f"{cause} It allows 3 at once, and has 1 token available. This job needs 2.")
    expect(page.locator("[data-key=Budgets] p")).to_have_text(["roomy", f"crm, bucket {MARKUP} (cost 2)"])
    http.post("/budgets/crm/pause", json={"for_ms": 600_000, "bucket": MARKUP}).raise_for_status()
    expect(hold(page)).to_contain_text(f"{cause} It is paused for ")

    link(hold(page), MARKUP).click()
    expect(cell(card(page, "Bucket"), "Held")).to_have_text("1")


def test_a_job_that_could_pay_says_that_others_come_first(page, http):
    http.put("/budgets/crm", json=slots(1)).raise_for_status()
    _, second = enqueue_bulk(http, [job(**bound("crm"))] * 2)

    page.goto(f"/dashboard#/jobs/{second}")

    expect(hold(page)).to_contain_text("has 1 token available. This job needs 1, but others come first.")


def test_a_job_opens_even_if_its_bucket_cannot_be_read(page, http):
    http.put("/budgets/crm", json=slots(1)).raise_for_status()
    claimed(http, **bound("crm", bucket=".."))

    page.goto(f"/dashboard#/jobs/{enqueue(http, **bound('crm', bucket='..'))}")

    expect(hold(page)).to_have_text("Held by the budget crm, bucket ...")


def test_a_halted_sequence_is_traced_to_its_dead_job(page, http):
    first = claimed(http, sequence="order 1", halts_sequence=True)
    second = enqueue(http, sequence="order 1")
    page.goto(f"/dashboard#/jobs/{second}")

    cause = f"Held by its sequence order 1. The job ahead, {first['id']},"
    expect(hold(page)).to_have_text(f"{cause} is running.")
    expect(button(page, "Run now")).to_have_count(0)
    kill(http, first)
    expect(hold(page)).to_have_text(f"{cause} is dead, and halts the sequence until it is retried or deleted.")

    link(page, first["id"]).click()
    expect(hold(page)).to_contain_text("This job halts its sequence order 1.")
    expect(page.locator(".timeline li").last).to_have_text("Kept until retried or deleted")
    button(page, "Delete").click()
    confirm(page, "Delete 1 job")
    expect(cell(rows(page), "Status")).to_have_text(["Ready"])


def test_cancelling_a_job_that_would_halt_its_sequence_warns(page, http):
    page.goto(f"/dashboard#/jobs/{enqueue(http, sequence='s', halts_sequence=True)}")

    button(page, "Cancel").click()

    expect(page.get_by_role("dialog")).to_contain_text("It then halts its sequence")
    confirm(page, "Cancel 1 job")
    expect(hold(page)).to_contain_text("This job halts its sequence s.")


def test_a_debounced_job_names_the_one_that_runs(page, http):
    enqueue(http, debounce={"key": "doc", "wait_ms": 1})
    [running] = claim(http, wait_ms=20_000)
    job_id = enqueue(http, debounce={"key": "doc", "wait_ms": 600_000, "max_wait_ms": 3_600_000})
    page.goto(f"/dashboard#/jobs/{job_id}")

    expect(hold(page)).to_contain_text(f"its debounce key. The job ahead, {running['id']}, is running.")
    expect(card(page, "Flow control").locator("dd")).to_have_text(["doc", "10m, up to 1h"])


def test_a_batch_and_a_group_are_shown_and_a_plain_job_shows_neither(page, http):
    batch = appended("digest", wait_ms=300_000)
    page.goto(f"/dashboard#/jobs/{enqueue(http, payload=[1], batch=batch, group='acme')}")
    expect(card(page, "Flow control").locator("dd")).to_have_text(
        ["acme", "digest", "5m", batch["when"], batch["fold"]]
    )

    plain = enqueue(http)
    page.goto(f"/dashboard#/jobs/{plain}")
    expect(page.locator(".crumbs code")).to_have_text(plain)
    expect(card(page, "Flow control").or_(hold(page))).to_have_count(0)


def test_expiry_is_told_before_and_after(page, http):
    page.goto(f"/dashboard#/jobs/{enqueue(http, expires_at=4_000_000_000_000, queue='later')}")
    expect(page.locator(".timeline li").last).to_contain_text("Expires, unless it starts")
    expect(page.locator("[data-key=Expires]")).to_contain_text("Oct 2, 2096")

    expired = finished(http, enqueue(http, expires_in_ms=1))["id"]
    page.goto(f"/dashboard#/jobs/{expired}")
    expect(page.locator("h1 .badge")).to_have_text("Dead · expired")
    expect(page.locator(".timeline")).to_contain_text("Died: it expired while it waited")

    page.goto("/dashboard#/jobs?queue=q")
    button(page, "Retry all").click()
    expect(page.get_by_role("dialog", name="No jobs to retry")).to_contain_text("expired jobs are left out")


def test_the_overview_counts_held_jobs_apart(page, http):
    http.put("/budgets/b", json=slots(1)).raise_for_status()
    claimed(http, sequence="s", **bound("b"))
    enqueue_bulk(http, [job(**bound("b"))] * 3 + [job(sequence="s")] * 2 + [job(delay_ms=600_000)])
    page.goto("/dashboard")

    expect(cell(row(page, "q"), "Oldest wait")).to_have_text("–")
    expect(page.locator(".total.ready small")).to_have_text("3 held by a budget")
    expect(page.locator(".total.scheduled small")).to_have_text("2 held by a sequence")
    link(cell(row(page, "q"), "Held"), "5").click()

    expect(cell(rows(page), "Status")).to_have_text(["Scheduled · held"] * 2 + ["Ready · held"] * 3)
    expect(page.locator(".tabs .tally")).to_have_text(["5", "2", "3", "0", "0", "0"])


@pytest.mark.parametrize("name", ["acme", " a,b \\x41 &#"])
def test_a_change_to_all_carries_every_filter_of_flow_control(page, http, name):
    for key in ("b", "other"):
        http.put(f"/budgets/{key}", json=slots(9)).raise_for_status()
    wanted = job(group=name, sequence=name, **bound("b"))
    others = [{}, {"sequence": "other"}, {"sequence": "other"}, {"group": "other"}, bound("other")]
    *spared, target = enqueue_bulk(http, [*({**wanted, **other} for other in others), wanted])
    page.goto("/dashboard#/jobs")

    button(page, "More filters").click()
    typed = {"Held by": "sequence", "Budget": "b", "Group": shown(name), "Sequence": shown(name)}
    for (field, text), left in zip(typed.items(), [4, 3, 2, 1], strict=True):
        page.get_by_label(field, exact=True).fill(text)
        expect(button(page, "Cancel all")).to_have_count(0)
        page.keyboard.press("Enter")
        expect(rows(page)).to_have_count(left)
    page.reload()
    button(page, "Cancel all").click()
    expect(page.get_by_role("dialog").locator("dt")).to_have_text([*typed])
    expect(page.get_by_role("dialog").locator("dd")).to_have_text([*typed.values()])
    confirm(page, "Cancel 1 job")

    assert [job_id for job_id in [*spared, target] if status(http, job_id) == "dead"] == [target]


def test_an_empty_group_in_the_url_is_shown_and_stops_a_change(page, http):
    job_id = enqueue(http)
    page.goto("/dashboard#/jobs?group=")

    expect(page.locator(".chip")).to_have_text(re.compile(r"Group: \(empty\)"))
    button(page, "Delete all").click()
    button(page.get_by_role("dialog"), "Delete 1 job").click()

    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("group: is empty")
    assert status(http, job_id) == "ready"
