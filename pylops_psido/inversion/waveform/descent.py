"""One step on the velocity, from one batch of shots."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar

from ..._core.data_space import DataSpace
from ..._core.layout import Layout
from ..._core.linalg import norm, peak
from ...hessian.diagonal import local_energy, typical_illumination
from ...modelling import AcousticBorn
from .band import Band
from .comparison import Matched
from .grid import BandGrid
from .limits import Limits
from .misfit import Checked

# Cells count as lit by at least this share of the typical illumination.
_DARKEST = 0.3
# Transmitted waves make the Hessian largest for smooth changes. So the gradient loses this share of
# what a Gaussian of so many wavelengths keeps of it.
_SMOOTH_SHARE, _SMOOTH_WIDTH = 0.85, 0.5
# The weight of the last step in the next direction.
_MOMENTUM = 0.7
# No cell changes by more than this share in one step. Its length is found to the second share.
_LONGEST, _PRECISION = 0.15, 1e-5


class Point(NamedTuple):
    """On the medium's grid."""

    vp: NDArray
    #: The last step in this band, in ln vp.
    step: NDArray
    #: That of the normal operator, over its typical value. It is empty until it has been measured.
    diagonal: NDArray


@dataclass(frozen=True)
class Descent:
    """Preconditioned gradient steps with momentum, whose length is that of Gauss-Newton."""

    band: Band
    grid: BandGrid
    limits: Limits
    misfit: Checked
    options: Mapping[str, Any]
    space: DataSpace

    def step(self, at: Point, shots: Sequence[int], seeds: Sequence[Any]) -> tuple[Point, NDArray]:
        """From these of this part's shots. Also returns all parts' `Matched.sums` before it."""
        found: dict[int, Matched] = {}

        def compare(index: int, simulated: NDArray) -> NDArray:
            found[index] = match = self.band.shots[shots[index]].match(simulated)
            return match.adjoint(match.recorded.compared(match.predicted, self.misfit)[1])

        with self.space.guarded():
            F = self._born(at.vp, shots)
            image = F._gradient(compare, keep=True)
        matched = [found[index] for index in range(len(shots))]
        if not at.diagonal.size:
            at = at._replace(diagonal=self._diagonal(F, matched, seeds, at.vp))
        direction = self._direction(self._on_medium(image, at.vp), at)
        with self.space.guarded():
            changes = F.survey.gathers(F.matvec(self.grid.restrict(direction, at.vp).ravel()))
        vp = self.limits.applied(at.vp, self._length(matched, changes) * direction)
        sums = self.space.sum(sum((each.sums for each in matched), np.zeros(4)))
        vp = self.space.agreed(vp)
        return at._replace(vp=vp, step=np.log(vp / at.vp)), sums

    def _born(self, vp: NDArray, shots: Sequence[int]) -> AcousticBorn:
        # The sampling is judged once for all bands: a few slow cells are no cause for a warning.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the grid has|`aperture` is|`rho` is")
            survey = self.band.survey[list(shots) or slice(0)]
            return AcousticBorn(self.grid.medium(vp), survey, **self.options)

    def _on_medium(self, image: NDArray, vp: NDArray) -> NDArray:
        """The sum of all parts' images, in which tied cells count as one."""
        whole = self.space.sum(image).reshape(self.grid.shape)
        return self.limits.free * self.grid.prolong(self.grid.share * whole, vp)

    def _diagonal(
        self, F: AcousticBorn, matched: Sequence[Matched], seeds: Sequence[Any], vp: NDArray
    ) -> NDArray:
        """From a migration of noise. Fixed cells must not darken their neighbours."""
        noise = [
            each.adjoint(np.random.default_rng(seed).standard_normal(each.predicted.shape)).ravel()
            for each, seed in zip(matched, seeds, strict=True)
        ]
        size = max(self.space.collect(max(map(peak, noise), default=0.0)))
        with self.space.guarded():
            image = F.rmatvec(np.concatenate([[], *noise]) / size)
        image, medium = self._on_medium(image, vp), self.grid.fine
        energy = local_energy(
            [image], Layout(medium.shape, 1, medium.spacing), within=self.limits.free
        )
        lit = energy[self.limits.free.ravel()]
        return (energy / (typical_illumination(lit) if lit.any() else 1)).reshape(medium.shape)

    def _direction(self, gradient: NDArray, at: Point) -> NDArray:
        """Its largest value is 1."""
        vp, limits = at.vp, self.limits
        blocked = ((vp <= limits.low) & (gradient > 0)) | ((vp >= limits.high) & (gradient < 0))
        root = (limits.free & ~blocked) / np.sqrt(at.diagonal + _DARKEST)
        widths = _SMOOTH_WIDTH * np.median(vp) / self.band.frequency / self.grid.fine.spacing
        even = -root * gradient / peak(gradient)
        direction = root * (even - _SMOOTH_SHARE * gaussian_filter(even, widths, mode="constant"))
        direction /= norm(direction) or 1.0
        direction += _MOMENTUM * ~blocked * at.step / (norm(at.step) or 1.0)
        return direction / peak(direction)

    def _length(self, matched: Sequence[Matched], changes: Sequence[NDArray]) -> float:
        """That which is best if the data change linearly, at no further propagation."""
        pairs = [(each, each.forward(c)) for each, c in zip(matched, changes, strict=True)]

        def misfit(length: float) -> float:
            with self.space.guarded():
                own = sum(
                    m.recorded.compared(m.predicted + length * c, self.misfit)[0] for m, c in pairs
                )
            return self.space.sum(own)

        best = minimize_scalar(misfit, bounds=(0, _LONGEST), options={"xatol": _PRECISION})
        return float(best.x) if best.fun < misfit(0.0) else 0.0
