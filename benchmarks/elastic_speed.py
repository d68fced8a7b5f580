"""Time one application of the elastic normal operator on Marmousi2, against Deepwave.

Deepwave lives in an environment of its own:

    python -m venv peer && peer/bin/pip install torch==2.13.0 numpy deepwave
    python benchmarks/elastic_speed.py peer/bin/python
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import line
from elastic_cases import marmousi_rock
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker

import pylops_psido as psi

# The wavelet's samples before its peak count as part of the record, as they do in Deepwave.
DT, NT, LEAD = 0.004, 1002, 74


def in_deepwave_terms(medium: psi.Medium, survey: psi.Survey, model: NDArray) -> dict:
    """It takes λ, μ and 1/ρ, their absolute changes, and a source of the pressure's rate."""
    mu, stiffness, spacing = medium.rho * medium.vs**2, medium.rho * medium.vp**2, medium.spacing[0]
    dmu, dstiffness = mu * (2 * model[1] + model[2]), stiffness * (2 * model[0] + model[2])
    times = np.arange(NT) * DT - LEAD * DT
    flow = times * np.exp(-((5 * np.pi * times) ** 2))  # the integral of the Ricker wavelet
    return {
        "background": np.float32([stiffness - 2 * mu, mu, 1 / medium.rho]),
        "changes": np.float32([dstiffness - 2 * dmu, dmu, -model[2] / medium.rho]),
        "rate": np.float32(stiffness[0, 0] * flow / spacing**2),
        "sources": np.rint(survey.sources.T / spacing).astype(int),
        "receivers": np.rint(survey.receivers[0].T / spacing).astype(int),
        "spacing": spacing,
        "dt": DT,
    }


def describe(name: str, seconds: list[float]) -> float:
    median = float(np.median(seconds))
    print(f"{name:22} {median:6.2f} s ({min(seconds):.2f} to {max(seconds):.2f})", flush=True)
    return median


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter that has Deepwave")
    parser.add_argument("--shots", type=int, default=8)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    medium, model = marmousi_rock(np.s_[:, :])
    model[:, :2] = model[:, -2:] = model[..., -2:] = 0  # Deepwave would continue the edges outward
    wavelet, _, centre = ricker(np.arange(LEAD + 1) * DT, 5)
    sources = line(20 * np.rint(np.linspace(25, 475, args.shots)), 20)
    survey = psi.Survey(
        sources, line(np.arange(499) * 20.0, 20), DT, NT, wavelet, centre, -LEAD * DT
    )

    medians = []
    for memory in (0, None):
        F = psi.ElasticBorn(medium, survey, workers=2, memory=memory)
        data, seconds = F @ model, []
        for _ in range(args.repeats):
            start = time.perf_counter()
            psi.Normal(F) @ model
            seconds.append(time.perf_counter() - start)
        medians.append(describe(f"Normal, memory={memory}", seconds))
        del F

    with tempfile.TemporaryDirectory() as folder:
        problem, report = Path(folder, "problem.npz"), Path(folder, "report.npz")
        np.savez(problem, **in_deepwave_terms(medium, survey, model))
        for order in (8, 4):
            script = Path(__file__).with_name("deepwave_elastic.py")
            command = [args.python, script, problem, report, str(order), str(args.repeats)]
            subprocess.run(command, check=True)
            with np.load(report) as peer:
                ratios = describe(f"Deepwave, order {order}", list(peer["seconds"])) / np.array(
                    medians
                )
                difference = np.linalg.norm(peer["data"] - data) / np.linalg.norm(data)
            print(f"    {np.round(ratios, 1)} times our time; its data differ by {difference:.1%}")


if __name__ == "__main__":
    main()
