"""Twelve preconditioned applications, probes included, against plain CGLS on wave equations.

Plain CGLS takes minutes, so it runs in benchmarks/convergence.py. The bounds here lie just below
its residual after twelve times the speed-up in iterations.
"""

import cases
import pytest

import pylops_psido as psi


def residual(F, data, components):
    P = psi.preconditioner(psi.Normal(F, components))
    cost = psi.pcgls(F, data, P, niter=12 - components).cost
    return cost[-1] / cost[0]


@pytest.mark.parametrize(("components", "plain"), [(1, 0.015), (2, 0.023)], ids=["5x", "4x"])
def test_marmousi2(public_data, components, plain):
    case = cases.marmousi(components)
    assert residual(case.F, case.data, components) < plain


@pytest.mark.parametrize(("components", "plain"), [(1, 0.018), (2, 0.054)], ids=["4x", "3x"])
def test_another_model_knowing_only_dims(components, plain):
    case = cases.faulted(components)
    assert residual(cases.opaque(case.F), case.data, components) < plain
