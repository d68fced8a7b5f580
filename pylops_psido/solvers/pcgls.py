"""Preconditioned conjugate gradients for least squares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import Identity, LinearOperator
from pylops.optimization.callback import Callbacks

from .._checks import flat_vector, integer, non_negative, working_dtype
from .._linalg import dot, norm
from .iteration import Iteration
from .objective import Term, penalties
from .result import Solution, Stop

# Gradients kept for reorthogonalization. Orthogonality is lost against the earliest ones.
_HISTORY = 50


@dataclass(frozen=True)
class _State:
    """Replaced as a whole at the end of a step, so that Ctrl-C cannot leave it half done."""

    x: NDArray
    residuals: tuple[NDArray, ...]  # one for each term, the data's first
    cost: tuple[float, ...]
    # The rest lives in the preconditioned variable, where gradients are scaled to unit norm.
    gradients: tuple[NDArray, ...] = ()
    direction: NDArray | None = None
    slope: float = 0.0  # norm of the latest gradient
    first_slope: float = 0.0
    gain: float = 0.0  # a lower bound for the norm of the preconditioned operator
    stationary: bool = False


class PCGLS(Iteration):
    """The solver behind `pcgls`, with the protocol of PyLops' solver classes.

    Call `solve`, or else `setup`, then `step` or `run` as often as needed, then `finalize`.
    As in PyLops, these methods and the callbacks handle the model as a flat vector.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The operator ``F``.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        The run ends when one of them sets its attribute ``stop``.

    Attributes
    ----------
    iiter : int
        Iterations done.
    """

    def __init__(self, Op: LinearOperator, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self.niter: int | None = None
        self._ended: Stop = "niter"

    @property
    def cost(self) -> NDArray:
        """Norm of the data residual, at the start and after each iteration."""
        return np.array(self._state.cost)

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Bytes that the solver's own vectors take at most, without regularization.

        Parameters
        ----------
        show : bool, optional
            Print the figure.
        unit : {"B", "KB", "MB", "GB"}, optional
            The unit in which to print it.
        """
        ndata, nmodel = self.Op.shape
        kept = _HISTORY if self.niter is None else min(self.niter, _HISTORY)
        nbytes = (4 * ndata + (6 + kept) * nmodel) * self.Op.dtype.itemsize
        return self._report_memory(nbytes, show, unit)

    def setup(
        self,
        y: ArrayLike,
        P: LinearOperator | None = None,
        *,
        x0: ArrayLike | None = None,
        niter: int | None = None,
        damp: float = 0.0,
        Regs: Sequence[LinearOperator] | LinearOperator | None = None,
        epsRs: ArrayLike | None = None,
        dataregs: Sequence[ArrayLike | None] | None = None,
        rtol: float = 0.0,
        tol: float = 0.0,
        show: bool = False,
    ) -> NDArray:
        """Check the problem, and return the starting model.

        Parameters
        ----------
        y : array_like
            The data.
        P, x0, niter, damp, Regs, epsRs, dataregs, rtol, tol, show
            As for `pcgls`.
        """
        data = flat_vector("d", y, self.Op.dimsd)
        dtype, size = working_dtype(data), self.Op.shape[1]
        self.y = data.astype(dtype, copy=False)
        self.niter = None if niter is None else integer("niter", niter, least=0)
        self._rtol, self._tol = non_negative("rtol", rtol), non_negative("tol", tol)
        self._P = Identity(size) if P is None else self._checked_preconditioner(P)
        self._terms = [
            Term(self.Op, 1.0, self.y),
            *penalties(size, dtype, damp, Regs, epsRs, dataregs),
        ]
        x = np.zeros(size) if x0 is None else flat_vector("x0", x0, self.Op.dims)
        x = x.astype(dtype)
        residuals = tuple(term.residual(x) for term in self._terms)
        self._state = _State(x, residuals, (norm(residuals[0]),))
        self._data_norm, self._first_misfit = norm(self.y), norm(*residuals)
        self._rounding = float(np.finfo(dtype).eps)
        self._show, self.iiter = show, 0
        return x.copy()

    def step(self, x: NDArray, show: bool = False) -> NDArray:
        """Take one iteration, which costs one adjoint and one forward product.

        Parameters
        ----------
        x : numpy.ndarray
            The current model. If it was changed since the last step, the recursion restarts
            from it, for one more forward product.
        show : bool, optional
            Print the residual.
        """
        self._adopt(x)
        state = self._turn(self._state)
        self._state = state if state.stationary else self._advance(state)
        self.iiter = len(self._state.cost) - 1
        if show:
            print(f"PCGLS iteration {self.iiter}: residual {self._state.cost[-1]:.4e}")
        return self._state.x.copy()

    def run(self, x: NDArray, niter: int | None = None, show: bool = False) -> NDArray:
        """Iterate until a stopping rule holds or Ctrl-C is pressed, and return the model.

        Parameters
        ----------
        x : numpy.ndarray
            The current model.
        niter : int, optional
            The iteration to stop at, counted from `setup`, which may have given it.
        show : bool, optional
            Show a progress bar.
        """
        self.niter = niter = integer("niter", self.niter if niter is None else niter, least=0)
        self._ended = self._iterate(x, niter, show or self._show)
        return self._state.x.copy()

    def finalize(self, show: bool = False) -> Solution:
        """Stop the clock, and return the solution reached.

        Parameters
        ----------
        show : bool, optional
            Print the iteration count and the time.
        """
        super().finalize(show=show)
        return Solution(self._state.x.reshape(self.Op.dims).copy(), self.cost, self._ended)

    def solve(self, y: ArrayLike, P: LinearOperator | None = None, **options: Any) -> Solution:
        """Set up, run and finalize.

        Parameters
        ----------
        y, P, **options
            As for `setup`.
        """
        self.run(self.setup(y, P, **options))
        return self.finalize()

    def _adopt(self, x: NDArray) -> None:
        state = self._state
        if not np.array_equal(np.ravel(x), state.x):
            x = flat_vector("x", x, self.Op.dims).astype(self.y.dtype)
            residuals = tuple(term.residual(x) for term in self._terms)
            cost = (*state.cost[:-1], norm(residuals[0]))
            self._state = _State(x, residuals, cost, first_slope=state.first_slope)

    def _converged(self) -> Stop | None:
        state = self._state
        if state.stationary:
            return "tol"
        if self._rtol and state.cost[-1] <= self._rtol * self._data_norm:
            return "rtol"
        return None

    def _progress(self) -> dict[str, str]:
        return {"residual": f"{self._state.cost[-1] / (self._data_norm or 1.0):.2%}"}

    def _turn(self, state: _State) -> _State:
        """Find the next conjugate direction, or that there is none worth taking."""
        misfit = norm(*state.residuals)
        if misfit <= self._rounding * self._first_misfit:
            return replace(state, stationary=True)
        # Products see vectors of unit size, so that float32 copes with data of any scale.
        pairs = zip(self._terms, state.residuals, strict=True)
        steepest = sum(term.adjoint(residual / misfit) for term, residual in pairs)
        gradient = self._P.rmatvec(steepest).astype(self.y.dtype)
        length = _finite(norm(gradient))
        first_slope = state.first_slope or length * misfit
        if length <= max(self._tol * first_slope / misfit, self._rounding * state.gain):
            return replace(state, stationary=True)

        gradient /= length
        fresh = gradient.copy()
        for earlier in state.gradients:
            fresh -= dot(earlier, fresh) * earlier
        share = norm(fresh)
        gradients: tuple[NDArray, ...]
        if state.direction is None or share < 0.5:
            # Mostly old directions: only rounding errors are left, so start afresh on those.
            gradients, direction, slope = (gradient,), gradient, length * misfit
        else:
            fresh /= share
            slope = share * length * misfit
            gradients = (*state.gradients, fresh)[:_HISTORY]
            direction = fresh + slope / state.slope * state.direction
        return replace(
            state, gradients=gradients, direction=direction, slope=slope, first_slope=first_slope
        )

    def _advance(self, state: _State) -> _State:
        """Go to the minimum along the direction."""
        assert state.direction is not None
        update = self._P.matvec(state.direction).astype(self.y.dtype)
        size = _finite(norm(update))
        update /= size
        changes = [term.forward(update) for term in self._terms]
        response = _finite(norm(*changes))
        if response == 0:
            return replace(state, stationary=True)
        pairs = list(zip(state.residuals, changes, strict=True))
        distance = sum(dot(residual, change) for residual, change in pairs) / response**2
        residuals = tuple(residual - distance * change for residual, change in pairs)
        return replace(
            state,
            x=state.x + distance * update,
            residuals=residuals,
            cost=(*state.cost, norm(residuals[0])),
            gain=max(state.gain, response * size / norm(state.direction)),
        )


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise FloatingPointError("`F`, `P` or one of `Regs` returned NaN or infinity")
    return value


