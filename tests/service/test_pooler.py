"""Real processes behind a real PgBouncer in transaction mode."""

import os
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

import tailcast
from tailcast_service import processes
from tailcast_service.settings import Settings
from tailcast_service.store.database import Database
from tests.service.processes import Process, client_of, wait_for
from tests.service.servers import VARIED, ended, metric, numbers, submit

PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
CONFIGURATION = """
[databases]
{url.database} = host={url.host} port={url.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
server_reset_query = DISCARD ALL
server_reset_query_always = 1
"""


@contextmanager
def pooled(direct_url):
    """It clears a session after each transaction, so that whatever relies on one fails at once."""
    if PGBOUNCER is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PgBouncer is not installed")
    url = sa.make_url(direct_url)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    pooled_url = url.set(port=port).render_as_string(hide_password=False)

    def answers():
        assert pooler.poll() is None
        with suppress(psycopg.OperationalError), psycopg.connect(pooled_url):
            return True

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pooler.ini").write_text(CONFIGURATION.format(url=url, port=port))
        Path(folder, "users").write_text(f'"{url.username}" "{url.password}"\n')
        user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if user:
            shutil.chown(folder, user)
        with subprocess.Popen([PGBOUNCER, "--quiet", "pooler.ini"], cwd=folder, user=user) as pooler:
            try:
                wait_for(answers)
                yield pooled_url
            finally:
                pooler.kill()


@pytest.mark.slow
def test_a_cluster_starts_on_an_empty_database_and_runs_split_jobs(postgres, backend):
    direct = postgres.new_database()
    with pooled(direct) as url, ExitStack() as stack:
        settings = {"database_url": url, "direct_database_url": direct, "shard_cells": 50_000, "threads": 1}
        api, *workers = started = [
            stack.enter_context(Process(command, "--port", "0", **settings))
            for command in ("serve", "worker", "worker")
        ]
        client = client_of(api.ready().url)
        wait_for(lambda: metric(client, "tailcast_workers") == 2)
        request = VARIED | {"standalone_by": []}
        with ThreadPoolExecutor(4) as pool:
            jobs = list(pool.map(lambda _: ended(client, submit(client, request)), range(4)))
        assert [numbers(job["result"]) for job in jobs] == [numbers(tailcast.run(request, backend))] * 4
        assert any(worker.logged("Shard succeeded") for worker in workers)
        assert not any("prepared statement" in each.output for each in started)


def test_every_transaction_limits_its_idling(postgres):
    with pooled(postgres.new_database()) as url:
        database = Database(url)
        for _ in range(2):
            with database.transaction() as connection:
                assert connection.scalar(sa.text("SHOW idle_in_transaction_session_timeout")) == "1min"


def test_a_direct_url_beside_sqlite_is_refused(tmp_path):
    settings = Settings(database_url=f"sqlite:///{tmp_path}/a.db", direct_database_url="postgresql:///name")
    with pytest.raises(tailcast.InvalidSetting, match="TAILCAST_DIRECT_DATABASE_URL"):
        processes._open(settings)
