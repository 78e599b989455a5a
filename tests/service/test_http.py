import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import jsonschema
import pytest

import tailcast
from tailcast import Limits
from tailcast.backend.selection import BackendChoice
from tailcast_service import processes
from tailcast_service.analyses import ANALYSES
from tailcast_service.backends import WarmBackend
from tests.service.processes import PATIENCE, wait_for
from tests.service.servers import SMALL, VARIED, metric, numbers, problem, serving
from tests.support.backends import BackendProxy
from tests.support.books import ALL_MEASURES, loan

JSON = {"content-type": "application/json"}


def begin_post(client, length, body=b""):
    connection = socket.create_connection((client.base_url.host, client.base_url.port), timeout=PATIENCE)
    connection.sendall(
        b"POST /v1/risk HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (length, body)
    )
    return connection


def admitted(client):
    return metric(client, "tailcast_requests_admitted")


def test_http_gives_the_librarys_answer(client, backend):
    request = VARIED | {"measures": ALL_MEASURES}
    assert numbers(client.post("/v1/risk", json=request).json()) == numbers(tailcast.run(request, backend))


def test_a_body_in_utf_16_reads_alike(client):
    response = client.post("/v1/risk", content=json.dumps(SMALL).encode("utf-16"), headers=JSON)
    assert numbers(response.json()) == numbers(client.post("/v1/risk", json=SMALL).json())


@pytest.mark.parametrize(
    ("positions", "pointer", "words"),
    [
        ([loan("A"), loan("B", pd=2)], "#/positions/1/pd", "0.02"),
        ([loan("A"), loan("B", pd=float("nan"))], "#/positions/1/pd", "finite"),
        ([loan("B"), loan("B")], "#/positions/1/id", "duplicate"),
    ],
)
def test_a_fault_names_its_field_and_position(client, positions, pointer, words):
    response = client.post("/v1/risk", content=json.dumps({"positions": positions}), headers=JSON)
    body = problem(response, 422, "invalid-request")
    (fault,) = body["errors"]
    assert (fault["pointer"], fault["position_id"]) == (pointer, "B")
    assert words in fault["detail"] in body["detail"]


@pytest.mark.parametrize("document", [None, [], 3, "text", {}, {"positions": []}])
def test_a_document_of_the_wrong_shape_is_a_problem(client, document):
    problem(client.post("/v1/risk", content=json.dumps(document), headers=JSON), 422, "invalid-request")


def test_every_other_refusal_is_a_problem_too(client):
    problem(client.get("/v1/nothing"), 404, "not-found")
    problem(client.post("/v1/risk", content="{", headers=JSON), 400, "malformed-document")
    problem(client.post("/v1/risk", content="[" * 99, headers=JSON), 422, "limit-exceeded")
    problem(client.post("/v1/risk", data={"a": "b"}), 415, "unsupported-media-type")
    problem(
        client.post("/v1/risk", json=SMALL, headers={"content-encoding": "gzip"}),
        415,
        "unsupported-media-type",
    )
    response = client.get("/v1/risk")
    problem(response, 405, "method-not-allowed")
    assert response.headers["allow"] == "POST"


def test_head_is_answered_as_get_is_but_without_a_body(client):
    for path in ("/healthz", "/v1/jobs", "/v1/jobs/j_none", "/"):
        head, got = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (got.status_code, b"")
        assert head.headers["content-length"] == got.headers["content-length"]
    assert client.head("/v1/risk").status_code == 405
    assert client.put("/v1/jobs").headers["allow"] == "GET, HEAD, POST"


def test_an_oversized_body_is_refused_whether_announced_or_chunked(backend):
    with serving(backend, limits=Limits(max_body_bytes=1000)) as client:
        with begin_post(client, 10**12) as connection:
            assert connection.recv(100).startswith(b"HTTP/1.1 413")
        chunks = (b" " * 600 for _ in range(4))
        problem(client.post("/v1/risk", content=chunks, headers=JSON), 413, "document-too-large")


def test_a_stalled_upload_is_ended_and_let_go_of(backend):
    with serving(backend, upload_timeout_seconds=1) as client, begin_post(client, 1000, b" ") as stalled:
        assert stalled.recv(12) == b"HTTP/1.1 408"
        assert admitted(client) == 0


def test_stalled_uploads_are_bounded_in_memory(backend):
    with serving(backend, limits=Limits(max_body_bytes=1000), upload_timeout_seconds=PATIENCE) as client:
        with begin_post(client, 1000, b" " * 900), begin_post(client, 1000, b" " * 900):
            wait_for(lambda: admitted(client) == 2)
            problem(client.post("/v1/risk", content=" " * 900, headers=JSON), 503, "overloaded")
        wait_for(lambda: admitted(client) == 0)
        problem(client.post("/v1/risk", content=" " * 900, headers=JSON), 400, "malformed-document")


def test_an_unforeseen_error_is_logged_and_not_shown(backend, caplog):
    class Broken(BackendProxy):
        def simulate(self, *arguments):
            raise RuntimeError("an inner secret")

    with serving(Broken(backend)) as client:
        response = client.post("/v1/risk", json=SMALL)
    problem(response, 500, "internal-error")
    assert "secret" not in response.text
    assert "an inner secret" in caplog.text


