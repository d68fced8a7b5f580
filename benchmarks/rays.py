"""RayBorn against PyLops' Numba Kirchhoff operator with dynamic=True, on the same threads."""

import os

THREADS = 2
os.environ["NUMBA_NUM_THREADS"] = str(THREADS)  # PyLops reads it on import

import warnings  # noqa: E402

import numpy as np  # noqa: E402
import pylops  # noqa: E402
from cases import line  # noqa: E402
from fitting import seconds  # noqa: E402

import pylops_psido as psi  # noqa: E402

if __name__ == "__main__":
    x, z, t = np.arange(200) * 10.0, np.arange(100) * 10.0, np.arange(500) * 0.004
    sources, receivers = line(np.linspace(50, 1940, 16), 10), line(np.linspace(0, 1990, 100), 10)
    wavelet, _, centre = pylops.utils.wavelets.ricker(t[:41], 20)
    survey = psi.Survey(sources, receivers, 0.004, t.size, wavelet, centre)
    ours = psi.RayBorn(psi.Medium(np.full((200, 100), 2000.0), 10.0), survey, workers=THREADS)
    with warnings.catch_warnings(action="ignore"):
        theirs = pylops.waveeqprocessing.Kirchhoff(
            z,
            x,
            t,
            sources,
            receivers,
            2000.0,
            wavelet,
            centre,
            mode="analytic",
            dynamic=True,
            engine="numba",
            dtype="float32",
        )
    model = np.random.default_rng(0).standard_normal(ours.shape[1], np.float32)
    times = {}
    for name, F in (("RayBorn", ours), ("Kirchhoff", theirs)):
        times[name] = seconds(lambda F=F: F.rmatvec(F.matvec(model)), repeats=6)
        print(f"{name}: {times[name]:.3f} s an application")
    print(f"RayBorn is {times['Kirchhoff'] / times['RayBorn']:.1f} times as fast")
