"""Iteratively reweighted least squares, pass by pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from .._core.checks import (
    integer,
    non_negative,
    optional_positive,
    real_operator,
    warn,
)
from .._core.layout import arrangement
from .._core.linalg import wide_product
from .._core.resources import free_memory
from ..hessian.surrogate import Surrogate
from ..io.checkpoint import Arrays, Checkpoint, Marks
from ..io.storage import PathLike
from ..regularization.penalty import Penalties, check_penalties
from . import irls_restart
from .fingerprint import of_array, of_numbers, of_operator
from .iteration import Iteration
from .misfit import Misfit, is_at_noise
from .probes import migrated_noise, wants_surrogate
from .quasi_newton import QuasiNewton
from .result import Reweighted, Stop
from .reweighting import Inverse, Problem
from .subspace import Subspace

Adaptive = Callable[[list[NDArray]], LinearOperator]

_KEPT, _MEMORY_SHARE = 120, 0.25


class IRLS(Iteration):
    """The solver behind `irls`, with the protocol of PyLops' solver classes.

    Call `solve`, or else `setup`, then `step` or `run` as often as needed, then `finalize`.
    These methods and PyLops' callbacks handle the model as a flat vector.

    Parameters
    ----------
    Op : pylops.LinearOperator or pylops_mpi.MPIVStack
        The operator ``F``.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        They can read `cost` and `weights`. The run ends when one sets its attribute ``stop``.
        PyLops' own stopping callbacks go by the norm of the weighted data residual, as in CGLS.

    Attributes
    ----------
    iiter : int
        Passes done.
    """

    _STEP, _COST_IS_RESIDUAL = "pass", False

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
        factor = self._state.factor
        return Reweighted(
            x, self.cost, self._residuals, self.weights, factor, self._ended, **self._account
        )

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
        checkpoint: PathLike | None = None,
        surrogate: bool | None = None,
        seed: int = 0,
    ) -> NDArray:
        """Check the problem, and return the starting model, or that of the checkpoint.

        Parameters
        ----------
        y : array_like
            The data.
        penalties, P, x0, reference, data_weights, sigma, niter, inner, tol, M, kept, show
            As for `irls`.
        checkpoint : str or os.PathLike, optional
            Likewise. It rules out `reprice`.
        surrogate, seed
            As for `irls`.
        """
        size = self.Op.shape[1]
        self._misfit = Misfit(self.Op, y, data_weights, self._space)
        self.y, self._data_norm = self._misfit.data, self._misfit.norm
        terms = check_penalties(penalties, size)
        self.niter, self._tol = integer("niter", niter, least=0), non_negative("tol", tol)
        self._inner, self._show = integer("inner", inner, least=1), show
        self._sigma = optional_positive("sigma", sigma)
        self._P, self._M = None if P is None else self._checked_preconditioner(P), M
        kept, centre = integer("kept", kept, least=1), np.zeros(size)
        if reference is not None:
            centre = self._checked_model("reference", reference).astype(float)
        x = centre.copy() if x0 is None else self._checked_model("x0", x0).astype(float)
        self._problem = problem = Problem(self._misfit, terms, centre)

        self._begin(checkpoint, "irls")
        saved = None
        if self._checkpoint is not None:
            saved = irls_restart.open_saved(self._checkpoint, problem, self._settings(x, kept))
        self._quasi_newton = self._new_quasi_newton(surrogate, integer("seed", seed, 0), saved)
        # The free memory may have changed since the checkpoint, but the result must not.
        self._subspace = self._new_subspace(kept, int(saved["capacity"]) if saved else None)
        if self._checkpoint and saved:
            resumed = irls_restart.resume(self._checkpoint, saved, problem, self._subspace)
            self._state, self._history, self._gains = resumed
        else:
            self._state, self._gains = problem.start(x), []
            self._history = [(problem.cost(self._state), self._state.squares.total)]
        self._ended: Stop | None = None
        self.iiter, self._unsaved = len(self._history) - 1, saved is None
        self._save()
        return self._model

    def reprice(self, penalties: Penalties) -> None:
        """Go on with other potentials and weights, on the same operators. No product is lost.

        Parameters
        ----------
        penalties : list of Penalty or tuple
            They replace those of `setup`, and the discrepancy principle is switched off.
        """
        if self._checkpoint is not None:
            raise ValueError("a checkpoint is of one problem, so `reprice` needs a run without one")
        terms = check_penalties(penalties, self.Op.shape[1])
        if [id(p.operator) for p in terms] != [id(p.operator) for p in self._problem.penalties]:
            raise ValueError("`penalties` must hold the same operators as before, in their order")
        self._problem = replace(self._problem, penalties=terms)
        self._state = replace(self._state, values=self._problem.values(self._state.x), factor=1.0)
        self._gains, self._sigma, self._ended = [], None, None

    def step(self, x: NDArray, show: bool = False) -> NDArray:
        """Take one pass, which costs at most ``inner`` applications and one forward product.

        Parameters
        ----------
        x : numpy.ndarray
            The current model. If it was changed since the last step, that costs an application.
        show : bool, optional
            Print the cost.
        """
        self._adopt(x)
        self._save()
        problem, before = self._problem, self._state
        subspace, inner, sigma = self._subspace, self._inner, self._sigma
        if self._quasi_newton is None:
            state, gain = problem.improve(before, subspace, self._inverses, inner, sigma)
        else:
            state, gain = self._quasi_newton.improve(
                problem, before, subspace, inner, sigma, self._tol
            )
        self._state, new = state, problem.cost(state)
        self._gains.append(gain)
        self._history.append((new, state.squares.total))
        self.iiter, self._unsaved = len(self._history) - 1, True
        self._save_unless_running()
        if show and self._space.reports:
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
            ratio = self._noise_ratio(self._sigma)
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
    def _residuals(self) -> NDArray:
        return np.sqrt([squared for _, squared in self._history])

    @property
    def _model(self) -> NDArray:
        return self._state.x.astype(self._misfit.dtype)

    def _new_quasi_newton(
        self, choice: bool | Surrogate | None, seed: int, saved: Arrays | None
    ) -> QuasiNewton | None:
        """A resumed run goes on in the way that it began."""
        operators = [penalty.operator for penalty in self._problem.penalties]
        if isinstance(choice, Surrogate):  # from a recipe that has sized its penalties by it
            return QuasiNewton(choice, operators)
        # The penalties know the grid if an operator with flat dims has hidden it.
        layouts = [arrangement(each, None)[1] for each in (self.Op, *operators)]
        layout = next((each for each in layouts if len(each.grid) > 1), layouts[0])
        wanted = wants_surrogate(choice, self._misfit, layout, (self._P, self._M))
        if self._checkpoint and saved:
            if choice is not None and wanted != ("probes" in saved):
                self._checkpoint.refuse("`surrogate` differs")
            probes = saved.get("probes")
        else:
            probes = migrated_noise(self._misfit, layout, seed) if wanted else None
        if probes is None:
            return None
        return QuasiNewton(Surrogate(probes, layout), operators)

    def _new_subspace(self, kept: int, capacity: int | None) -> Subspace:
        size, operators = self.Op.shape[1], [p.operator for p in self._problem.penalties]
        each = Subspace.bytes_per_direction(size, operators)
        each += 0 if self._quasi_newton is None else QuasiNewton.bytes_per_direction(size)
        if capacity is None:
            room = min(kept, *self._space.collect(int(_MEMORY_SHARE * free_memory()) // each))
            # A pass must not drop its own directions.
            capacity = min(size, max(room, self._inner))
        self._held = capacity * each
        subspace = Subspace(self._misfit.normal, operators, size, capacity, self._space)
        if (checkpoint := self._checkpoint) is not None:
            subspace.on_add = lambda added: checkpoint.write_parts(irls_restart.parts_of(added))
        return subspace

    def _settings(self, x0: NDArray, kept: int) -> Marks:
        """What shapes the passes, besides the problem itself."""
        shapes = [penalty.operator.dimsd for penalty in self._problem.penalties]
        return {
            "x0": lambda: of_array(x0),
            "sigma": lambda: of_numbers(self._sigma or 0),
            "inner": lambda: of_numbers(self._inner),
            "kept": lambda: of_numbers(kept),
            "M": lambda: of_operator("M", self._adapted([np.ones(shape) for shape in shapes])),
            "P": lambda: of_operator("P", self._P),
        }

    def _adopt(self, x: NDArray) -> None:
        if (edited := self._edited(x)) is not None:
            self._state = self._problem.start(edited.astype(float), self._state.factor)
            self._gains, self._unsaved = [], True

    def _commit(self, checkpoint: Checkpoint) -> None:
        more = {} if self._quasi_newton is None else {"probes": self._quasi_newton.surrogate.images}
        state, subspace = self._state, self._subspace
        irls_restart.commit(checkpoint, state, self._history, self._gains, subspace, **more)

    def _adapted(self, weights: list[NDArray]) -> LinearOperator | None:
        return None if self._M is None else real_operator("M(weights)", self._M(weights))

    def _inverses(self, weights: list[NDArray]) -> list[Inverse]:
        operators = [] if self._P is None else [self._P @ self._P.H]
        if (adapted := self._adapted(weights)) is not None:
            operators.append(adapted)
        return [partial(wide_product, m.matvec, dtype=m.dtype, name="P") for m in operators] or [
            np.copy
        ]

    def _is_at_noise(self) -> bool:
        sigma = self._sigma
        return not sigma or is_at_noise(*self._misfit.chi_squared(self._state.squares, sigma))

    def _noise_ratio(self, sigma: float) -> float:
        """χ²/N."""
        chi_squared, count = self._misfit.chi_squared(self._state.squares, sigma)
        return chi_squared / (count or 1)

    def _converged(self) -> Stop | None:
        # From a start near zero, the gains of a sparse potential are tiny at first, but grow.
        if not self._gains or self._gains[-1] > min(self._tol, [0.0, *self._gains][-2]):
            return None
        return "chi2" if self._sigma and self._is_at_noise() else "tol"

    def _progress(self) -> dict[str, str]:
        return {"cost": f"{self._history[-1][0]:.4g}"}
