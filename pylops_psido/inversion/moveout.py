"""Whether a background makes flat angle gathers, and by what factor it is off."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.signal import hilbert

from .._core.checks import flat_vector, warn
from .._core.linalg import peak
from ..modelling import AngleGathers, ExtendedBorn
from ..psido.spectrum import Spectrum

_ANGLES = np.radians(np.arange(-40.0, 41.0, 2.5))
#: The factors on the velocity that are tried. The middle one is 1.
_SCALES = np.exp(np.linspace(-0.2, 0.2, 41))
# Standard deviations of the windows along x and depth, in wavelengths of the image.
_WINDOW = np.array([3.0, 1.5])
# Places count as lit by at least this share of the mean energy.
_DARKEST = 0.1
# Gathers that reach no higher semblance have too few angles to show a moveout.
_FLAT = 0.25
# A ray is taken to be no flatter than this sine, on its way down.
_FLATTEST = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Focusing:
    """The outcome of `focusing`.

    Attributes
    ----------
    semblance : float
        How alike the angles are, from 0 to 1. Compare it between backgrounds for the same data.
    scale : float
        The factor on the whole velocity that would make the gathers flattest: above 1 if the
        background is too slow, and below 1 if it is too fast.
    semblances, scales : numpy.ndarray
        The same around each point, of the shape ``F.dims[1:]``. A scale belongs to all the rock
        above its point, and means little where there is no reflector.
    """

    semblance: float
    scale: float
    semblances: NDArray
    scales: NDArray

    def __repr__(self) -> str:
        error = 1 / self.scale - 1
        way = "fast" if error > 0 else "slow"
        verdict = f"{abs(error):.1%} too {way}" if abs(error) > 5e-4 else "right"
        figures = f"semblance={self.semblance:.3f}, scale={self.scale:.3f}"
        return f"Focusing({figures}: the background is {verdict})"


def focusing(F: ExtendedBorn, x: ArrayLike) -> Focusing:
    """Residual moveout analysis: how flat the angle gathers are, and which way they bend.

    It takes no wave simulation.

    Parameters
    ----------
    F : ExtendedBorn
        Gives the background, the offsets and the places.
    x : array_like
        Its image of data without first arrivals: a migration or an inversion.

    Returns
    -------
    Focusing
        With the `semblance` and the velocity `scale`, each as a number and as a map.

    Warns
    -----
    UserWarning
        If no scale from 0.82 to 1.22 makes the gathers flat.

    Notes
    -----
    It flattens the gathers for each of many scales, with the moveout of flat reflectors, and
    keeps the one whose stack is strongest. See :ref:`gathers`.

    Examples
    --------
    >>> earth = psi.Medium(np.full((100, 45), 2000.0), spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=20)
    >>> stations = np.stack([np.arange(0.0, 1000.0, 20.0), np.full(50, 10.0)])
    >>> survey = psi.Survey(stations[:, ::3], stations, 0.004, 151, wavelet, centre)
    >>> d = psi.AcousticBorn(earth, survey) @ np.tile(np.eye(45)[30], (100, 1))
    >>> F = psi.ExtendedBorn(psi.Medium(0.95 * earth.vp, spacing=10.0), survey, max_offset=150.0)
    >>> 1.04 < psi.focusing(F, F.H @ d).scale < 1.07
    True
    """
    A = AngleGathers(F, _ANGLES, taper=False)  # a poor background puts its events far out
    image = flat_vector("x", x, F.dims).reshape(F.dims)
    if F.dims[0] == 1 or not image.any():
        cause = "`x` is all zero" if F.dims[0] > 1 else "`F` has only the offset zero"
        raise ValueError(f"{cause}, so it shows no moveout")
    # The derivative removes the backscatter of a rough background, which has no moveout.
    gathers = np.gradient(A @ (image / peak(image)).astype(np.float32), axis=-1)
    wavelength = float(Spectrum(gathers[:: len(gathers) // 4], F.spacing[-1:]).wavelengths[0])
    lateral = F.spacing[-1] / F.spacing[-2] if F.psido_structure().spacing else 0
    widths = _WINDOW * wavelength * (lateral, 1)
    # Envelopes have no zero crossings, and can be read between cells more truly.
    gathers = hilbert(gathers, 2 * F.dims[-1])[..., : F.dims[-1]].astype(np.complex64)
    energy = gaussian_filter(np.mean(abs(gathers) ** 2, axis=0), widths)
    gathers /= np.sqrt(energy + _DARKEST * energy.mean())

    depths, spread = _moveout(F, wavelength)
    stacks, energies = np.empty((2, _SCALES.size, *F.dims[1:]), np.float32)
    for i, scale in enumerate(_SCALES):
        moved = np.sqrt(np.maximum(depths**2 + (1 - scale**2) * depths * spread, 0)) - depths
        flat = _shifted(gathers, moved)
        stacks[i], energies[i] = abs(flat.mean(axis=0)) ** 2, np.mean(abs(flat) ** 2, axis=0)
    whole = stacks.sum(axis=(1, 2)) / energies.sum(axis=(1, 2))
    stacks, energies = (gaussian_filter(each, (0, *widths)) for each in (stacks, energies))
    local, middle = stacks / (energies + 1e-6 * energies.mean()), _SCALES.size // 2
    if whole.argmax() in (0, _SCALES.size - 1) or whole.max() < _FLAT:
        warn(
            "do not trust `scale`: none from 0.82 to 1.22 makes the gathers flat. The shots may be "
            "too few or the offsets too short to light many angles, the background may be off by "
            "more, or the image may hold no reflectors"
        )
    return Focusing(float(whole[middle]), float(_best(whole)), local[middle], _best(local))


def _moveout(F: ExtendedBorn, wavelength: float) -> tuple[NDArray, NDArray]:
    """In cells: the depth below the stations, and the moveout for a unit error in ln v."""
    medium, step = F.medium, F.spacing[-1]
    vp = 1 / gaussian_filter1d(1 / medium.vp[*F._offsets.columns], wavelength, mode="nearest")
    datum = np.hstack([F.survey.sources, *F.survey.receivers])[-1].mean() if len(F.survey) else 0
    depths = np.maximum(np.arange(vp.shape[1]) - (datum - medium.origin[-1]) / step, 0)
    thickness = np.diff(depths, prepend=0)
    time = np.cumsum(thickness / vp, axis=1)
    squared_rms = np.cumsum(thickness * vp, axis=1) / np.where(time, time, 1)
    angles = _ANGLES[:, None, None]
    above = np.minimum(np.sin(angles) ** 2 * squared_rms / vp**2, _FLATTEST**2)
    spread = vp * time * (1 / (np.cos(angles) * np.sqrt(1 - above)) - 1)
    return depths.astype(np.float32), spread.astype(np.float32)


def _shifted(gathers: NDArray, shifts: NDArray) -> NDArray:
    """Each sample from so many cells deeper, and zero from beyond the ends."""
    count = gathers.shape[-1]
    rows = np.arange(count, dtype=np.float32) + shifts
    first = np.clip(rows.astype(int), 0, count - 2)
    upper, lower = (np.take_along_axis(gathers, first + i, axis=-1) for i in (0, 1))
    share = (rows - first).astype(np.float32)
    return ((share >= 0) & (share <= 1)) * (upper + share * (lower - upper))


def _best(semblances: NDArray) -> NDArray:
    """The scale at the peak along the first axis, by a parabola."""
    at = np.clip(semblances.argmax(axis=0), 1, _SCALES.size - 2)
    a, b, c = (np.take_along_axis(semblances, np.asarray(at + i)[None], 0)[0] for i in (-1, 0, 1))
    curvature = a - 2 * b + c
    shift = np.clip((a - c) / np.where(curvature < 0, 2 * curvature, -1e-30), -1, 1)
    return np.interp(at + shift, np.arange(_SCALES.size), _SCALES)
