"""The Hessian of a migration's objective, with a stand-in for its normal operator."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._core.linalg import dot, leading
from ...solvers.objective import Term
from .fitted_normal import FittedNormal, Probe

# Conjugate gradients end at this relative residual, or after so many iterations.
_TOLERANCE, _MOST = 0.01, 200
# No `share` is smaller. A large error on one probe tends to come from a few bright cells.
_LEAST_SHARE = 0.5


class Hessian:
    """``H = share * N + W² + RᵀR`` on ``(nsamples, n, *grid)`` fields, at no wave simulation."""

    def __init__(self, normal: FittedNormal, damping: NDArray, penalties: Sequence[Term]) -> None:
        self.normal, self._damping, self._penalties = normal, damping.astype(np.float32), penalties
        self.shape = damping.shape
        #: See `allow_for`.
        self.share, self._noise_factor = 1.0, 1.0
        tiles = normal.tiles
        white = np.random.default_rng(0).standard_normal((1, *damping.shape), np.float32)
        pairs = zip(tiles.energies(self._penalized(white)), tiles.energies(white), strict=True)
        #: For each band, the ``(n, ntiles)`` mean eigenvalues of all but N.
        self._floor = [np.sqrt(out / np.maximum(into, 1e-30)) + 1e-8 for out, into in pairs]

    def fit(self, probes: Sequence[Probe], iterations: int) -> None:
        """Improve the stand-in, most of all where that changes the inverse."""
        self.normal.fit(probes, self._floor, iterations)

    def solve(self, fields: NDArray, tolerance: float = _TOLERANCE) -> NDArray:
        """``H⁻¹ fields``, by preconditioned conjugate gradients on all samples at once."""
        symbol = self.normal.inverse_symbol([each / self.share for each in self._floor])
        x, residual = np.zeros_like(fields), fields
        direction = self.normal.tiles.filtered(symbol, residual)
        energy = first = _dots(residual, direction)
        for _ in range(_MOST):
            if np.all(energy <= tolerance**2 * first):
                break
            image = self.share * self.normal(direction) + self._penalized(direction)
            step = _ratio(energy, _dots(direction, image))
            x, residual = x + step * direction, residual - step * image
            search = self.normal.tiles.filtered(symbol, residual)
            before, energy = energy, _dots(residual, search)
            direction = search + _ratio(energy, before) * direction
        return x

    def resolved(self, fields: NDArray) -> NDArray:
        """``H⁻¹ N fields``: what the inversion makes of their data."""
        return self.solve(self.share * self.normal(fields), _TOLERANCE / 10)

    def draws(self, count: int, rng: np.random.Generator, noise_only: bool) -> NDArray:
        """Fields with the covariance ``H⁻¹ N H⁻¹``, or else ``H⁻¹``."""
        pull = self.share**0.5 * self.normal.migrated_noise(count, rng)
        if noise_only:
            return self._noise_factor * self.solve(self.normal.loudness * pull)
        pull += self._damping * rng.standard_normal(pull.shape, np.float32)
        for term in self._penalties:
            for each in pull:
                noise = rng.standard_normal(term.target.size, np.float32)
                each += term.adjoint(noise).reshape(each.shape)
        return self.solve(pull)

    def traces(self, rng: np.random.Generator) -> tuple[float, float]:
        """Estimates of those of ``H⁻¹ N`` and of its square."""
        white = rng.standard_normal((1, *self.shape), np.float32)
        once = self.resolved(white)
        return dot(white, once), dot(white, self.resolved(once))

    def error_on(self, probe: Probe) -> float:
        """The stand-in's squared error on a probe that it was not fitted to, relative to H."""
        predicted = self.normal(probe.model[None])
        error = (probe.image - predicted).astype(np.float32)
        energy = max(dot(probe.model, predicted), dot(probe.model, probe.image))
        return dot(error, self.solve(error)) / (energy or 1.0)

    def allow_for(self, error: float, rng: np.random.Generator) -> None:
        """Allow for the scatter of the true operator about the stand-in, of this `error_on`.

        A survey has only so many shots and traces, so its eigenvalues scatter about any smooth
        symbol, as those of a sample covariance do about the true one. On average, the inverse is
        then that of a weaker operator (Marchenko and Pastur), whose share c solves
        ``c = 1 − γ tr(H⁻¹ c N)``. The noise's covariance is the derivative of H⁻¹ by N's scale.
        """
        trace, squared = self.traces(rng)
        # The trace grows as this power of c.
        growth = float(np.clip(1 - squared / (trace or 1.0), 0, 1))
        share = 1.0
        for _ in range(20):
            share = max(1 / (1 + error * share ** (growth - 1)), _LEAST_SHARE)
        self.share = share
        self._noise_factor = (1 + growth * (1 - share) / share) ** -0.5

    def _penalized(self, fields: NDArray) -> NDArray:
        result = self._damping**2 * fields
        for term in self._penalties:
            for each, field in zip(result, fields, strict=True):
                each += term.adjoint(term.forward(field.ravel())).reshape(field.shape)
        return result


def _dots(first: NDArray, second: NDArray) -> NDArray:
    return leading(list(map(dot, first, second)), first)


def _ratio(above: NDArray, below: NDArray) -> NDArray:
    """Zero for a sample that is solved already."""
    return np.divide(above, below, np.zeros_like(above), where=below > 0).astype(np.float32)
