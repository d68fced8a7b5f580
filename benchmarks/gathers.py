"""Image gathers from full-wave data: their cost, their moveout and their amplitudes."""

import statistics
import timeit

import numpy as np
import recorded_cases
import waveform_cases
from gather_cases import Reflector, event_rows

import pylops_psido as psi

ANGLES = np.radians(np.arange(-35, 36, 5))
SCALES = 0.95, 1.0, 1.05


def cost() -> None:
    case = recorded_cases.marmousi(8)
    for memory in (None, 0):
        seconds = []
        for kind, options in ((psi.AcousticBorn, {}), (psi.ExtendedBorn, {"max_offset": 300.0})):
            N = psi.Normal(kind(case.medium, case.survey, memory=memory, **options))
            x = np.random.default_rng(0).standard_normal(N.dims, np.float32)
            runs = timeit.repeat(lambda N=N, x=x: N @ x, number=1, repeat=4)
            seconds.append(statistics.median(runs[1:]))
        plain, extended = seconds
        print(
            f"memory={memory}: 31 offsets take {extended:.2f} s, {extended / plain:.2f} times one"
        )


def flat_reflector() -> None:
    case = Reflector()
    for scale in SCALES:
        F = case.born(scale)
        image, A = F.H @ case.data, psi.AngleGathers(F, ANGLES)
        rows = event_rows(case.middle(A, image))
        print(
            f"Flat, velocity x {scale}: {rows[-1] - rows[ANGLES == 0][0]:+.2f} cells at 35°, a "
            f"range of {np.ptp(rows):.2f}; {psi.focusing(F, image)}"
        )


def amplitudes() -> None:
    for case in (
        Reflector((2150.0, 2300.0), shots=17, row=30, shape=(121, 46)),
        Reflector((1800.0, 1900.0), shots=19, row=40, shape=(141, 54)),
    ):
        F = case.born(max_offset=150.0)
        result = psi.least_squares_migration(F, case.data)
        gather = case.middle(psi.AngleGathers(F, ANGLES), result.x)
        ratios = case.found_coefficient(gather, ANGLES) / case.coefficient(ANGLES)
        print(
            f"vp and rho of {case.below}: {ratios.min():.2f} to {ratios.max():.2f} of the exact "
            f"coefficient, in {result.applications:.1f} applications"
        )


def marmousi() -> None:
    case = waveform_cases.marmousi()
    survey, smooth = case.survey, waveform_cases.smoothed(case.earth, (4, 4))
    data = psi.EndTaper(survey, 0.2) @ psi.ArrivalMute(smooth, survey) @ case.data
    for scale in (0.9, *SCALES, 1.1):
        F = psi.ExtendedBorn(recorded_cases.scaled(smooth, scale), survey, 300.0)
        found = psi.focusing(F, F.H @ data)
        print(f"Marmousi2, velocity x {scale}: {found}, off by {found.scale * scale - 1:+.1%}")


if __name__ == "__main__":
    cost()
    flat_reflector()
    marmousi()
    amplitudes()
