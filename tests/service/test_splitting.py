import dataclasses
import io
import json
import threading
from pathlib import Path

import numpy as np
import pytest

import tailcast
from tailcast.errors import DeviceLost
from tailcast_service.jobs.splitting import ShardInput, SplittingBackend, compute
from tailcast_service.store import arrays
from tests.gpu import emulated_backend
from tests.gpu.backends import stand_in_backend
from tests.service.processes import PATIENCE
from tests.service.servers import VARIED, numbers
from tests.support.backends import BackendProxy
from tests.support.books import ALL_MEASURES

EXAMPLES = Path(__file__).parents[2] / "examples"


def stored(value):
    found = arrays.unpack(type(value), arrays.pack(value))
    assert arrays.digest_of(found) == arrays.digest_of(value)
    return found


class LocalShardExecutor:
    """Computes each piece on another thread, from and to its stored form."""

    def __init__(self, backend, workers):
        self._backend, self._workers, self.kinds = backend, workers, set()

    def width(self):
        return self._workers

    def map(self, subject, pieces, progress):
        found = []

        def work():
            found.extend(
                stored(compute(self._backend, stored(subject), stored(each), progress)) for each in pieces
            )

        self.kinds.add(type(pieces[0]).__name__)
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(PATIENCE)
        return found


class Exclusive(BackendProxy):
    """Serves one session at a time, as a device does."""

    def __init__(self, backend):
        super().__init__(backend)
        self.arrays, self._lock, self.sessions = dataclasses.replace(backend.arrays), threading.RLock(), 0

    def session(self):
        self.sessions += 1
        return self._lock


@pytest.mark.slow
@pytest.mark.parametrize("workers", [2, 7])
@pytest.mark.parametrize(
    "method",
    [
        {"scenarios": 5003},
        {"scenarios": 4001, "sampling": "plain"},
        {"target_error": 1e-4, "scenarios": 40_000},
    ],
)
def test_split_calls_give_the_very_numbers_of_one_process(backend, workers, method):
    request, device = VARIED | {"measures": ALL_MEASURES[1::3], "method": method}, Exclusive(backend)
    executor = LocalShardExecutor(device, workers)
    split = tailcast.run(request, SplittingBackend(device, executor, shard_cells=10_000))
    assert numbers(split) == numbers(tailcast.run(request, backend))
    assert executor.kinds == {"Span", "ScenarioWeights"}


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*_book.json")), ids=lambda path: path.stem)
def test_every_examples_book_survives_being_stored_and_split(backend, example):
    request = json.loads(example.read_text()) | {"method": {"scenarios": 2000}}
    executor = LocalShardExecutor(backend, 2)
    split = tailcast.run(request, SplittingBackend(backend, executor, shard_cells=2000))
    assert numbers(split) == numbers(tailcast.run(request, backend))
    assert "Span" in executor.kinds


@pytest.mark.parametrize("workers", [1, 2])
def test_the_emulated_gpu_splits_without_breaking_a_rule_of_the_device(workers):
    device, request = emulated_backend(), VARIED | {"standalone_by": [], "method": {"scenarios": 1000}}
    split = tailcast.run(
        request, SplittingBackend(device, LocalShardExecutor(device, workers), shard_cells=2000)
    )
    assert numbers(split) == numbers(tailcast.run(request, device))


def test_a_lone_device_keeps_its_pieces():
    def copied(shard_cells):
        device = stand_in_backend()
        request = VARIED | {"standalone_by": [], "method": {"scenarios": 4000, "sampling": "plain"}}
        tailcast.run(request, SplittingBackend(device, LocalShardExecutor(None, 1), shard_cells))
        return device.arrays.xp.memory.bytes_to_host, len(device.arrays.xp.launches)

    (whole, few), (split, many) = copied(None), copied(40_000)
    assert many > few
    assert split - whole < 8 * 4000  # the losses alone


def test_a_device_that_dies_between_pieces_is_lost():
    device = stand_in_backend()

    def kill(fraction):
        if fraction > 0.1:
            device.arrays.xp.memory.die()

    with pytest.raises(DeviceLost):
        tailcast.run(VARIED, SplittingBackend(device, LocalShardExecutor(None, 1), 10_000), progress=kill)


def test_a_lone_device_is_let_go_of_between_pieces(backend):
    device, executor = Exclusive(backend), LocalShardExecutor(None, 1)
    split = tailcast.run(VARIED, SplittingBackend(device, executor, shard_cells=10_000))
    assert numbers(split) == numbers(tailcast.run(VARIED, backend))
    assert device.sessions > 15
    assert not executor.kinds


def test_a_pickle_is_never_loaded():
    file = io.BytesIO()
    np.savez(file, **{"value.sampler.seed": np.array([object()])})
    with pytest.raises(ValueError, match="allow_pickle"):
        arrays.unpack(ShardInput, file.getvalue())
