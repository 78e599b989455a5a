"""Two API replicas and two workers as real processes, on a real PostgreSQL."""

import re
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

import tailcast
from tests.service.processes import PATIENCE, Process, client_of, wait_for
from tests.service.rigged import DEADLY, FEW_SCENARIOS, GRACE, HELD, Rig
from tests.service.servers import SMALL, VARIED, ended, metric, numbers, problem, submit

pytestmark = pytest.mark.slow

LARGE = VARIED | {"standalone_by": [], "method": {"scenarios": 60_000, "seed": HELD}}


class Cluster:
    def __init__(self, stack, url, rig):
        self._stack, self.url, self.rig = stack, url, rig
        self.apis, self.workers, self._started_workers = [], [], []

    def _start(self, *arguments):
        settings = {"threads": 1, "shard_cells": 100_000, "worker_timeout_seconds": 3, "max_attempts": 2}
        process = Process(
            *arguments, "--port", "0", command=self.rig.command, database_url=self.url, **settings
        )
        return self._stack.enter_context(process)

    def restore(self, apis=1, workers=2):
        for processes, command, count in [(self.apis, "serve", apis), (self.workers, "worker", workers)]:
            processes[:] = [each for each in processes if each.popen.poll() is None]
            processes += [self._start(command) for _ in range(count - len(processes))]
        for process in self.apis + self.workers:
            process.ready()
        self._started_workers += set(self.workers) - set(self._started_workers)
        self.client = client_of(self.apis[0].url)
        self.wait_for(lambda: metric(self.client, "tailcast_workers") == len(self.workers))

    def wait_for(self, condition, frozen=None):
        """Meanwhile takes the grace from workers that are dead or frozen, so that their timeout runs."""

        def check():
            silent = [each for each in self._started_workers if each is frozen or each.popen.poll()]
            ids = [each.logged("Worker")[0]["message"].split()[1] for each in silent]
            with psycopg.connect(self.url) as connection:
                connection.execute(
                    f"UPDATE tailcast_workers SET alive_until = alive_until - {GRACE} "
                    f"WHERE id = ANY(%s) AND alive_until > date_part('epoch', now()) + {GRACE / 2}",
                    [ids],
                )
            return condition()

        return wait_for(check, pause=0.2)

    def ended(self, location):
        self.wait_for(lambda: self.client.get(location).json().get("finished_at"))
        return self.client.get(location).json()

    def is_idle(self):
        """A worker may still be at a task that another has finished."""
        words = [
            line["message"].split()[1]
            for worker in self.workers
            if worker.popen.poll() is None
            for line in worker.logged(("Job ", "Shard "))
        ]
        return 2 * words.count("started") <= len(words)

    def start_held_job(self, client=None):
        """Returns once the first range is done and both workers are in the middle of another."""
        self.rig.hold()
        location = submit(client or self.client, LARGE)
        wait_for(lambda: len(self.rig.processes("held")) == 2)
        return location

    def coordinator(self, location):
        job_id = location.split("/")[-1]
        return next(each for each in self.workers if job_id in str(each.logged("Job started")))

    def count(self, query):
        with psycopg.connect(self.url) as connection:
            return connection.execute(f"SELECT count(*) FROM {query}").fetchone()[0]


@pytest.fixture(scope="module")
def started(postgres, tmp_path_factory, backend):
    with ExitStack() as stack:
        cluster = Cluster(stack, postgres.new_database(), Rig(tmp_path_factory.mktemp("rig")))
        cluster.restore(apis=2)
        yield cluster


@pytest.fixture
def cluster(started):
    started.restore()
    yield started
    started.rig.release()
    for job in started.client.get("/v1/jobs?status=running").json()["jobs"]:  # left by a test that failed
        started.client.delete(f"/v1/jobs/{job['id']}")
    wait_for(started.is_idle)


@pytest.fixture(scope="module")
def undisturbed(backend):
    return numbers(tailcast.run(LARGE, backend))


def test_both_passes_are_split_across_workers_and_nothing_is_pickled(cluster, undisturbed):
    location = cluster.start_held_job()
    assert (
        cluster.count("dbos.workflow_status WHERE serialization = 'portable_json'") >= 3
    )  # a job, two shards
    assert cluster.count("dbos.workflow_status WHERE serialization IS DISTINCT FROM 'portable_json'") == 0
    counts = {"scenarios_done": 7500, "scenarios_total": 60_000}  # the first of eight shards
    wait_for(lambda: cluster.client.get(location).json()["progress"].items() >= counts.items())
    cluster.rig.release()
    assert numbers(ended(cluster.client, location)["result"]) == undisturbed
    starts = Counter(start for _, _, start in cluster.rig.calls("computed") if start != FEW_SCENARIOS)
    assert starts == Counter([*range(0, 60_000, 7500), -1, -1])
    assert len(cluster.rig.processes("computed")) == 2
    assert cluster.count("tailcast_shards") == cluster.count("tailcast_blobs WHERE name LIKE 'scratch%'") == 0
    assert client_of(cluster.workers[0].url).get("/readyz").json()["backend"] == "numpy"


def test_200_jobs_from_20_clients_all_finish_each_once(cluster):
    def desk(number):
        with client_of(cluster.apis[number % len(cluster.apis)].url) as client:
            seeds = range(10 * number, 10 * number + 10)
            requests = [
                SMALL | {"allocate_by": [], "method": {"scenarios": 99, "seed": seed, "sampling": "plain"}}
                for seed in seeds
            ]
            return [submit(client, request) for request in requests]

    cluster.rig.hold()
    with ThreadPoolExecutor(20) as pool:
        locations = [location for each in pool.map(desk, range(20)) for location in each]
    jobs = [ended(cluster.client, location) for location in locations]
    assert [(job["attempts"], job["result"]["run"]["seed"]) for job in jobs] == [
        (1, seed) for seed in range(200)
    ]
    assert sorted(seed for _, seed, _ in cluster.rig.calls("computed")) == list(range(200))


