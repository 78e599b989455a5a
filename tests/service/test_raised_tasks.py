"""Tasks that raise, because not even their failure could be recorded."""

from itertools import count

import pytest
import sqlalchemy as sa

from tailcast_service.jobs.queue import TaskQueue
from tailcast_service.store import jobs
from tests.service.processes import wait_for
from tests.service.servers import SMALL, ended, serving, submit

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("faults", "status"), [(2, "succeeded"), (4, "failed")])
def test_a_task_that_raised_runs_again_until_its_attempts_are_used(
    new_database, backend, monkeypatch, faults, status
):
    calls, finish = count(), jobs.finish

    def faulty_finish(*arguments):
        if next(calls) < faults:  # each attempt meets two: one for its result and one for its failure
            raise sa.exc.ProgrammingError("UPDATE", None, Exception("prepared statement does not exist"))
        return finish(*arguments)

    monkeypatch.setattr(jobs, "finish", faulty_finish)
    settings = {"max_attempts": 2, "worker_timeout_seconds": 3}
    with serving(backend, database_url=new_database(), with_worker=True, **settings) as client:
        job = ended(client, submit(client, SMALL))
        assert (job["status"], job["attempts"]) == (status, 2)
        assert status == "succeeded" or job["error"]["type"] == "/problems/internal-error"
        task_queue = TaskQueue(client.database)
        wait_for(lambda: not task_queue.raised(1))
