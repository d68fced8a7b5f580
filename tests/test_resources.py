import os

import psutil
import pytest

from pylops_psido import _resources


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(_resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


LIMIT = psutil.Process().memory_info().rss + 2**40


@pytest.mark.parametrize(
    "files",
    [
        {
            "membership": "0::/job/step\n",
            "job/cpu.max": "250000 100000\n",
            "job/step/cpu.max": "max 100000\n",
            "job/memory.max": f"{LIMIT}\n",
            "job/step/memory.max": "max\n",
        },
        {
            "membership": "4:cpu,cpuacct:/job\n3:memory:/job\n",
            "cpu/cpu.cfs_quota_us": "-1\n",
            "cpu/cpu.cfs_period_us": "100000\n",
            "cpu/job/cpu.cfs_quota_us": "300000\n",
            "cpu/job/cpu.cfs_period_us": "100000\n",
            "memory/job/memory.limit_in_bytes": f"{LIMIT}\n",
        },
    ],
    ids=["v2", "v1"],
)
def test_limits_of_a_container(cgroups, monkeypatch, files):
    cgroups(files)
    plenty = psutil.virtual_memory()._replace(available=2**50)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: plenty)
    assert _resources.usable_cores() == 3
    assert _resources.free_memory() == pytest.approx(2**40, rel=0.01)


def test_without_control_groups(cgroups):
    assert _resources.usable_cores() == 64
    assert 0 < _resources.free_memory() <= psutil.virtual_memory().total
