"""The cores and memory that this process may use, inside containers and batch jobs too.

Ranks on one machine get equal shares.
"""

import ctypes
import functools
import math
import os
import resource
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import LibController, ThreadpoolController

from .checks import integer
from .launcher import launcher_cores, local_ranks

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_FEW_VALUES = 2**20
_PROC = Path("/proc")
# With any of these, an OpenMP library pins the thread that loads it or calls it.
_BINDING = "OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY"
# A control group's controller, its limit on memory, and the use that counts against that.
_MEMORY_LIMITS = (
    ("", "memory.max", "memory.current"),
    ("", "memory.high", "memory.current"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
    ("memory", "memory.memsw.limit_in_bytes", "memory.memsw.usage_in_bytes"),
    # A container cannot see the groups around its own, but this sums their limits up.
    ("memory", "hierarchical_memory_limit", "memory.usage_in_bytes"),
)


def usable_cores() -> int:
    """This process's share of the cores that the affinity mask and any CPU quota allow."""
    machine = set(range(os.cpu_count() or 1))
    mask = _process_mask() or machine
    quotas = [_numbers(group / "cpu.max") for group in _groups("")] + [
        _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    common = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    if (ranks := local_ranks()) > 1:
        # The mask of a pinned rank is its share already, so divide what it was cut from.
        pool = launcher_cores() or mask
        common.append(len(pool if mask <= pool else machine))
    return max(1, min([len(mask)] + [cores // ranks for cores in common]))


def worker_count(workers: int | None) -> int:
    """The threads that the argument `workers` asks for."""
    return usable_cores() if workers is None else integer("workers", workers, least=1)


def thread_pool(workers: int) -> ThreadPoolExecutor:
    """Threads that may run on all the process's cores, even if OpenMP has pinned the caller."""
    if (mask := _process_mask()) == _thread_mask():
        return ThreadPoolExecutor(workers)
    return ThreadPoolExecutor(workers, initializer=os.sched_setaffinity, initargs=(0, mask))


@contextmanager
def unpinned() -> Iterator[None]:
    """Lift OpenMP's pin from this thread, since any that a library starts would inherit it."""
    with ExitStack() as stack:
        if (mask := _process_mask()) != (pinned := _thread_mask()):
            stack.callback(os.sched_setaffinity, 0, pinned)
            os.sched_setaffinity(0, mask)
        yield


def in_spare_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a thread that ends with it."""
    with ThreadPoolExecutor(1) as disposable:
        return disposable.submit(function, *arguments).result()


def _thread_mask() -> frozenset[int]:
    """Empty on macOS, which has no masks."""
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ())


def _process_mask() -> frozenset[int]:
    mask = _thread_mask()
    return _before_binding(mask) if mask and any(name in os.environ for name in _BINDING) else mask


@functools.cache
def _before_binding(mask: frozenset[int]) -> frozenset[int]:
    """If `mask` is one of OpenMP's places, all of them: the mask from which it cut them."""
    # Merely asking makes LLVM's library pin the thread that asks.
    places = in_spare_thread(list, _openmp_places())
    return mask.union(*places) if mask in places else mask


def _openmp_places() -> Iterator[frozenset[int]]:
    for each in ThreadpoolController().select(user_api="openmp").lib_controllers:
        if hasattr(library := each.dynlib, "omp_get_num_places"):
            for place in range(library.omp_get_num_places()):
                cores = (ctypes.c_int * library.omp_get_place_num_procs(place))()
                library.omp_get_place_proc_ids(place, cores)
                yield frozenset(cores)


class _BlasLimit:
    """Holds BLAS to one thread.

    Where that count is the whole process's, the last user restores what the first one found.
    Where each thread has its own, as with MKL, each restores its own.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._shared: dict[LibController, int] = {}

    @functools.cached_property
    def _libraries(self) -> list[LibController]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            found = self._counts()
            self._set(dict.fromkeys(found, 1))
            if not self._users:
                elsewhere = in_spare_thread(self._counts)
                self._shared = {each: n for each, n in found.items() if elsewhere[each] == 1}
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                self._set({each: n for each, n in found.items() if each not in self._shared})
                if not self._users:
                    self._set(self._shared)

    def _counts(self) -> dict[LibController, int]:
        return {library: library.num_threads for library in self._libraries}

    @staticmethod
    def _set(counts: dict[LibController, int]) -> None:
        for library, count in counts.items():
            # For OpenBLAS, threadpoolctl's own method may obey only the first thread to call it.
            getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


#: ``with single_threaded_blas():`` may be nested, and may overlap between threads.
single_threaded_blas = _BlasLimit()


def blas_for(values: int) -> AbstractContextManager[None]:
    """One thread for work on few values, or the others would still spin beside the next shots."""
    return single_threaded_blas() if values < _FEW_VALUES else nullcontext()


def free_memory() -> int:
    """Bytes that this process can still allocate without swapping or breaking a memory limit."""
    ranks, own = local_ranks(), psutil.Process().memory_info()
    shared = [psutil.virtual_memory().available, *_room_in_groups(ranks * own.rss)]
    if _numbers(_PROC / "sys/vm/overcommit_memory") == [2]:  # the system lends no more than it has
        kilobytes = _table(_PROC / "meminfo")
        shared.append(1024 * (kilobytes["CommitLimit:"] - kilobytes["Committed_AS:"]))
    private = [
        limit - used
        for kind, used in (
            (resource.RLIMIT_AS, own.vms),
            (resource.RLIMIT_DATA, getattr(own, "data", own.rss)),
            (resource.RLIMIT_RSS, own.rss),
        )
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]
    return max(0, min([min(shared) // ranks, *private]))


def _room_in_groups(guess: int) -> Iterator[int]:
    """Bytes left under each limit, of which `guess` are in use if the group does not tell."""
    for controller, limit_name, use_name in _MEMORY_LIMITS:
        for group in _groups(controller):
            stat = _table(group / "memory.stat")
            # The file cache counts as used, but would be given back. Files in memory are not in it.
            prefix = "total_" if controller else ""
            cache = sum(stat.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
            for limit in [stat[limit_name]] if limit_name in stat else _numbers(group / limit_name):
                used = _numbers(group / use_name)
                yield limit - (max(used[0] - cache, 0) if used else guess)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the control groups around this process.

    Version 2 of control groups has the empty name for every controller.
    """
    for _, controllers, path in (line.split(":", 2) for line in _read(_MEMBERSHIP).splitlines()):
        if controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (_CGROUPS / controller / each for each in (group, *group.parents))


def _numbers(file: Path) -> list[int]:
    """Without "max" and "-1", which mean no limit."""
    return [int(word) for word in _read(file).split() if word.isdigit()]


def _table(file: Path) -> dict[str, int]:
    rows = (line.split() for line in _read(file).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
