"""Time two ranks of one thread against one. The target is 1.7 times as fast."""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import line
from pylops.utils.wavelets import ricker

import pylops_psido as psi
from pylops_psido.cluster import world

SHOTS, ITERATIONS, TARGET = 8, 3, 1.7


def measure(repeats: int, report: Path) -> None:
    comm = world()
    from pylops_mpi import MPIVStack

    vp = np.tile(np.linspace(1800.0, 3200.0, 150), (400, 1))
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    sources, receivers = line(np.linspace(400, 7600, SHOTS), 20), line(np.arange(400) * 20.0, 20)
    survey = psi.Survey(sources, receivers, 0.004, 751, wavelet, centre)[comm.rank :: comm.size]
    born = psi.AcousticBorn(psi.Medium(vp, 20.0), survey, workers=1)
    own = psi.Mute(survey, 1800.0, 0.2) @ born
    model = np.random.default_rng(0).standard_normal(vp.shape).astype(np.float32)
    data, F = own @ model, MPIVStack([own])
    N = psi.Normal(F)
    P = psi.preconditioner(N)  # also compiles the kernels, and keeps the backgrounds
    tasks = {
        "Normal": lambda: N @ model,
        "pcgls": lambda: psi.pcgls(F, data, P, niter=ITERATIONS).x,
    }
    results = {}
    for name, task in tasks.items():
        seconds = []
        for _ in range(repeats):
            comm.barrier()
            start = time.perf_counter()
            outcome = task()
            seconds.append(time.perf_counter() - start)
        results[name] = {"seconds": seconds, "sample": outcome[::10, ::10].ravel().tolist()}
    if comm.rank == 0:
        report.write_text(json.dumps(results))


def on_ranks(count: int, repeats: int) -> dict:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        sys.exit("There is no mpiexec; install the extra `mpich`.")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.json")
        # One core a rank, so that FFTs and BLAS run on one thread too.
        launcher = [mpiexec, "-n", str(count), "--bind-to", "hwthread"]
        script = [sys.executable, __file__, f"--repeats={repeats}", f"--child={report}"]
        subprocess.run(launcher + script, check=True)
        return json.loads(report.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        measure(args.repeats, args.child)
        return

    one, two = (on_ranks(count, args.repeats) for count in (1, 2))
    print(f"{'':8} {'one rank':>9} {'two ranks':>10} {'speed':>6} {'target':>7} {'difference':>11}")
    for name in one:
        slow, fast = (statistics.median(run[name]["seconds"]) for run in (one, two))
        expected, actual = (np.array(run[name]["sample"]) for run in (one, two))
        difference = np.linalg.norm(actual - expected) / np.linalg.norm(expected)
        print(
            f"{name:8} {slow:8.2f}s {fast:9.2f}s {slow / fast:5.2f}x {TARGET:6.1f}x "
            f"{difference:11.1e}"
        )


if __name__ == "__main__":
    main()
