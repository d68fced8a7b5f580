"""From subsurface offsets to reflection angles."""

import math
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from .._core.checks import finite_array, flag, frozen_array, working_dtype
from .._core.operator import Operator
from .extended_born import ExtendedBorn

_DEFAULT = np.radians(np.arange(-45.0, 46.0, 2.5))
# A steeper slant would leave any gather within a few offsets.
_WIDEST = np.radians(80)


class AngleGathers(Operator):
    r"""The slant stack from an image of `ExtendedBorn` to angle-domain common-image gathers.

    In the right background each reflector is flat across the angles. It bends down where the
    background above it is too fast, and up where that is too slow.

    Parameters
    ----------
    F : ExtendedBorn
        Gives the offsets, the places and the depths.
    angles : array_like, optional
        Of incidence, in radians. A positive one belongs to a source at smaller x than its
        receiver. By default from −45° to 45°, in steps of 2.5°.
    taper : bool, optional
        Fade the offsets out by a Hann window :math:`w`. Without it the angles are sharper, but the
        ends of the offsets and of the spread put ripples on the amplitudes.

    Attributes
    ----------
    angles : numpy.ndarray
        As given.
    dims, dimsd : tuple of int
        ``F.dims``, and the same with an angle for each entry of the first axis.

    Notes
    -----
    .. math::
        a(\theta, x, z) = \sum_h w(h) \, m(h, x, z + h \tan\theta)

    So a model at zero offset gives itself at every angle. After inversion, :math:`a` is the δvp/vp
    that would reflect as the earth does at that angle: a step :math:`\Delta a` in depth has the
    reflection coefficient :math:`\Delta a / (2 \cos^2\theta)`. In 3D the angles are those of the
    in-line plane, and exact where nothing dips across it.

    Examples
    --------
    >>> medium = psi.Medium(np.full((60, 40), 2000.0), spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=15)
    >>> survey = psi.Survey([[300.0], [15.0]], [[400.0], [15.0]], 0.004, 151, wavelet, centre)
    >>> F = psi.ExtendedBorn(medium, survey, max_offset=100.0)
    >>> A = psi.AngleGathers(F, np.radians([0, 15, 30]))
    >>> (A @ (F.H @ np.ones(F.dimsd))).shape
    (3, 60, 40)
    """

    def __init__(
        self, F: ExtendedBorn, angles: ArrayLike | None = None, *, taper: bool = True
    ) -> None:
        if not isinstance(F, ExtendedBorn):
            raise TypeError(
                f"`F` must be the ExtendedBorn itself, without mutes or tapers; got {F!r}"
            )
        self.angles = np.atleast_1d(frozen_array("angles", _DEFAULT if angles is None else angles))
        if self.angles.ndim != 1 or not self.angles.size:
            raise ValueError(f"`angles` must be a list, got the shape {self.angles.shape}")
        if (widest := abs(self.angles).max()) > _WIDEST:
            raise ValueError(
                f"`angles` reach {widest:g}, but the limit is {_WIDEST:.2f}; they are in radians, "
                "so convert degrees with np.radians"
            )
        self.medium, self.places = F.medium, F.places
        self._window = np.hanning(F.dims[0] + 2)[1:-1] if flag("taper", taper) else 1.0
        self._shifts = np.outer(np.tan(self.angles), F.offsets / F.spacing[-1])
        # The zeros keep a shifted trace, and the tails of its interpolation, from wrapping round.
        depth = F.dims[-1]
        self._size = scipy.fft.next_fast_len(2 * depth + math.ceil(self._shifts.max())) | 1
        dimsd = self.angles.size, *F.dims[1:]
        super().__init__(dtype=F.dtype, dims=F.dims, dimsd=dimsd, name="AngleGathers")

    @cached_property
    def _phases(self) -> NDArray:
        """For each vertical wavenumber, the matrix from offsets to angles."""
        cycles = np.multiply.outer(scipy.fft.rfftfreq(self._size), self._shifts)
        return self._window * np.exp(2j * np.pi * cycles)

    def _matvec(self, x: NDArray) -> NDArray:
        return self._stack(self._phases, finite_array("image", x.reshape(self.dims)))

    def _rmatvec(self, y: NDArray) -> NDArray:
        gathers = finite_array("gathers", y.reshape(self.dimsd))
        return self._stack(self._phases.conj().swapaxes(1, 2), gathers)

    def _stack(self, matrices: NDArray, gathers: NDArray) -> NDArray:
        spectra = scipy.fft.rfft(gathers.astype(working_dtype(gathers), copy=False), self._size)
        stacked = matrices.astype(spectra.dtype) @ np.moveaxis(spectra, -1, 0)
        return scipy.fft.irfft(np.moveaxis(stacked, 0, -1), self._size)[
            ..., : self.dims[-1]
        ].ravel()
