"""What `appraise` returns."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import finite_array, flag, integer, number
from .covariance import draws, local_covariance
from .coverage import Coverage, coverage_of
from .hessian import Hessian


@dataclass(frozen=True, eq=False, repr=False)
class Appraisal:
    r"""How far to trust an image: the outcome of `appraise`. Nothing here simulates a wave.

    Deviations and correlations are computed when they are first read.

    Attributes
    ----------
    x : numpy.ndarray
        The image. All else is in its units.
    sigma : float
        The deviation of even, white noise in the inverted data that would do as much harm.
    applications : float
        Forward and adjoint products over all shots, halved, beyond those of the migration.
    spacing, origin : tuple of float
        The size of a cell and the place of the first, in m. If the operator does not tell, they
        are 1 and 0, so that places and wavelengths are in cells.
    notes : tuple of str
        What was assumed.
    """

    x: NDArray
    sigma: float
    applications: float
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    notes: tuple[str, ...]
    _: KW_ONLY
    _hessian: Hessian
    #: ``(n, *grid)``: from the model of the Hessian to the image.
    _scales: NDArray
    _seed: int

    @property
    def noise_std(self) -> NDArray:
        """The standard deviation that the noise leaves in each cell: the image's error bars.

        It is the scatter of images from repeated surveys, and is small where nothing is imaged.
        """
        return self._deviation(self._noise)

    @property
    def posterior_std(self) -> NDArray:
        """The deviation among all images that fit the data, if the damping is read as a prior.

        It adds to the noise what the survey cannot see, and is largest where nothing is imaged.
        """
        return self._deviation(self._posterior)

    @property
    def noise_correlation(self) -> NDArray:
        """``(n, n, *grid)``: that of the noise in n parameters, in each cell."""
        return self._correlation(self._noise)

    @property
    def posterior_correlation(self) -> NDArray:
        """Likewise among all images that fit the data. Near ±1, one parameter mimics the other."""
        return self._correlation(self._posterior)

    def samples(self, count: int = 1, *, noise_only: bool = False, seed: int = 0) -> NDArray:
        """Random images that fit the data as well as `x` does.

        Parameters
        ----------
        count : int, optional
            How many.
        noise_only : bool, optional
            Let them scatter by `noise_std`, as repeated surveys would, and not by `posterior_std`.
        seed : int, optional
            Seed of the draws.

        Returns
        -------
        numpy.ndarray
            Of the shape ``(count, *x.shape)``.
        """
        count, seed = integer("count", count, least=1), integer("seed", seed, least=0)
        batches = draws(self._hessian, count, seed, flag("noise_only", noise_only))
        return self.x + np.concatenate(
            [self._shaped(self.sigma * self._scales * b) for b in batches]
        )

    def point_spread(self, at: ArrayLike, parameter: int = 0) -> NDArray:
        """The image that the inversion would make of a change by 1 in one cell.

        Parameters
        ----------
        at : array_like
            The place in m, such as ``(x, z)``. The nearest cell is used.
        parameter : int, optional
            Which one changes. What appears in the others is cross-talk.

        Returns
        -------
        numpy.ndarray
            Of the shape of `x`. It is zero if a taper hides the cell.
        """
        where = (self._parameter(parameter), *self._cell(at))
        spike, scale = np.zeros((1, *self._scales.shape), np.float32), self._scales[where]
        spike[0][where] = bool(scale)
        return self._shaped(self._scales / (scale or 1) * self._hessian.resolved(spike))[0]

    def coverage(self, at: ArrayLike, parameter: int = 0, *, azimuth: float = 0.0) -> Coverage:
        """The dips and wavelengths that the survey sees at a place.

        Parameters
        ----------
        at, parameter
            As for `point_spread`, of which this is the spectrum.
        azimuth : float, optional
            In 3D, the direction of the dips, in radians from x towards y.

        Returns
        -------
        Coverage
            Its ``recovered`` is the share of a reflector's amplitude that comes back, for each of
            the ``dips`` (in radians, positive if it deepens towards larger x) and ``wavelengths``
            (in m, across the layers). ``dip_range`` and ``wavelength_range`` span those that are
            seen at least half as well as the best; they are NaN if nothing is seen.
        """
        azimuth = number("azimuth", azimuth)
        if azimuth and len(self.spacing) < 3:
            raise ValueError("`azimuth` needs a 3D image")
        spread = self.point_spread(at, parameter).reshape(self._scales.shape)[parameter]
        dominant = self._hessian.normal.tiles.wavelengths[-1] * self.spacing[-1]
        return coverage_of(spread, self._cell(at), self.spacing, dominant, azimuth)

    def __repr__(self) -> str:
        figures = f"sigma={self.sigma:.3g}, applications={self.applications:.3g}"
        return "\n  note: ".join([f"Appraisal(shape={self.x.shape}, {figures})", *self.notes])

    @cached_property
    def _noise(self) -> NDArray:
        return local_covariance(self._hessian, self._seed, noise_only=True)

    @cached_property
    def _posterior(self) -> NDArray:
        return local_covariance(self._hessian, self._seed, noise_only=False)

    def _deviation(self, covariance: NDArray) -> NDArray:
        variance = np.einsum("ii...->i...", covariance)
        return self._shaped(self.sigma * self._scales * np.sqrt(variance))[0]

    def _correlation(self, covariance: NDArray) -> NDArray:
        deviation = np.sqrt(np.einsum("ii...->i...", covariance)) * (self._scales != 0)
        both = deviation[:, None] * deviation
        ratio = np.divide(covariance, both, np.zeros_like(both), where=both > 0)
        return np.clip(ratio, -1, 1).astype(self.x.dtype)

    def _shaped(self, fields: NDArray) -> NDArray:
        return fields.astype(self.x.dtype).reshape(-1, *self.x.shape)

    def _parameter(self, parameter: int) -> int:
        if (index := integer("parameter", parameter, least=0)) >= len(self._scales):
            raise ValueError(f"`parameter` must be below {len(self._scales)}, got {index}")
        return index

    def _cell(self, at: ArrayLike) -> tuple[int, ...]:
        place, grid = np.atleast_1d(finite_array("at", at)), self._scales.shape[1:]
        if place.shape != (len(grid),):
            raise ValueError(f"`at` must be one place with {len(grid)} coordinates, got {at!r}")
        cell = np.rint((place - self.origin) / self.spacing)
        if (cell < 0).any() or (cell >= grid).any():
            far = tuple((self.origin + (np.array(grid) - 1) * self.spacing).tolist())
            raise ValueError(f"`at` is {at!r}, outside the grid, from {self.origin} to {far}")
        return tuple(cell.astype(int).tolist())