def test_cancelling_stops_the_shards_on_every_worker(cluster):
    location = cluster.start_held_job()
    assert cluster.client.post(f"{location}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: cluster.count("dbos.workflow_status WHERE status <> 'SUCCESS'") == 0)
    assert len(cluster.rig.calls("computed")) == 1
    assert cluster.count("tailcast_blobs WHERE name LIKE 'scratch%'") == 0


def test_a_job_outlives_the_replica_that_accepted_it(cluster, undisturbed):
    cluster.restore(apis=2)
    location = cluster.start_held_job(client_of(cluster.apis[1].url))
    cluster.apis[1].kill()
    cluster.rig.release()
    assert numbers(ended(cluster.client, location)["result"]) == undisturbed


def test_a_job_outlives_a_crash_of_the_database(cluster, postgres, undisturbed):
    location = cluster.start_held_job()
    postgres.crash()
    try:
        cluster.rig.release()
        refused = cluster.client.get(location)
        problem(refused, 503, "database-unavailable")
        assert refused.headers["retry-after"]
        assert cluster.client.post("/v1/risk", json=SMALL).status_code == 200
        assert metric(cluster.client, "tailcast_database_up") == 0
        wait_for(lambda: all(each.logged("The database is unavailable") for each in cluster.workers))
    finally:
        postgres.start()
    job = ended(cluster.client, location)
    assert (numbers(job["result"]), job["attempts"]) == (undisturbed, 1)
    password = re.search(r":(\w+)@", cluster.url)[1]
    assert not any(password in each.output for each in cluster.apis + cluster.workers)


def test_a_frozen_worker_is_replaced_and_does_no_harm_when_it_thaws(cluster, undisturbed):
    location = cluster.start_held_job()
    frozen = cluster.coordinator(location)
    (other,) = set(cluster.workers) - {frozen}
    # With both workers waiting in the rig, a moment comes when this one holds no lock in the database.
    while frozen.popen.send_signal(signal.SIGSTOP) or cluster.count(
        "pg_stat_activity WHERE xact_start < now() AND backend_xid IS NOT NULL"
    ):
        frozen.popen.send_signal(signal.SIGCONT)
    try:
        cluster.wait_for(lambda: location.split("/")[-1] in str(other.logged("Job started")), frozen)
    finally:
        frozen.popen.send_signal(signal.SIGCONT)
    cluster.rig.release()
    assert numbers(ended(cluster.client, location)["result"]) == undisturbed


def test_a_killed_workers_share_is_redone_and_no_more(cluster, undisturbed):
    location = cluster.start_held_job()
    cluster.coordinator(location).kill()
    cluster.rig.release()
    job = cluster.ended(location)
    assert (numbers(job["result"]), job["attempts"]) == (undisturbed, 2)
    assert sorted(start for _, _, start in cluster.rig.calls("computed") if start >= 0) == list(
        range(0, 60_000, 7500)
    )


def test_a_worker_that_is_told_to_stop_finishes_its_shard_and_hands_over_its_job(cluster, undisturbed):
    location = cluster.start_held_job()
    leaving = cluster.coordinator(location)
    leaving.popen.send_signal(signal.SIGTERM)
    leaving.wait_for_log("Draining")
    cluster.rig.release()
    assert leaving.popen.wait(PATIENCE) == 0
    assert leaving.logged("Shard succeeded")[-1]["time"] >= leaving.logged("Draining")[0]["time"]
    job = ended(cluster.client, location)
    assert (numbers(job["result"]), job["attempts"]) == (undisturbed, 1)


def test_a_worker_whose_device_is_lost_fails_no_job_and_exits(cluster):
    broken, good = cluster.workers
    cluster.rig.break_device(broken)
    locations = []
    while len(locations) < 20 or not broken.logged("Job left"):
        locations.append(submit(cluster.client, SMALL))
    assert broken.popen.wait(PATIENCE) == 1
    assert "cudaErrorIllegalAddress" in broken.logged("Cannot go on")[0]["message"]
    jobs = [ended(cluster.client, location) for location in locations]
    assert {job["status"] for job in jobs} == {"succeeded"}
    left = {line["job_id"] for line in broken.logged("Job left")}
    assert 1 <= len(left) <= 2
    assert {job["id"] for job in jobs if job["attempts"] == 2} == left
    assert good.popen.poll() is None


def test_a_shard_whose_device_is_lost_is_computed_by_another_worker(cluster, undisturbed):
    location = cluster.start_held_job()
    (broken,) = set(cluster.workers) - {cluster.coordinator(location)}
    cluster.rig.break_device(broken)
    assert broken.popen.wait(PATIENCE) == 1
    assert cluster.count("tailcast_shards WHERE attempts = 1 AND holder IS NULL") == 1
    cluster.rig.release()
    job = ended(cluster.client, location)
    assert (numbers(job["result"]), job["attempts"]) == (undisturbed, 1)


def test_a_job_that_kills_workers_fails_with_the_reason(cluster):
    cluster.restore(workers=3)
    job = cluster.ended(submit(cluster.client, SMALL | {"method": {"scenarios": 99, "seed": DEADLY}}))
    assert (job["status"], job["attempts"], job["error"]["type"]) == ("failed", 2, "/problems/workers-lost")
    assert "2 workers in turn died" in job["error"]["detail"]
    assert [each.popen.poll() for each in cluster.workers].count(None) == 1
    assert ended(cluster.client, submit(cluster.client, SMALL))["status"] == "succeeded"
