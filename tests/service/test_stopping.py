"""Every analysis stops at its time limit, at a cancel, and when its client is lost.

Nothing is timed: work is either held until it is stopped, or counted in calls.
"""

import json
import socket
import sys
import threading
from itertools import count
from pkgutil import resolve_name

import numpy as np
import pytest

from tailcast import InvalidRequest, Limits, interruption
from tailcast.interruption import checkpoint
from tailcast.readers import json_documents
from tailcast_cpu.compiled import workers
from tailcast_service.analyses import ANALYSES, RISK
from tests.service.processes import PATIENCE, wait_for
from tests.service.servers import ended, metric, problem, serving
from tests.support.books import loan

every_analysis = pytest.mark.parametrize("analysis", ANALYSES.values(), ids=list(ANALYSES))
TAPE = "id,exposure,pd,lgd,loading\nL1,2500000,1.2%,45%,0.45\nL2,1000000,3%,45%,0.45\n"
CSV = {"content-type": "text/csv"}


class Hold:
    """Makes a function pass checkpoints until it is stopped or released."""

    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self.entered, self.stopped, self.released = 0, 0, threading.Event()

    def at(self, owner, name):
        function = getattr(owner, name)

        def held(*arguments, **options):
            self.entered += 1
            try:
                while not self.released.wait(0.01):
                    checkpoint()
            except BaseException:
                self.stopped += 1
                raise
            return function(*arguments, **options)

        self._monkeypatch.setattr(owner, name, held)

    def at_validation(self, analysis):
        self.at(resolve_name(analysis.request_schema), "model_validate")


@pytest.fixture
def hold(monkeypatch):
    hold = Hold(monkeypatch)
    yield hold
    hold.released.set()


@pytest.fixture(scope="module")
def hasty(backend):
    with serving(backend, with_worker=True, max_sync_seconds=0.1) as client:
        yield client


def disconnect_from(client, path, body, hold, media_type="application/json"):
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {media_type}\r\n"
    with socket.create_connection((client.base_url.host, client.base_url.port), PATIENCE) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        wait_for(lambda: hold.entered)
    wait_for(lambda: hold.stopped)
    wait_for(lambda: metric(client, "tailcast_requests_admitted") == 0)


@pytest.fixture(scope="module")
def patient(backend):
    with serving(backend, max_sync_seconds=10**6) as client:
        yield client


@every_analysis
def test_the_time_limit_covers_validation(hasty, hold, analysis):
    hold.at_validation(analysis)
    problem(hasty.post(f"/v1/{analysis.name}", json=analysis.example), 422, "too-costly")


@every_analysis
def test_a_lost_client_stops_validation(patient, hold, analysis):
    hold.at_validation(analysis)
    disconnect_from(patient, f"/v1/{analysis.name}", json.dumps(analysis.example), hold)


