import os
from types import SimpleNamespace

import psutil
import pytest

from pylops_psido import _launcher, _resources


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


def ancestor(cores, **environment):
    return SimpleNamespace(cpu_affinity=lambda: list(cores), environ=lambda: environment)


FOUR = {"MPI_LOCALNRANKS": "4"}
SLURM = {"SLURM_STEP_TASKS_PER_NODE": "8(x2),4", "SLURM_NODEID": "2"}


@pytest.mark.parametrize(
    ("environment", "mask", "ancestors", "expected"),
    [
        (FOUR, range(64), [ancestor(range(64))], 16),
        (FOUR, range(16), [ancestor(range(64))], 16),
        (FOUR, range(32), [ancestor(range(64))], 16),
        (FOUR, range(8), [ancestor(range(8)), ancestor(range(64))], 2),
        (FOUR, range(16), [ancestor(range(16), **FOUR), ancestor(range(64))], 16),
        (FOUR, range(2), [ancestor(range(2))], 1),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "2"} | SLURM, range(64), [ancestor(range(64))], 32),
        (SLURM, range(64), [ancestor(range(64))], 16),
        (SLURM, range(16), [ancestor([63])], 16),
        ({"SLURM_TASKS_PER_NODE": "4"}, range(64), [ancestor(range(64))], 64),
    ],
    ids=[
        *("free", "pinned", "pinned to a socket", "confined job", "pinned wrapper", "crowded"),
        *("mpiexec in slurm", "srun", "daemon on its own core", "batch script"),
    ],
)
def test_ranks_share_the_cores(cgroups, monkeypatch, environment, mask, ancestors, expected):
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: mask)
    monkeypatch.setattr(psutil.Process, "parents", lambda _: ancestors)
    assert _resources.usable_cores() == expected


@pytest.mark.parametrize(
    ("available", "expected"), [(2**50, LIMIT / 4), (2**38, 2**36)], ids=["quota", "machine"]
)
def test_ranks_share_memory_and_quotas(cgroups, monkeypatch, available, expected):
    cgroups({"membership": "0::/\n", "cpu.max": "800000 100000", "memory.max": f"{LIMIT}"})
    memory = psutil.virtual_memory()._replace(available=available)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(psutil.Process, "parents", lambda _: [])
    monkeypatch.setenv("MPI_LOCALNRANKS", "4")
    assert (_launcher.local_ranks(), _resources.usable_cores()) == (4, 2)
    assert _resources.free_memory() == pytest.approx(expected, rel=0.02)
