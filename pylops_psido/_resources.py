"""The cores and memory that this process may use, inside containers and batch jobs too."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from ._checks import integer

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Cores that the affinity mask and any CPU quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores or 1] + [math.ceil(quota / period) for quota, period in quotas])


def worker_count(workers: int | None) -> int:
    """The threads that the argument `workers` asks for."""
    return usable_cores() if workers is None else integer("workers", workers, least=1)


def free_memory() -> int:
    """Bytes that can still be allocated without swapping or breaking a memory limit."""
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    # A group's own count of used memory includes the file cache, which would be given back.
    used = psutil.Process().memory_info().rss
    return max(0, min([psutil.virtual_memory().available] + [limit - used for (limit,) in limits]))


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in `files`, for each control group around this process that sets them.

    Version 2 of control groups has the empty name for every controller.
    """
    memberships = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if controller not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for folder in (_CGROUPS / controller / each for each in (group, *group.parents)):
            try:
                words = [word for file in files for word in (folder / file).read_text().split()]
            except OSError:
                continue
            if all(word.isdigit() for word in words):  # "max" and "-1" mean no limit
                yield [int(word) for word in words]
