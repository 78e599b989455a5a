"""A database without room: SQLite on a small file system of its own, and PostgreSQL by its error code."""

import os
import secrets
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from tailcast_service.errors import StorageFull
from tailcast_service.store import blobs
from tailcast_service.store.blobs import Blob, Format
from tailcast_service.store.database import Database
from tests.service.processes import COMMAND, Process, client_of, wait_for
from tests.service.rigged import HELD, Rig
from tests.service.servers import SMALL, ended, metric, problem, serving, submit

MIB = 2**20
HELD_REQUEST = SMALL | {"method": {"scenarios": 2000, "seed": HELD}}


class Disk:
    """32 MiB of memory, mounted where only the processes that are started `within` it see it."""

    def __init__(self, holder, folder):
        self.within = ["nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials"]
        self.url, self._view = f"sqlite:///{folder}/jobs.db", Path(f"/proc/{holder.pid}/root{folder}")

    @property
    def free(self):
        return shutil.disk_usage(self._view).free

    def fill(self, leaving=0):
        with suppress(OSError), (self._view / "other").open("ab", buffering=0) as file:
            while self.free > leaving:
                file.write(bytes(4096))


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    script = 'mount -t tmpfs -o size=32m tmpfs "$0" && echo mounted && exec cat'
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("a private file system needs Linux's unshare and nsenter")
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this machine allows no private mounts")
        yield Disk(holder, folder)


def store_portfolio(client):
    """About 2 MiB once its JSON and its table are compressed."""
    loan = SMALL["positions"][0]
    positions = [loan | {"id": secrets.token_urlsafe(150)} for _ in range(6500)]
    return client.post("/v1/portfolios", json={"positions": positions})


def state(client):
    return metric(client, "tailcast_database_up"), metric(client, "tailcast_database_full")


@pytest.mark.slow
def test_when_another_program_fills_the_disk_jobs_end_and_deleting_frees_it(disk, tmp_path):
    rig = Rig(tmp_path)
    with Process("serve", "--port", "0", command=disk.within + rig.command, database_url=disk.url) as server:
        client = client_of(server.ready().url)
        kept = [store_portfolio(client).json()["id"] for _ in range(3)]
        rig.hold()
        location = submit(client, HELD_REQUEST)
        wait_for(lambda: rig.calls("held"))
        assert state(client) == (1, 0)

        disk.fill()
        rig.release()
        job = ended(client, location)
        assert (job["status"], job["error"]["type"]) == ("failed", "/problems/storage-full")
        assert state(client) == (0, 1)
        refused = client.post("/v1/jobs", json={"analysis": "risk", "request": SMALL})
        assert "disk is full" in problem(refused, 503, "storage-full")["detail"]
        assert client.post("/v1/risk", json=SMALL).status_code == 200

        disk.fill()  # which takes what the reserve gave up
        for name in kept:
            assert client.delete(f"/v1/portfolios/{name}").status_code == 204
        assert disk.free > 5 * MIB


@pytest.mark.slow
def test_data_that_fills_the_disk_is_refused_until_some_is_deleted_even_after_a_restart(disk):
    def serve():
        return Process("serve", "--port", "0", command=disk.within + COMMAND, database_url=disk.url)

    with serve() as server:
        client, kept = client_of(server.ready().url), []
        disk.fill(leaving=22 * MIB)
        while (response := store_portfolio(client)).is_success:
            kept.append(response.json()["id"])
        problem(response, 503, "storage-full")
        assert len(kept) >= 3
        assert state(client) == (0, 1)
    disk.fill()
    with serve() as server:
        client = client_of(server.ready().url)
        for name in kept:
            assert client.delete(f"/v1/portfolios/{name}").status_code == 204
        assert ended(client, submit(client, SMALL))["status"] == "succeeded"
        assert state(client) == (1, 0)


def test_deleting_shrinks_the_file_and_spares_the_rest(tmp_path):
    database, data = Database(f"sqlite:///{tmp_path}/test.db"), os.urandom(6 * MIB)
    database.migrate()
    for owner in ("first", "second"):
        with database.transaction() as connection:
            blobs.put(connection, owner, Blob.of("data", Format.ARRAYS, data))
    with database.transaction() as connection:
        blobs.delete(connection, "first")
    assert (tmp_path / "test.db").stat().st_size < 7 * MIB
    assert blobs.read(database, "second", "data", Format.ARRAYS) == data


def test_a_file_that_cannot_shrink_takes_data_again_after_a_deletion(tmp_path, monkeypatch):
    def store(owner, size):
        with database.transaction() as connection:
            blobs.put(connection, owner, Blob.of("data", Format.ARRAYS, bytes(size)))

    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.execute("PRAGMA journal_mode = WAL")  # as release 0.1.0 began its files
    database = Database(f"sqlite:///{tmp_path}/old.db")
    database.migrate()
    store("first", 6 * MIB)
    (tmp_path / "old.db.reserve").unlink()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=32 * MIB, free=3 * MIB))
    with pytest.raises(StorageFull):
        store("second", MIB)
    with database.transaction() as connection:
        blobs.delete(connection, "first")
    store("second", MIB)
    assert blobs.read(database, "second", "data", Format.ARRAYS) == bytes(MIB)


@pytest.mark.slow
def test_a_result_that_postgresql_has_no_room_for_ends_its_job_and_shows_in_every_replica(postgres, backend):
    def reserves(client):
        with client.database.transaction() as connection:
            return connection.exec_driver_sql("SELECT count(to_regclass('tailcast_reserve'))").scalar()

    url = postgres.new_database()
    with serving(backend, database_url=url, with_worker=True) as client:
        with client.database.transaction() as connection:
            connection.exec_driver_sql(
                "CREATE FUNCTION refuse() RETURNS trigger AS 'BEGIN RAISE disk_full; END' LANGUAGE plpgsql; "
                "CREATE TRIGGER refusal BEFORE INSERT ON tailcast_blobs "
                "FOR EACH ROW WHEN (NEW.name = 'result') EXECUTE FUNCTION refuse()"
            )
        assert store_portfolio(client).is_success
        assert reserves(client) == 1
        location = submit(client, SMALL)
        assert ended(client, location)["error"]["type"] == "/problems/storage-full"
        assert reserves(client) == 0
        assert state(client) == (0, 1)
        with serving(backend, database_url=url) as replica:
            assert state(replica) == (0, 1)
        assert client.delete(location).status_code == 204
        assert state(client) == (1, 0)
        assert store_portfolio(client).is_success
        assert reserves(client) == 1
