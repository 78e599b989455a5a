"""Chooses the backend. Each is an entry point, so that this package imports no device code."""

import logging
import math
import os
import threading
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailcast.backend.protocol import Backend
from tailcast.errors import BackendUnavailable, InvalidSetting
from tailcast.settings import count_setting, text_setting

BACKENDS = ("gpu", "cpu", "numpy")  # in order of preference
_MAX_THREADS = 1024
_CGROUP = Path("/sys/fs/cgroup")
# The files that hold a quota of CPU time and its period, in versions 2 and 1 of control groups.
_CPU_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])

_log = logging.getLogger("tailcast")


class BackendChoice(NamedTuple):
    backend: Backend
    reason: str


def select_backend(name: str | None = None, threads: int | None = None) -> BackendChoice:
    """Starts a backend, ready to run, and says why it was chosen.

    Args:
        name: `gpu`, `cpu`, `numpy`, or `auto` for the first of those that works. The default is
            `TAILCAST_BACKEND`, and then `auto`.
        threads: The number of threads. The default is `TAILCAST_THREADS`, and then the number of cores that
            this process may use.

    Returns:
        The `backend` and the `reason` for it. An analysis takes either this pair or its `backend`.

    Raises:
        BackendUnavailable: The named backend cannot run on this machine or, under `auto`, none can.
        InvalidSetting: The name is unknown, or the number of threads is out of range.

    Example:
        >>> import tailcast
        >>> choice = tailcast.select_backend("numpy", threads=1)
        >>> choice.backend.name, choice.reason
        ('numpy', 'numpy was asked for')
    """
    name, threads = _resolve(name, threads)
    if name != "auto":
        choice = BackendChoice(_start(name, threads), f"{name} was asked for")
    else:
        choice = _first_that_starts(threads)
    _keep_freed_memory()
    _log.info("Backend %s (%s): %s", choice.backend.name, choice.backend.description, choice.reason)
    return choice


_started: dict[tuple[str, int, int], Backend] = {}
_starting = threading.Lock()


def shared_backend(name: str | None) -> Backend:
    """Returns the one backend that all of a process's calls share.

    A forked child starts its own, as threads do not survive.
    """
    key = (*_resolve(name, None), os.getpid())
    with _starting:
        if key not in _started:
            _started[key] = select_backend(*key[:2]).backend
        return _started[key]


def backend_of(wanted: Backend | BackendChoice | str | None) -> Backend:
    if isinstance(wanted, BackendChoice):
        return wanted.backend
    return shared_backend(wanted) if wanted is None or isinstance(wanted, str) else wanted


def _resolve(name: str | None, threads: int | None) -> tuple[str, int]:
    name = (name or text_setting("TAILCAST_BACKEND") or "auto").lower()
    if name not in ("auto", *BACKENDS):
        raise InvalidSetting(f"the backend (TAILCAST_BACKEND) must be auto, gpu, cpu or numpy, got {name!r}")
    if threads is None:
        threads = count_setting("TAILCAST_THREADS") or _usable_cores()
    if not 1 <= threads <= _MAX_THREADS:
        raise InvalidSetting(f"threads (TAILCAST_THREADS) must be from 1 to {_MAX_THREADS}, got {threads}")
    return name, threads


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A container sees every core of its node, but is throttled to its quota.
    for names in _CPU_QUOTA_FILES:
        with suppress(OSError, ValueError):  # No quota is "max" in version 2, and -1 in version 1.
            quota, period = (int(word) for name in names for word in (_CGROUP / name).read_text().split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return min(cores, _MAX_THREADS)


def _keep_freed_memory() -> None:
    """Spares a small request the page faults that are otherwise a third of its time.

    glibc keeps up to twice the largest block freed so far, for blocks of up to 32 MiB (mallopt(3)).
    """
    np.empty(31 * 2**20, np.uint8)


def _first_that_starts(threads: int) -> BackendChoice:
    failures: list[str] = []
    for name in BACKENDS:
        try:
            return BackendChoice(_start(name, threads), "; ".join(failures) or "a GPU passed its self-test")
        except BackendUnavailable as error:
            failures.append(str(error))
            if name == "cpu":  # Most machines have no GPU, but this one should run everywhere.
                _log.warning("Falling back to the numpy backend, which is many times slower: %s", error)
    raise BackendUnavailable("; ".join(failures))


def _start(name: str, threads: int) -> Backend:
    try:
        found = entry_points(group="tailcast.backends", name=name)
        if not found:
            raise BackendUnavailable("it is not registered; install Tailcast with pip")
        backend: Backend = found[name].load()(threads)
    except Exception as error:  # drivers and compilers fail in ways of their own
        cause = error if isinstance(error, BackendUnavailable) else f"{type(error).__name__}: {error}"
        raise BackendUnavailable(f"the {name} backend cannot run: {cause}") from error
    return backend