def test_not_ready_until_warm_and_an_early_call_waits(backend):
    warm = WarmBackend()
    with serving(warm) as client, ThreadPoolExecutor() as pool:
        early = pool.submit(client.post, "/v1/risk", json=SMALL)
        wait_for(lambda: admitted(client) == 1)
        assert client.get("/healthz").json()["status"] == "ok"
        problem(client.get("/readyz"), 503, "not-ready")
        warm.set(BackendChoice(backend, "no driver"))
        assert client.get("/readyz").json().items() >= {"backend": "cpu", "reason": "no driver"}.items()
        assert early.result().status_code == 200


def test_overload_is_refused_while_probes_still_answer(gated):
    with (
        serving(gated, max_running_requests=1, max_waiting_requests=1) as client,
        ThreadPoolExecutor() as pool,
    ):
        held = [pool.submit(client.post, "/v1/risk", json=SMALL) for _ in range(2)]
        wait_for(lambda: admitted(client) == 2)
        refused = client.post("/v1/risk", json=SMALL)
        gated.opened.set()
        problem(refused, 503, "overloaded")
        assert refused.headers["retry-after"] == "1"
        assert [each.result().status_code for each in held] == [200, 200]


def test_open_requests_of_every_kind_are_bounded(gated):
    with serving(gated, max_open_requests=1) as client, ThreadPoolExecutor() as pool:
        held = pool.submit(client.post, "/v1/risk", json=SMALL)
        assert gated.entered.wait(PATIENCE)
        refused = client.get("/v1/jobs")
        gated.opened.set()
        problem(refused, 503, "overloaded")
        assert held.result().status_code == 200
        wait_for(lambda: client.get("/v1/jobs").status_code == 200)


def test_a_full_collection_of_garbage_waits_for_an_idle_moment(gated, monkeypatch):
    collector = Mock(get_count=lambda: (0, 0, 1000))
    monkeypatch.setattr(processes, "gc", collector)
    with serving(gated) as client, ThreadPoolExecutor() as pool:
        held = pool.submit(client.post, "/v1/risk", json=SMALL)
        assert gated.entered.wait(PATIENCE)
        processes._collect_if_idle(client.server, None)
        gated.opened.set()
        assert (held.result().status_code, collector.collect.called) == (200, False)
        wait_for(lambda: processes._collect_if_idle(client.server, None) or collector.collect.called)


def test_a_disconnection_stops_the_run(gated):
    with serving(gated) as client:
        body = json.dumps(SMALL).encode()
        with begin_post(client, len(body), body):
            assert gated.entered.wait(PATIENCE)
        assert gated.stopped.wait(PATIENCE)
        wait_for(lambda: admitted(client) == 0)


def test_a_costly_request_is_pointed_to_jobs(client):
    request = {"positions": [loan(n) for n in range(5000)], "method": {"scenarios": 40_000_000}}
    assert "/v1/jobs" in problem(client.post("/v1/risk", json=request), 422, "too-costly")["detail"]


def test_a_run_that_outlasts_its_time_is_pointed_to_jobs(gated):
    with serving(gated, max_sync_seconds=1) as client:
        assert "/v1/jobs" in problem(client.post("/v1/risk", json=SMALL), 422, "too-costly")["detail"]


def test_a_request_id_is_echoed_only_if_it_is_plain(client):
    assert client.get("/healthz", headers={"x-request-id": "eod-7"}).headers["x-request-id"] == "eod-7"
    assert re.fullmatch(
        "[0-9a-f]{16}", client.get("/none", headers={"x-request-id": "<b>"}).headers["x-request-id"]
    )


def test_metrics_count_by_route_and_never_by_path(client):
    client.post("/v1/risk", json=SMALL)
    client.get("/some/odd/path")
    text = client.get("/metrics").text
    assert 'tailcast_requests_total{method="POST",route="/v1/risk",status="200"}' in text
    assert "odd" not in text


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_the_openapi_document_holds_the_real_schemas(client, analysis):
    document = client.get("/openapi.json").json()
    operation = document["paths"][f"/v1/{analysis.name}"]["post"]
    body = operation["requestBody"]["content"]["application/json"]

    def validator(content):
        return jsonschema.Draft202012Validator(content["schema"] | {"components": document["components"]})

    validator(body).validate(body["example"])
    assert not validator(body).is_valid(body["example"] | {"unknown": 1})
    answer = client.post(f"/v1/{analysis.name}", json=body["example"]).json()
    validator(operation["responses"]["200"]["content"]["application/json"]).validate(answer)
    assert set(re.findall(r'#/components/schemas/([^"]+)', json.dumps(document))) <= set(
        document["components"]["schemas"]
    )


def test_the_interactive_docs_load_nothing_from_outside(client):
    page = client.get("/docs").text
    assert "://" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert assets
    assert all(client.get(asset).status_code == 200 for asset in assets)


def test_the_openapi_document_tells_the_members_of_unions_apart(client):
    components = client.get("/openapi.json").json()["components"]

    def fits(name, value):
        schema = {"$ref": f"#/components/schemas/{name}", "components": components}
        return jsonschema.Draft202012Validator(schema).is_valid(value)

    request = ANALYSES["risk"].example  # whose loans state no kind
    assert fits("NewJob", {"analysis": "risk", "request": request})
    assert not fits("NewJob", {"analysis": "measure", "request": request})
    assert not fits("RiskRequest", request | {"measures": [{"level": 0.99}]})
    fields = [
        each for schema in components["schemas"].values() for each in schema.get("properties", {}).values()
    ]
    assert not [each for each in fields if isinstance(each.get("default"), dict)]
