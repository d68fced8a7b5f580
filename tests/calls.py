"""Every public call that takes an operator and data, on one small problem."""

import numpy as np
import pylops
from support import line, pulse

import pylops_psido as psi
from pylops_psido.regularization import Cauchy, flat

MEDIUM = psi.Medium(np.full((16, 14), 2000.0), 12.0)
SURVEY = psi.Survey(
    line([20.0, 90.0, 160.0], 0.0),
    line(np.linspace(0, 180, 7), 0.0),
    0.004,
    70,
    **pulse(20, half=0.07),
)
MODEL = np.zeros(MEDIUM.shape)
MODEL[4:12, 7:10] = 0.1
PENALTIES = [(flat(MEDIUM.shape), Cauchy(0.05), 1e-6)]


def born(survey=SURVEY, parameters="vp"):
    return psi.RayBorn(MEDIUM, survey, parameters, dtype="float64")


def data(F):
    clean = F.matvec(MODEL.ravel()).reshape(SURVEY.shape)
    return clean + 0.01 * clean.std() * np.random.default_rng(0).standard_normal(clean.shape)


def single_shots():
    return pylops.VStack([born(SURVEY[shot]) for shot in range(len(SURVEY))])


#: Each takes the operator and the data.
SOLVERS = {
    "pcgls": lambda F, d: psi.pcgls(F, d, niter=4),
    "irls": lambda F, d: psi.irls(F, d, PENALTIES, niter=2, inner=3),
    "irls on a surrogate": lambda F, d: psi.irls(F, d, PENALTIES, niter=2, inner=2, surrogate=True),
    "estimate_noise": lambda F, d: psi.estimate_noise(F, d, niter=12),
    "tradeoff": lambda F, d: psi.tradeoff(F, d, points=1, niter=3, inner=3),
    "least_squares_migration": lambda F, d: psi.least_squares_migration(F, d, niter=3),
    "edge_preserving_inversion": lambda F, d: psi.edge_preserving_inversion(
        F, d, delta=0.02, niter=1, tol=0.1
    ),
    "edge_preserving_inversion on a surrogate": lambda F, d: psi.edge_preserving_inversion(
        F, d, surrogate=True, max_applications=15
    ),
    "generalized_inversion": lambda F, d: psi.generalized_inversion(
        F, d, Cm=psi.Covariance.diagonal(F.dims, 1.0), niter=3
    ),
    "joint_inversion": lambda F, d: psi.joint_inversion(lambda _: F, SURVEY, d, rounds=1),
}
#: Each takes the normal operator and the migrated image.
HESSIANS = {
    "preconditioner": lambda N, b: psi.preconditioner(N),
    "diagonal_preconditioner": lambda N, b: psi.diagonal_preconditioner(N),
    "normal_diagonal": lambda N, b: psi.normal_diagonal(N),
    "scaling_inverse": psi.scaling_inverse,
}
