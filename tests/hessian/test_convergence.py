"""Twelve preconditioned applications, probes included, against plain CGLS on wave equations."""

import cases
import pytest
from pylops.optimization.basic import cgls

import pylops_psido as psi


def preconditioned_residual(F, data, components):
    P = psi.preconditioner(psi.Normal(F, components))
    cost = psi.pcgls(F, data, P, niter=12 - components).cost
    return cost[-1] / cost[0]


@pytest.mark.parametrize(("components", "speed_up"), [(1, 4), (2, 3)])
def test_knowing_only_dims(components, speed_up):
    case = cases.faulted(components)
    plain = cgls(case.F, case.data, niter=12 * speed_up, tol=0)[-1]
    residual = preconditioned_residual(cases.opaque(case.F), case.data, components)
    assert residual < plain[-1] / plain[0]


# Plain CGLS is still above these after 60 and 48 iterations; benchmarks/convergence.py runs it.
@pytest.mark.parametrize(("components", "plain"), [(1, 0.015), (2, 0.023)])
def test_marmousi2(public_data, components, plain):
    case = cases.marmousi(components)
    assert preconditioned_residual(case.F, case.data, components) < plain
