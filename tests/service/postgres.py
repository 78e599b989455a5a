"""A private PostgreSQL server on loopback, which a test may stop and start."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.service.processes import PATIENCE


def find_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __enter__(self):
        self._folder, self._password = Path(tempfile.mkdtemp()), secrets.token_hex(8)
        self._user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        (self._folder / "password").write_text(self._password)
        if self._user:
            shutil.chown(self._folder, self._user)
            shutil.chown(self._folder / "password", self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self._call(
            "initdb",
            "-U",
            "tailcast",
            "--auth=scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--locale=C",
            "--no-sync",
        )
        self.start()
        return self

    def __exit__(self, *error):
        self.crash()
        shutil.rmtree(self._folder)

    def _call(self, program, *arguments):
        command = [find_programs() / program, "-D", self._folder / "data", *arguments]
        done = subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def start(self):
        # The machine outlives the server's crashes, so nothing needs to reach the disk.
        options = f"-h 127.0.0.1 -p {self._port} -c unix_socket_directories= -c fsync=off"
        self._call("pg_ctl", "start", "--wait", f"--timeout={PATIENCE}", "--log=log", "-o", options)

    def crash(self):
        """Stops without a checkpoint, so that the next start must recover."""
        self._call("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self):
        server, name = (
            f"postgresql://tailcast:{self._password}@127.0.0.1:{self._port}",
            f"d{secrets.token_hex(4)}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}?connect_timeout={PATIENCE}"
