"""An application in TTI and in absorbing rock, against the Born operators of Devito's examples.

Both run the same shot on the same grid, with stencils of order 8. Devito gets a thin absorbing
layer and its largest time step. Both keep the background wavefield between applications; the last
column is for both recomputing it, as in a large survey. Times are the least of interleaved repeats:
CPU time on one core, and elapsed time on more.
"""

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import devito
import numpy as np
from examples.seismic import AcquisitionGeometry, SeismicModel
from examples.seismic.tti import AnisotropicWaveSolver
from examples.seismic.viscoacoustic import ViscoacousticWaveSolver
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

FREQUENCY, DT = 10.0, 0.004
#: Cells in Devito's sponge, as in the race against PyLops. Its examples take 40.
SPONGE = 30
REPEATS = 3

Application = Callable[[], object]


@dataclass
class Shot:
    vp: NDArray
    spacing: float
    source: NDArray
    receivers: NDArray
    seconds: float

    def fields(self, physics: str) -> dict[str, NDArray]:
        """They vary from cell to cell, as in a real model."""
        level = (self.vp - self.vp.min()) / np.ptp(self.vp)
        if physics == "Q":
            return {"q": 30 + 120 * level, "rho": 1800 + 600 * level}
        return {"epsilon": 0.05 + 0.2 * level, "delta": 0.1 * level, "tilt": 0.7 * level}

    @property
    def change(self) -> NDArray:
        return np.random.default_rng(0).standard_normal(self.vp.shape, np.float32)


def line() -> Shot:
    vp = 1 / gaussian_filter(1 / psi.datasets.marmousi_vti().vp[150:650], 8)
    receivers = np.stack([12.5 * np.arange(0, 500, 2), np.full(250, 25.0)])
    return Shot(vp, 12.5, np.array([[3000.0], [25.0]]), receivers, 2.5)


def ours(shot: Shot, physics: str, cores: int) -> list[Application]:
    """With the background kept, and recomputed. Each core gets a copy of the shot."""
    fields: dict[str, Any] = shot.fields(physics)
    fields["q_frequency"] = FREQUENCY if physics == "Q" else None
    medium = psi.Medium(shot.vp, shot.spacing, **fields)
    wavelet, _, centre = ricker(np.arange(41) * DT, FREQUENCY)
    sources, nt = np.tile(shot.source, cores), round(shot.seconds / DT) + 1
    survey = psi.Survey(sources, shot.receivers, DT, nt, wavelet, centre)
    operators = (psi.AcousticBorn(medium, survey, workers=cores, memory=m) for m in (None, 0))
    return [partial(psi.Normal(F).matvec, shot.change.ravel()) for F in operators]


def theirs(shot: Shot, physics: str) -> list[Application]:
    """An application, and the background alone. Its units are km/s, ms, kHz and g/cm³."""
    names = {"tilt": "theta", "q": "qp", "rho": "b"}
    fields = {names.get(name, name): np.float32(f) for name, f in shot.fields(physics).items()}
    if physics == "Q":
        fields["b"] = 1000 / fields["b"]
    grid = (0.0,) * shot.vp.ndim, (shot.spacing,) * shot.vp.ndim, shot.vp.shape
    sponge = {"nbl": SPONGE, "bcs": "mask" if physics == "Q" else "damp"}
    model = SeismicModel(*grid, 8, np.float32(shot.vp / 1000), **sponge, **fields)
    end = 1000 * (shot.seconds + 1 / FREQUENCY)  # its wavelet peaks one period into the record
    pulse = {"f0": FREQUENCY / 1000, "src_type": "Ricker"}
    geometry = AcquisitionGeometry(model, shot.receivers.T, shot.source.T, 0.0, end, **pulse)
    kind = ViscoacousticWaveSolver if physics == "Q" else AnisotropicWaveSolver
    solver, change = kind(model, geometry, space_order=8), np.pad(shot.change, SPONGE)
    background = solver.forward(save=True)[1 : 2 if physics == "Q" else 3]
    return [
        lambda: solver.jacobian_adjoint(solver.jacobian(change)[0], *background),
        lambda: solver.forward(save=True, **{each.name: each for each in background}),
    ]


def least_times(applications: list[Application], clock: Callable) -> NDArray:
    """The first round compiles the kernels, and keeps our background."""
    times = np.zeros((REPEATS + 1, len(applications)))
    for index in np.ndindex(times.shape):
        start = clock()
        applications[index[1]]()
        times[index] = clock() - start
    return times[1:].min(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=1, help="Devito shares each shot among them")
    shot, cores = line(), parser.parse_args().cores
    clock = time.process_time if cores == 1 else time.perf_counter
    devito.configuration["log-level"] = "ERROR"
    devito.configuration["language"] = "C" if cores == 1 else "openmp"
    os.environ["OMP_NUM_THREADS"] = str(cores)
    print(f"{' x '.join(map(str, shot.vp.shape))} cells, in seconds a shot on {cores} core(s)")
    print("physics   ours  Devito  ratio  recomputed")
    for physics in ("TTI", "Q"):
        times = least_times(ours(shot, physics, cores) + theirs(shot, physics), clock)
        (kept, again), (peer, background) = times[:2] / cores, times[2:]
        ratios = f"{peer / kept:6.1f} {(peer + background) / again:11.1f}"
        print(f"{physics:7} {kept:6.2f} {peer:7.2f} {ratios}", flush=True)
        devito.clear_cache()


if __name__ == "__main__":
    main()
