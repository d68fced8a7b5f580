"""Image measured data with default arguments: the ultrasound scan, and the land line."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pylops
from field_cases import HandBalanced, notch
from numpy.typing import NDArray
from recorded_cases import kept

import pylops_psido as psi


def ultrasound(_: argparse.Namespace) -> None:
    medium, survey, raw = psi.datasets.ultrasound()

    def report(name: str, image: NDArray) -> None:
        figures = notch(image, medium)
        print(
            f"{name:26}",
            "{contrast:.1f} dB, {spot:.2f} mm², wall at {wall:.2f} mm".format(**figures),
        )

    # By hand: a 5 MHz pulse that peaks at 0.36 µs, and the time from surface waves to multiples.
    t = (np.arange(41) - 20) * survey.dt
    pulsed = survey.with_wavelet(np.exp(-((t / 0.16e-6) ** 2)) * np.cos(2 * np.pi * 5e6 * t), 11)
    early = 1 - psi.Mute.from_picks(survey, [15e-6], [0], taper=1e-6).weights
    window = pylops.Diagonal(early, dtype="float32") @ psi.Mute(pulsed, 2800.0, delay=2.2e-6)
    F, data = window @ psi.RayBorn(medium, pulsed), window @ psi.BandPass(survey, 2e6, 8e6) @ raw
    report("Migration", F.H @ data)
    report("least_squares_migration", psi.least_squares_migration(F, data).x)
    result = psi.image_shots(medium, survey, raw, operator=psi.RayBorn, show=False)
    report("image_shots", result.x)
    report("Migration of its data", result.taper * (result.operator.H @ result.data))


def land(args: argparse.Namespace) -> None:
    line = HandBalanced()
    plain = kept("land-plain20", lambda: line.plain(20))
    residuals = [line.residual(each) for each in plain]
    survey, raw = line.survey[line.fitted], line.raw[line.fitted]
    result = psi.image_shots(line.medium, survey, raw)
    print(
        f"Held-out residual: plain CGLS {residuals[9]:.3f} after 10 iterations and at best "
        f"{min(residuals):.3f} in 20; image_shots {line.residual(line.predicted(result)):.3f}"
    )
    if args.figure:
        psi.plotting.overview(result, raw)
        plt.savefig(args.figure, dpi=120)


def main() -> None:
    parts = {each.__name__: each for each in (ultrasound, land)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    parser.add_argument(
        "--figure", type=Path, help="where to draw the land line; do not publish it"
    )
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
