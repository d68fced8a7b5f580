"""What a model leaves of the data: white noise, and modelling error."""

import math

from ..._core.rows import data_shape
from ...solvers import IRLS
from ...solvers.noise import RESOLVED, white_level

# From this pass on, the residual is small enough to show the white noise in it.
_SHOWING = 6
# The residual is flat once two passes leave this share of what lies above the noise.
_FLAT = 0.92
# That is modelling error if it is this share of the data, and this share of the noise's energy.
LEAST_ERROR, _ABOVE_NOISE = 0.02, 0.15
# Few samples tell that energy poorly, so this over the root of their number is added.
_SCATTER = 6.0


class Leftover:
    """Follows the residual of a `solver` whose penalties weaken from pass to pass."""

    def __init__(self, solver: IRLS, sigma: float | None) -> None:
        self._solver, self._misfit, self._given = solver, solver._misfit, sigma
        self._white, self._energies = sigma, list[float]()
        #: Whether the residual has flattened above the noise.
        self.has_error = False

    @property
    def sigma(self) -> float:
        """The level of the noise. Until the residual proves to hold more, it is all noise."""
        if self._white and (self._given or self.has_error):
            return self._white
        least = RESOLVED * self._misfit.norm
        return max(math.sqrt(self._energy), least) / math.sqrt(self._samples) or 1.0

    @property
    def error(self) -> float:
        """The share of the data that is neither explained nor white noise."""
        return self._share(self._energy)

    def watch(self) -> None:
        """Call it after each pass."""
        self._energies.append(self._energy)
        if self._solver.iiter < _SHOWING:
            return
        # An early residual may be overfitted, so the noise is measured again before it counts.
        if not self._given and (self._white is None or self._is_flat_above_noise()):
            misfit = self._misfit
            residual, unreached = misfit.residual(self._solver._state.x)
            live = (residual * (misfit.data != 0) * ~unreached).reshape(data_shape(misfit.F))
            level = min(white_level(live, misfit.space), self.sigma)
            self._white = max(level, RESOLVED * self.sigma)
        self.has_error = self._is_flat_above_noise()

    def _is_flat_above_noise(self) -> bool:
        before = self._share(self._energies[-3])
        flat = self._solver.iiter >= _SHOWING + 2 and _FLAT * before < self.error < before / _FLAT
        margin = _ABOVE_NOISE + _SCATTER / math.sqrt(self._samples)
        return flat and self.error > LEAST_ERROR and self._energy > (1 + margin) * self._noise

    def _share(self, energy: float) -> float:
        data = self._misfit.norm**2 - self._solver._state.squares.ignored
        return math.sqrt(max(energy - self._noise, 0) / data) if data > 0 else 0.0

    @property
    def _energy(self) -> float:
        return self._solver._state.squares.reached

    @property
    def _samples(self) -> float:
        return max(self._misfit.count - self._solver._state.squares.samples, 1)

    @property
    def _noise(self) -> float:
        return (self._white or 0.0) ** 2 * self._samples
