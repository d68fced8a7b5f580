"""The cores and memory that this process may use, inside containers and batch jobs too.

Ranks on one machine get equal shares.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from ._checks import integer
from ._launcher import launcher_cores, local_ranks

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """This process's share of the cores that the affinity mask and any CPU quota allow."""
    machine = set(range(os.cpu_count() or 1))
    mask = set(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else machine
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    common = [math.ceil(quota / period) for quota, period in quotas]
    if (ranks := local_ranks()) > 1:
        # The mask of a pinned rank is its share already, so divide what it was cut from.
        pool = launcher_cores() or mask
        common.append(len(pool if mask <= pool else machine))
    return max(1, min([len(mask)] + [cores // ranks for cores in common]))


def worker_count(workers: int | None) -> int:
    """The threads that the argument `workers` asks for."""
    return usable_cores() if workers is None else integer("workers", workers, least=1)


def free_memory() -> int:
    """Bytes that this process can still allocate without swapping or breaking a memory limit."""
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    # A group's own count of used memory includes the file cache, which would be given back.
    used = psutil.Process().memory_info().rss
    ranks = local_ranks()
    available = psutil.virtual_memory().available // ranks
    return max(0, min([available] + [limit // ranks - used for (limit,) in limits]))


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