def pcgls(
    F: LinearOperator,
    d: ArrayLike,
    P: LinearOperator | None = None,
    *,
    niter: int,
    x0: ArrayLike | None = None,
    damp: float = 0.0,
    Regs: Sequence[LinearOperator] | LinearOperator | None = None,
    epsRs: ArrayLike | None = None,
    dataregs: Sequence[ArrayLike | None] | None = None,
    rtol: float = 0.0,
    tol: float = 0.0,
    show: bool = False,
    callback: Callable[[NDArray], object] | None = None,
    callbacks: Sequence[Callbacks] | None = None,
) -> Solution:
    r"""Solve a least-squares problem by preconditioned conjugate gradients.

    Parameters
    ----------
    F : pylops.LinearOperator
        Any real operator.
    d : array_like
        The data, flat or of the shape ``F.dimsd``. The result has their precision.
    P : pylops.LinearOperator, optional
        A factor for which ``P @ P.H`` is close to the inverse of the normal operator, such as
        `preconditioner` gives. Without it, this is plain CGLS.
    niter : int
        The most iterations to take. Each costs one forward and one adjoint product.
    x0 : array_like, optional
        The starting model, zero by default. Any other costs one more forward product.
    damp : float, optional
        Weight of the model's norm.
    Regs : list of pylops.LinearOperator, optional
        Regularization operators.
    epsRs : list of float, optional
        Their weights, 1 by default.
    dataregs : list of array_like, optional
        Their targets, zero by default.
    rtol : float, optional
        Stop once the data residual is at most this share of the norm of `d`.
    tol : float, optional
        Stop once the preconditioned gradient is at most this share of the first. The solver
        always stops when it reaches rounding error.
    show : bool, optional
        Show a progress bar.
    callback : callable, optional
        Called with the flat model after each iteration.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        PyLops' callbacks, which can also end the run.

    Returns
    -------
    Solution
        With `x`, `cost` and `stop`. After Ctrl-C it holds the last complete iterate.

    See Also
    --------
    PCGLS : The same, step by step.

    Notes
    -----
    It minimizes

    .. math::
        \|F x - d\|^2 + \mathrm{damp}^2 \|x\|^2 + \sum_i \epsilon_i^2 \|R_i x - r_i\|^2 .

    Neither `P` nor `x0` changes this objective. The first 50 gradients are stored, and later ones
    kept orthogonal to them, which float32 would not do by itself.

    Examples
    --------
    >>> F = pylops.Diagonal(np.array([1.0, 10.0, 100.0]))
    >>> P = pylops.Diagonal(np.array([1.0, 0.1, 0.01]))
    >>> psi.pcgls(F, np.array([1.0, 20.0, 300.0]), P, niter=1).x
    array([1., 2., 3.])
    """
    solver = PCGLS(F, callbacks)
    if callback is not None:
        solver.callback = callback
    return solver.solve(
        d,
        P,
        x0=x0,
        niter=niter,
        damp=damp,
        Regs=Regs,
        epsRs=epsRs,
        dataregs=dataregs,
        rtol=rtol,
        tol=tol,
        show=show,
    )
