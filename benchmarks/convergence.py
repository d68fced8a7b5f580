"""Count the applications that the preconditioner saves, with default arguments.

The speed-up is the number of iterations in which PyLops' cgls reaches the residual of twelve
preconditioned applications, probes included, over twelve. The inverse diagonal is the baseline.
"""

import argparse

import numpy as np
from cases import CASES, Case, opaque
from pylops.optimization.cls_basic import CGLS

import pylops_psido as psi

BUDGET = 12


def compare(case: Case, components: int) -> list[str]:
    """Rows for the operator as it is, for its dims alone, and for the diagonal preconditioner."""
    runs = {}
    for label, F in (("as built", case.F), ("dims only", opaque(case.F))):
        P = psi.preconditioner(psi.Normal(F, components))
        runs[label] = psi.pcgls(F, case.data, P, niter=BUDGET - components)
    P = psi.diagonal_preconditioner(psi.Normal(case.F))
    runs["diagonal"] = psi.pcgls(case.F, case.data, P, niter=BUDGET - 1)

    def error(x: np.ndarray) -> float:
        return np.linalg.norm(x.ravel() - case.truth.ravel()) / np.linalg.norm(case.truth)

    plain = CGLS(case.F)
    x, errors = plain.setup(case.data.ravel(), tol=0), [1.0]
    while plain.cost[-1] > min(run.cost[-1] for run in runs.values()):
        x = plain.step(x)
        errors.append(error(x))

    rows = []
    for label, run in runs.items():
        needed = int(np.argmax(np.array(plain.cost) <= run.cost[-1]))
        rows.append(
            f"{label:10} {run.cost[-1] / run.cost[0]:8.2%} {needed:5} {needed / BUDGET:8.1f} "
            f"{error(run.x):6.2f} {errors[needed]:10.2f}"
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"any of {', '.join(CASES)}")
    print("case      n operator   residual  cgls speed-up  error cgls error")
    for name in parser.parse_args().cases:
        for components in (1, 2):
            for row in compare(CASES[name](components), components):
                print(f"{name:9} {components} {row}", flush=True)


if __name__ == "__main__":
    main()