@pytest.mark.slow
@every_analysis
def test_a_job_is_accepted_past_the_time_limit_and_a_cancel_stops_its_validation(hasty, hold, analysis):
    hold.at_validation(analysis)
    response = hasty.post("/v1/jobs", json={"analysis": analysis.name, "request": analysis.example})
    assert response.status_code == 202
    wait_for(lambda: hold.entered > hold.stopped)  # The route has answered, so this is the worker.
    assert hasty.post(f"{response.headers['location']}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: hold.stopped == hold.entered)


@pytest.mark.slow
@every_analysis
def test_a_job_that_its_worker_validates_fails_with_the_same_faults(hasty, patient, hold, analysis):
    job = {"analysis": analysis.name, "request": analysis.example | {"colour": "red"}}
    refusal = problem(patient.post("/v1/jobs", json=job), 422, "invalid-request")
    hold.at_validation(analysis)
    location = hasty.post("/v1/jobs", json=job).headers["location"]
    hold.released.set()
    error = ended(hasty, location)["error"]
    assert (error["type"], error["errors"]) == (refusal["type"], refusal["errors"])


def test_the_time_limit_covers_parsing(hasty, hold):
    hold.at(json_documents, "_decode")
    problem(hasty.post("/v1/risk", json=RISK.example), 422, "too-costly")
    hold.at(type(RISK), "read")
    problem(hasty.post("/v1/risk", content=TAPE, headers=CSV), 422, "too-costly")


@pytest.mark.parametrize("path", ["/v1/risk", "/v1/jobs", "/v1/portfolios"])
def test_a_lost_client_stops_the_parsing_of_json(patient, hold, path):
    hold.at(json_documents, "_decode")
    disconnect_from(patient, path, "{}", hold)


@pytest.mark.parametrize("path", ["/v1/risk", "/v1/tapes"])
def test_a_lost_client_stops_the_reading_of_a_file(patient, hold, path):
    hold.at(type(RISK), "read")
    disconnect_from(patient, path, TAPE, hold, "text/csv")


def test_a_lost_client_leaves_no_job(patient, hold):
    hold.at_validation(RISK)
    disconnect_from(patient, "/v1/jobs", json.dumps({"analysis": "risk", "request": RISK.example}), hold)
    assert patient.get("/v1/jobs").json()["jobs"] == []


def test_a_tape_whose_check_passes_the_time_limit_comes_with_a_note(hasty, patient, hold):
    checked = patient.post("/v1/tapes", content=TAPE, headers=CSV).json()
    hold.at_validation(RISK)
    unchecked = hasty.post("/v1/tapes", content=TAPE, headers=CSV).json()
    assert "TAILCAST_MAX_SYNC_SECONDS" in unchecked["notes"].pop()
    assert unchecked == checked


@pytest.fixture
def fast_clock(monkeypatch):
    """Makes every checkpoint check, and keeps a slow kernel from adding reports of its own."""
    monkeypatch.setattr(interruption, "monotonic", count().__next__)
    monkeypatch.setattr(workers, "_REPORT_SECONDS", PATIENCE)


def timeless(result):
    def cleared(value):
        if not isinstance(value, dict | list):
            return value
        if isinstance(value, list):
            return list(map(cleared, value))
        return {name: cleared(each) for name, each in value.items() if name not in ("seconds", "base_cached")}

    return cleared(result.model_dump(mode="json"))


@every_analysis
@pytest.mark.usefixtures("fast_clock")
def test_progress_stops_the_library_anywhere_and_leaves_no_trace(backend, analysis):
    fractions = []
    expected = timeless(analysis.run(analysis.example, backend, fractions.append, Limits()))
    assert fractions == sorted(fractions)
    fractions.clear()  # A second run may be shorter, since it finds what the first has cached.
    analysis.run(analysis.example, backend, fractions.append, Limits())
    for last in {len(fractions) * fifth // 5 for fifth in range(5)}:
        # Handlers on the way must not take this error for a fault of the request.
        error, calls = InvalidRequest([]), count()

        def progress(fraction, error=error, calls=calls, last=last):
            if next(calls) == last:
                raise error

        with pytest.raises(InvalidRequest):
            analysis.run(analysis.example, backend, progress, Limits())
        assert next(calls) == last + 1
    assert timeless(analysis.run(analysis.example, backend, fractions.append, Limits())) == expected


def costly_requests():
    """For each analysis, what makes its example long to validate or to answer."""
    rng = np.random.default_rng(0)
    losses = (100 * rng.pareto(3, 30_000)).tolist()
    days = (np.datetime64("1950-01-01") + np.arange(len(losses))).astype(str).tolist()
    levels = [{"kind": "es", "level": 0.9 + step / 250} for step in range(20)]
    book = RISK.example | {"method": {"scenarios": 2000}}
    random_lgd = {"lgd": 0.45, "lgd_std": 0.3, "loadings": {"A": 0.4}, "recovery_loadings": {"A": 0.4}}
    impossible = [{"correlation": -0.5}]
    return {
        "risk": {
            "positions": [loan(f"L{n}", pd=0.001 + n / 1e5, **random_lgd) for n in range(500)],
            "allocate_by": [],
            "method": {"scenarios": 2000},
        },
        "what-if": {
            "base": book,
            "candidates": [{"name": str(n), "resize": {"L1": n / 10}} for n in range(12)],
        },
        "stress": {
            "base": book | {"model": {"factors": ["banks", "energy", *"abcdef"], "correlation": 0.3}},
            "scenarios": [{"name": str(n), "correlations": impossible} for n in range(8)],
        },
        "optimize": {"base": book, "frontier_points": 8},
        "diversification": {"base": book | {"measures": levels}, "replicas": 100},
        "measure": {"losses": [losses[n : n + 2] for n in range(20_000)], "probabilities": None},
        "acceptability": {"pnl": [loss - 20 for loss in losses], "probabilities": None},
        "tail": {"losses": losses, "dates": days, "measures": levels},
        "operational-risk": {"measures": levels},
        "correlation": {"dates": days[:4000], "returns": {str(n): losses[n::7][:4000] for n in range(7)}},
        "copula": {"levels": [0.9 + step / 1000 for step in range(90)]},
        "bounds": {"levels": [each["level"] for each in levels]},
        "transitions": {
            "histories": {
                "obligors": [str(n) for n in range(5000) for _ in range(3)],
                "dates": ["2023-12-31", "2024-12-31", "2025-12-31"] * 5000,
                "ratings": ["A", "A", "B", "B", "A", "A", "B", "B", "D"] * 1666 + ["A"] * 6,
            }
        },
        "backtest": {"losses": losses, "dates": days},
    }


COSTLY = costly_requests()
MOST_CALLS = 50_000  # between two checks; some hundredths of a second


@pytest.mark.slow
@every_analysis
@pytest.mark.usefixtures("fast_clock")
def test_checks_are_few_calls_apart(backend, analysis):
    analysis.run(analysis.example, backend, lambda fraction: None, Limits())  # It imports and compiles.
    stretches = [0]

    def profile(frame, event, argument):
        stretches[-1] += event in ("call", "c_call")

    sys.setprofile(profile)
    try:
        request = analysis.example | COSTLY[analysis.name]
        analysis.run(request, backend, lambda fraction: stretches.append(0), Limits())
    finally:
        sys.setprofile(None)
    assert max(stretches) < min(MOST_CALLS, sum(stretches) / 3)
