"""Preconditioned conjugate gradients for least squares."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import Identity, LinearOperator
from pylops.optimization.callback import Callbacks

from .._core.checks import integer, non_negative
from .._core.expressions import leaves
from .._core.structure import refittable
from ..cluster.stack import own_data
from ..io.checkpoint import Checkpoint
from ..io.storage import PathLike
from ..regularization.penalty import Penalties
from . import pcgls_restart
from .conjugate import HISTORY, Recursion
from .iteration import Iteration
from .objective import Term, quadratic_terms, regularizers, within_reach
from .refit import Refitting
from .result import Solution, Stop


class PCGLS(Iteration):
    """The solver behind `pcgls`, with the protocol of PyLops' solver classes.

    Call `solve`, or else `setup`, then `step` or `run` as often as needed, then `finalize`.
    As in PyLops, these methods and the callbacks handle the model as a flat vector.

    Parameters
    ----------
    Op : pylops.LinearOperator or pylops_mpi.MPIVStack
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
        kept = HISTORY if self.niter is None else min(2 * self.niter, HISTORY)
        nbytes = (4 * ndata + (6 + kept) * nmodel) * self.Op.dtype.itemsize
        return self._report_memory(nbytes, show, unit)

    def setup(
        self,
        y: ArrayLike,
        P: LinearOperator | None = None,
        *,
        x0: ArrayLike | None = None,
        niter: int | None = None,
        penalties: Penalties = (),
        damp: float = 0.0,
        Regs: Sequence[LinearOperator] | LinearOperator | None = None,
        epsRs: ArrayLike | None = None,
        dataregs: Sequence[ArrayLike | None] | None = None,
        rtol: float = 0.0,
        tol: float = 0.0,
        refit: bool = True,
        show: bool = False,
        checkpoint: PathLike | None = None,
    ) -> NDArray:
        """Check the problem, and return the starting model, or that of the checkpoint.

        Parameters
        ----------
        y : array_like
            The data.
        P, x0, niter, penalties, damp, Regs, epsRs, dataregs, rtol, tol, refit, show, checkpoint
            As for `pcgls`.
        """
        self.y = own_data(y, self.Op, self._space)
        dtype, size = self.y.dtype, self.Op.shape[1]
        self.niter = None if niter is None else integer("niter", niter, least=0)
        self._rtol, self._show = non_negative("rtol", rtol), show
        data, ignored = within_reach(self.Op, self.y, self._space)
        terms = [Term(self.Op, 1.0, data, self._space)]
        terms += regularizers(size, dtype, damp, Regs, epsRs, dataregs)
        terms += quadratic_terms(penalties, size, dtype)
        factor = Identity(size) if P is None else self._checked_preconditioner(P)
        x = np.zeros(size, dtype) if x0 is None else self._checked_model("x0", x0).astype(dtype)
        self._begin(checkpoint, "pcgls")
        refits = refit and self._can_refit(factor)
        kind = Refitting if refits else Recursion
        self._recursion = kind(terms, factor, non_negative("tol", tol), ignored)
        saved = None
        if self._checkpoint is not None:
            saved = pcgls_restart.resume(self._checkpoint, self._recursion, self.y, x, damp)
        self._state = saved or self._recursion.start(x)
        self._data_norm = self._recursion.norm([self.y])
        self.iiter, self._unsaved = len(self._state.cost) - 1, saved is None
        self._save()
        return self._model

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
        self._save()
        # A checkpoint may be taken further, and must then round as an unbroken run does.
        last = self.iiter + 1 == self.niter and self._checkpoint is None
        self._state = self._recursion.step(self._state, last)
        # That it is stationary is not stored: a resumed run may have a smaller `tol`.
        self.iiter, self._unsaved = len(self._state.cost) - 1, not self._state.stationary
        self._save_unless_running()
        if show and self._space.reports:
            print(f"PCGLS iteration {self.iiter}: residual {self._state.cost[-1]:.4e}")
        return self._model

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
        return self._model

    def finalize(self, show: bool = False) -> Solution:
        """Stop the clock, and return the solution reached.

        Parameters
        ----------
        show : bool, optional
            Print the iteration count and the time.
        """
        super().finalize(show=show)
        x = self._model.reshape(self.Op.dims)
        return Solution(x, self.cost, self._ended, **self._account)

    def solve(self, y: ArrayLike, P: LinearOperator | None = None, **options: Any) -> Solution:
        """Set up, run and finalize.

        Parameters
        ----------
        y, P, **options
            As for `setup`.
        """
        self.run(self.setup(y, P, **options))
        return self.finalize()

    @property
    def _residuals(self) -> NDArray:
        return self.cost

    @property
    def _model(self) -> NDArray:
        return self._state.x.copy()

    def _can_refit(self, P: LinearOperator) -> bool:
        if (found := refittable(P)) is None:
            if any(map(refittable, leaves(P))):
                self._notes += ("`P` is not just a multiple of a PsiDO, so it is not refitted",)
            return False
        # The first release refitted no multiples, and its runs must go on as they began.
        return found is P or self._checkpoint is None or not self._checkpoint.lacks("refit")

    def _adopt(self, x: NDArray) -> None:
        if (edited := self._edited(x)) is not None:
            self._state = self._recursion.restart(self._state, edited.astype(self.y.dtype))
            self._unsaved = True

    def _commit(self, checkpoint: Checkpoint) -> None:
        pcgls_restart.commit(checkpoint, self._recursion, self._state)

    def _converged(self) -> Stop | None:
        state = self._state
        if state.stationary:
            return "tol"
        return "rtol" if self._rtol and self._recursion.fits(state, self._rtol) else None

    def _progress(self) -> dict[str, str]:
        return {"residual": f"{self._state.cost[-1] / (self._data_norm or 1.0):.2%}"}


