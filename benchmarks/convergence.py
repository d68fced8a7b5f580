"""Count the applications that the preconditioner saves, with default arguments.

The speed-up is the number of iterations in which PyLops' cgls reaches the residual of twelve
preconditioned applications, probes included, over twelve.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from cases import CASES, Case, opaque, preconditioned
from plain import plain_course

import pylops_psido as psi

BUDGET = 12

METHODS: dict[str, Callable[[Case, int], psi.Solution]] = {
    "default": lambda case, n: preconditioned(case.F, case.data, BUDGET),
    "dims-only": lambda case, n: preconditioned(opaque(case.F), case.data, BUDGET, n),
    "no-refit": lambda case, n: preconditioned(case.F, case.data, BUDGET, refit=False),
    "diagonal": lambda case, n: psi.pcgls(
        case.F, case.data, psi.diagonal_preconditioner(psi.Normal(case.F)), niter=BUDGET - 1
    ),
}


def compare(name: str, components: int, args: argparse.Namespace) -> None:
    case = CASES[name](components)
    runs = {method: METHODS[method](case, components) for method in args.methods}
    residuals = {method: run.cost[-1] / run.cost[0] for method, run in runs.items()}
    kept = args.keep and args.keep / f"{name}_{components}.npy"
    plain = plain_course(case, min(residuals.values()), args.most, kept)
    for method, residual in residuals.items():
        needed = plain.needed(residual) or args.most
        print(
            f"{name:9} {components} {method:10} {residual:8.2%} {needed:5} {needed / BUDGET:8.1f} "
            f"{case.error(runs[method].x):6.3f} {plain.errors[needed]:10.3f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", default=list(CASES), help=f"any of {', '.join(CASES)}")
    add("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    add("--keep", type=Path, help="a folder in which to keep the course of cgls for later runs")
    add("--most", type=int, default=144, help="iterations of cgls; a row with so many is a bound")
    args = parser.parse_args()
    print("case      n method     residual  cgls speed-up  error cgls error")
    for name in args.cases:
        for components in (1, 2):
            compare(name, components, args)


if __name__ == "__main__":
    main()
