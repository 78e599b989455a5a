"""A file's warnings reach every result that is computed from it."""

import io

import openpyxl
import pytest

from tailcast.limits import Limits
from tailcast.progress import ignore_progress
from tailcast.readers.parsed_input import ParsedInput
from tailcast_service.analyses import ANALYSES
from tests.service.servers import ended, problem, serving, submit

# Its PDs are in percent, and nothing says so.
TAPE = "id,exposure,pd,lgd,loading\na,100,0.5,0.4,0.3\nb,250,0.8,0.4,0.3\nc,120,0.6,0.4,0.3\n"
FEW = {"method": {"scenarios": 2000}}


@pytest.fixture(scope="module")
def client(backend):
    with serving(backend, with_worker=True, shard_cells=1000) as client:
        yield client


@pytest.fixture(scope="module")
def tape(client):
    """The request that the tape becomes."""
    read = client.post("/v1/tapes", files={"file": TAPE}).json()
    assert read["request"]["input_warnings"] == carried(read)
    assert ["Half the PDs" in message for message in carried(read)] == [True]
    return read["request"] | FEW


def carried(result):
    return [each["message"] for each in result["warnings"] if each["code"] == "check_file"]


def answers(client, analysis, request):
    """The results of the synchronous route and of a job."""
    job = client.post("/v1/jobs", json={"analysis": analysis, "request": request})
    assert job.status_code == 202, job.text
    result = ended(client, job.headers["location"])["result"]
    return client.post(f"/v1/{analysis}", json=request).json(), result


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_every_analysis_starts_its_warnings_with_them(analysis, backend):
    request, expected = analysis.example | {"input_warnings": ["Its own."]}, ["Its own."]
    if "base" in request:
        request["base"] = request["base"] | FEW | {"input_warnings": ["The base's."]}
        expected = ["The base's.", "Its own."]
    result = analysis.run(request, backend, ignore_progress, Limits()).model_dump()
    assert carried(result) == [each["message"] for each in result["warnings"][: len(expected)]] == expected


def test_a_tapes_job_and_its_workbook_and_decisions_on_it_have_its_warnings(client, tape):
    expected, job = tape["input_warnings"], ended(client, location := submit(client, tape))
    assert carried(job["result"]) == carried(client.post("/v1/risk", files={"file": TAPE}).json()) == expected
    assert client.get(f"{location}/request").json()["input_warnings"] == expected
    book = openpyxl.load_workbook(io.BytesIO(client.get(f"{location}/contributions?format=xlsx").content))
    assert book.sheetnames == ["Contributions", "Warnings"]
    assert list(book["Warnings"].values)[:2] == [("code", "message"), ("check_file", *expected)]

    for own in ({}, {"input_warnings": []}, {"input_warnings": ["Mine."]}):
        for result in answers(client, "what-if", {"base": {"job": job["id"], **own}, "remove": ["a"]}):
            assert carried(result) == [*own.get("input_warnings", []), *expected]


def test_a_stored_portfolio_keeps_its_warnings(client, tape):
    expected, bare = tape["input_warnings"], {"positions": tape["positions"]}
    clean, warned, again = (
        client.post("/v1/portfolios", json=bare | {"input_warnings": messages}).json()["id"]
        for messages in ([], expected, expected)
    )
    assert client.post("/v1/portfolios", json=bare).json()["id"] == clean != warned == again
    assert client.get(f"/v1/portfolios/{warned}/positions").json() == tape["positions"]

    named = {"portfolio": warned, **FEW}
    for analysis, request, messages in (
        ("risk", named, expected),
        ("risk", named | {"input_warnings": ["Mine.", *expected]}, ["Mine.", *expected]),
        ("risk", named | {"portfolio": clean}, []),
        ("what-if", {"base": named, "remove": ["a"]}, expected),
        ("acceptability", {"base": named}, expected),
    ):
        assert list(map(carried, answers(client, analysis, request))) == [messages, messages]
    problem(client.post("/v1/risk", json=named | {"input_warnings": "text"}), 422, "invalid-request")

    client.delete(f"/v1/portfolios/{warned}")
    problem(client.post("/v1/risk", json=named), 422, "invalid-request")
    assert client.post("/v1/portfolios", json=bare | {"input_warnings": expected}).status_code == 201


def test_a_parsed_input_adds_its_warnings_once_and_within_the_bounds():
    parsed = ParsedInput({"input_warnings": ["Mine.", "Both."]}, warnings=["Both.", "Read.", "Read."])
    assert parsed.request == {"input_warnings": ["Mine.", "Both.", "Read."]}
    assert ParsedInput({}).request == {}

    warnings = [f"{number} {'x' * 2000}" for number in range(150)]
    request = ParsedInput({"losses": [1, 2, 3]}, warnings=warnings).request
    assert ParsedInput(request, warnings=warnings).request == request
    *kept, last = carried(ANALYSES["measure"].run(request, None, ignore_progress, Limits()).model_dump())
    assert kept == [warning[:997] + "..." for warning in warnings[:99]]
    assert "further warnings" in last
