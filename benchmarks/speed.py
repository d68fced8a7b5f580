"""Time one application of the normal operator on Marmousi2, against PyLops' AcousticWave2D.

Each contender runs in a new process on the same cores, with an empty compiler cache.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pylops
from cases import line, smooth_velocity
from pylops.utils.wavelets import ricker
from pylops.waveeqprocessing import AcousticWave2D
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

SOURCES, RECEIVERS = line(np.linspace(500, 9500, 8), 20), line(np.arange(500) * 20.0, 20)
PEER = "PyLops AcousticWave2D"


def ours(vp: np.ndarray, threads: int, **options: object) -> pylops.LinearOperator:
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    survey = psi.Survey(SOURCES, RECEIVERS, 0.004, 1001, wavelet, centre)
    return psi.Normal(psi.AcousticBorn(psi.Medium(vp, 20.0), survey, workers=threads, **options))


def peer(vp: np.ndarray, threads: int) -> pylops.LinearOperator:
    F = AcousticWave2D(
        vp.shape, (0.0, 0.0), (20.0, 20.0), vp.astype(np.float32), *SOURCES, *RECEIVERS,
        t0=0.0, tn=4000.0, src_type="Ricker", space_order=8, nbl=30, f0=8.0, dtype="float32",
    )  # fmt: skip
    return F.H @ F


CONTENDERS: dict[str, Callable[[np.ndarray, int], pylops.LinearOperator]] = {
    PEER: peer,
    "Normal": ours,
    "Normal, memory=0": partial(ours, memory=0),
    "Normal, vp and rho": partial(ours, parameters=("vp", "rho")),
}


def measure(name: str, threads: int, repeats: int) -> dict[str, object]:
    earth = psi.datasets.marmousi2()
    vp = smooth_velocity(earth)
    detail = (earth.vp - gaussian_filter(earth.vp, 3)) / vp
    seconds, start = [], time.perf_counter()
    N = CONTENDERS[name](vp, threads)
    model = np.broadcast_to(detail, N.dims).astype(np.float32).ravel()
    for _ in range(1 + repeats):
        image = N @ model
        seconds.append(time.perf_counter() - start)
        start = time.perf_counter()
    if not (np.isfinite(image).all() and image.any()):
        raise RuntimeError(f"{name} returned no image")
    unit = 1 if sys.platform == "darwin" else 1024
    return {"seconds": seconds, "bytes": unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}


def in_new_process(name: str, threads: int, repeats: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"TMPDIR": folder}
        if name == PEER:
            settings |= {
                "DEVITO_LANGUAGE": "openmp",
                "DEVITO_LOGGING": "ERROR",
                "OMP_NUM_THREADS": str(threads),
            }
        report = Path(folder, "report.json")
        options = [f"--threads={threads}", f"--repeats={repeats}", "--child", name, str(report)]
        subprocess.run([sys.executable, __file__, *options], env=os.environ | settings, check=True)
        return json.loads(report.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        name, report = args.child
        Path(report).write_text(json.dumps(measure(name, args.threads, args.repeats)))
        return

    print(", ".join(f"{name} {version(name)}" for name in ("pylops", "devito", "numpy")))
    print(
        f"{'':22} {'first':>7} {'median':>7} {'range':>13} {'peak':>8} {'speed':>6} {'memory':>7}"
    )
    results = {}
    for name in CONTENDERS:
        result = in_new_process(name, args.threads, args.repeats)
        first, *later = result["seconds"]
        median, peak = results[name] = statistics.median(later), result["bytes"]
        spread = f"{min(later):.2f}-{max(later):.2f}s"
        print(
            f"{name:22} {first:6.1f}s {median:6.2f}s {spread:>13} {peak / 1e9:6.2f}GB "
            f"{results[PEER][0] / median:5.1f}x {peak / results[PEER][1]:7.0%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
