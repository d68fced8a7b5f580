"""Image full-wave data with default arguments, beside the best of 20 plain iterations.

Every figure but the last table's is a score over that of plain CGLS. Set KEEP to a folder, to keep
the simulations and the plain runs for the next time.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import recorded_cases as cases
from cases import opaque
from numpy.typing import NDArray
from pylops.optimization.basic import cgls
from recorded_cases import MODELS, Shots, kept
from scipy.ndimage import map_coordinates

import pylops_psido as psi

PLAIN = 20


def plain_scores(case: Shots) -> NDArray:
    F, data = case.by_hand()
    scores: list[float] = []
    cgls(F, data.ravel(), niter=PLAIN, tol=0, callback=lambda x: scores.append(case.score_of(x)))
    return np.array(scores)


def plain(case: Shots) -> float:
    return float(kept(f"{case.name}-plain", lambda: plain_scores(case)).max())


def from_deepwave(case: Shots, python: Path) -> Shots:
    """The same shots from a grid of half the cell size. The stations must lie on its nodes."""
    survey, spacing = case.survey, case.medium.spacing[0] / 2

    def simulate() -> NDArray:
        fine = np.indices(2 * np.array(case.earth.shape) - 1) / 2
        lead = survey.wavcenter
        with tempfile.TemporaryDirectory() as folder:
            problem, data = Path(folder, "problem.npz"), Path(folder, "data.npy")
            np.savez(
                problem,
                vp=map_coordinates(case.earth.vp, fine, order=3, mode="nearest"),
                spacing=spacing,
                dt=survey.dt,
                frequency=8.0,
                wavelet=np.pad(survey.wavelet, (0, survey.nt + lead - survey.wavelet.size)),
                sources=np.rint(survey.sources.T / spacing).astype(int),
                receivers=np.rint(survey.receivers[0].T / spacing).astype(int),
            )
            script = Path(__file__).with_name("deepwave_shots.py")
            subprocess.run([python, script, problem, data], check=True)
            return np.load(data)[..., lead:]

    sources = np.rint(survey.sources / spacing) * spacing
    survey = psi.Survey(
        sources, survey.receivers, survey.dt, survey.nt, survey.wavelet, survey.wavcenter
    )
    return replace(case, name=f"{case.name}-deepwave", survey=survey, simulate=simulate)


def migrations(args: argparse.Namespace) -> None:
    print(
        "case                 plain  ours applications opaque applications  peak after 30  recipe"
    )
    chosen = [make() for make in MODELS.values()]
    chosen += [cases.marmousi(density=True), cases.faulted(density=True), cases.opposed()]
    if (python := args.peers / "deepwave-0.0.27" / "bin" / "python").exists():
        chosen.append(from_deepwave(cases.marmousi(), python))
    for case in chosen:
        (F, data), best, course = case.by_hand(), plain(case), []
        ours, blind = (psi.least_squares_migration(each, data) for each in (F, opaque(F)))
        psi.least_squares_migration(F, data, niter=30, callback=course.append)
        recipe = psi.pcgls(F, data, psi.preconditioner(psi.Normal(F)), niter=10)
        a, b, c, *long = (case.score_of(x) / best for x in (ours.x, blind.x, recipe.x, *course))
        print(
            f"{case.name:20} {best:.3f} {a:.3f} {ours.applications:12.1f} {b:6.3f} "
            f"{blind.applications:12.1f} {max(long):5.3f} {long[-1]:8.3f} {c:7.3f}",
            flush=True,
        )


def slow_background(_: argparse.Namespace) -> None:
    print("2% too slow: share of unseen shots explained by plain at its best, and by ours")
    for make in MODELS.values():
        case = make()
        medium, shots = cases.scaled(case.medium, 0.98), np.arange(len(case.survey))
        unseen = shots[2::5]
        F, data = case.by_hand(medium=medium, shots=np.setdiff1d(shots, unseen))
        G, others = case.by_hand(medium=medium, shots=unseen)
        images: list[NDArray] = []
        cgls(F, data.ravel(), niter=PLAIN, tol=0, callback=lambda x, to=images: to.append(x.copy()))
        ours = psi.least_squares_migration(F, data)
        *fits, fit = (
            1 - np.linalg.norm(G @ x.ravel() - others.ravel()) / np.linalg.norm(others)
            for x in (*images, ours.x)
        )
        print(f"{case.name:20} {max(fits):.3f} {fit:.3f} {fit / max(fits):.3f}")


def own_data(_: argparse.Namespace) -> None:
    print("The operator's own clean data: residual and applications")
    for case in (*(make() for make in MODELS.values()), cases.faulted(density=True)):
        F = case.by_hand()[0]
        result = psi.least_squares_migration(F, F @ np.float32(case.truth).reshape(F.dims))
        left = result.residuals[-1] / result.residuals[0]
        print(f"{case.name:20} {left:.2%} {result.applications:.1f} {result.stop}", flush=True)


def dense(_: argparse.Namespace) -> None:
    case = cases.marmousi(64)
    psi.least_squares_migration(*case.by_hand(shots=[20]), niter=1)  # compiles the kernel

    def timed(solve: Callable[..., object]) -> tuple[object, float]:
        F, data = case.by_hand()
        start = time.perf_counter()
        return solve(F, data), time.perf_counter() - start

    runs = [timed(psi.least_squares_migration) for _ in range(3)]
    _, slow = timed(lambda F, data: cgls(F, data.ravel(), niter=PLAIN, tol=0))
    ours, seconds = runs[0][0], sorted(each for _, each in runs)
    print(
        f"64 shots: {case.score_of(ours.x) / plain(case):.3f} in {ours.applications:.2f} "
        f"applications and {np.round(seconds, 1)} s, against {slow:.1f} s: "
        f"{slow / seconds[1]:.1f} times sooner"
    )


def raw_gathers(_: argparse.Namespace) -> None:
    print("image_shots            raw spoiled worse no wavelet | nor a direct wave")
    for make in MODELS.values():
        case = make()
        survey, raw, unknown = case.survey, case.raw, cases.without_wavelet(case)
        trials = [
            (survey, raw),
            (survey, cases.spoiled(raw, survey)),
            (survey, cases.spoiled(raw, survey, seed=1, more=True)),
            (unknown, cases.spoiled(raw, survey, seed=2)),
            (unknown, raw - psi.simulate(case.medium, survey)),
        ]
        scores = [
            case.score(psi.image_shots(case.medium, each, data, show=False).x, each is unknown)
            for each, data in trials
        ]
        print(f"{case.name:20}", *(f"{each / plain(case):.3f}" for each in scores), flush=True)


def slips(_: argparse.Namespace) -> None:
    print("Whether least_squares_migration warns, also if opaque, and whether image_shots does")
    case, rng = cases.faulted(), np.random.default_rng(0)
    raw, below = case.raw, case.ramp
    trials = {
        "sound": (raw, 1),
        "2% slow": (raw, 0.98),
        "noise": (rng.standard_normal(raw.shape, np.float32), 1),
        "axes swapped": (raw.swapaxes(1, 2).reshape(raw.shape), 1),
        "shots reversed": (raw[::-1], 1),
        "shots shuffled": (rng.permutation(raw), 1),
        "30% slow": (raw, 0.7),
        "30% fast": (raw, 1.3),
        "rock 30% slow": (raw, 1 - 0.3 * below),
        "rock 30% fast": (raw, 1 + 0.3 * below),
    }
    for name, (data, factor) in trials.items():
        medium, verdicts = cases.scaled(case.medium, factor), []
        for way in ("plain", "opaque", "raw"):
            with warnings.catch_warnings(record=True, action="always") as caught:
                if way == "raw":
                    psi.image_shots(medium, case.survey, data, show=False)
                else:
                    F, muted = case.by_hand(data, medium)
                    psi.least_squares_migration(opaque(F) if way == "opaque" else F, muted)
            verdicts.append(any("do not trust" in str(each.message) for each in caught))
        print(f"{name:20}", *verdicts, flush=True)


PARTS = {
    each.__name__: each
    for each in (migrations, slow_background, own_data, dense, raw_gathers, slips)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--peers", type=Path, default=Path(".peers"), help="as `make speed` has it")
    args = parser.parse_args()
    for name in args.parts:
        PARTS[name](args)


if __name__ == "__main__":
    main()
