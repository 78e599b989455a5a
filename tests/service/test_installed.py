"""Installs into an environment of its own, which borrows this one's dependencies but not its checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import tailcast
from tailcast_gpu.source import cuda_source
from tests.service.processes import Process, client_of, environment
from tests.service.servers import SMALL, numbers

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
FOLDERS = ["api_schemas", "cpu_fallback", "gpu", "service", "tailcast"]
PACKAGES = ["tailcast", "tailcast_cpu", "tailcast_gpu", "tailcast_schemas", "tailcast_service"]
INSPECT = f"""
import importlib.util, json, sys
print(json.dumps([importlib.util.find_spec(name).origin for name in {PACKAGES}]))
"""
BESIDE_THE_USERS_OWN = """
import json, sys
import tailcast
from tailcast_service import cli, processes

request, names = json.load(sys.stdin)
result = tailcast.run(request, "numpy")
try:
    tailcast.select_backend("gpu")
except tailcast.BackendUnavailable as error:
    assert "Error:" not in str(error), error
import tailcast_cpu.compiled

assert not set(names) & set(sys.modules), "Tailcast imported a user's module"
assert all(__import__(name).OWNER == "user" for name in names)
print(result.model_dump_json())
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel_of(source):
    call(
        sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", source.parent / "dist", source
    )
    return next((source.parent / "dist").glob("*.whl"))


def git_url_of(source):
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel_of, git_url_of])
def test_run_and_serve_work_outside_the_checkout_and_beside_users_modules(
    package, tmp_path, backend, monkeypatch
):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # It may name the checkout.
    source, home = tmp_path / "source", tmp_path / "environment"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ["pyproject.toml", "README.md", ".gitignore"]:
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/python*/site-packages")
    # A folder named in a .pth file has its own .pth files ignored, and with them the editable install.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, command = home / "bin/python", home / "bin/tailcast"
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--ignore-installed"]
    call(python, "-m", "pip", "install", *options, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    assert all(
        Path(origin).is_relative_to(site) for origin in json.loads(call(python, "-c", INSPECT, cwd=home))
    )
    kernels = sorted((site / "tailcast_gpu").rglob("*.cu"))
    assert [path.name for path in kernels] == sorted(path.name for path in (ROOT / "gpu").rglob("*.cu"))
    assert all(path.read_text() in cuda_source() for path in kernels)

    expected = numbers(tailcast.run(SMALL, backend))
    with Process("serve", "--port", "0", command=[command], backend="numpy") as server:
        printed = call(
            command, "run", "-", "--json", input=json.dumps(SMALL), env=environment(backend="numpy"), cwd=home
        )
        assert numbers(json.loads(printed)) == expected
        assert numbers(client_of(server.ready().url).post("/v1/risk", json=SMALL).json()) == expected

    folder, names = tmp_path / "analyst", [name for name in FOLDERS if name != "tailcast"]
    folder.mkdir()
    for name in names:
        (folder / f"{name}.py").write_text('OWNER = "user"')
    beside = {"env": environment(backend="numpy") | {"PYTHONPATH": str(folder)}, "cwd": folder}
    printed = call(python, "-c", BESIDE_THE_USERS_OWN, input=json.dumps([SMALL, names]), **beside)
    assert numbers(json.loads(printed)) == expected
    printed = call(command, "run", "-", "--json", input=json.dumps(SMALL), **beside)
    assert numbers(json.loads(printed)) == expected
    assert [name for name in names if (site / name).exists()] == []
