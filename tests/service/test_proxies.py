"""The service as a reverse proxy calls it."""

import re

import pytest
from starlette.datastructures import Headers

from tailcast import InvalidSetting
from tailcast_service.http.access import Access, Key
from tailcast_service.http.root_path import checked_root_path
from tailcast_service.problems import INTERNAL_ERROR, PROBLEM_TYPES
from tests.service.servers import SMALL, metric, problem, serving

PREFIX = "/desks/risk"


@pytest.fixture(scope="module")
def prefixed(backend):
    with serving(backend, root_path=f"{PREFIX}/") as client:
        yield client


@pytest.mark.parametrize("kept", ["", PREFIX], ids=["stripped", "kept"])
def test_every_address_that_the_service_gives_stays_under_its_prefix(prefixed, kept):
    def follow(address):
        assert address.startswith(f"{PREFIX}/")
        return prefixed.get(kept + address.removeprefix(PREFIX))

    accepted = prefixed.post(f"{kept}/v1/jobs", json={"analysis": "risk", "request": SMALL})
    assert follow(accepted.headers["location"]).json()["id"] == accepted.json()["id"]
    addresses = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", follow(f"{PREFIX}/docs").text)
    assert [follow(address).status_code for address in addresses] == [200] * 4
    assert follow(f"{PREFIX}/openapi.json").json()["servers"] == [{"url": PREFIX}]
    assert follow(f"{PREFIX}/").headers["content-type"].startswith("text/html")
    problem(follow(f"{PREFIX}/v1/jobs/j_0"), 404, "not-found")
    assert prefixed.put(f"{kept}/v1/jobs").headers["allow"] == "GET, HEAD, POST"
    assert metric(prefixed, 'tailcast_requests_total{method="POST",route="/v1/jobs",status="202"}')


def test_the_bare_prefix_leads_to_the_dashboard(prefixed):
    assert prefixed.get(PREFIX).headers["location"] == f"{PREFIX}/"


@pytest.mark.parametrize("text", ["risk", "https://host/risk", "//host", "/a/../b", "/a b", "/v1", "/docs/a"])
def test_a_faulty_prefix_is_refused(text):
    with pytest.raises(InvalidSetting, match="TAILCAST_ROOT_PATH"):
        checked_root_path(text)


@pytest.mark.parametrize("name", ["Forwarded", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP", "Via"])
def test_a_forwarded_call_needs_keys_or_the_flag(client, name):
    refusal = problem(client.get("/v1/jobs", headers={name: "value"}), 403, "forbidden")
    assert "proxy" in refusal["detail"]
    key = "sixteen-characters"
    headers = Headers({name: "value", "authorization": f"Bearer {key}"})
    Access(allow_anonymous=True).check("GET", headers)
    Access((Key.of(key, "read-only", "the test"),)).check("GET", headers)


def test_each_type_of_problem_is_described_at_its_address(client):
    for name in ["method-not-allowed", *(kind.name for kind in [INTERNAL_ERROR, *PROBLEM_TYPES.values()])]:
        response = client.get(f"/problems/{name}")
        assert (response.status_code, response.text[-2:]) == (200, ".\n"), name
    problem(client.get("/problems/unheard-of"), 404, "not-found")
