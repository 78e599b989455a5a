"""Real `tailcast` processes, on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

COMMAND = [str(Path(sys.executable).with_name("tailcast"))]
PATIENCE = 180  # seconds; a first start compiles the kernels


def wait_for(condition, seconds=PATIENCE, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


def environment(**settings):
    """`backend="cpu"` sets `TAILCAST_BACKEND`. The caller's own settings are left out."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TAILCAST_")}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start compiles the source again
    stated = {
        f"TAILCAST_{name.upper()}": str(value) for name, value in {"backend": "cpu", **settings}.items()
    }
    return inherited | stated


def client_of(url, **options):
    # Loading certificates would take longer than most tests.
    return httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False, verify=False, **options)


class Process:
    def __init__(self, *arguments, command=COMMAND, **settings):
        """On the backend that starts soonest, and with time to drain on any machine, by default."""
        settings = {"backend": "numpy", "drain_seconds": PATIENCE, **settings}
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [*command, *arguments],
                env=environment(**settings) | {"XDG_DATA_HOME": self._folder.name},
                cwd=self._folder.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        return self

    def __exit__(self, error, *details):
        self.kill()
        if error:
            print(self.output[-4000:])
        self._folder.cleanup()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    @property
    def output(self):
        return self._log.read_text()

    def logged(self, message):
        lines = [json.loads(line) for line in self.output.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["message"].startswith(message)]

    def wait_for_log(self, message):
        def found():
            has_ended = self.popen.poll() is not None
            lines = self.logged(message)
            assert lines or not has_ended, self.output
            return lines

        return wait_for(found)[0]

    @property
    def url(self):
        return self.wait_for_log("Listening")["url"]

    def ready(self):
        self.wait_for_log("Ready")
        return self
