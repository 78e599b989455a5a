"""The routes for jobs and portfolios, on both databases."""

import csv
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

import tailcast
from tailcast_service.jobs import runner
from tailcast_service.store import blobs, tables
from tailcast_service.store.tasks import Task
from tests.service.processes import PATIENCE, wait_for
from tests.service.servers import SMALL, VARIED, Gated, ended, metric, numbers, problem, serving, submit
from tests.support.books import loan

ODD_IDS = ["=1+1", "+1", "-2+3", "@x", "\tx", " =1", 'a,"b"\nc', "0017", "Société\x00"]
LONG = {
    "positions": [
        loan(name, 1 + n % 7, tags={"desk": None if n else "A"})
        for n, name in enumerate([*ODD_IDS, *range(100, 20_100)])
    ],
    "measures": [{"kind": "es", "level": 0.9}, {"kind": "es", "level": 0.9}],
    "allocate_by": ["position", "desk"],
    "method": {"scenarios": 200, "sampling": "plain"},
}


@pytest.fixture(scope="module")
def gate(backend):
    return Gated(backend)


@pytest.fixture(scope="module")
def api(gate, new_database):
    gate.opened.set()
    options = {"worker_timeout_seconds": 2, "retention_hours": 30, "max_unfinished_jobs": 4}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blobs, "_PART_BYTES", 100_000)
        with serving(gate, database_url=new_database(), with_worker=True, **options) as client:
            yield client


@pytest.fixture
def closed_gate(api, gate):
    for event in (gate.opened, gate.entered, gate.stopped):
        event.clear()
    yield gate
    gate.opened.set()
    wait_for(lambda: all(job["finished_at"] for job in api.get("/v1/jobs").json()["jobs"]))


@pytest.fixture(scope="module")
def long_job(api):
    location = submit(api, LONG)
    return location, ended(api, location)


def sql(api, statement):
    with api.database.transaction() as connection:
        found = connection.execute(statement)
        return found.all() if found.returns_rows else None


def kept_of(api, location):
    return sql(api, sa.select(tables.blobs.c.name).filter_by(owner=location.split("/")[-1]))


def test_a_job_gives_the_librarys_answer(api, backend):
    accepted = api.post("/v1/jobs", json={"analysis": "risk", "request": VARIED})
    assert (accepted.status_code, accepted.json()["status"], accepted.headers["retry-after"]) == (
        202,
        "queued",
        "1",
    )
    job = ended(api, accepted.headers["location"])
    assert numbers(job["result"]) == numbers(tailcast.run(VARIED, backend))
    assert accepted.json()["progress"] == {"fraction": 0, "scenarios_done": None, "scenarios_total": None}
    assert job["progress"] == {"fraction": 1, "scenarios_done": 5000, "scenarios_total": 5000}
    assert (job["attempts"], job["error"]) == (1, None)
    finished, expires = map(datetime.fromisoformat, [job["finished_at"], job["expires_at"]])
    assert abs(expires - finished - timedelta(hours=30)) < timedelta(seconds=1)
    assert abs(datetime.now(finished.tzinfo) - finished) < timedelta(minutes=5)


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"analysis": "risks", "request": SMALL}, "#/analysis"),
        ({"analysis": "risk"}, "#/request"),
        ({"analysis": "risk", "request": {"positions": [loan("A", pd=2)]}}, "#/request/positions/0/pd"),
        ({"analysis": "risk", "request": {"positions": [loan("A"), loan("A")]}}, "#/request/positions/1/id"),
        ({"analysis": "risk", "request": {"portfolio": "p_\x00"}}, "#/request/portfolio"),
        ({"analysis": "risk", "request": {"portfolio": 3}}, "#/request/portfolio"),
        ({"analysis": "risk", "request": SMALL | {"portfolio": "p_1"}}, "#/request/portfolio"),
    ],
)
def test_a_faulty_request_is_refused_before_it_is_queued(api, body, pointer):
    assert problem(api.post("/v1/jobs", json=body), 422, "invalid-request")["errors"][0]["pointer"] == pointer


def test_a_key_gives_one_job_even_in_a_race(api):
    key = {"Idempotency-Key": "eod-7"}
    problem(api.post("/v1/jobs", json={}, headers=key), 422, "invalid-request")
    with ThreadPoolExecutor(12) as pool:
        (location,) = set(pool.map(lambda _: submit(api, SMALL, headers=key), range(12)))
    job = ended(api, location)
    reordered = json.dumps({"request": SMALL, "analysis": "risk"}, sort_keys=True, indent=1)
    assert api.post("/v1/jobs", content=reordered, headers=key).json() == job
    other = api.post("/v1/jobs", json={"analysis": "risk", "request": VARIED}, headers=key)
    problem(other, 422, "idempotency-key-reused")
    problem(api.post("/v1/jobs", json={}, headers={"Idempotency-Key": "k" * 256}), 400, "bad-parameter")


