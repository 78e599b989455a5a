"""Choosing a backend, and its threads."""

import os

import pytest

from tailcast import select_backend
from tailcast.backend import selection


def test_a_failure_of_numba_is_a_warning(monkeypatch, caplog):
    def fail(threads):
        raise ImportError("cannot import name 'intrinsic'")

    monkeypatch.setattr(selection, "BACKENDS", ("cpu", "numpy"))
    monkeypatch.setattr("tailcast_cpu.compiled.start", fail)
    assert select_backend("auto").backend.name == "numpy"
    (warning,) = (record.message for record in caplog.records if record.levelname == "WARNING")
    assert "slower" in warning
    assert "cannot import name 'intrinsic'" in warning


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_threads_follow_a_containers_quota(files, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(selection, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    assert selection._usable_cores() == cores
