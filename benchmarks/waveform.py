"""Waveform inversion with default arguments: its error, and its time beside L-BFGS on Deepwave.

The race takes about a quarter of an hour, and needs an idle machine.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import waveform_cases as cases
from waveform_cases import Problem

import pylops_psido as psi
from pylops_psido._core.data_space import DataSpace
from pylops_psido.inversion.waveform.band import Band
from pylops_psido.inversion.waveform.gathers import Gathers
from pylops_psido.inversion.waveform.limits import Limits

GOAL = 0.5


def invert(problem: Problem) -> tuple[psi.WaveformFit, float]:
    """Also returns the seconds until the first round that ends below the goal."""
    data, log, began = problem.data, [], time.perf_counter()

    def note(medium: psi.Medium) -> None:
        log.append((time.perf_counter() - began, problem.error(medium.vp)))

    result = psi.waveform_inversion(problem.start, problem.survey, data, show=False, callback=note)
    rounds = next((n for n, (_, error) in enumerate(log, 1) if error <= GOAL), None)
    seconds = log[rounds - 1][0] if rounds else np.inf
    passes = result.applications * rounds / len(log) if rounds else np.inf
    print(
        f"{problem.name}: {log[-1][1]:.3f} after {result.applications:.1f} passes and "
        f"{log[-1][0]:.0f} s; {GOAL} after {passes:.0f} passes and {seconds:.1f} s",
        result.notes[0],
        sep="; ",
        flush=True,
    )
    return result, seconds


def peer(problem: Problem, bands: np.ndarray, python: Path, per_band: int, most: int) -> np.ndarray:
    """The seconds and the error of each of its gradients."""
    start, survey = problem.start, problem.survey
    kind = psi.AcousticBorn(start, survey[:0])
    gathers = Gathers(start, survey, problem.data, kind, DataSpace(), None, None, False)
    limits, arrays = Limits.of(start, None, None), {}
    for number, frequency in enumerate(bands):
        band = Band(gathers, frequency, bands[0])
        lead, weights = band.survey.wavcenter, [shot.weights for shot in band.shots]
        arrays[f"weights{number}"] = np.pad(weights, ((0, 0), (0, 0), (lead, 0)))
        arrays[f"wavelet{number}"] = band.survey.wavelet[: lead + band.survey.nt]
        arrays[f"dt{number}"] = band.survey.dt
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            file := Path(folder, "problem.npz"),
            earth=problem.earth.vp,
            start=start.vp,
            free=limits.free,
            bounds=(limits.low.min(), limits.high.max()),
            inside=problem.inside,
            spacing=start.spacing[0],
            sources=np.rint(survey.sources.T / start.spacing).astype(int),
            receivers=np.rint(survey.receivers[0].T / start.spacing).astype(int),
            bands=bands,
            **arrays,
        )
        script = Path(__file__).with_name("deepwave_waveform.py")
        command = [python, script, file, *map(str, (per_band, GOAL, most))]
        return np.array(json.loads(subprocess.check_output(command)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".peers"))
    parser.add_argument("--only", choices=["errors", "race"])
    parser.add_argument(
        "--per-band", type=int, default=8, help="the peer's gradients in a low band"
    )
    options = parser.parse_args()
    python = options.peers / "deepwave-0.0.27" / "bin" / "python"
    result, seconds = invert(marmousi := cases.marmousi())
    if options.only != "race":
        for problem in (cases.marmousi(known_water=False), cases.lenses(), cases.faulted(python)):
            invert(problem)
    if options.only != "errors":
        log = peer(marmousi, np.unique(result.frequencies), python, options.per_band, 120)
        # The model that reached the goal was there before its own gradient.
        theirs = log[:-1, 0].sum()
        print(
            f"Deepwave: {log[-1, 1]:.3f} after {len(log) - 1} gradients and {theirs:.0f} s, "
            f"{theirs / seconds:.1f} times our {seconds:.1f} s"
        )


if __name__ == "__main__":
    main()
