"""`If-Match`, the quoted form of `Idempotency-Key`, and `Location` under a prefix."""

import pytest
import sqlalchemy as sa

from tailcast_service.store.tables import jobs
from tests.service.servers import SMALL, problem, serving, submit

PORTFOLIO = {"positions": SMALL["positions"]}


@pytest.fixture(scope="module")
def client(backend, new_database):
    with serving(backend, database_url=new_database()) as client:
        yield client


def test_a_job_that_has_changed_is_not_deleted(client):
    job = submit(client, SMALL)
    queued = client.get(job).headers["etag"]
    problem(client.post(f"{job}/cancel", headers={"If-Match": '"other"'}), 412, "precondition-failed")
    assert client.get(job).json()["status"] == "queued"
    cancelled = client.post(f"{job}/cancel", headers={"If-Match": queued}).headers["etag"]
    for stale in (queued, f"W/{cancelled}", ""):
        problem(client.delete(job, headers={"If-Match": stale}), 412, "precondition-failed")
    assert client.delete(job, headers={"If-Match": f"{queued}, {cancelled}"}).status_code == 204
    problem(client.delete(job, headers={"If-Match": queued}), 404, "not-found")


def test_a_star_matches_and_so_does_the_tag_of_a_summary(client):
    first, second = submit(client, SMALL), submit(client, SMALL)
    tag = client.get(second, params={"view": "summary"}).headers["etag"]
    assert client.delete(first, headers={"If-Match": "*"}).status_code == 204
    assert client.delete(second, headers={"If-Match": tag}).status_code == 204


def test_only_a_star_matches_a_portfolio(client):
    portfolio = client.post("/v1/portfolios", json=PORTFOLIO).headers["location"]
    problem(client.delete(portfolio, headers={"If-Match": '"any"'}), 412, "precondition-failed")
    assert client.delete(portfolio, headers={"If-Match": "*"}).status_code == 204


def keyed(client, key):
    return submit(client, SMALL, headers={"Idempotency-Key": key})


@pytest.mark.parametrize(
    ("quoted", "bare"), [('"abc"', "abc"), (r'"a\"b\\"', 'a"b\\'), (f'"{"k" * 255}"', "k" * 255)]
)
def test_a_quoted_key_is_the_bare_one(client, quoted, bare):
    assert keyed(client, quoted) == keyed(client, bare) == keyed(client, quoted)


@pytest.mark.parametrize("key", ["k" * 256, f'"{"k" * 256}"', f'"{"k" * 254}""'])
def test_a_key_that_is_too_long_is_refused(client, key):
    response = client.post("/v1/jobs", json={}, headers={"Idempotency-Key": key})
    problem(response, 400, "bad-parameter")


def test_a_key_that_was_stored_with_its_quotes_still_finds_its_job(client):
    job = keyed(client, "old")
    with client.database.transaction() as connection:
        connection.execute(sa.update(jobs).filter_by(idempotency_key="old").values(idempotency_key='"old"'))
    assert keyed(client, '"old"') == job


@pytest.mark.parametrize("prefix", ["", "/risk"])
def test_location_is_under_the_root_path(backend, prefix):
    with serving(backend, root_path=prefix) as client:
        assert submit(client, SMALL).startswith(f"{prefix}/v1/jobs/j_")
        stored = client.post("/v1/portfolios", json=PORTFOLIO)
        assert stored.headers["location"] == f"{prefix}/v1/portfolios/{stored.json()['id']}"
