"""What a tight `memory` costs, and how time and memory grow with the number of shots.

Each measurement runs in a new process, whose growth is read from the operating system.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
from cases import line, smooth_velocity
from pylops.utils.wavelets import ricker

import pylops_psido as psi

WAVELET, _, CENTRE = ricker(np.arange(51) * 0.004, 8)


def marmousi(shots: int = 8, **options: float) -> psi.AcousticBorn:
    """The case of speed.py."""
    medium = psi.Medium(smooth_velocity(psi.datasets.marmousi2()), 20.0)
    stations = line(np.linspace(500, 9500, shots), 20), line(np.arange(500) * 20.0, 20)
    return psi.AcousticBorn(medium, psi.Survey(*stations, 0.004, 1001, WAVELET, CENTRE), **options)


def streamer(shots: int, **options: float) -> psi.AcousticBorn:
    """A 2 km streamer, fired every 400 m along copies of Marmousi2."""
    vp = np.resize(smooth_velocity(psi.datasets.marmousi2()), (20 * shots + 200, 174))
    x = 3000 + 400.0 * np.arange(shots)
    spreads = [line(each - np.arange(100, 2000, 20.0), 20) for each in x]
    survey = psi.Survey(line(x, 20), spreads, 0.004, 751, WAVELET, CENTRE)
    return psi.AcousticBorn(psi.Medium(vp, 20.0), survey, aperture=1000.0, **options)


def measure(build: Callable[..., psi.AcousticBorn], options: dict) -> tuple[float, int]:
    """The least seconds of three applications, and the process's growth in bytes."""
    tiny = psi.Survey([[0], [0]], [[0], [0]], 0.004, 9, WAVELET, CENTRE)
    psi.simulate(psi.Medium(np.full((9, 9), 2000.0), 20.0), tiny)  # loads the kernel
    process, done, seconds = psutil.Process(), threading.Event(), []
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    N = psi.Normal(build(**options))
    model = np.random.default_rng(0).standard_normal(N.dims, np.float32)
    N @ model
    N @ model
    done.set()  # the watch would take a core from one of a shot's threads, and stall the others
    for _ in range(3):
        start = time.perf_counter()
        N @ model
        seconds.append(time.perf_counter() - start)
    return min(seconds), max(sizes) - sizes[0]


def afresh(build: Callable[..., psi.AcousticBorn], **options: float) -> tuple[float, int]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, build, options).result()


def main() -> None:
    F = marmousi(workers=1)
    snapshots = (F.memory_usage().kept - F[:7].memory_usage().kept) // 4
    base, _ = afresh(marmousi, memory=0)
    seconds, growth = afresh(marmousi, memory=snapshots)
    print(f"memory=0: {base:.2f} s")
    print(f"a quarter of one shot's snapshots: {seconds:.2f} s ({seconds / base:.2f} times)")
    print(
        f"growth: {growth / 1e6:.1f} of {snapshots / 1e6:.1f} MB ({growth / snapshots:.2f} times)"
    )
    for name, build, few in (("fixed spread", marmousi, 8), ("streamer", streamer, 24)):
        (short, small), (long, large) = (afresh(build, shots=n, memory=0) for n in (few, 10 * few))
        print(
            f"{name}: {few} shots {short:.2f} s and {small / 1e6:.0f} MB; ten times as many "
            f"{long:.2f} s ({long / short:.1f} times) and {large / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
