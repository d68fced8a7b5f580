"""Iteratively reweighted least squares."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from .._checks import flat_vector, integer, non_negative, optional_positive, real_operator, warn
from .._linalg import wide_product
from .._resources import free_memory
from ..regularization import Penalty
from .iteration import Iteration
from .misfit import Misfit
from .result import Reweighted, Stop
from .reweighting import Inverse, Problem
from .subspace import Subspace

Penalties = Sequence[Penalty | tuple]
Adaptive = Callable[[list[NDArray]], LinearOperator]

_KEPT, _MEMORY_SHARE = 120, 0.25


class IRLS(Iteration):
    """The solver behind `irls`, with the protocol of PyLops' solver classes.

    Call `solve`, or else `setup`, then `step` or `run` as often as needed, then `finalize`.
    These methods and PyLops' callbacks handle the model as a flat vector.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The operator ``F``.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        They can read `cost` and `weights`. The run ends when one sets its attribute ``stop``.

    Attributes
    ----------
    iiter : int
        Passes done.
    """

    _STEP = "pass"

    def __init__(self, Op: LinearOperator, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self._held = _KEPT * Subspace.bytes_per_direction(self.Op.shape[1], [])

    @property
    def cost(self) -> NDArray:
        """The whole cost, at the start and after each pass."""
        return np.array([cost for cost, _ in self._history])

    @property
    def weights(self) -> tuple[NDArray, ...]:
        """The edge weights of the current model, for each penalty."""
        pairs = zip(self._problem.penalties, self._state.values, strict=True)
        return tuple(penalty.edges(values).astype(self._misfit.dtype) for penalty, values in pairs)

    @property
    def result(self) -> Reweighted:
        """The solution so far."""
        x = self._model.reshape(self.Op.dims)
        misfit = np.sqrt([squared for _, squared in self._history])
        return Reweighted(x, self.cost, misfit, self.weights, self._state.factor, self._ended)

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Bytes that the kept directions take at most; before `setup`, without penalties.

        Parameters
        ----------
        show, unit
            As for `PCGLS.memory_usage`.
        """
        return self._report_memory(self._held, show, unit)

    def setup(
        self,
        y: ArrayLike,
        penalties: Penalties,
        P: LinearOperator | None = None,
        *,
        x0: ArrayLike | None = None,
        reference: ArrayLike | None = None,
        data_weights: ArrayLike | None = None,
        sigma: float | None = None,
        niter: int = 50,
        inner: int = 10,
        tol: float = 1e-4,
        M: Adaptive | None = None,
        kept: int = _KEPT,
        show: bool = False,
    ) -> NDArray:
        """Check the problem, and return the starting model.

        Parameters
        ----------
        y : array_like
            The data.
        penalties, P, x0, reference, data_weights, sigma, niter, inner, tol, M, kept, show
            As for `irls`.
        """
        size, dims = self.Op.shape[1], self.Op.dims
        self._misfit = Misfit(self.Op, y, data_weights)
        self.y = np.ravel(y)
        terms = _checked(penalties, size)
        self.niter, self._tol = integer("niter", niter, least=0), non_negative("tol", tol)
        self._inner, self._show = integer("inner", inner, least=1), show
        self._sigma = optional_positive("sigma", sigma)
        self._P, self._M = None if P is None else self._checked_preconditioner(P), M
        centre = np.zeros(size) if reference is None else flat_vector("reference", reference, dims)
        x = centre if x0 is None else flat_vector("x0", x0, dims)

        operators = [penalty.operator for penalty in terms]
        each = Subspace.bytes_per_direction(size, operators)
        room = min(integer("kept", kept, least=1), int(_MEMORY_SHARE * free_memory()) // each)
        # A pass must not drop its own directions.
        capacity = min(size, max(room, self._inner))
        self._space, self._held = (
            Subspace(self._misfit.normal, operators, size, capacity),
            capacity * each,
        )
        self._problem = Problem(self._misfit, terms, centre.astype(float))
        self._state = self._problem.start(x.astype(float))
        self._history = [(self._problem.cost(self._state), self._state.squared_misfit)]
        self._gains: list[float] = []
        self._ended: Stop | None = None
        self.iiter = 0
        return self._model

    def reprice(self, penalties: Penalties) -> None:
        """Go on with other potentials and weights, on the same operators. No product is lost.

        Parameters
        ----------
        penalties : list of Penalty or tuple
            They replace those of `setup`, and the χ² rule is switched off.
        """
        terms = _checked(penalties, self.Op.shape[1])
        if [id(p.operator) for p in terms] != [id(p.operator) for p in self._problem.penalties]:
            raise ValueError("`penalties` must hold the same operators as before, in their order")
        self._problem = replace(self._problem, penalties=terms)
        self._state = replace(self._state, values=self._problem.values(self._state.x), factor=1.0)
        self._gains, self._sigma, self._ended = [], None, None

    def step(self, x: NDArray, show: bool = False) -> NDArray:
        """Take one pass, which costs ``inner`` applications and one forward product.

        Parameters
        ----------
        x : numpy.ndarray
            The current model. If it was changed since the last step, that costs an application.
        show : bool, optional
            Print the cost.
        """
        self._adopt(x)
        problem, before = self._problem, self._state
        state = problem.improve(before, self._space, self._inverses, self._inner, self._sigma)
        old, new = problem.cost(before), problem.cost(state)
        self._state = state
        self._gains.append(abs(old - new) / ((old + new) / 2 or 1))
        self._history.append((new, state.squared_misfit))
        self.iiter = len(self._history) - 1
        if show:
            print(f"IRLS pass {self.iiter}: cost {new:.4e}")
        return self._model

    def run(self, x: NDArray, niter: int | None = None, show: bool = False) -> NDArray:
        """Take passes until a stopping rule holds or Ctrl-C is pressed, and return the model.

        Parameters
        ----------
        x : numpy.ndarray
            The current model.
        niter : int, optional
            The pass to stop at, counted from `setup`, which may have given it.
        show : bool, optional
            Show a progress bar.
        """
        last = self.niter if niter is None else integer("niter", niter, least=0)
        self._ended = None
        self._ended = self._iterate(x, last, show or self._show)
        return self._model

    def finalize(self, show: bool = False) -> Reweighted:
        """Stop the clock, and return the solution reached.

        Parameters
        ----------
        show : bool, optional
            Print the number of passes and the time.
        """
        super().finalize(show=show)
        if self._sigma and self._ended in ("niter", "tol") and not self._is_at_noise():
            ratio = self._state.squared_misfit / self._sigma**2 / self._misfit.count
            cure = "`sigma` may be too small" if ratio > 1 else "`sigma` may be too large"
            cure += ", or `niter` too low" if self._ended == "niter" else ""
            warn(f"χ²/N is {ratio:.3g} after {self.iiter} passes, not 1; {cure}")
        return self.result

    def solve(
        self, y: ArrayLike, penalties: Penalties, P: LinearOperator | None = None, **options: Any
    ) -> Reweighted:
        """Set up, run and finalize.

        Parameters
        ----------
        y, penalties, P, **options
            As for `setup`.
        """
        self.run(self.setup(y, penalties, P, **options))
        return self.finalize()

    @property
    def _model(self) -> NDArray:
        return self._state.x.astype(self._misfit.dtype)

    def _adopt(self, x: NDArray) -> None:
        if not np.array_equal(np.ravel(x), self._model):
            start = flat_vector("x", x, self.Op.dims).astype(float)
            self._state, self._gains = self._problem.start(start, self._state.factor), []

    def _inverses(self, weights: list[NDArray]) -> list[Inverse]:
        operators = [] if self._P is None else [self._P @ self._P.H]
        if self._M is not None:
            operators.append(real_operator("M(weights)", self._M(weights)))
        return [partial(wide_product, m.matvec, dtype=m.dtype, name="P") for m in operators] or [
            np.copy
        ]

    def _is_at_noise(self) -> bool:
        return not self._sigma or self._misfit.is_at_noise(self._state.squared_misfit, self._sigma)

    def _converged(self) -> Stop | None:
        # From a start near zero, the gains of a sparse potential are tiny at first, but grow.
        if not self._gains or self._gains[-1] > min(self._tol, [0.0, *self._gains][-2]):
            return None
        return "chi2" if self._sigma and self._is_at_noise() else "tol"

    def _progress(self) -> dict[str, str]:
        return {"cost": f"{self._history[-1][0]:.4g}"}


def _checked(penalties: Penalties, size: int) -> list[Penalty]:
    if not isinstance(penalties, list | tuple) or not all(
        isinstance(each, Penalty | tuple | list) for each in penalties
    ):
        raise TypeError("`penalties` must be a list of Penalty or of (operator, potential, weight)")
    terms = [each if isinstance(each, Penalty) else Penalty(*each) for each in penalties]
    for i, term in enumerate(terms):
        if term.operator.shape[1] != size:
            raise ValueError(
                f"`penalties[{i}]` takes {term.operator.shape[1]} values, but the model has {size}"
            )
    return terms


def irls(
    F: LinearOperator,
    d: ArrayLike,
    penalties: Penalties,
    P: LinearOperator | None = None,
    *,
    callback: Callable[[Reweighted], object] | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    **options: Any,
) -> Reweighted:
    r"""Minimize a data misfit plus any potentials on any regularization operators.

    Parameters
    ----------
    F : pylops.LinearOperator
        Any real operator.
    d : array_like
        The data, flat or of the shape ``F.dimsd``. The result has their precision.
    penalties : list of Penalty or tuple
        Each is a `~regularization.Penalty`, or ``(operator, potential, weight)``.
    P : pylops.LinearOperator, optional
        A preconditioner's factor, as for `pcgls`.
    callback : callable, optional
        Called after each pass with a `Reweighted`, which holds its model, cost and edge weights.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        PyLops' callbacks, which can also end the run.
    **options
        The keywords below.

    Returns
    -------
    Reweighted
        After Ctrl-C it holds the last complete pass.

    Other Parameters
    ----------------
    x0 : array_like
        The starting model; by default `reference`.
    reference : array_like
        A model from which the penalties measure; by default zero.
    data_weights : array_like
        Factors on the residual that broadcast to ``F.dimsd``, such as one over each trace's noise.
    sigma : float
        The standard deviation of the weighted noise. If given, the χ² rule scales all the
        penalties' weights together until the misfit is the noise's. Samples of `d` that are
        exactly zero count as muted.
    niter, inner : int
        The most passes, 50, and the applications in each, 10.
    tol : float
        Stop once a pass changes the cost by at most this share, 1e-4, and no more than the one
        before did.
    M : callable
        Gets a pass's least-squares weights, one array for each penalty, and returns an operator
        near the inverse of that pass's Hessian. With `P` too, the two take turns.
    kept : int
        Search directions to keep, 120, within a quarter of the free memory.
    show : bool
        Show a progress bar.

    See Also
    --------
    IRLS : The same, pass by pass.
    edge_preserving_inversion : Chooses the potential's parameters itself.

    Notes
    -----
    It minimizes

    .. math::
        \|W (F x - d)\|^2 + \sum_i \mu_i \sum \varphi_i\big(R_i (x - x_\mathrm{ref})\big) .

    Each pass replaces :math:`\varphi(t)` by the parabola :math:`t^2 \varphi'(t_0) / 2 t_0` that
    touches it at the current value, so without `sigma` the cost never rises. See :doc:`/blocky`.

    Examples
    --------
    >>> from pylops_psido.regularization import ModifiedCauchy, flat
    >>> d = np.repeat([0.0, 1.0], 4) + 0.05 * (-1) ** np.arange(8)
    >>> result = psi.irls(pylops.Identity(8), d, [(flat(8), ModifiedCauchy(0.05), 0.1)], x0=d)
    >>> abs(result.x).round(1)
    array([0., 0., 0., 0., 1., 1., 1., 1.])
    """
    solver = IRLS(F, callbacks)
    if callback is not None:
        solver.callback = lambda _: callback(solver.result)
    return solver.solve(d, penalties, P, **options)
