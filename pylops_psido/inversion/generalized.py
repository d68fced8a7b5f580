"""Least squares with a prior model and covariances, for linear and nonlinear forward maps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._core.checks import (
    finite_array,
    integer,
    non_negative,
    working_dtype,
)
from .._core.find_shots import notes_on
from .._core.linalg import dot, norm
from .._core.progress import progress_bar, report_interrupt
from .._core.rows import model_shape
from ..cluster.stack import common_model, local_part, makes_operators, own_data, own_operator
from ..regularization import Covariance
from ..regularization.penalty import Penalties
from ..solvers.objective import Term, quadratic_terms
from ..solvers.result import Result, Stop
from .whitening import Preconditioner, Whitening, completed

# A step that still raises the cost after so many halvings is lost in the forward map's errors.
_HALVINGS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """The outcome of `generalized_inversion`.

    Attributes
    ----------
    x : numpy.ndarray
        The model, of the shape ``F.dims`` or, with ``forward``, of the prior's.
    residuals, applications, notes
        As in :ref:`every result <results>`.
    cost : numpy.ndarray
        The whole cost, at the start and after each iteration, or each nonlinear step.
    misfit : numpy.ndarray
        Another name for `residuals`, which are whitened. Its square is χ².
    stop : str
        Why it ended: ``"niter"``, ``"tol"`` (the gradient is small, or no step lowers the cost)
        or ``"interrupted"`` (by Ctrl-C).
    """

    cost: NDArray
    misfit: NDArray
    stop: Stop

    def __repr__(self) -> str:
        return self._shown(
            f"steps={len(self.cost) - 1}, "
            f"misfit={self.misfit[0]:.3g} -> {self.misfit[-1]:.3g}, stop={self.stop!r}"
        )


def generalized_inversion(
    F: LinearOperator | Callable[[NDArray], LinearOperator],
    d: ArrayLike,
    *,
    niter: int,
    Cm: Covariance | None = None,
    Cd: Covariance | None = None,
    prior: ArrayLike | None = None,
    penalties: Penalties = (),
    P: Preconditioner = "auto",
    forward: Callable[[NDArray], ArrayLike] | None = None,
    steps: int = 1,
    tol: float = 0.0,
    show: bool = False,
    callback: Callable[[NDArray], object] | None = None,
) -> Estimate:
    r"""Find the most probable model, given a prior one and the covariances of model and noise.

    Parameters
    ----------
    F : pylops.LinearOperator or callable
        Any real operator. With `forward`, a function that returns its derivative at a model.
        It may be an ``MPIVStack``; `d`, `Cd` and what `forward` returns are then this rank's own.
    d : array_like
        The data. The result has their precision.
    niter : int
        The most conjugate-gradient iterations for each linearization.
    Cm : Covariance, optional
        Covariance of the model about `prior`. It may be singular. Without it, the cost has no
        second term.
    Cd : Covariance, optional
        Covariance of the noise, by default the identity.
    prior : array_like, optional
        The prior model, and the start. It is zero by default, but `forward` needs its shape.
    penalties : list of Penalty, optional
        Further quadratic terms on the model, as for `pcgls`. Half of each adds to the cost.
    P : {"auto", "symbol", "diagonal"} or pylops.LinearOperator or None, optional
        Build `preconditioner` or `diagonal_preconditioner` for the Hessian in :math:`z`, or give
        such a factor. ``"auto"`` is ``"symbol"`` for this package's operators, and otherwise None.
        It is built once, at the prior.
    forward : callable, optional
        A nonlinear map from the model to the data.
    steps : int, optional
        With `forward`, the most linearizations.
    tol : float, optional
        As for `pcgls`.
    show : bool, optional
        Show a progress bar.
    callback : callable, optional
        Called with the flat model after each iteration, or each nonlinear step.

    Returns
    -------
    Estimate
        After Ctrl-C it holds the last complete iterate.

    Notes
    -----
    Following Zhang, *Generalized inversion and its application in inverse scattering problems*,
    it minimizes

    .. math::
        \tfrac12 (f(x) - d)^T C_d^{-1} (f(x) - d) + \tfrac12 (x - x_p)^T C_m^{-1} (x - x_p) .

    The unknown is :math:`z` in :math:`x = x_p + L z`, where :math:`C_m = L L^T`. The second term is
    then :math:`\|z\|^2 / 2`, and :math:`C_m` is never inverted.

    With `forward` and ``niter=1``, the steps are the paper's nonlinear conjugate gradients. With
    more, each is a Gauss-Newton step. A step that would raise the cost is halved.

    Examples
    --------
    Two values as uncertain as their measurements end halfway between prior and data:

    >>> C = psi.Covariance.diagonal(2, sigma=0.1)
    >>> d = np.array([3.0, 5.0])
    >>> psi.generalized_inversion(pylops.Identity(2), d, Cm=C, Cd=C, prior=[1, 1], niter=5).x
    array([2., 3.])
    """
    niter, steps = integer("niter", niter, least=0), integer("steps", steps, least=1)
    tol, linear = non_negative("tol", tol), not makes_operators(F)
    if linear != (forward is None) or (linear and steps > 1):
        raise TypeError(
            "`F` must be an operator or, together with `forward` and `steps`, a function that "
            "returns the derivative at a model"
        )
    if not linear and prior is None:
        raise ValueError("`forward` needs `prior`, the model to start from")
    start = None if prior is None else finite_array("prior", prior)
    if callable(F) and start is not None and not linear:
        F, derivative = F(start.astype(working_dtype(np.asarray(local_part(d))))), F
    first, space = own_operator("F", F)
    data = own_data(d, first, space)
    start = (np.zeros(first.dims) if start is None else start).astype(data.dtype)
    centre = common_model("prior", start, model_shape(first), space)

    white = Whitening(first, Cm, Cd, space)
    white.penalize(quadratic_terms(penalties, centre.size, data.dtype), centre)
    run = _Run(first, data, centre, white, callback)
    run.P = white.preconditioner(first, P)
    if forward is None:
        return run.linear(niter, tol, show)
    found = run.nonlinear(
        lambda x: forward(x.reshape(start.shape)),
        lambda x: own_operator("F(x)", derivative(x.reshape(start.shape)))[0],
        steps,
        niter,
        tol,
        show,
    )
    return replace(found, x=found.x.reshape(start.shape))


@dataclass(frozen=True)
class _Point:
    z: NDArray
    x: NDArray
    residual: NDArray  # whitened
    cost: float


class _Run:
    def __init__(
        self,
        F: LinearOperator,
        data: NDArray,
        prior: NDArray,
        white: Whitening,
        callback: Callable[[NDArray], object] | None,
    ) -> None:
        self.F, self.data, self.prior, self.white, self.callback = F, data, prior, white, callback
        self.P: LinearOperator | None = None
        self._space = white.space
        self._origin = np.zeros(white.root.shape[1], data.dtype)
        self._direction, self._slope = self._origin, math.inf

    def linear(self, niter: int, tol: float, show: bool) -> Estimate:
        penalties = [self.white.penalty(self._origin)]

        def record(z: NDArray) -> None:
            penalties.append(self.white.penalty(z))
            if self.callback:
                self.callback(self._model(z))

        predicted = Term(self.F, 1.0, self.data, self._space).forward
        start = self._point(self._origin, predicted if self.prior.any() else None)
        found = self.white.step(
            self.F,
            start.residual,
            start.z,
            self.P,
            niter=niter,
            tol=tol,
            show=show,
            callback=record,
        )
        # Ctrl-C may have come between an iteration and its record.
        penalties[len(found.cost) - 1 :] = [self.white.penalty(found.x.ravel())]
        x = self._model(found.x.ravel()).reshape(self.F.dims)
        return self._estimate(x, found.cost**2 / 2 + penalties, found.cost, found.stop)

    def nonlinear(
        self,
        forward: Callable[[NDArray], ArrayLike],
        derivative: Callable[[NDArray], LinearOperator],
        steps: int,
        niter: int,
        tol: float,
        show: bool,
    ) -> Estimate:
        point = self._point(self._origin, forward)
        history = [(point.x, point.cost, self._space.norm(point.residual))]
        stop: Stop = "niter"
        try:
            with progress_bar("Relinearizing", steps, show and self._space.reports) as bar:
                for step in range(steps):
                    self.F = derivative(point.x) if step else self.F
                    change = (
                        self._conjugate(point) if niter == 1 else self._newton(point, niter, tol)
                    )
                    trials = (
                        self._point(point.z + change / 2**i, forward) for i in range(_HALVINGS)
                    )
                    better = (
                        next((t for t in trials if t.cost < point.cost), None)
                        if change.any()
                        else None
                    )
                    if better is None:
                        stop = "tol"
                        break
                    point = better
                    history.append((point.x, point.cost, self._space.norm(point.residual)))
                    bar.update()
                    if self.callback:
                        self.callback(point.x.copy())
        except KeyboardInterrupt:
            if not self._space.survives_ctrl_c:
                raise
            stop = "interrupted"
            report_interrupt("The inversion", "step", len(history) - 1)
        models, costs, misfits = zip(*history, strict=True)
        return self._estimate(models[-1], np.array(costs), np.array(misfits), stop)

    def _estimate(self, x: NDArray, cost: NDArray, residuals: NDArray, stop: Stop) -> Estimate:
        spent, notes = self.white.applications, notes_on(self.F)
        return Estimate(x, cost, residuals, stop, applications=spent, notes=notes)

    def _newton(self, point: _Point, niter: int, tol: float) -> NDArray:
        return completed(
            self.white.step(self.F, point.residual, point.z, self.P, niter=niter, tol=tol)
        )

    def _conjugate(self, point: _Point) -> NDArray:
        """Fletcher and Reeves' direction, to the minimum of the linearized cost along it."""
        A = Term(self.white.operator(self.F), 1.0, self.data, self._space)
        descent = self._space.agreed(A.adjoint(point.residual) + self.white.descent(point.z))
        steepest = descent if self.P is None else self.P.matvec(self.P.rmatvec(descent))
        steepest = self._space.agreed(steepest)
        self.white.applications += 0.5
        if (slope := dot(steepest, descent)) <= 0:
            return self._origin
        self._direction, self._slope = steepest + slope / self._slope * self._direction, slope
        unit = (self._direction / norm(self._direction)).astype(self.data.dtype)
        curvature = self._space.norm(A.forward(unit)) ** 2 + norm(self.white.rows(unit)) ** 2
        self.white.applications += 0.5
        return unit * self._space.agreed(dot(unit, descent) / curvature)

    def _model(self, z: NDArray) -> NDArray:
        return self._space.agreed((self.prior + self.white.root.matvec(z)).astype(self.data.dtype))

    def _point(self, z: NDArray, forward: Callable[[NDArray], ArrayLike] | None) -> _Point:
        """Without `forward`, the model is known to have no data."""
        x, left = self._model(z), self.data
        if forward is not None:
            left = left - own_data(forward(x.copy()), self.F, self._space, "forward(x)")
            self.white.applications += 0.5
        residual = self.white.whitener.matvec(left).astype(self.data.dtype)
        cost = self._space.norm(residual) ** 2 / 2 + self._space.agreed(self.white.penalty(z))
        return _Point(z, x, residual, cost)
