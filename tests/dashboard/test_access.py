import pytest
from playwright.sync_api import expect

from headrace.store.location import Location
from tests.support.browser import button, link, requests_of, row, rows
from tests.support.flow import slots
from tests.support.http import enqueue, job
from tests.support.processes import Server, location_flags

READ, ADMIN, ENQUEUE, WORK = (f"{scope}-secret-of-a-test" for scope in ("read", "admin", "enqueue", "work"))


@pytest.fixture(scope="module")
def server(redis_server):
    tokens = f"read:{READ} admin:{ADMIN} enqueue:{ENQUEUE} read,work:{WORK}"
    with Server(*location_flags(Location(redis_server.url, "dashboard-tokens")), HEADRACE_TOKENS=tokens) as server:
        server.http.headers["Authorization"] = f"Bearer {ADMIN}"
        yield server


def sign_in(page, token):
    expect(page.get_by_label("Token")).to_be_focused()
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_signing_in_opens_the_page_that_was_asked_for(page, http):
    enqueue(http)
    urls = requests_of(page)
    page.goto("/dashboard#/jobs?queue=q")

    sign_in(page, f" {ADMIN} ")
    expect(button(page, "Delete all")).to_be_visible()
    page.reload()
    expect(rows(page)).to_have_count(1)
    assert [url for url in urls if ADMIN in url] == []
    assert ADMIN not in str(page.context.storage_state())

    button(page, "Sign out").click()
    expect(rows(page)).to_have_count(0)
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


@pytest.mark.parametrize(
    ("token", "reason"), [("wrong", "does not know that token"), (ENQUEUE, "lacks the read scope")]
)
def test_a_token_that_will_not_do_is_explained(page, token, reason):
    page.goto("/dashboard")

    sign_in(page, token)

    expect(page.locator("main").get_by_role("alert")).to_contain_text(reason)
    sign_in(page, READ)
    expect(page.locator(".command")).to_contain_text("Authorization: Bearer $TOKEN")


def test_a_reader_is_offered_no_changes(page, http):
    job_id = enqueue(http, delay_ms=600_000)
    http.put("/crons/shop", json={"entries": [{"name": "digest", "expression": "@yearly", "job": job()}]})
    page.goto("/dashboard")
    controls = page.locator("main").locator(
        "input[type=checkbox], button:text-matches('Pause|Limits|Cancel|Delete|Run')"
    )

    sign_in(page, READ)

    expect(page.get_by_text("Read only")).to_be_visible()
    expect(row(page, "q")).to_be_visible()
    expect(controls).to_have_count(0)
    for target, text in [("Schedules", "digest"), ("Jobs", job_id), (f"t {job_id}", "Timeline")]:
        link(page, target).click()
        expect(page.get_by_text(text)).to_be_visible()
        expect(controls).to_have_count(0)


@pytest.mark.parametrize(("token", "offered"), [(READ, []), (WORK, ["Pause"]), (ADMIN, ["Pause", "Allocation"])])
def test_a_budgets_controls_follow_the_scopes(page, http, token, offered):
    http.put("/budgets/crm", json=slots(1)).raise_for_status()
    page.goto("/dashboard#/budgets")

    sign_in(page, token)

    expect(row(page, "crm")).to_be_visible()
    expect(row(page, "crm").get_by_role("button")).to_have_text(offered)
    expect(page.get_by_text("Read only")).to_have_count(0 if offered else 1)
    page.goto("/dashboard#/budgets/crm?bucket=acme")
    expect(row(page, "acme")).to_be_visible()
    expect(page.locator("main").get_by_role("button")).to_have_text(offered * 2)


def test_a_token_that_stops_working_leads_back_to_the_sign_in(page):
    page.goto("/dashboard")
    sign_in(page, READ)
    expect(page.get_by_text("No jobs yet")).to_be_visible()

    page.evaluate("sessionStorage.setItem('headrace-token', 'revoked')")

    expect(page.get_by_text("does not know that token")).to_be_visible()
