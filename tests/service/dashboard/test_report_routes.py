"""The route that gives the dashboard a job's report."""

import pytest

from tailcast_service.http.access import Access, Key
from tests.service.servers import SMALL, ended, problem, serving, submit
from tests.support.books import loan

KEY = "r" * 16
LONG = {
    "positions": [loan(n, n + 1) for n in range(1001)],
    "measures": [{"kind": "es", "level": 0.9}] * 2,
    "allocate_by": ["position"],
    "method": {"scenarios": 200, "sampling": "plain"},
}


@pytest.fixture(scope="module")
def client(backend, tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('database')}/test.db"
    with serving(backend, database_url=url, with_worker=True) as client:
        client.database_url = url
        yield client


def columns(report):
    (table,) = report["parts"]
    found = {column["title"]: column["values"] for column in table["columns"]}
    return {title: report["lists"][values["at"][1]] for title, values in found.items() if "at" in values}


def test_a_long_table_comes_only_when_asked_for_and_is_the_results_own(client):
    job = ended(client, submit(client, LONG))
    report = client.get(f"/dashboard/reports/{job['id']}").json()
    choice = report["parts"][-1]
    assert (choice["labels"], choice["alternatives"]) == (["ES 90%", "ES 90% #2"], ["0.0", "0.1"])
    assert (report["parts"][0]["value"], report["parts"][0]["remark"]) == (1001 * 501, "1,001 positions")
    given, shown = ({each["message"] for each in source["warnings"]} for source in (job["result"], report))
    assert given == shown != set()

    shown = columns(client.get(f"/dashboard/reports/{job['id']}?part=0.1").json())
    found = job["result"]["measures"][1]["contributions"]["position"]
    assert [shown["Position"], shown["Contribution"], shown["Std error"]] == [
        found["keys"],
        found["values"],
        found["std_errors"],
    ]
    problem(client.get(f"/dashboard/reports/{job['id']}?part=0.2"), 404, "not-found")
    assert (
        client.get(f"/dashboard/reports/{job['id']}?part=0").status_code
        == client.get("/v1/jobs?limit=0").status_code
    )


def test_two_long_tables_are_joined_by_key(client):
    jobs = [
        ended(client, submit(client, LONG | {"positions": each}))
        for each in (LONG["positions"], [loan("new"), *LONG["positions"][:0:-1]])
    ]
    shown = columns(
        client.get(f"/dashboard/reports/{jobs[0]['id']}?beside={jobs[1]['id']}&part=0.0.0.0").json()
    )
    old, new = (job["result"]["measures"][0]["contributions"]["position"]["values"] for job in jobs)
    assert shown["A: risk"] == [*old, 0]
    assert shown["B: risk"] == [0, *new[::-1]]


def test_a_report_needs_a_key_like_its_job_and_is_not_in_the_contract(client, backend):
    path = f"/dashboard/reports/{ended(client, submit(client, SMALL))['id']}"
    with serving(
        backend, Access((Key.of(KEY, "read-only", "test"),)), database_url=client.database_url
    ) as locked:
        problem(locked.get(path), 401, "key-required")
        assert locked.get(path, headers={"Authorization": f"Bearer {KEY}"}).json() == client.get(path).json()
    problem(client.get(path, headers={"Sec-Fetch-Site": "cross-site"}), 403, "forbidden")
    problem(client.get("/dashboard/reports/j_none"), 404, "not-found")
    assert not [each for each in client.get("/openapi.json").json()["paths"] if "report" in each]
