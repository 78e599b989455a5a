import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import tailcast
from tailcast_service.cli import app
from tests.service.processes import COMMAND, environment
from tests.service.servers import SMALL, VARIED, numbers
from tests.support.books import loan


@pytest.fixture
def run(tmp_path):
    def run(request, *options):
        (tmp_path / "request.json").write_text(json.dumps(request))
        return CliRunner().invoke(app, ["run", str(tmp_path / "request.json"), *options], env=environment())

    return run


def test_the_command_gives_the_librarys_answer_from_a_file_and_from_standard_input(run, backend):
    piped = CliRunner().invoke(
        app, ["run", "-", "--json"], json.dumps(VARIED).encode("utf-16"), environment()
    )
    expected = numbers(tailcast.run(VARIED, backend))
    assert numbers(json.loads(run(VARIED, "--json").stdout)) == numbers(json.loads(piped.stdout)) == expected


def test_the_tables_show_the_results_own_figures(run, backend):
    request = VARIED | {"measures": [{"kind": "es", "level": 0.99}, {"kind": "var", "level": 0.99}]}
    shortfall, text = tailcast.run(request, backend).measures[0], run(request, "--top", "2").stdout

    def figures(start):
        words = next(line for line in text.splitlines() if line.startswith(start)).removeprefix(start).split()
        return [float(word.rstrip("%")) for word in words if word != "to"]

    assert figures("ES 99%") == pytest.approx(
        [shortfall.value, shortfall.std_error, *shortfall.interval, shortfall.capital], abs=1e-3
    )
    found = shortfall.contributions["position"]
    value, error, key = max(zip(found.values, found.std_errors, found.keys, strict=True))
    assert figures(f"{key} ")[1:3] == pytest.approx([value, error], abs=1e-4)
    for words in [
        "Expected loss",
        "largest 2 of 30",
        "bandwidth",
        "Stand-alone",
        "Backend cpu",
    ]:
        assert words in text
    assert "(untagged)" in run(request).stdout


def test_an_analytic_result_shows_its_own_errors_with_tranches_and_exceedances(run, backend):
    asked = {"tranches": [{"attachment": 2, "detachment": 10}], "exceedance_at": [20]}
    request = SMALL | asked | {"method": {"kind": "saddlepoint"}}
    result, text = tailcast.run(request, backend), run(request).stdout
    assert f"{result.tranches[0].expected_loss:.5f}" in text.partition("Tranches")[2]
    assert f"{100 * result.exceedances[0].probability:.4g}%" in text.partition("Thresholds")[2]
    assert ("Integration error" in text, "Std error" in text) == (True, False)


def test_a_value_of_zero_takes_its_decimals_from_its_capital(run):
    request = {"positions": [loan("A", 1e9, 0.01, lgd=0.5)], "measures": [{"kind": "var", "level": 0.5}]}
    assert " -5,000,000\n" in run(request).stdout


def test_users_text_stays_text(run):
    names = ["[bold]x[/red]", ":smile:", "\x1b[2J\u202e\n"]
    request = {
        "positions": [loan(name, tags={"[/a]\x1b": name}) for name in names],
        "allocate_by": ["[/a]\x1b"],
    }
    text = run(request).stdout
    assert all(shown in text for shown in ["[bold]x[/red]", ":smile:", r"\x1b[2J\u202e\n", "Warning"])
    assert "\x1b" not in text
    assert "\x1b" not in run({"positions": [loan("A", **{"\x1b[2J": 1})]}).stderr


def test_bad_input_is_one_message_and_a_non_zero_exit(run, tmp_path):
    refused = run(SMALL | {"measures": [{"kind": "es", "level": 99}]})
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert refused.stderr.startswith("error: #/measures/0/level")
    assert refused.stderr.endswith("for 99% send 0.99\n")
    for path, cause in [(tmp_path / "none.json", "No such file"), (tmp_path, "Is a directory")]:
        missing = CliRunner().invoke(app, ["run", str(path)])
        assert missing.exit_code == 2
        assert cause in missing.stderr


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_load_no_heavy_library(option):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND, option], capture_output=True, text=True
    )
    assert (done.returncode, "tailcast" in done.stdout) == (0, True)
    assert not any(name in done.stderr for name in ["numpy", "pydantic", "fastapi"])


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "run", "-"],
        input=json.dumps(SMALL).encode(),
        stdout=writer,
        stderr=subprocess.PIPE,
        env=environment(backend="numpy"),
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
def test_a_long_run_shows_a_bar_on_a_terminal_and_ends_cleanly_on_ctrl_c(tmp_path):
    request = {
        "positions": [loan(n) for n in range(2000)],
        "method": {"scenarios": 10**6, "sampling": "plain"},
    }
    (tmp_path / "long.json").write_text(json.dumps(request))
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "run", tmp_path / "long.json"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=environment(backend="numpy") | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        os.close(theirs)
        screen = b""
        while b"Computing" not in screen:
            screen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in screen:
            screen += os.read(ours, 4096)
        assert (process.wait(), process.stdout.read()) == (130, b"")
    os.close(ours)
    assert b"Traceback" not in screen
    assert screen.rindex(b"\x1b[?25h") > screen.rindex(b"\x1b[?25l")  # the cursor is shown again


def test_the_tables_show_a_hessian(run, backend):
    request = {
        "positions": [loan(n, n + 1, 0.05, loadings={"V": 0.4}) for n in range(8)],
        "measures": [{"kind": "es", "level": 0.99}],
        "method": {"kind": "normal", "hessian": {"by": "position"}},
    }
    lines = run(request).stdout.splitlines()
    row = lines[lines.index("Hessian of ES 99% by position (first 6 of 8)") + 3].split()
    expected = tailcast.run(request, backend).measures[0].hessian.values[0][:6]
    assert [float(word) for word in row[1:]] == pytest.approx(expected, abs=1e-4)