def pcgls(
    F: LinearOperator,
    d: ArrayLike,
    P: LinearOperator | None = None,
    *,
    niter: int,
    x0: ArrayLike | None = None,
    penalties: Penalties = (),
    damp: float = 0.0,
    Regs: Sequence[LinearOperator] | LinearOperator | None = None,
    epsRs: ArrayLike | None = None,
    dataregs: Sequence[ArrayLike | None] | None = None,
    rtol: float = 0.0,
    tol: float = 0.0,
    refit: bool = True,
    show: bool = False,
    callback: Callable[[NDArray], object] | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    checkpoint: PathLike | None = None,
) -> Solution:
    r"""Solve a least-squares problem by preconditioned conjugate gradients.

    Parameters
    ----------
    F : pylops.LinearOperator or pylops_mpi.MPIVStack
        Any real operator, or a stack of them across ranks.
    d : array_like
        The data, flat or of the shape ``F.dimsd``. The result has their precision. With a
        stack, those of this rank's operators, or a ``DistributedArray``.
    P : pylops.LinearOperator, optional
        A factor for which ``P @ P.H`` is close to the inverse of the normal operator, such as
        `preconditioner` gives. Without it, this is plain CGLS.
    niter : int
        The most iterations to take. Each costs one forward and one adjoint product.
    x0 : array_like, optional
        The starting model, zero by default. Any other costs one more forward product.
    penalties : list of Penalty, optional
        Further terms of the objective, each a `~regularization.Penalty` with a quadratic potential.
    damp : float, optional
        Weight of the model's norm.
    Regs, epsRs, dataregs : list, optional
        PyLops' spelling of `penalties`: each stands for
        ``Penalty(Reg, weight=epsR**2, target=datareg)``.
    rtol : float, optional
        Stop once the data residual is at most this share of the norm of `d`. Samples that `F`
        cannot reach, such as muted ones, count in neither; confirming which they are can cost
        a forward product.
    tol : float, optional
        Stop once the preconditioned gradient is at most this share of the first. The solver
        always stops when it reaches rounding error.
    refit : bool, optional
        If `P` is a `PsiDO` or a multiple of one, correct it at each iteration from the products
        made so far. That costs no further product of `F`, and leaves `P` itself as it is. Pass
        False for the iterates of CGLS on ``F @ P``.
    show : bool, optional
        Show a progress bar.
    callback : callable, optional
        Called with the flat model after each iteration.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        PyLops' callbacks, which can also end the run.
    checkpoint : str or os.PathLike, optional
        A file in which to keep the state, beside a folder of that name plus ``.parts``. If it
        exists the run resumes from it, or refuses if it is of another problem. Telling costs
        one forward product at each start. See :ref:`restart`.

    Returns
    -------
    Solution
        With `x`, `residuals`, `applications` and `stop`. After Ctrl-C, of the last whole iterate.

    See Also
    --------
    PCGLS : The same, step by step.

    Notes
    -----
    It minimizes

    .. math::
        \|F x - d\|^2 + \mathrm{damp}^2 \|x\|^2 + \sum_i \mu_i \|R_i x - r_i\|^2 .

    None of `P`, `refit` and `x0` changes this objective. Up to 50 models are stored to keep the
    directions conjugate, which float32 would not do by itself. See :ref:`refitting`.

    If `F` is :ref:`made of shots <shots>`, each is modelled and migrated in one fused product.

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
        penalties=penalties,
        damp=damp,
        Regs=Regs,
        epsRs=epsRs,
        dataregs=dataregs,
        rtol=rtol,
        tol=tol,
        refit=refit,
        show=show,
        checkpoint=checkpoint,
    )
