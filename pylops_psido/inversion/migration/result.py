"""What a least-squares migration returns."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from ...solvers.result import Result, Stop
from .posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class Migration(Result):
    """The outcome of `least_squares_migration`.

    Attributes
    ----------
    x : numpy.ndarray
        The image, of the shape ``F.dims``.
    residuals : numpy.ndarray
        The norm of the data residual, at the start and after each iteration. After a pass in
        batches it is an estimate, from the last two.
    applications : float
        Forward and adjoint products over all shots, halved, with those of the probes.
    stop : str
        Why it ended: ``"tol"`` (the image has settled), ``"rtol"`` (the residual is small
        enough), ``"chi2"`` (it is down to ``sigma``), ``"niter"`` (that or
        ``max_applications`` is spent), or ``"interrupted"`` (by Ctrl-C).
    notes : tuple of str
        What was lost because of the way that ``F`` is written, if anything.
    held_out : numpy.ndarray
        After each of the first iterations or batches, the residual of shots that the image had not
        been fitted to, over their norm. An empty image leaves 1. It has no entries if no shots
        could be held out.
    damping : numpy.ndarray
        The final weight of each cell: the objective holds ``‖damping * x‖²``.
    """

    residuals: NDArray = field()
    applications: float = field()
    stop: Stop
    held_out: NDArray
    damping: NDArray
    _posterior: Posterior | None = field(default=None, kw_only=True)
    _ALIAS = None

    def __repr__(self) -> str:
        judged = f", held_out={self.held_out[-1]:.2f}" if self.held_out.size else ""
        return self._shown(
            f"applications={self.applications:.3g}, "
            f"residual={self.residuals[0]:.3g} -> {self.residuals[-1]:.3g}{judged}, "
            f"stop={self.stop!r}"
        )
