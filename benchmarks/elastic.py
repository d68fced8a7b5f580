"""How the inverses do on three elastic parameters: thin layers, and Marmousi2."""

import warnings

import elastic_cases
import numpy as np
from cases import Case, preconditioned
from pylops.optimization.cls_basic import CGLS

import pylops_psido as psi

BUDGET = 12


def layers(name: str, case: Case) -> None:
    F, data = case.F, case.data
    N, b = psi.Normal(F), F.H @ data
    P = psi.preconditioner(N)
    models = {
        "migration": psi.pcgls(F, data, niter=1).x,
        "Cramer, undamped": psi.cramer_inverse(N, b, damped=False).x,
        "Cramer": psi.cramer_inverse(N, b).x,
        "13 plain iterations": psi.pcgls(F, data, niter=13).x,
        "10 preconditioned": psi.pcgls(F, data, P, niter=10).x,
        "40 preconditioned": psi.pcgls(F, data, P, niter=40).x,
    }
    for method, x in models.items():
        talks = np.round(case.cross_talks(x, reach=7), 2)
        print(f"{name:12}{method:22}fit {case.fit(x):.2f}  cross-talks {talks}", flush=True)


def marmousi(scattering: str) -> None:
    case = elastic_cases.marmousi(scattering)
    run = preconditioned(case.F, case.data, BUDGET)
    print(f"{scattering}: residual {run.cost[-1] / run.cost[0]:.2%}", flush=True)
    plain = CGLS(case.F)
    x = plain.setup(case.data.ravel(), tol=0)
    while plain.cost[-1] > run.cost[-1]:
        x = plain.step(x)
    ours, theirs = (np.round(case.correlations(m.reshape(run.x.shape)), 2) for m in (run.x, x))
    print(
        f"{scattering}: cgls needs {plain.iiter}, a speed-up of {plain.iiter / BUDGET:.1f}; "
        f"correlations {ours}, against {theirs}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the scaling fits poorly")
    layers("as shown", elastic_cases.layers())
    layers("no mute", elastic_cases.layers(delay=None))
    layers("later mute", elastic_cases.layers(delay=0.1))
    layers("vp deepest", elastic_cases.layers((1300, 900, 500)))
    for scattering in ("pp", "full"):
        marmousi(scattering)
