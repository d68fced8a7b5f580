"""What a solver returns."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import NDArray

Stop = Literal["niter", "rtol", "tol", "callback", "interrupted"]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The outcome of an iterative inversion.

    Attributes
    ----------
    x : numpy.ndarray
        The model, of the shape ``F.dims``.
    cost : numpy.ndarray
        The norm of the data residual, at the start and after each iteration.
    stop : str
        Why the iteration ended: ``"niter"``, ``"rtol"`` (the residual is small enough),
        ``"tol"`` (the gradient is, or has reached rounding error), ``"callback"``, or
        ``"interrupted"`` (by Ctrl-C).
    """

    x: NDArray
    cost: NDArray
    stop: Stop

    def __repr__(self) -> str:
        return (
            f"Solution(shape={self.x.shape}, iterations={len(self.cost) - 1}, "
            f"cost={self.cost[0]:.3g} -> {self.cost[-1]:.3g}, stop={self.stop!r})"
        )
