"""Score `image_shots` on data with sea-floor multiples, on data without them, and around salt."""

import argparse
import warnings

import numpy as np
from marine_cases import SEAS, Marine, Salt

import pylops_psido as psi

#: Every step for multiples and sharp boundaries turned off.
OFF = {"background": False, "multiples": False}


def imaged(
    medium: psi.Medium, survey: psi.Survey, d: np.ndarray, **options: object
) -> psi.ShotImage:
    with warnings.catch_warnings(action="ignore"):  # of the images with the steps turned off
        return psi.image_shots(medium, survey, d, show=False, **options)


def sea(case: Marine) -> None:
    def run(error: float | None, d: np.ndarray, **options: object) -> psi.ShotImage:
        return imaged(case.background(error), case.survey, d, **options)

    reference = case.score(run(None, case.raw(free_surface=False)).x)
    plain, clean = (
        run(None, d, free_surface=True, **OFF) for d in (case.raw(), case.demultipled())
    )
    print(
        f"{case.name}: {reference:.3f} without a free surface; {case.score(plain.x):.3f} with one"
    )
    # What the multiples add to a plain image, beside the image without them and the truth.
    parts = np.array([plain.x - clean.x, clean.x, case.truth])[:, case.scored].T
    for error in (None, 2, -2):
        result = run(error, case.raw(), free_surface=True)
        score, false = case.score(result.x), np.linalg.lstsq(parts, result.x[case.scored])[0]
        cells = abs(result.sea_floor.depth - case.floor) / case.rock.spacing[-1]
        print(
            f"  floor {'smoothed' if error is None else f'{error:+} cells'}: {score:.3f}, "
            f"{score / reference:.2f} of that; {false[0]:.0%} of the false reflectors "
            f"left; depth within {np.quantile(cells, 0.9):.2f} cells; "
            f"{result.applications:.1f} applications",
            flush=True,
        )
    for name, d, free in (
        ("no surface", case.raw(False), False),
        ("demultipled", case.demultipled(), True),
    ):
        for error in (None, 1):
            on, off = (case.score(run(error, d, free_surface=free, **o).x) for o in ({}, OFF))
            floor = "smoothed" if error is None else "+1 cell"
            print(
                f"  {name}, floor {floor}: {on:.3f} with the steps, {off:.3f} without", flush=True
            )


def salt() -> None:
    for case in (Salt(1), Salt(2), Salt(1, speed=4400)):
        print(f"salt {case.seed} at {case.speed:g} m/s in the background")
        for name, options in {
            "muted only": OFF | {"parameters": "vp"},
            "muted only, any parameter": OFF,
            "default": {},
            "impedance": {"parameters": "impedance"},
        }.items():
            result = imaged(case.medium, case.survey, case.raw(), **options)
            print(
                f"  {name}: {case.score(result.x):.3f}, {case.below_band(result.x):.1%} below the "
                f"band; {'; '.join(result.notes[6:-1])}",
                flush=True,
            )


def main() -> None:
    parts = [*SEAS, "salt"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=f"any of {', '.join(parts)}")
    for name in parser.parse_args().parts:
        salt() if name == "salt" else sea(SEAS[name]())


if __name__ == "__main__":
    main()
