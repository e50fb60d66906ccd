"""The `http` fixture also checks every reply in these tests against the schema."""

import re
from importlib.metadata import version

from openapi_spec_validator import validate


def test_the_document_is_valid_and_describes_every_operation(http):
    document = http.get("/schema/openapi.json").json()

    validate(document)
    assert all(operation["summary"] for methods in document["paths"].values() for operation in methods.values())


def test_the_pages_examples_are_accepted(http):
    paths = http.get("/schema/openapi.json").json()["paths"]

    for path in ("/jobs", "/jobs/bulk", "/jobs/claim"):
        example = paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]
        assert http.post(path, json=example).is_success


def test_the_page_loads_only_from_the_server(http):
    page = http.get("/schema")
    assets = re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.text)

    assert "default-src 'self'" in page.headers["content-security-policy"]
    assert len(assets) == 3
    assert all(asset.startswith("/schema/") and http.get(asset).status_code == 200 for asset in assets)


def test_probes_and_version(http):
    assert http.get("/health").json() == http.get("/ready").json() == {"status": "ok"}
    assert http.get("/version").json() == {"version": version("headrace")}
