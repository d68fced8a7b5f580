"""The least-squares problem for the coefficients of scalings, and its two solvers."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg
from threadpoolctl import threadpool_limits

from .._linalg import dot, peak
from ..psido.squares import Squares
from .symbol_space import FitOptions, SymbolSpace

# The gradient's fall at which a fit has converged, and the iterations that it may take.
_TOLERANCE = 1e-4
_ITERATIONS = 100


def fit(
    inputs: NDArray, targets: NDArray, spacing: tuple[float, ...], options: FitOptions
) -> tuple[SymbolSpace, NDArray]:
    """Find scalings for which ``sum(c[s] @ inputs[s, r] for s) ≈ targets[r]`` in every row r.

    Returns their space and their float64 coefficients, ``(s, nbands, nharmonics, *nodes)``.
    """
    gains, size = np.array([peak(each) for each in inputs]), peak(targets)
    inputs = np.array([each / gain for each, gain in zip(inputs, gains, strict=True)], np.float32)
    targets = (targets / size).astype(np.float32)
    space = SymbolSpace(targets, spacing, options)
    problem = Regression(space, inputs, targets, options)
    # The matrices are small, and the idle threads of NumPy's and SciPy's BLAS get in the way.
    with threadpool_limits(1, "blas"):
        solution = NonNegative(problem).solve() if options.nonnegative else problem.solve()
    return space, solution * np.expand_dims(size / gains, tuple(range(1, solution.ndim)))


class Regression:
    """``‖Σ c u − v‖²`` plus a penalty on each coefficient, in the precision of the fields.

    The penalty is ``damp²`` times the energy of u that the coefficient acts on, so that it weighs
    alike in bright and dim places, plus a floor that sends unlit ones to zero.
    """

    def __init__(
        self, space: SymbolSpace, inputs: NDArray, targets: NDArray, options: FitOptions
    ) -> None:
        self.space, self.targets = space, space.sample(targets)
        # Filtered once: the iterations then take no FFT.
        self._pieces = [np.stack([space.split(row) for row in rows], axis=2) for rows in inputs]
        self.shape = (len(inputs), *self._pieces[0].shape[:2], *space.nodes)
        energy = np.array([space.gather((each[:, :1] ** 2).sum(axis=2)) for each in self._pieces])
        means = [np.full_like(each, each.sum(axis=0).mean() or 1) for each in energy]
        self.penalty = options.damp**2 * energy.astype(float) + options.floor**2 * np.array(
            means, float
        )
        self.curvature = energy + self.penalty

    def forward(self, coefficients: NDArray) -> NDArray:
        """The rows that these coefficients predict."""
        rows = np.zeros_like(self.targets)
        for scaling, pieces in zip(coefficients.astype(rows.dtype), self._pieces, strict=True):
            for weights, band in zip(scaling, pieces, strict=True):
                rows += np.einsum("h...,hr...->r...", self.space.expand(weights), band)
        return rows

    def adjoint(self, rows: NDArray) -> NDArray:
        """The adjoint of `forward`."""
        bands = (band for pieces in self._pieces for band in pieces)
        gathered = [self.space.gather(np.einsum("r...,hr...->h...", rows, band)) for band in bands]
        return np.array(gathered, float).reshape(self.shape)

    def objective(self, coefficients: NDArray) -> tuple[float, NDArray]:
        """The value to minimize, and its gradient."""
        residual, pull = self.forward(coefficients) - self.targets, self.penalty * coefficients
        value = dot(residual, residual) + dot(pull, coefficients)
        return value, 2 * (self.adjoint(residual) + pull)

    def solve(self) -> NDArray:
        """The minimum, by conjugate gradients."""
        scale = self.curvature**-0.5

        def product(vector: NDArray) -> NDArray:
            c = scale * vector.reshape(self.shape)
            return (scale * (self.adjoint(self.forward(c)) + self.penalty * c)).ravel()

        right = (scale * self.adjoint(self.targets)).ravel()
        hessian = LinearOperator((right.size,) * 2, product, dtype=float)
        solution, _ = cg(hessian, right, rtol=_TOLERANCE, maxiter=_ITERATIONS)
        return scale * solution.reshape(self.shape)


class NonNegative:
    """A regression over symbols that are sums of squares at each node.

    B-splines and bands weigh the nodes non-negatively, so the symbol is non-negative everywhere.
    """

    def __init__(self, problem: Regression) -> None:
        self._problem, space = problem, problem.space
        self._squares = Squares(len(space.nodes), space.bank.degree)
        # Start from the ratio of local sizes, the same in every band and direction.
        wanted = space.gather((problem.targets**2).sum(axis=0))
        given = problem.curvature.sum(axis=1, keepdims=True)
        level = np.sqrt((wanted + _TOLERANCE**2 * (wanted.mean() or 1)) / given) / len(given)
        # In these units the objective curves about equally along every root.
        self._scale = np.moveaxis(level * problem.curvature, 2, -1) ** -0.5
        start = np.moveaxis(np.sqrt(level), 2, -1) * self._squares.start / self._scale
        self._shape, self.start = start.shape, start.ravel()

    def objective(self, vector: NDArray) -> tuple[float, NDArray]:
        """The regression's objective at the given roots, and its gradient."""
        value, gradient = self._problem.objective(self._coefficients(vector))
        chained = self._squares.pull_back(self._roots(vector), np.moveaxis(gradient, 2, -1))
        return value, (self._scale * chained).ravel()

    def solve(self) -> NDArray:
        """The coefficients at a minimum, by L-BFGS."""
        if not self._problem.targets.any():
            return np.zeros(self._problem.shape)
        limits = {"maxiter": 2 * _ITERATIONS, "ftol": 0, "gtol": 0, "maxcor": 5}
        found = minimize(self.objective, self.start, jac=True, method="L-BFGS-B", options=limits)
        return self._coefficients(found.x)

    def _roots(self, vector: NDArray) -> NDArray:
        return self._scale * vector.reshape(self._shape)

    def _coefficients(self, vector: NDArray) -> NDArray:
        return np.moveaxis(self._squares(self._roots(vector)), -1, 2)
