import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tailcast_service.http.access import Access, Key
from tests.service.servers import problem, serving

ROOT = Path(__file__).parents[3]


def test_the_files_need_no_key_and_come_with_a_strict_policy(backend):
    with serving(backend, Access((Key.of("k" * 16, "read-write", "test"),))) as client:
        page, script = client.get("/"), client.get("/dashboard/app.js")
        problem(client.get("/v1/jobs"), 401, "key-required")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert script.headers["content-type"] == "text/javascript; charset=utf-8"
    policy = page.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy


def test_an_unchanged_file_is_not_sent_again(client):
    tag = client.get("/dashboard/style.css").headers["etag"]
    assert client.get("/dashboard/style.css", headers={"If-None-Match": tag}).status_code == 304
    assert client.get("/dashboard/app.js", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize("name", ["", "views", "missing.js", "..%2Froutes.py"])
def test_only_the_dashboards_own_files_are_served(client, name):
    problem(client.get(f"/dashboard/{name}"), 404, "not-found")


def test_the_examples_are_the_repositorys(client):
    for name in ("loan_book.json", "data/prices.csv"):
        assert client.get(f"/dashboard/examples/{name}").content == (ROOT / "examples" / name).read_bytes()


def test_a_wheel_carries_the_pages_the_licence_and_the_examples(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = "from tailcast_service.dashboard.files import *; print(STATIC, EXAMPLES, sep='\\n')"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "site", text=True)
    static, examples = map(Path, printed.splitlines())

    def names(folder):
        return {path.relative_to(folder) for path in folder.rglob("*")}

    assert static.is_relative_to(tmp_path)
    assert examples.is_relative_to(tmp_path)
    assert (
        names(static)
        == names(ROOT / "service/tailcast_service/dashboard/static")
        > {Path("vendor/uplot/LICENSE")}
    )
    assert names(examples) == names(ROOT / "examples")
