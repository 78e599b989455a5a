"""A short run loads only what it needs."""

import json
import subprocess
import sys

import tailcast
from tests.support.books import loan

UNNEEDED = {
    "pyarrow",
    "scipy.integrate",
    "scipy.optimize",
    "tailcast.methods.analytic",
    "tailcast.analyses.tail",
}


def modules_after(code):
    script = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules, file=sys.stderr)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
        .stderr.decode()
        .split()
    )


def test_importing_the_library_loads_no_numerical_package():
    assert not modules_after("import tailcast") & {"numpy", "pydantic"}


def test_the_command_simulates_a_request_without_the_other_analyses(tmp_path):
    (path := tmp_path / "one.json").write_text(json.dumps({"positions": [loan(1)]}))
    loaded = modules_after(
        f"sys.argv[1:] = ['run', {str(path)!r}]; from tailcast_service.cli import main; main()"
    )
    assert "tailcast.methods.monte_carlo" in loaded
    assert not loaded & UNNEEDED


def test_every_listed_name_is_there_and_no_other():
    assert all(getattr(tailcast, name).__name__ == name for name in tailcast.__all__)
    assert tailcast.__version__[0].isdigit()
    assert not hasattr(tailcast, "VERSION")
