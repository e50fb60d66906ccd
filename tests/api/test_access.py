import re
import ssl

import httpx
import pytest
import trustme

from headrace.api.access.tokens import SCOPES, parse_tokens
from headrace.api.app import create_app
from headrace.api.settings import Settings
from headrace.cli.running.serve.access_options import Access
from headrace.model.errors import StartupError
from headrace.store.location import Location
from tests.support.http import job
from tests.support.processes import Server, assert_stops_with, location_flags, run_headrace
from tests.support.redis_server import free_port

SECRETS = {scope: f"{scope}-0123456789abcdef" for scope in SCOPES}
TOKENS = " ".join(f"{scope}:{secret}" for scope, secret in SECRETS.items())

# Stated apart from the routes' own declarations. The first match counts.
RULES = [
    (None, r"GET /(|health|ready|mininq/health|mininq/dashboard|schema.*|dashboard.*)"),
    (SCOPES, r"GET /(version|access)"),
    (["enqueue"], r"POST /(jobs|jobs/bulk|mininq/jobs|api/v1/jobs|v./queues/jobs)"),
    (["work"], r"GET /jobs/take|POST /jobs/(claim|success|x/(success|failure|heartbeat|release))"),
    (["work"], r"POST /budgets/x/pause"),
    (["work"], r"GET /v./queues/\w+/jobs|(PUT|PATCH|DELETE) /v./.*"),
    (["read"], r"(GET|HEAD) .*"),
    ([], r".*"),
]


def bearer(scope):
    return {"Authorization": f"Bearer {SECRETS[scope]}"}


@pytest.fixture(scope="module")
def guarded(redis_server):
    with Server(*location_flags(Location(redis_server.url, "guarded")), HEADRACE_TOKENS=TOKENS) as server:
        yield server


def every_route():
    """From Litestar's own table, so that a route added in any way is here."""
    app = create_app(Settings(Location("redis://unused")), None)
    while not hasattr(app, "routes"):
        app = app._app
    paths = [re.sub(r"\{.*?\}", "x", route.path) for route in app.routes]
    methods = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
    # No other method gets as far as the router on a path with an empty part.
    return [(method, path) for path in paths for method in methods if path != "/" or method == "GET"]


def test_every_route_asks_for_the_right_scope(guarded):
    def status(method, path, headers):
        with guarded.http.stream(method, path, headers=headers) as reply:
            return reply.status_code

    routes = [route for route in every_route() if status(*route, {}) not in (204 if route[0] == "OPTIONS" else 0, 405)]
    for method, path in routes:
        scopes = next(scopes for scopes, pattern in RULES if re.fullmatch(pattern, f"{method} {path}"))
        strangers = [{}, {"Authorization": "Bearer " + "x" * 20}, {"Authorization": f"Basic {SECRETS['admin']}"}]
        refused = [status(method, path, headers) == 401 for headers in strangers]
        allowed = {scope for scope in SCOPES if status(method, path, bearer(scope)) not in (401, 403)}

        assert refused == [scopes is not None] * 3, (method, path)
        assert allowed == {"admin", *(SCOPES if scopes is None else scopes)}, (method, path)
    assert len(routes) > 90
    assert not any(secret in guarded.output for secret in SECRETS.values())


def test_refusals_say_what_is_needed(guarded):
    anonymous, reader = guarded.http.post("/jobs"), guarded.http.post("/jobs", headers=bearer("read"))

    assert (anonymous.headers["www-authenticate"], "Authorization: Bearer" in anonymous.text) == ("Bearer", True)
    assert "lacks the scope 'enqueue'" in reader.json()["error"]
    assert guarded.http.get("/access", headers=bearer("work")).json() == {"scopes": ["work"], "tokens": True}


def test_a_worker_cannot_enqueue_by_way_of_follow_up_jobs(guarded):
    run = "/v2/queues/q/jobs/1/run-id/00000000-0000-0000-0000-000000000000"
    replies = [
        guarded.http.post("/jobs/x/success", json={"enqueue": [job()]}, headers=bearer("work")),
        guarded.http.put(run, json=[{"id": "2", "queue": "q", "timeout": 1}], headers=bearer("work")),
        guarded.http.put(run, json=[{"id": "1", "queue": "q", "timeout": 1}], headers=bearer("work")),
    ]

    assert [reply.status_code for reply in replies] == [403, 403, 202]