def test_progress_shows_and_a_cancelled_job_stops(api, closed_gate):
    location = submit(api, SMALL | {"method": {"scenarios": 3000, "sampling": "plain"}})
    wait_for(lambda: 0 < api.get(location).json()["progress"]["fraction"] < 1)
    halfway = {"scenarios_done": 1500, "scenarios_total": 3000}
    assert api.get(location).json()["progress"].items() >= halfway.items()
    assert api.get(location).json()["status"] == "running"
    problem(api.get(f"{location}/contributions"), 409, "no-result")
    assert api.post(f"{location}/cancel").json()["status"] == "cancelled"
    assert closed_gate.stopped.wait(PATIENCE)
    assert ended(api, location).items() >= {"status": "cancelled", "result": None}.items()


def test_a_full_queue_refuses_and_a_job_cancelled_in_it_never_starts(api, closed_gate):
    *others, last = [submit(api, SMALL) for _ in range(4)]
    refused = api.post("/v1/jobs", json={"analysis": "risk", "request": SMALL})
    problem(refused, 429, "queue-full")
    assert refused.headers["retry-after"]
    assert metric(api, 'tailcast_jobs{status="queued"}') >= 2
    api.post(f"{last}/cancel")
    closed_gate.opened.set()
    assert [ended(api, each)["status"] for each in [*others, submit(api, SMALL)]] == ["succeeded"] * 4
    assert api.get(last).json()["attempts"] == 0
    assert api.post(f"{others[0]}/cancel").json()["status"] == "succeeded"


def test_deleting_a_running_job_stops_it_and_leaves_nothing(api, closed_gate):
    location = submit(api, SMALL)
    assert closed_gate.entered.wait(PATIENCE)
    assert api.delete(location).status_code == 204
    assert closed_gate.stopped.wait(PATIENCE)
    problem(api.get(location), 404, "not-found")
    problem(api.delete(location), 404, "not-found")
    assert kept_of(api, location) == []


def test_a_last_attempt_waits_to_run_alone(api, closed_gate, monkeypatch):
    wait_for(lambda: not api.worker.is_busy)
    submit(api, SMALL)
    assert closed_gate.entered.wait(PATIENCE)
    slots, blocked = api.worker._runner._slots, threading.Event()

    def take_slot(acquire=slots.acquire):
        if not acquire(blocking=False):
            blocked.set()
            acquire()

    monkeypatch.setattr(slots, "acquire", take_slot)
    monkeypatch.setattr(Task, "deaths", lambda *arguments: 2)
    suspect = submit(api, SMALL)
    wait_for(lambda: blocked.is_set() or api.get(suspect).json()["status"] != "queued")
    assert api.get(suspect).json()["status"] == "queued"
    closed_gate.opened.set()
    assert ended(api, suspect)["status"] == "succeeded"


def test_a_failure_lives_in_the_job(api, gate, monkeypatch):
    monkeypatch.setattr(gate, "simulate", lambda *arguments: 1 / 0)
    job = ended(api, submit(api, SMALL))
    assert (job["status"], job["error"]["type"], job["attempts"]) == ("failed", "/problems/internal-error", 1)


def test_a_want_of_memory_outside_the_analysis_is_named(api, monkeypatch):
    monkeypatch.setattr(runner, "success", lambda result: bytearray(2**62))
    error = ended(api, submit(api, SMALL))["error"]
    assert (error["type"], error["errors"][0]["pointer"]) == ("/problems/limit-exceeded", "#/request")
    assert "ran out of memory" in error["detail"]


def test_an_analytic_job_counts_no_scenarios(api):
    job = ended(api, submit(api, SMALL | {"method": {"kind": "normal"}}))
    assert job["progress"] == {"fraction": 1, "scenarios_done": None, "scenarios_total": None}


def test_another_analysis_counts_no_scenarios_and_says_where_its_contributions_are(api):
    body = {"analysis": "what-if", "request": {"base": SMALL, "add": [loan("new")]}}
    location = api.post("/v1/jobs", json=body).headers["location"]
    assert ended(api, location)["progress"] == {
        "fraction": 1,
        "scenarios_done": None,
        "scenarios_total": None,
    }
    assert "in its result" in problem(api.get(f"{location}/contributions"), 404, "not-found")["detail"]


def test_an_expired_job_is_deleted_with_its_key(api):
    location = submit(api, SMALL, headers={"Idempotency-Key": "old"})
    sql(api, tables.jobs.update().filter_by(id=ended(api, location)["id"]).values(expires_at=1.0))
    wait_for(lambda: api.get(location).status_code == 404)
    assert kept_of(api, location) == []
    assert ended(api, submit(api, VARIED, headers={"Idempotency-Key": "old"}))["status"] == "succeeded"


