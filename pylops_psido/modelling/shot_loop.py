"""One map over the shots, for every kind of physics."""

import functools
import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .._checks import non_negative
from .._resources import free_memory, worker_count
from ..acquisition import Survey
from .clock import Clock
from .physics import Physics
from .plan import Demand, Plan, make_plan
from .shot import Shot

# The rest of the free memory is left for the data, the solver and other programs.
_MEMORY_SHARE = 0.5
# With fewer cells each, the threads inside a shot would mostly wait for one another.
_CELLS_PER_THREAD = 20_000

Task = Callable[[int, Shot], NDArray]


class ShotLoop:
    """Runs a task on every shot, within a number of cores and a memory budget."""

    def __init__(
        self, physics: Physics, survey: Survey, workers: int | None, memory: float | None = None
    ) -> None:
        self.physics, self._survey = physics, survey
        self._cores = worker_count(workers)
        self._memory = None if memory is None else int(non_negative("memory", memory))
        with _single_threaded_blas():
            clocks = [
                Clock(survey, wavelet, physics.step, physics.dtype)
                for wavelet in np.atleast_2d(survey.wavelet)
            ]
        self._clocks = clocks * (len(survey) // len(clocks))
        self._kept: dict[int, Shot] = {}
        self._busy = threading.Lock()
        # A given budget is checked at once. The default is a share of what is free at first use.
        self._plan = self._make_plan() if self._memory and len(survey) else None

    def simulate(self) -> NDArray:
        """The data in the medium itself, which need no snapshots."""
        plan = Plan(lanes=min(self._cores, len(self._survey)), kept=0, segment=1)
        return self.collect(lambda _, shot: shot.simulate(), plan)

    def collect(self, task: Task, plan: Plan | None = None) -> NDArray:
        """The gathers that `task` returns, joined to data."""
        data = np.empty(self._survey.shape, self.physics.dtype)
        gathers = self._survey.gathers(data)
        self._run(task, lambda index, gather: np.copyto(gathers[index], gather), plan)
        return data

    def stack(self, task: Task) -> NDArray:
        """The sum of the images that `task` returns."""
        total = np.zeros(self.physics.contrast_shape, self.physics.dtype)
        self._run(task, lambda _, images: np.add(total, images, out=total))
        return total

    def _run(
        self, task: Task, consume: Callable[[int, NDArray], object], plan: Plan | None = None
    ) -> None:
        """Consume the results in shot order, so that sums do not depend on the workers."""
        if not len(self._survey):
            return
        with self._busy:
            if plan is None:
                plan = self._plan = self._plan or self._make_plan()
            slabs = math.ceil(math.prod(self.physics.domain.shape) / _CELLS_PER_THREAD)
            threads = min(self._cores // plan.lanes, slabs)
            self.physics.kernel()  # compiles here, where Ctrl-C can reach
            pending: deque[Future[NDArray]] = deque()
            nshots = len(self._survey)
            ahead = 2 * plan.lanes
            with _single_threaded_blas(), ThreadPoolExecutor(plan.lanes) as pool:
                try:
                    for index in range(nshots + ahead):
                        if index >= ahead:
                            consume(index - ahead, pending.popleft().result())
                        if index < nshots:
                            pending.append(pool.submit(self._one, task, index, plan, threads))
                finally:
                    pool.shutdown(cancel_futures=True)

    def _one(self, task: Task, index: int, plan: Plan, threads: int) -> NDArray:
        source, receivers = self._survey.sources[:, index], self._survey.receivers[index]
        shot = self._kept.get(index) or Shot(
            self.physics, self._clocks[index], source, receivers, threads, plan.segment
        )
        with np.errstate(over="ignore", invalid="ignore"):
            result = task(index, shot)
        if index < plan.kept:
            self._kept[index] = shot
        if not np.isfinite(result).all():
            raise FloatingPointError(
                f"the wavefield of shot {index} overflowed {self.physics.dtype}; scale the "
                'wavelet and the input down, or pass dtype="float64"'
            )
        return result

    def _make_plan(self) -> Plan:
        physics, itemsize = self.physics, self.physics.dtype.itemsize
        state = itemsize * sum(map(math.prod, physics.state_shapes.values()))
        traces = max(
            spread.shape[1] * (clock.nsteps + self._survey.nt)
            for spread, clock in zip(self._survey.receivers, self._clocks, strict=True)
        )
        demand = Demand(
            snapshots=[clock.nsnapshots for clock in self._clocks],
            snapshot=itemsize * math.prod(physics.snapshot_shape),
            state=state,
            # Two wavefields; traces and their copy; a result in the making and one in the queue.
            working=2 * (state + itemsize * (traces + math.prod(physics.contrast_shape))),
        )
        budget = self._memory or int(_MEMORY_SHARE * free_memory())
        return make_plan(demand, self._cores, budget, keep=self._memory != 0)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _single_threaded_blas() -> AbstractContextManager[object]:
    """Keep the resampling's matrix products from starting threads beside the shots'."""
    return _thread_pools().limit(limits=1, user_api="blas")
