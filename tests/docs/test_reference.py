"""The manual names everything that is public, and its links lead somewhere."""

import re

import pytest

from headrace.api.compat import COMPAT_ROUTES
from headrace.api.routes import ROUTES
from headrace.cli import headrace
from headrace.model.jobs import Delivery
from tests.support.manual import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def test_every_route_job_field_and_flag_is_documented():
    names = [f"`{route.method} {route.path}" for route in ROUTES]
    names += [f"{route.path}`" for route in COMPAT_ROUTES if "/queues/jobs/" not in route.path]
    names += [f"`{field}`" for field in Delivery.__struct_fields__]
    names += [
        f"`{flag}" for command in headrace.commands.values() for p in command.params for flag in p.opts if "--" in flag
    ]

    assert [name for name in names if name not in MANUAL] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
