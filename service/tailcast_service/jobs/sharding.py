"""Pieces of a job as durable shards: one side posts and gathers them, the other computes one."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

import tailcast
from tailcast.backend.protocol import Scenarios, ScenarioWeights
from tailcast.progress import Progress
from tailcast_service.jobs.splitting import ShardInput, ShardRange, Span, Sums, compute
from tailcast_service.jobs.worker_context import TaskClosed, WorkerContext, WorkerStopping, hold_open
from tailcast_service.store import arrays, blobs, jobs, shards, workers
from tailcast_service.store.blobs import Blob, Format
from tailcast_service.store.shards import SCRATCH
from tailcast_service.store.tasks import Task

# Releases may differ in their arrays and their random numbers, so they never share a job's shards.
RELEASE = tailcast.__version__
SHARD_QUEUE = f"shards-{RELEASE}"
_POLL_SECONDS = 0.02, 0.25  # between these, a fiftieth of the time waited so far


class DatabaseShardExecutor:
    """Shares a job's shards among the workers through the database.

    Shards are named by their contents, so a job that starts again finds those that are done.
    """

    def __init__(self, context: WorkerContext, job_id: str) -> None:
        self._context, self._job_id = context, job_id

    def width(self) -> int:
        def settle(connection: sa.Connection) -> int:
            return jobs.settle_width(
                connection, self._job_id, len(workers.alive(connection, release=RELEASE))
            )

        return 1 if self._context.database.is_embedded else self._context.transact(settle)

    def map(self, subject: ShardInput, pieces: Sequence[ShardRange], progress: Progress) -> Iterator[Any]:
        context, digest = self._context, arrays.digest_of(subject)
        names = [context.store(self._post, subject, digest, piece) for piece in pieces]
        context.task_queue.wake(SHARD_QUEUE)
        began, (shortest, longest) = time.monotonic(), _POLL_SECONDS
        states: dict[str, tuple[bool, float]] = dict.fromkeys(names, (False, 0.0))
        for name, piece in zip(names, pieces, strict=True):
            while not states[name][0]:
                if context.draining.is_set():  # nothing is lost by leaving now
                    raise WorkerStopping
                time.sleep(min(max((time.monotonic() - began) / 50, shortest), longest))
                states = context.transact(shards.states, self._job_id, names)
                if not states:
                    raise TaskClosed
                progress(sum(fraction for _, fraction in states.values()) / len(states))
            output = context.read(self._job_id, name, Format.ARRAYS)
            yield arrays.unpack(Scenarios, output) if isinstance(piece, Span) else arrays.unpack(Sums, output)

    def _post(
        self, connection: sa.Connection, subject: ShardInput, subject_digest: str, piece: ShardRange
    ) -> str:
        job_id, piece_digest = self._job_id, arrays.digest_of(piece)
        name = f"{SCRATCH}{RELEASE}/{subject_digest}/{piece_digest}"
        hold_open(connection, Task.of_job(job_id))
        if not shards.states(connection, job_id, [name]):
            inputs = {"subject": SCRATCH + subject_digest, "piece": SCRATCH + piece_digest}
            for blob_name, value in zip(inputs.values(), (subject, piece), strict=True):
                if not blobs.exists(connection, job_id, blob_name):
                    blobs.put(connection, job_id, Blob.of(blob_name, Format.ARRAYS, arrays.pack(value)))
            shards.insert(connection, job_id, name)
            is_span = isinstance(piece, Span)
            self._context.task_queue.enqueue(
                connection, SHARD_QUEUE, job_id=job_id, name=name, is_span=is_span, **inputs
            )
        return name


def compute_shard(
    context: WorkerContext, job_id: str, name: str, subject: str, piece: str, is_span: bool
) -> None:
    data = context.read(job_id, piece, Format.ARRAYS)
    output = compute(
        context.backend,
        arrays.unpack(ShardInput, context.read(job_id, subject, Format.ARRAYS)),
        arrays.unpack(Span, data) if is_span else arrays.unpack(ScenarioWeights, data),
        context.reporter(Task.of_shard(job_id, name)),
    )
    context.store(shards.complete, job_id, Blob.of(name, Format.ARRAYS, arrays.pack(output)))
