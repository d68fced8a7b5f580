"""Steps of IRLS that are found on a surrogate for the normal operator, at no product of F."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy import sparse
from scipy.ndimage import gaussian_filter

from .._core.linalg import dot, norm
from .._core.products import DotTest, real_product
from ..hessian.surrogate import Surrogate
from .misfit import Misfit
from .reweighting import Problem, State
from .sparse_inverse import as_sparse, differences_of, gram, sparse_inverse
from .subspace import Subspace

Product = Callable[[NDArray], NDArray]

# A step takes at most so many reweightings, of so many conjugate gradients each. They end once one
# adds less than this share to what the step gains.
_PASSES, _ITERATIONS, _SETTLED = 6, 8, 0.05
# For preconditioning, N is taken as these shares of its diagonal: on differences, and on values.
_ON_DIFFERENCES, _ON_VALUES = 0.005, 0.005
# Directions count if their curvature is so many times the rounding error of the largest.
_RESOLVED = 100
# The shares of a step that are tried, and the most that one moves the trade-off.
_LENGTHS, _REACH = (1.0, 0.5, 0.2, 0.0), 3.0
# The trade-off stays within this factor of that at which both terms weigh alike.
_DWARFED = 1e14
# A rough step's damping over the illumination, and the share of its gain for the first penalty.
_ROUGH_DAMPING, _FIRST_SHARE = 0.3, 0.1
# The misfit is measured anew each time that it has fallen by so many powers of ten.
_DIGITS = 2


class QuasiNewton:
    """Minimizes the cost with the `surrogate` for N, corrected to be exact on a subspace."""

    def __init__(self, surrogate: Surrogate, operators: Sequence[LinearOperator]) -> None:
        self.surrogate, light = surrogate, surrogate.illumination
        for operator in operators:
            _test_adjoint(operator)
        self._matrices = [as_sparse(operator, light.shape) for operator in operators]
        self._own_images: dict[int, NDArray] = {}
        differences = differences_of(light.shape)
        links = _ON_DIFFERENCES / 2 * (abs(differences) @ light.ravel())
        self._sparse_normal = gram(differences, links) + _diagonal(_ON_VALUES * light)

    @staticmethod
    def bytes_per_direction(size: int) -> int:
        """The memory that each direction of the subspace adds."""
        return 8 * 4 * size

    def improve(
        self,
        problem: Problem,
        state: State,
        subspace: Subspace,
        iterations: int,
        sigma: float | None,
        tol: float,
    ) -> tuple[State, float]:
        """As `Problem.improve`, but it ends early with a step that gains at most `tol`."""
        space, now, total = problem.misfit.space, state, 0.0
        if sigma and not len(subspace):  # the given weights may be far off
            now = replace(now, factor=space.agreed(self._first_factor(problem, now)))
        before = now
        for count in range(iterations):
            if count and _is_stale(problem.misfit, before, now):
                now, _ = problem.measured(now)
            before = now
            now, change = self._advanced(problem, now, subspace, sigma)
            total += change
            if problem.concluded(before, now, change, measure=False)[1] <= tol:
                break
        measure = iterations > 1 or _is_stale(problem.misfit, state, now)
        return problem.concluded(state, now, total, measure)

    def _advanced(
        self, problem: Problem, state: State, subspace: Subspace, sigma: float | None
    ) -> tuple[State, float]:
        """One application of N. The true cost decides how much of the surrogate's step to take."""
        subspace.add(step := problem.misfit.space.agreed(self._step(problem, state, subspace)))
        if not len(subspace):
            return state, 0.0
        coordinates = subspace.directions @ step
        trials = (problem.moved(state, subspace, length * coordinates) for length in _LENGTHS)
        state, first = problem.misfit.space.agreed(
            min(trials, key=lambda t: t[1] + state.factor * problem.penalty(t[0].values))
        )
        projection, _ = problem.projection(state, subspace)
        if sigma:
            factor = problem.steer(projection, state.squares, state.factor, sigma, _REACH)
            # Where either term has vanished in the other's rounding, the noise is out of reach.
            if 1 / _DWARFED < factor / projection.balance() < _DWARFED:
                state = replace(state, factor=factor)
        state, second = problem.moved(state, subspace, projection.solve(state.factor))
        return state, first + second

    def _first_factor(self, problem: Problem, state: State) -> float:
        """That at which the penalties take back a share of what a rough step gains."""
        step = rough_step(self.surrogate, state.gradient)
        price = problem.penalty(problem.values(state.x + step))
        return _FIRST_SHARE * dot(step, state.gradient) / (price or 1) or 1.0

    def _step(self, problem: Problem, state: State, subspace: Subspace) -> NDArray:
        """The change of the model that the corrected surrogate takes for the best."""
        normal = self._corrected(subspace, _RESOLVED * problem.misfit.rounding)
        operators = [penalty.operator for penalty in problem.penalties]
        step, gradient, values = np.zeros_like(state.x), state.gradient, state.values
        start = cost = state.factor * problem.penalty(values)
        for _ in range(_PASSES):
            pairs = zip(problem.penalties, values, strict=True)
            weights = [state.factor * penalty.weights(each) for penalty, each in pairs]
            stiffness, inverse = self._quadratic(operators, list(map(np.ravel, weights)))
            descent = gradient - problem.pull(weights, values)
            change, image = _conjugate_gradients(normal, stiffness, inverse, descent)
            step, gradient = step + change, gradient - image
            values, before = problem.values(state.x + step), cost
            cost = state.factor * problem.penalty(values) - dot(step, state.gradient + gradient)
            if before - cost <= _SETTLED * (start - cost):
                break
        return step

    def _corrected(self, subspace: Subspace, rounding: float) -> Product:
        """The block BFGS update of the surrogate B, which gives N V on the directions V."""
        if not len(subspace):
            return self.surrogate.matvec
        V, known = subspace.directions, self._own_images
        numbers = sorted(subspace.numbers, key=lambda number: number % subspace.capacity)
        self._own_images = {
            number: known[number] if number in known else self.surrogate.matvec(direction)
            for number, direction in zip(numbers, V, strict=True)
        }
        own = np.array(list(self._own_images.values()))
        gained = _whitening(subspace.curvature, rounding) @ subspace.images
        lost = _whitening(V @ own.T, rounding) @ own
        return lambda x: self.surrogate.matvec(x) + (gained @ x) @ gained - (lost @ x) @ lost

    def _quadratic(
        self, operators: Sequence[LinearOperator], weights: Sequence[NDArray]
    ) -> tuple[Product, Product]:
        """``Σ Rᵀ weights R``, and an approximate inverse of its sum with N."""
        light = self.surrogate.illumination
        local, rough, others = sparse.csr_array((light.size,) * 2), np.zeros(light.shape), []
        for operator, matrix, weight in zip(operators, self._matrices, weights, strict=True):
            if matrix is not None:
                local += gram(matrix, weight)
            elif weight.any():
                others.append((operator, weight))
                noise = np.random.default_rng(0).standard_normal(weight.size)
                energy = operator.rmatvec(np.sqrt(weight) * noise).reshape(light.shape) ** 2
                rough += gaussian_filter(energy, (0, *self.surrogate.wavelengths))

        def stiffness(x: NDArray) -> NDArray:
            return sum((R.rmatvec(w * R.matvec(x)) for R, w in others), local @ x)

        whole = local + _diagonal(rough) + self._sparse_normal
        return stiffness, sparse_inverse(whole, light.shape[1:])


