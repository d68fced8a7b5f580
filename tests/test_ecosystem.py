"""Our operators in other libraries' solvers, and theirs in ours, against dense solutions."""

import numpy as np
import pylops
import pyproximal
import pytest
from pylops.optimization.basic import cgls, lsqr
from pylops.optimization.leastsquares import preconditioned_inversion
from pylops.optimization.sparsity import fista
from pylops.utils.describe import describe
from pylops.waveeqprocessing import Kirchhoff
from pyproximal.optimization.primal import ProximalGradient
from scipy.optimize import lsq_linear, nnls
from scipy.sparse.linalg import cg
from support import dense, line, misfit, noise, pulse

import pylops_psido as psi

MEDIUM = psi.Medium(np.tile(np.linspace(2000.0, 2200.0, 7), (8, 1)), spacing=20.0, vs=0)
SURVEY = psi.Survey(
    line([25.0, 115.0], 5.0), line(np.linspace(0, 140, 6), 9.0), 0.004, 70, **pulse(8)
)
MUTE = psi.Mute(SURVEY, 2000.0, taper=0.02)


class Problem:
    """A muted Born operator of unit norm, its matrix, and noisy data of two scatterers."""

    damp = 0.1

    def __init__(self, kind):
        born = MUTE @ kind(MEDIUM, SURVEY, workers=1, dtype="float64")
        matrix = dense(born)
        scale = 1 / np.linalg.norm(matrix, 2)
        self.F, self.matrix = scale * born, scale * matrix
        model = np.zeros(MEDIUM.shape)
        model[2, 3], model[5, 5] = 1, -1
        self.d = self.matrix @ model.ravel() + 0.001 * noise(len(matrix), float)
        self.hessian = self.matrix.T @ self.matrix + self.damp**2 * np.eye(model.size)
        self.damped = np.linalg.solve(self.hessian, self.matrix.T @ self.d)
        self.N = psi.Normal(self.F) + self.damp**2 * pylops.Identity(self.F.dims)


@pytest.fixture(scope="module")
def waves():
    return Problem(psi.AcousticBorn)


@pytest.fixture(scope="module")
def rays():
    return Problem(psi.RayBorn)


@pytest.fixture(params=["waves", "rays"])
def problem(request):
    return request.getfixturevalue(request.param)


def test_pylops_cgls(problem):
    x, *_ = cgls(problem.F, problem.d, niter=30, damp=problem.damp, tol=0)
    assert misfit(x.ravel(), problem.damped) < 1e-6


def test_pylops_lsqr(problem):
    x, *_ = lsqr(problem.F, problem.d, niter=30, damp=problem.damp, atol=0, btol=0)
    assert misfit(x.ravel(), problem.damped) < 1e-6


def test_pylops_fista(rays):
    """It minimizes ‖F x − d‖² + eps ‖x‖₁, so x is the difference of two non-negative parts."""
    eps, signed = 0.05, np.hstack([rays.matrix, -rays.matrix])
    x, *_ = fista(rays.F, rays.d, niter=400, eps=eps, tol=0)
    # The dual of that problem is the least distance to a polyhedron, which NNLS finds exactly.
    rows = np.vstack([signed, signed.T @ rays.d - eps / 2])
    parts = nnls(rows, np.eye(len(rows))[-1])[0]
    expected = np.subtract(*np.split(parts, 2)) / (1 - rows[-1] @ parts)
    assert 0 < np.count_nonzero(expected) < expected.size / 2
    assert misfit(x.ravel(), expected) < 0.01


def test_pylops_preconditioned_inversion(problem):
    """Its damping acts on the preconditioned variable."""
    P = psi.preconditioner(problem.N)
    x, *_ = preconditioned_inversion(problem.F, problem.d, P, damp=0.2, atol=1e-9, btol=1e-9)
    A = problem.matrix @ dense(P)
    z = np.linalg.solve(A.T @ A + 0.2**2 * np.eye(A.shape[1]), A.T @ problem.d)
    assert misfit(x.ravel(), dense(P) @ z) < 1e-6


