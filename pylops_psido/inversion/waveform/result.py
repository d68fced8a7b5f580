"""What `waveform_inversion` returns."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from ...acquisition import Medium
from ...solvers.result import Result, Stop


@dataclass(frozen=True, eq=False, repr=False)
class WaveformFit(Result):
    """The outcome of `waveform_inversion`.

    Attributes
    ----------
    medium : Medium
        The starting one, with the velocity that was found.
    x : numpy.ndarray
        That velocity, in m/s.
    residuals : numpy.ndarray
        For each round through the batches, the norm of the weighted residual over that of the data.
        Each batch is measured before its own step. It jumps when a band begins.
    frequencies : numpy.ndarray
        For each round, the highest frequency of its band, in Hz.
    skipped : numpy.ndarray
        For each round, the share of the traces that were half a cycle off, or more.
    applications : float
        The passes over all shots that this call made. A gradient is one, and a step's length half.
    stop : str
        Why the last band ended: ``"tol"`` (its residual has settled), ``"niter"``
        (``max_applications`` are spent), or ``"interrupted"`` (by Ctrl-C).
    notes : tuple of str
        What was chosen, each with the argument that overrides it.
    """

    medium: Medium
    frequencies: NDArray
    skipped: NDArray
    stop: Stop
    residuals: NDArray = field()
    applications: float = field()
    _ALIAS = None

    def __repr__(self) -> str:
        fit = f"residual={self.residuals[-1]:.3g}, " if self.residuals.size else ""
        return self._shown(f"applications={self.applications:.3g}, {fit}stop={self.stop!r}")
