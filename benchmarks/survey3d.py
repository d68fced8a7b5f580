"""A 3D survey from SEG-Y files to a SEG-Y image, in a new process and under a memory budget."""

import argparse
import cProfile
import math
import pstats
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

SPACING, DT = (20.0, 20.0, 10.0), 0.004
#: In m/s. A narrow range keeps the time step long.
TOP, BOTTOM = 2700.0, 3100.0
WAVELET, _, CENTRE = ricker(np.arange(25) * DT, 14)
#: The rows in which the beds fade in, below the stations.
COVER = (20, 30)
#: The share of the depth that the record is long enough for.
DEPTH = 0.8
#: In m: the live receivers' greatest distance from the source along an axis, and the aperture.
REACH, APERTURE = 1000.0, 200.0


def earth_and_background(cells: int) -> tuple[psi.Medium, psi.Medium]:
    """Dipping, folded beds that winding channels cut, and their smooth trend."""
    rng = np.random.default_rng(0)
    y, x, z = np.ogrid[:cells, :cells, :cells]
    level = z + 0.15 * x + 0.08 * y + 3 * np.sin(x / 17) * np.cos(y / 23)
    beds = rng.uniform(-0.04, 0.04, cells)[np.digitize(level, rng.uniform(3, 9, cells).cumsum())]
    for across, depth, phase in rng.uniform(0.2, 0.8, (cells // 20, 3)) * cells:
        floor = depth + 6 - ((x - across - 8 * np.sin(y / 12 + phase)) / 3) ** 2
        beds[(level > depth) & (level < floor)] = -0.06
    trend = np.broadcast_to(np.linspace(TOP, BOTTOM, cells), beds.shape)
    contrast = gaussian_filter(beds, 0.5) - gaussian_filter(beds, (3, 3, 6))
    earth = trend * (1 + np.interp(z, COVER, (0, 1)) * contrast)
    return psi.Medium(earth.astype("f"), SPACING), psi.Medium(trend.astype("f"), SPACING)


def rolling_patches(cells: int, shots: int) -> psi.Survey:
    """Rows of shots over a receiver at every third cell, of which those nearby are live."""

    def patch(positions: NDArray) -> NDArray:
        y, x = np.meshgrid(positions, positions)
        return np.array([y.ravel(), x.ravel(), np.full(y.size, SPACING[-1])])

    rows, width = math.ceil(math.sqrt(shots)), SPACING[0] * (cells - 1)
    sources = patch(width * (np.arange(rows) + 0.5) / rows)[:, :shots]
    seconds = 2 * DEPTH * cells * SPACING[-1] / BOTTOM
    stations = patch(np.arange(0, width, 3 * SPACING[0]))
    live = [stations[:, abs(stations.T - source).max(axis=1) <= REACH] for source in sources.T]
    return psi.Survey(sources, live, DT, round(seconds / DT), WAVELET, CENTRE)


def peak_bytes() -> int:
    """The most that this process has held. getrusage would count its parent too."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def image(folder: Path, memory: int, niter: int) -> None:
    """From the files in `folder` to one more, and what that cost."""
    imported, start = peak_bytes(), time.perf_counter()
    shots = psi.read_segy(folder / "shots.sgy")
    grid = psi.read_segy_grid(folder / "vp.sgy")
    read = time.perf_counter()
    with cProfile.Profile() as profile:
        medium, survey = grid.medium(), shots.survey(WAVELET, CENTRE)
        result = psi.image_shots(
            medium, survey, shots.data, aperture=APERTURE, memory=memory, niter=niter
        )
    imaged = time.perf_counter()
    psi.write_segy(folder / "image.sgy", result.x, grid)
    written = time.perf_counter()

    waves = pstats.Stats(profile).get_stats_profile().func_profiles["run_in_threads"].cumtime
    print(
        f"reading {read - start:.1f} s, waves {waves:.1f} s, all else {imaged - read - waves:.1f} "
        f"s, writing {written - imaged:.1f} s; {result.applications:.2f} applications\n"
        f"peak {peak_bytes() / 1e6:.0f} MB, of which imports {imported / 1e6:.0f} and data "
        f"{shots.data.nbytes / 1e6:.0f}; the rest is "
        f"{(peak_bytes() - imported - shots.data.nbytes) / memory:.2f} of {memory / 1e6:.0f} MB"
    )


def score(x: NDArray, truth: NDArray) -> float:
    """The correlation away from the edges and the stations."""
    edge = len(truth) // 10
    inside = np.s_[edge:-edge, edge:-edge, COVER[1] : int(DEPTH * len(truth)) - edge]
    return float(np.corrcoef(x[inside].ravel(), truth[inside].ravel())[0, 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=200, help="along each axis")
    parser.add_argument("--shots", type=int, default=16)
    parser.add_argument("--memory", type=float, default=18e9, help="the budget in bytes")
    parser.add_argument("--niter", type=int, default=3, help="iterations")
    args = parser.parse_args()
    earth, medium = earth_and_background(args.cells)
    survey = rolling_patches(args.cells, args.shots)
    print(survey, f"on {args.cells}³ cells", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        psi.write_segy(folder / "shots.sgy", psi.simulate(earth, survey, aperture=APERTURE), survey)
        psi.write_segy(folder / "vp.sgy", medium.vp, medium)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(image, folder, int(args.memory), args.niter).result()
        x = psi.read_segy_grid(folder / "image.sgy").data
    print(f"score {score(x, earth.vp / medium.vp - 1):.3f}")


if __name__ == "__main__":
    main()
