from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import ODD_NAMES, button, card, cell, link, requests_of, row, rows, run_command, shown, toast
from tests.support.flow import bound, slots, steady, window
from tests.support.http import claim, enqueue_bulk, job


def url(key, *more):
    return "/".join(["/budgets", *(quote(part, safe="") for part in (key, *more))])


def crowd(http, key, **jobs_by_bucket):
    """A budget of one at once, in which each bucket's first job is running."""
    http.put(url(key), json=slots(1)).raise_for_status()
    enqueue_bulk(http, [job(**bound(key, bucket=name)) for name, jobs in jobs_by_bucket.items() for _ in range(jobs)])
    assert len(claim(http, limit=100)) == len(jobs_by_bucket)


def answer(page, value, label):
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("spinbutton").fill(value)
    button(dialog, label).click()


def test_an_empty_page_shows_a_command_that_makes_a_budget(page):
    page.goto("/dashboard")
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    page.keyboard.press("5")
    expect(page.get_by_text("No budgets yet")).to_be_visible()

    run_command(page)

    expect(cell(row(page, "imports"), "Policy")).to_have_text("2 at once")


def test_policies_are_put_in_words(page, http):
    words = {
        "2,000 at once": slots(2000),
        "10 in any second": window(10, 1000),
        "5 in any 1m 30s": window(5, 90_000),
        "60 per minute on average": steady(60, 60_000),
        "60 per hour, in bursts of up to 5": steady(60, 3_600_000, burst=5),
    }
    for number, policy in enumerate(words.values()):
        http.put(f"/budgets/b{number}", json=policy).raise_for_status()
    page.goto("/dashboard#/budgets")

    expect(cell(rows(page), "Policy")).to_have_text([*words])
    expect(cell(rows(page), "Available")).to_have_text(["2,000 of 2,000", "10 of 10", "5 of 5", "60 of 60", "5 of 5"])


def test_budgets_that_hold_jobs_or_are_paused_come_first_among_many(page, http):
    enqueue_bulk(http, [job(budgets=[{"key": f"b{n:03}", "create_with": slots(1)}], queue="idle") for n in range(120)])
    http.delete("/jobs?queue=idle").raise_for_status()
    crowd(http, "b110", big=4)
    http.post("/budgets/b100/pause", json={"for_ms": 600_000}).raise_for_status()
    page.goto("/dashboard#/budgets")

    expect(rows(page)).to_have_count(50)
    assert cell(rows(page), "Budget").locator(".name").all_text_contents()[:3] == ["b110", "b100", "b000"]
    page.get_by_label("Find a budget").fill("B11")
    expect(rows(page)).to_have_count(10)

    link(cell(row(page, "b110"), "Held"), "3").click()
    expect(cell(rows(page), "Status")).to_have_text(["Ready · held"] * 3)


def test_a_budgets_page_lists_its_busiest_buckets(page, http):
    crowd(http, "imports", small=2, big=6, idle=1)
    page.goto("/dashboard#/budgets")

    expect(cell(rows(page), "Busiest bucket")).to_have_text("big5 held")
    link(page, "imports").click()

    expect(cell(rows(page), "Bucket")).to_have_text(["big", "small"])
    expect(cell(rows(page), "Held")).to_have_text(["5", "1"])
    expect(cell(rows(page), "Available")).to_have_text(["0 of 1"] * 2)
    link(page, "6 jobs").click()
    expect(cell(rows(page), "Status")).to_have_text(["Ready · held"] * 6)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_budget_is_paused_resumed_and_changed_whatever_its_name(page, http, name):
    http.put(url(name), json=window(10, 1000)).raise_for_status()
    page.goto("/dashboard#/budgets")

    button(page, "Pause").click()
    answer(page, "180", "Pause")
    expect(row(page, shown(name))).to_contain_text("Paused for ")
    budget = http.get(url(name)).json()
    assert 180 <= (budget["paused_until"] - budget["created_at"]) / 60_000 < 190

    link(page, shown(name)).click()
    expect(page).to_have_title(f"Budget {shown(name)} · Headrace")
    button(page, "Resume").click()
    expect(page.locator("h1")).to_have_text(shown(name))
    button(page, "Allocation").click()
    answer(page, "25", "Save")
    expect(page.locator("[data-key=Policy]")).to_have_text("25 in any second")
    assert "paused_until" not in http.get(url(name)).json()


@pytest.mark.parametrize("name", ["a/b, c?", "100%25 \\x41 #+ ", ODD_NAMES[-1]])
def test_a_bucket_is_changed_apart_from_its_budget_whatever_its_name(page, http, name):
    crowd(http, "imports", **{name: 5, "other": 2})
    page.goto("/dashboard#/budgets/imports")
    page.get_by_label("Open a bucket").fill(shown(name))
    page.keyboard.press("Enter")
    bucket = card(page, "Bucket")

    button(bucket, "Allocation").click()
    answer(page, "3", "Save")
    expect(cell(bucket, "Policy")).to_have_text("3 at onceIts own")
    assert [each["budgets"][0]["bucket"] for each in claim(http, limit=100)] == [name] * 2

    button(bucket, "Pause").click()
    answer(page, "", "Pause")
    expect(toast(page)).to_have_text(f"Paused {shown(name)} until resumed.")
    expect(bucket).to_contain_text("Paused until resumed")
    assert "paused_until" not in http.get("/budgets/imports").json()
    button(bucket, "Resume").click()
    expect(bucket).not_to_contain_text("Paused")

    button(bucket, "Allocation").click()
    answer(page, "", "Save")
    expect(cell(bucket, "Policy")).to_have_text("1 at once")


def test_a_bucket_cannot_end_its_budgets_pause(page, http):
    crowd(http, "imports", big=2)
    http.post("/budgets/imports/pause", json={"for_ms": 600_000}).raise_for_status()
    page.goto("/dashboard#/budgets/imports")

    expect(row(page, "big")).to_contain_text("Budget paused")
    expect(button(row(page, "big"), "Resume")).to_have_count(0)


def test_a_refused_allocation_stays_in_its_dialog(page, http):
    http.put("/budgets/b", json=slots(5)).raise_for_status()
    enqueue_bulk(http, [job(**bound("b", cost=4))])
    page.goto("/dashboard#/budgets")

    button(page, "Allocation").click()
    answer(page, "3", "Save")

    dialog = page.get_by_role("dialog", name="Allocation of b")
    expect(dialog.get_by_role("alert")).to_contain_text("4")
    expect(dialog.get_by_role("spinbutton")).to_have_value("3")
    assert http.get("/budgets/b").json()["allocation"] == 5


def test_a_bucket_named_like_a_parent_folder_does_not_change_its_budget(page, http):
    crowd(http, "imports", **{"..": 2})
    page.goto("/dashboard#/budgets/imports")
    button(row(page, ".."), "Allocation").click()
    urls = requests_of(page)

    answer(page, "9", "Save")

    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("Use the command line")
    assert [each for each in urls if each.endswith("/imports/")] == []
    assert http.get("/budgets/imports").json()["allocation"] == 1


@pytest.mark.parametrize("key", ["gone", "100%"])
def test_a_missing_budget_is_explained(page, key):
    page.goto(f"/dashboard#/budgets/{key}")

    expect(page.get_by_text("There is no such budget")).to_be_visible()
