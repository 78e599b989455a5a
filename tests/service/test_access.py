import pytest
from starlette.datastructures import Headers

from tailcast import InvalidSetting
from tailcast_service.errors import Forbidden
from tailcast_service.http.access import Access, Key, keys_from_environment
from tests.service.servers import SMALL, problem, serving

WRITER, READER = "writer-0123456789", "reader-0123456789"
KEYS = (Key.of(WRITER, "read-write", ""), Key.of(READER, "read-only", ""))


def bearer(key):
    return {"authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def locked(backend):
    with serving(backend, Access(KEYS)) as client:
        yield client


@pytest.mark.parametrize(
    "headers", [{}, bearer(WRITER[:-1]), bearer(WRITER + "0"), {"authorization": WRITER}]
)
def test_every_api_route_needs_a_key(locked, headers):
    for path, operations in locked.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            response = locked.request(method, path, headers=headers)
            if path.startswith("/v1/"):
                problem(response, 401, "key-required")
                assert response.headers["www-authenticate"] == "Bearer"
                assert operation["security"]
            else:
                assert response.status_code == 200


def test_a_read_only_key_can_only_get(locked):
    assert locked.get("/v1/jobs", headers=bearer(READER)).status_code == 200
    problem(locked.delete("/v1/jobs/j_1", headers=bearer(READER)), 403, "forbidden")
    problem(locked.post("/v1/risk", json=SMALL, headers=bearer(READER)), 403, "forbidden")
    assert locked.post("/v1/risk", json=SMALL, headers=bearer(WRITER)).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://pages.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"host": "rebound.example", "origin": "http://rebound.example"},
        {"host": "127.0.0.1.example"},
    ],
)
def test_without_keys_a_foreign_page_is_refused(client, headers):
    problem(client.post("/v1/risk", json=SMALL, headers=headers), 403, "forbidden")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_without_keys_the_services_own_pages_are_served(client, host):
    headers = {"host": host, "origin": f"http://{host}", "sec-fetch-site": "same-origin"}
    assert client.post("/v1/risk", json=SMALL, headers=headers).status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "risk.example"])
def test_another_address_needs_keys_or_the_flag(host):
    with pytest.raises(InvalidSetting, match="--allow-anonymous"):
        Access().check_address(host)
    Access(KEYS).check_address(host)
    Access(allow_anonymous=True).check_address(host)


def test_the_flag_admits_any_name_but_still_no_foreign_page():
    access = Access(allow_anonymous=True)
    access.check("POST", Headers({"host": "risk.example"}))
    with pytest.raises(Forbidden):
        access.check("POST", Headers({"host": "risk.example", "origin": "https://pages.example"}))


def test_keys_come_from_variables_and_from_a_file(monkeypatch, tmp_path):
    (tmp_path / "keys").write_text(f"# desks\r\n\r\nread-only  {READER}\r\n", "utf-8-sig")
    monkeypatch.setenv("TAILCAST_API_KEYS", f"{WRITER}, {WRITER}")
    monkeypatch.setenv("TAILCAST_API_KEYS_FILE", str(tmp_path / "keys"))
    assert set(keys_from_environment()) == set(KEYS)


@pytest.mark.parametrize("text", ["", "# none", WRITER, f"admin {WRITER}", "read-write writer-01"])
def test_a_faulty_key_file_stops_start_up_without_showing_a_key(monkeypatch, tmp_path, text):
    (tmp_path / "keys").write_text(text)
    monkeypatch.setenv("TAILCAST_API_KEYS_FILE", str(tmp_path / "keys"))
    with pytest.raises(InvalidSetting, match="TAILCAST_API_KEYS_FILE") as caught:
        keys_from_environment()
    assert "writer-" not in str(caught.value)