def test_without_tokens_anybody_may_do_anything(http):
    assert http.get("/access").json() == {"scopes": list(SCOPES), "tokens": False}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tokens_come_from_a_file(location, tmp_path, encoding):
    (tmp_path / "tokens").write_text(f"# the shop\r\nenqueue,read:{SECRETS['read']}  # web\r\n\r\n", encoding)

    with Server(*location_flags(location), "--tokens-file", tmp_path / "tokens") as server:
        assert server.http.get("/access", headers=bearer("read")).json()["scopes"] == ["enqueue", "read"]


@pytest.mark.parametrize(
    ("tokens", "words"),
    [
        ("", "no token"),
        ("hunter2hunter2hunter2", "SCOPES:SECRET"),
        ("read:hunter2", "16 or more"),
        (f"{TOKENS} {TOKENS}", "twice"),
    ],
)
def test_bad_tokens_stop_the_start_and_are_not_repeated(tokens, words):
    result = run_headrace("serve", HEADRACE_TOKENS=tokens)

    assert_stops_with(result, "HEADRACE_TOKENS", words)
    assert "hunter2" not in result.stderr


def test_an_open_server_stays_on_loopback(tmp_path):
    assert_stops_with(run_headrace("serve", "--host", "0.0.0.0"), "HEADRACE_TOKENS", "--allow-anonymous")
    with pytest.raises(StartupError):
        Access(tls_cert=tmp_path, tls_key=tmp_path).check_address("::")
    for access in (Access(tokens=parse_tokens(TOKENS)), Access(tls_client_ca=tmp_path), Access(allow_anonymous=True)):
        access.check_address("0.0.0.0")


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    return authority


def get_securely(server, authority, client_authority=None):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    if client_authority:
        client_authority.issue_cert("worker").configure_cert(context)
    with httpx.Client(verify=context, http2=True, trust_env=False) as client:
        return client.get(f"https://127.0.0.1:{server.port}/queues")


def test_tls(location, authority, tmp_path):
    with Server(*location_flags(location), "--tls-cert", "cert.pem", "--tls-key", "key.pem", cwd=tmp_path) as server:
        reply = get_securely(server, authority)

    assert (reply.status_code, reply.http_version) == (200, "HTTP/2")


def test_mutual_tls_admits_only_the_authoritys_clients_and_leaves_the_probes_open(location, authority, tmp_path):
    flags = ["--tls-cert", "cert.pem", "--tls-key", "key.pem", "--tls-client-ca", "ca.pem", "--ops-host", "127.0.0.1"]
    with Server(*location_flags(location), *flags, "--ops-port", ops_port := free_port(), cwd=tmp_path) as server:
        assert get_securely(server, authority, authority).status_code == 200
        for stranger in (None, trustme.CA()):
            with pytest.raises(httpx.TransportError):
                get_securely(server, authority, stranger)
        probes = [server.http.get(f"http://127.0.0.1:{ops_port}{path}").status_code for path in ("/ready", "/jobs")]
        assert probes == [200, 404]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tls-client-ca ca.pem", "both --tls-cert and --tls-key"),
        ("--tls-cert ca.pem --tls-key key.pem", "KEY_VALUES_MISMATCH"),
        ("--tls-cert cert.pem --tls-key key.pem --tls-client-ca key.pem", "cannot use --tls-client-ca"),
    ],
)
def test_bad_tls_files_stop_the_start(authority, tmp_path, flags, words):
    assert_stops_with(run_headrace("serve", *flags.split(), cwd=tmp_path), words)


def test_an_idempotency_key_shows_no_job_to_a_token_that_cannot_read(guarded):
    body = {"callback_url": guarded.url, "payload": "private", "idempotency_key": "k", "delay_ms": 600_000}

    replies = [
        guarded.http.post("/mininq/jobs", json=body, headers=bearer(scope)) for scope in ("admin", "admin", "enqueue")
    ]

    assert [reply.json()["payload"] for reply in replies] == ['"private"', '"private"', None]
