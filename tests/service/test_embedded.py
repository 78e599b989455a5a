"""`tailcast serve` on SQLite, as a real process."""

import signal
import sqlite3
from contextlib import closing

import pytest

import tailcast
from tests.service.processes import PATIENCE, Process, client_of, wait_for
from tests.service.rigged import HELD, Rig
from tests.service.servers import SMALL, VARIED, ended, numbers, submit

pytestmark = pytest.mark.slow

REQUEST = VARIED | {"method": {"scenarios": 5000, "seed": HELD}}


def test_jobs_survive_a_kill_and_a_drain(tmp_path, backend):
    rig = Rig(tmp_path)

    def serve(**settings):
        url = f"sqlite:///{tmp_path}/jobs.db"
        # With this timeout, only a server that knows its own unfinished work can pass.
        return Process(
            "serve",
            "--port",
            "0",
            command=rig.command,
            database_url=url,
            worker_timeout_seconds=3600,
            **settings,
        )

    rig.hold()
    with serve() as killed:
        client = client_of(killed.url)
        locations = [submit(client, REQUEST) for _ in range(2)]
        wait_for(lambda: len(rig.calls("held")) == 2)
        assert client.post("/v1/risk", json=SMALL).status_code == 200
        killed.kill()

    with serve(drain_seconds=1) as cut_short:
        wait_for(lambda: len(rig.calls("held")) == 4)
        # Only now, since a job that waits at a restart may get ahead of those that were cut off.
        locations.append(submit(client_of(cut_short.url), REQUEST))
        cut_short.popen.send_signal(signal.SIGTERM)
        assert cut_short.popen.wait(PATIENCE) == 0
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as connection:
        assert connection.execute("SELECT status FROM tailcast_jobs").fetchall() == [("queued",)] * 3

    rig.release()
    with serve() as last:
        jobs = [ended(client_of(last.url), location) for location in locations]
    assert [numbers(job["result"]) for job in jobs] == [numbers(tailcast.run(REQUEST, backend))] * 3
    assert [job["attempts"] for job in jobs] == [2, 2, 1]  # the kill counts, and the drain does not
