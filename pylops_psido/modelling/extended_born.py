"""Born modelling with a horizontal subsurface offset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._core.checks import finite_array, non_negative
from .._core.structure import Structure
from ..acquisition import Medium, Survey
from .acoustic_born import AcousticBorn
from .compatibility import check_geometry
from .engine.offsets import Offsets
from .engine.wave_equation import Options


class ExtendedBorn(AcousticBorn):
    r"""Extended Born modelling. Its adjoint makes subsurface-offset common-image gathers.

    In the right background an image gathers at zero offset. In a wrong one it spreads over the
    offsets, and still explains the data.

    Parameters
    ----------
    medium, survey
        As for `AcousticBorn`.
    max_offset : float
        The longest half-offset along x, in m. It is rounded down to whole cells. Two or three
        wavelengths usually do.
    places : array_like, optional
        Where to make gathers, in m: a list of x in 2D, and ``(2, n)`` values of y and x in 3D. Each
        moves to the nearest cell. By default at every x; in 3D they must be given.
    parameters : str, optional
        Only ``"vp"``. A contrast in density shows as a change of amplitude with angle.
    space_order, free_surface, aperture, surroundings, memory, workers, dtype
        As for `AcousticBorn`. The budget covers the gathers of the running shots.

    Attributes
    ----------
    dims : tuple of int
        ``(nh, nx, nz)``, or ``(nh, nplaces, nz)``.
    offsets : numpy.ndarray
        The ``nh`` half-offsets in m, in steps of dx, with zero in the middle.
    places : numpy.ndarray
        ``(ndim - 1, nplaces)``: where the gathers lie, in m.

    See Also
    --------
    AngleGathers : From offsets to angles.
    focusing : Whether the background is too fast or too slow.

    Notes
    -----
    At constant density, with the background pressure :math:`p`, the scattered field has the source

    .. math::
        f(x + h, z) = \sum_h \frac{2 \, m(h, x, z)}{v(x, z)^2} \, \partial_t^2 p(x - h, z) .

    So the model at :math:`h = 0` is the δvp/vp of `AcousticBorn`. An entry is zero and has no
    effect if either of its two ends lies outside the model, or outside a shot's aperture.

    With `places`, only those columns scatter. Migrate with such an operator, but do not invert it.
    See :ref:`gathers`.

    Examples
    --------
    >>> medium = psi.Medium(np.full((60, 40), 2000.0), spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=15)
    >>> receivers = np.stack([np.arange(5.0, 590.0, 10.0), np.full(59, 15.0)])
    >>> survey = psi.Survey([[300.0], [15.0]], receivers, 0.004, 151, wavelet, centre)
    >>> F = psi.ExtendedBorn(medium, survey, max_offset=25.0)
    >>> F.dims, F.offsets
    ((5, 60, 40), array([-20., -10.,   0.,  10.,  20.]))
    """

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        max_offset: float,
        *,
        places: ArrayLike | None = None,
        parameters: str | Sequence[str] = "vp",
        space_order: int = 8,
        free_surface: bool = False,
        aperture: float | None = None,
        surroundings: Medium | None = None,
        memory: float | None = None,
        workers: int | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        check_geometry(medium, survey)
        if np.ravel(parameters).tolist() != ["vp"]:
            raise ValueError(
                f'`parameters` can only be "vp" here, got {parameters!r}; the others show as a '
                "change of its amplitude with angle"
            )
        self._offsets = Offsets(_reach(medium, max_offset), _columns(medium, places))
        self._everywhere = places is None
        super().__init__(
            medium,
            survey,
            space_order=space_order,
            free_surface=free_surface,
            aperture=aperture,
            surroundings=surroundings,
            memory=memory,
            workers=workers,
            dtype=dtype,
        )

    @property
    def offsets(self) -> NDArray:
        return self.spacing[-2] * (np.arange(self._offsets.count) - self._offsets.reach)

    @property
    def places(self) -> NDArray:
        cells = self._offsets.columns.T
        return (cells * self.spacing[:-1] + self.medium.origin[:-1]).T

    def psido_structure(self) -> Structure:
        """The first axis is an offset. Chosen places are no grid, and so have no spacing."""
        return Structure(spacing=self.spacing if self._everywhere else None, extended=True)

    def _checked(self, options: Options) -> Options:
        return replace(options, offsets=self._offsets)

    def _model_shape(self) -> tuple[int, ...]:
        return self._offsets.count, self._offsets.columns.shape[1], self.medium.shape[-1]


def _reach(medium: Medium, max_offset: float) -> int:
    step, most = medium.spacing[-2], (medium.shape[-2] - 1) // 2
    reach = int(round(non_negative("max_offset", max_offset) / step, 6))
    if max_offset and not reach:
        raise ValueError(
            f"`max_offset` is {max_offset:g}, less than a cell of {step:g} m; the unit is m"
        )
    if reach > most:
        raise ValueError(
            f"`max_offset` is {max_offset:g} m, but it is a half-offset, and so can be at most "
            f"half the model's width, {most * step:g} m"
        )
    return reach


def _columns(medium: Medium, places: ArrayLike | None) -> NDArray:
    lateral = medium.ndim - 1
    if places is None:
        if lateral > 1:
            raise ValueError(
                "in 3D, pass `places`: the y and x of each in-line gather, of shape (2, n) in m"
            )
        return np.arange(medium.shape[0])[None]
    given = finite_array("places", places)
    points = given.reshape(lateral, 1) if given.shape == (lateral,) else np.atleast_2d(given)
    if points.shape[:-1] != (lateral,) or not points.size:
        wanted = "(2, n), a row of y and a row of x" if lateral > 1 else "(n,), a list of x"
        raise ValueError(f"`places` must have shape {wanted}; got {given.shape}")
    cells = np.rint((points.T - medium.origin[:-1]) / medium.spacing[:-1]).astype(int)
    if (outside := ((cells < 0) | (cells >= medium.shape[:-1])).any(axis=1)).any():
        raise ValueError(
            f"`places` holds {points.T[outside][0].tolist()}, outside the model, which spans "
            f"{medium.bounds[:-1]} m"
        )
    return cells.T