def _test_adjoint(operator: LinearOperator) -> None:
    x = np.random.default_rng(0).standard_normal(operator.shape[1])
    back = operator.rmatvec(y := real_product("a penalty", operator.matvec(x)))
    DotTest("one of the `penalties`").compare(dot(y, y), dot(x, back), norm(x) * norm(back))


def rough_step(surrogate: Surrogate, gradient: NDArray) -> NDArray:
    """That of a well-damped least-squares migration, from the `surrogate` alone."""
    damping = _ROUGH_DAMPING * (surrogate.illumination + surrogate.typical / 10).ravel()
    step, _ = _conjugate_gradients(
        surrogate.matvec, lambda x: damping * x, lambda x: x / damping, gradient
    )
    return step


def _is_stale(misfit: Misfit, before: State, now: State) -> bool:
    """Whether the misfit needs a forward product, since updates lose digits as it falls."""
    first, last = (misfit.norm**2 / (each.squares.reached or 1e-300) for each in (before, now))
    return not before.x.any() or np.log10(first + 1) // _DIGITS != np.log10(last + 1) // _DIGITS


def _conjugate_gradients(
    normal: Product, stiffness: Product, inverse: Product, right: NDArray
) -> tuple[NDArray, NDArray]:
    """Nearly the x with ``normal(x) + stiffness(x) = right``, and at no cost its ``normal(x)``."""
    x, image = np.zeros((2, right.size))
    taken: list[tuple[NDArray, NDArray]] = []
    for _ in range(_ITERATIONS):
        # The short recurrence would amplify rounding, and so the way that shots are shared out.
        direction = inverse(right)
        for old, dual in 2 * taken:
            direction = direction - dot(direction, dual) * old
        part = normal(direction)
        whole = part + stiffness(direction)
        if (curvature := dot(direction, whole)) <= 0:
            break
        taken.append((direction, whole / curvature))
        length = dot(right, direction) / curvature
        x, image, right = x + length * direction, image + length * part, right - length * whole
    return x, image


def _whitening(curvature: NDArray, rounding: float) -> NDArray:
    """A matrix T for which ``T.T @ T`` inverts the `curvature`, as far as it is resolved."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    kept = values > rounding * abs(values).max()
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def _diagonal(values: NDArray) -> sparse.dia_array:
    return sparse.diags_array(values.ravel())