def test_a_list_keeps_its_place_while_jobs_arrive(api):
    ids = [ended(api, submit(api, SMALL))["id"] for _ in range(3)]
    wanted = {"limit": 2, "status": "succeeded", "analysis": "risk"}
    first = api.get("/v1/jobs", params=wanted).json()
    ended(api, submit(api, SMALL))
    second = api.get("/v1/jobs", params=wanted | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]][:3] == ids[::-1]
    assert "result" not in first["jobs"][0]
    assert api.get("/v1/jobs?status=running").json() == {"jobs": [], "next_cursor": None}
    problem(api.get("/v1/jobs?status=done"), 400, "bad-parameter")
    misspelt = api.get("/v1/jobs?stauts=failed")
    problem(misspelt, 400, "bad-parameter")
    assert "did you mean 'status'?" in misspelt.json()["detail"]


@pytest.mark.slow
def test_polling_need_not_read_a_large_result(api, long_job, monkeypatch):
    location, job = long_job
    summary = api.get(location, params={"view": "summary"})
    assert len(summary.content) < 20_000
    assert list(summary.json()["result"]["groups"]) == ["desk"]
    assert job["tables"] == [{"by": "position", "rows": len(LONG["positions"])}, {"by": "desk", "rows": 2}]
    tag = api.get(location).headers["etag"]
    assert tag != summary.headers["etag"]
    monkeypatch.delattr(blobs, "stream")
    unchanged = api.get(location, headers={"If-None-Match": tag})
    assert (unchanged.status_code, unchanged.content) == (304, b"")


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "limit"), [(0, 3), (9_999, 2), (5, 20_000), (20_000, 99), (10**20, 1)])
def test_contributions_come_in_pages(api, long_job, offset, limit):
    location, job = long_job
    whole = job["result"]["measures"][1]["contributions"]["position"]
    page = api.get(f"{location}/contributions", params={"offset": offset, "limit": limit}).json()
    assert page["total"] == len(whole["keys"])
    assert page["columns"]["key"] == whole["keys"][offset : offset + limit]
    assert page["columns"]["ES 90% #2 std_error"] == whole["std_errors"][offset : offset + limit]


@pytest.mark.slow
def test_contributions_download_exactly_and_no_key_is_a_formula(api, long_job):
    location, job = long_job
    whole = job["result"]["measures"][0]["contributions"]["position"]
    table = pq.read_table(io.BytesIO(api.get(f"{location}/contributions?format=parquet").content)).to_pydict()
    assert (table["key"], table["ES 90%"]) == (whole["keys"], whole["values"])
    rows = list(csv.DictReader(io.StringIO(api.get(f"{location}/contributions?format=csv").text, newline="")))
    assert [float(row["ES 90%"]) for row in rows] == whole["values"]
    assert [row["key"] for row in rows[: len(ODD_IDS)]] == [f"'{key}" for key in ODD_IDS[:6]] + ODD_IDS[6:]
    assert api.get(f"{location}/contributions?by=desk").json()["columns"]["key"] == ["A", None]
    assert "'desk'" in problem(api.get(f"{location}/contributions?by=desks"), 404, "not-found")["detail"]


def test_a_format_of_a_newer_release_is_refused_rather_than_misread(api):
    location = submit(api, SMALL)
    owner = ended(api, location)["id"]
    sql(api, tables.blobs.update().filter_by(owner=owner, name="result").values(format="result/2"))
    problem(api.get(location), 503, "stored-by-newer-release")


def test_a_portfolio_is_stored_once_and_a_job_outlives_it(api, backend):
    body = {"name": "Book", "positions": VARIED["positions"]}
    stored, again = (api.post("/v1/portfolios", json=body) for _ in range(2))
    assert (stored.status_code, again.status_code, again.json()) == (201, 200, stored.json())
    assert (
        api.post("/v1/portfolios", json=body | {"positions": SMALL["positions"]}).json()["id"]
        != stored.json()["id"]
    )
    place = stored.headers["location"]
    assert api.get(place).json() == stored.json() == api.get("/v1/portfolios").json()["portfolios"][1]
    assert api.get(f"{place}/positions").json() == VARIED["positions"]

    request = {name: VARIED[name] for name in VARIED if name != "positions"} | {
        "portfolio": stored.json()["id"]
    }
    expected = numbers(tailcast.run(VARIED, backend))
    with serving(backend, database_url=api.database.url.render_as_string(False)) as replica:
        for client in (api, replica):
            assert numbers(client.post("/v1/risk", json=request).json()) == expected
        location = submit(api, request)
        assert api.delete(place).status_code == 204
        problem(replica.post("/v1/risk", json=request), 422, "invalid-request")
    problem(api.get(place), 404, "not-found")
    assert kept_of(api, place) == []
    assert numbers(ended(api, location)["result"]) == expected
    assert api.get(f"{location}/request").json() == VARIED


@pytest.mark.parametrize("positions", [[], [loan("A", pd=2)], [loan("A"), loan("A")]])
def test_a_faulty_portfolio_is_refused(api, positions):
    problem(api.post("/v1/portfolios", json={"positions": positions}), 422, "invalid-request")
