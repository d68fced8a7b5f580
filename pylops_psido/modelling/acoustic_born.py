"""The acoustic Born operator."""

from collections.abc import Sequence

from ..acquisition import Medium
from .compatibility import fields_of
from .engine.interface import WaveBorn, WaveEquation
from .parameters import THOMSEN
from .physics import equation_for


class AcousticBorn(WaveBorn):
    r"""Acoustic Born modelling. Its adjoint is reverse-time migration (RTM).

    Parameters
    ----------
    medium : Medium
        The background, in 2D or 3D. It may be anisotropic (VTI or TTI) and absorb (viscoacoustic).
    survey : Survey
        Stations, wavelets and the time axis of the data.
    parameters : str or tuple of str, optional
        What the model holds: ``"vp"``, ``"impedance"``, ``("vp", "rho")``,
        ``("impedance", "rho")`` or ``("bulk", "rho")``. These perturbations are relative.
        Impedance alone changes at constant velocity. It scatters nothing forward, so its image
        has little backscatter above a sharp boundary (the inverse-scattering imaging condition).
        Thomsen's ``"epsilon"`` and ``"delta"`` may join any of those or stand alone, as absolute
        changes. Several parameters add a leading axis.
    space_order : int, optional
        Order of the stencil, even, from 2 to 16.
    free_surface : bool, optional
        Hold the pressure at zero on the model's top row, as the sea surface does. The data then
        have ghosts. Otherwise the top absorbs, as the other sides do.
    aperture : float, optional
        Compute each shot only below its stations and this many metres around them, so that its
        cost does not depend on the model's width. By default, in the whole model.
    surroundings : Medium, optional
        As for `simulate`: a model on the same grid, whose edge values continue outside it. By
        default, `medium` itself. Hold it fixed while `medium` changes, as in waveform inversion.
    memory : int, optional
        Bytes for wavefields. Backgrounds are kept between applications while they fit, and
        recomputed otherwise, from checkpoints if need be, with the same result. By default, half of
        what is free at the first application. With 0, none is kept, and running shots use that
        default. `memory_usage` tells what is needed.
    workers : int, optional
        Threads in all. By default, one for each core that the process may use.
    dtype : str or numpy.dtype, optional
        Precision of the simulation and of the results, float32 or float64.

    Attributes
    ----------
    dims : tuple of int
        The medium's shape, after the number of parameters if there are several.
    dimsd : tuple of int
        The survey's `~Survey.shape`.

    See Also
    --------
    simulate : The forward map of which this is the derivative.
    Normal : The product of the adjoint with this operator.

    Notes
    -----
    With :math:`\kappa = \rho v^2` and the background pressure :math:`p` of `simulate`, the data
    are the pressure :math:`\delta p` at the receivers, where

    .. math::
        \frac{1}{\kappa} \partial_t^2 \delta p - \nabla \cdot \frac{1}{\rho} \nabla \delta p
        = \frac{\delta\kappa}{\kappa} \frac{1}{\kappa} \partial_t^2 p
        - \nabla \cdot \frac{\delta\rho}{\rho} \frac{1}{\rho} \nabla p .

    With anisotropy or attenuation it is likewise the derivative of `simulate`, with the axis and Q
    held fixed; see :doc:`/waves`. The adjoint attenuates too, and inversion restores amplitudes.
    Where ε = δ, it is the derivative from the side of ε > δ.

    The perturbation is zero outside the model, and outside a shot's aperture.
    ``F[::2]`` is the operator of every other shot.

    Examples
    --------
    >>> medium = psi.Medium(np.full((60, 40), 2000.0), spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=15)
    >>> receivers = np.stack([np.arange(5.0, 590.0, 10.0), np.full(59, 15.0)])
    >>> survey = psi.Survey([[300.0], [15.0]], receivers, 0.004, 151, wavelet, centre)
    >>> F = psi.AcousticBorn(medium, survey, ("vp", "rho"))
    >>> F.dims, F.dimsd
    ((2, 60, 40), (1, 59, 151))
    >>> (F @ np.ones(F.dims)).dtype
    dtype('float32')
    """

    def _equation_for(self, medium: Medium, parameters: str | Sequence[str]) -> type[WaveEquation]:
        perturbed = {name for name in THOMSEN if name in parameters}
        return equation_for((fields_of(medium, self.surroundings) - {"vs"}) | perturbed)
