"""What a tight `memory` costs, and how time and memory grow with the number of shots.

Memory is the growth of a new process, as the operating system sees it.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from timeit import timeit

import numpy as np
import psutil
from cases import line, smooth_velocity
from pylops.utils.wavelets import ricker

import pylops_psido as psi

WAVELET, _, CENTRE = ricker(np.arange(51) * 0.004, 8)
ROUNDS = 30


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


def slowdown(F: psi.AcousticBorn, base: psi.AcousticBorn, share: int = 1) -> str:
    """The time of `F` over that of `base`, which runs `share` times to last about as long.

    They take turns, because a shared machine's speed drifts.
    """

    def seconds(N: psi.Normal, count: int) -> float:
        model = np.random.default_rng(0).standard_normal(N.dims, np.float32)
        return timeit(lambda: N @ model, number=count) / count

    N, yardstick = psi.Normal(F), psi.Normal(base)
    _, *ratios = (seconds(N, 1) / seconds(yardstick, share) for _ in range(1 + ROUNDS // share))
    return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) times the time"


def growth(build: Callable[..., psi.AcousticBorn], options: dict) -> int:
    """That of the process in bytes, over building an operator and two applications."""
    tiny = psi.Survey([[0], [0]], [[0], [0]], 0.004, 9, WAVELET, CENTRE)
    psi.simulate(psi.Medium(np.full((9, 9), 2000.0), 20.0), tiny)  # loads the kernel
    process = psutil.Process()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while True:
            sizes.append(process.memory_info().rss)
            time.sleep(0.005)

    threading.Thread(target=watch, daemon=True).start()
    N = psi.Normal(build(**options))
    model = np.random.default_rng(0).standard_normal(N.dims, np.float32)
    N @ model
    N @ model
    return max(sizes) - sizes[0]


def megabytes(build: Callable[..., psi.AcousticBorn], **options: float) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return f"{pool.submit(growth, build, options).result() / 1e6:.0f} MB"


def main() -> None:
    F = marmousi(workers=1)
    quarter = (F.memory_usage().kept - F[:7].memory_usage().kept) // 4
    print(
        f"a quarter of one shot's snapshots, {quarter / 1e6:.0f} MB, against memory=0: "
        f"{slowdown(marmousi(memory=quarter), marmousi(memory=0))}; "
        f"growth {megabytes(marmousi, memory=quarter)}"
    )
    for name, build, few in (("fixed spread", marmousi, 8), ("streamer", streamer, 24)):
        counts = 10 * few, few
        print(
            f"{name}, {10 * few} shots against {few}: "
            f"{slowdown(*(build(n, memory=0) for n in counts), share=10)}; growth",
            " against ".join(megabytes(build, shots=n, memory=0) for n in counts),
        )


if __name__ == "__main__":
    main()