def test_scipy_cg_with_our_preconditioner(problem):
    P = psi.preconditioner(problem.N)
    x, failed = cg(problem.N, problem.F.H @ problem.d, M=P @ P.H, rtol=1e-9)
    assert not failed
    assert misfit(x, problem.damped) < 1e-6


def test_pyproximal_with_bounds(rays):
    size = rays.F.shape[1]
    damping = rays.damp * psi.regularization.smallest(rays.F.dims)
    stack = pylops.VStack([rays.F, damping], forceflat=True)
    data = np.append(rays.d, np.zeros(size))
    terms = pyproximal.L2(Op=stack, b=data), pyproximal.Box(0, 0.2)
    x = ProximalGradient(*terms, np.zeros(size), tau=0.98, niter=250, acceleration="fista")
    matrix = np.vstack([rays.matrix, rays.damp * np.eye(size)])
    expected = lsq_linear(matrix, data, (0, 0.2), "bvls").x
    assert (expected.min(), expected.max()) == (0, 0.2)
    assert misfit(x, expected) < 0.01


def test_pylops_describe(capsys):
    F = MUTE @ psi.AcousticBorn(MEDIUM, SURVEY)
    P = psi.PsiDO.from_function(lambda x, k: 1, MEDIUM.shape, MEDIUM.spacing)
    describe(F @ P)
    describe(psi.Normal(F) + 2 * psi.regularization.smallest(F.dims))
    assert capsys.readouterr().out.splitlines() == [
        "Mute*Born*PsiDO",
        "where: {'Mute': 'Mute', 'Born': 'AcousticBorn', 'PsiDO': 'PsiDO'}",
        "N + 2*Small",
        "where: {'N': 'Normal', 'Small': 'Weights'}",
    ]


@pytest.fixture(scope="module")
def kirchhoff():
    """PyLops' operator, its matrix, and the flat data of three reflectors."""
    x, z, t = 10.0 * np.arange(24), 10.0 * np.arange(6, 30), 0.004 * np.arange(100)
    stations = [line(np.linspace(0, 230, count), 0.0) for count in (4, 10)]
    wavelet = pulse(25, half=0.06).values()
    with pytest.warns(FutureWarning, match="new implementation of Kirchhoff"):
        K = Kirchhoff(z, x, t, *stations, 2000.0, *wavelet, mode="analytic", engine="numba")
    model, matrix = np.zeros(K.dims), dense(K)
    model[:, [4, 11, 19]] = 1, -1, 1
    return K, matrix, matrix @ model.ravel()


def test_our_preconditioner_on_pylops_kirchhoff(kirchhoff):
    K, matrix, d = kirchhoff
    damp = 0.03 * np.linalg.norm(matrix, axis=0).max()
    expected = np.linalg.solve(matrix.T @ matrix + damp**2 * np.eye(K.shape[1]), matrix.T @ d)
    P = psi.preconditioner(psi.Normal(K) + damp**2 * pylops.Identity(K.dims))
    early = (psi.pcgls(K, d, each, niter=10, damp=damp).x for each in (P, None))
    ours, plain = (misfit(matrix @ x.ravel(), matrix @ expected) for x in early)
    assert ours < plain / 3
    last = psi.pcgls(K, d, P, niter=200, damp=damp).x
    assert last.shape == K.dims
    assert misfit(last.ravel(), expected) < 1e-4


def test_our_scaling_inverse_on_pylops_kirchhoff(kirchhoff):
    K, matrix, d = kirchhoff
    quick = psi.scaling_inverse(psi.Normal(K), K.H @ d)
    remodelled = matrix @ (matrix.T @ d)
    best_multiple = remodelled * (remodelled @ d) / (remodelled @ remodelled)
    assert misfit(matrix @ quick.x.ravel(), d) < 0.7 * misfit(best_multiple, d)
