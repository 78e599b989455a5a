"""The `tailcast` command, with a backend that lets a test catch it mid-job. A request's seed says how.

Run as `python rigged.py FOLDER COMMAND...`.
"""

import os
import signal
import sys
import time
from pathlib import Path

from tailcast.backend.streams import PILOT_START
from tailcast.errors import DeviceLost
from tests.support.backends import BackendProxy

HELD = 7001  # every call but the first range of scenarios waits while the rig holds
DEADLY = 7002  # the process dies, as it would for want of memory
FEW_SCENARIOS = -2  # stands for the first scenario where conditional contributions read a few
GRACE = 3600  # seconds added to each heartbeat, so that a worker on a busy machine is not taken for dead


class Rig:
    """The test's side."""

    def __init__(self, folder):
        self.folder, self.command = folder, [sys.executable, __file__, folder]
        (folder / "calls").touch()

    def hold(self):
        (self.folder / "calls").write_text("")
        (self.folder / "hold").touch()

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)

    def break_device(self, process):
        (self.folder / f"broken-{process.popen.pid}").touch()

    def calls(self, event):
        """The process, the seed and the first scenario (-1 in allocation) of each."""
        lines = map(str.split, (self.folder / "calls").read_text().split("\n")[:-1])
        return [tuple(map(int, words[1:])) for words in lines if words[0] == event]

    def processes(self, event):
        return {process for process, _, _ in self.calls(event)}


class _Rigged(BackendProxy):
    def __init__(self, backend, folder):
        super().__init__(backend)
        self._folder = folder

    def simulate(self, sampler, book, start, stop, progress):
        if start < PILOT_START:
            self._pass(sampler.seed, start, progress)
        return self._backend.simulate(sampler, book, start, stop, progress)

    def weighted_sums(self, sampler, book, weights, progress):
        is_each_alone = (weights.values == 1).all()
        self._pass(sampler.seed, FEW_SCENARIOS if is_each_alone else -1, progress)
        return self._backend.weighted_sums(sampler, book, weights, progress)

    def _pass(self, seed, start, progress):
        def note(event):
            with (self._folder / "calls").open("a") as file:
                file.write(f"{event} {os.getpid()} {seed} {start}\n")

        def require_device():
            if (self._folder / f"broken-{os.getpid()}").exists():
                raise DeviceLost("the GPU has failed (cudaErrorIllegalAddress)")

        require_device()
        if seed == DEADLY:
            os.kill(os.getpid(), signal.SIGKILL)
        if seed == HELD and start and (self._folder / "hold").exists():
            note("held")
            while (self._folder / "hold").exists():
                require_device()
                progress(0.0)
                time.sleep(0.01)
        note("computed")


if __name__ == "__main__":
    from tailcast_service import cli, processes
    from tailcast_service.store import workers

    folder, select_backend = Path(sys.argv.pop(1)), processes.select_backend

    def select_rigged():
        choice = select_backend()
        return choice._replace(backend=_Rigged(choice.backend, folder))

    def beat_with_grace(connection, worker_id, release, timeout_seconds, beat=workers.beat):
        beat(connection, worker_id, release, timeout_seconds + GRACE)

    processes.select_backend, workers.beat = select_rigged, beat_with_grace
    cli.main()
