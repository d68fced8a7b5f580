"""The elastic Born operator."""

from collections.abc import Sequence

from numpy.typing import DTypeLike

from ..acquisition import Medium, Survey
from .engine.wave_born import WaveBorn
from .physics.elastic import Elastic, ElasticPP


class ElasticBorn(WaveBorn):
    r"""Isotropic elastic Born modelling. Its adjoint is elastic reverse-time migration (RTM).

    Parameters
    ----------
    medium : Medium
        The background, in 2D or 3D, with `vs`. That is zero in water.
    survey : Survey
        Stations, wavelets and the time axis of the data.
    parameters : str or tuple of str, optional
        What the model holds: ``("vp", "vs", "rho")``, ``("impedance", "shear_impedance", "rho")``,
        ``("lambda", "mu", "rho")``, or any of one triple in any order. The rest of the triple is
        held fixed, and ``"rho"`` alone belongs to the first. Perturbations are relative, and
        several add a leading axis.
    source : str, optional
        ``"explosive"``, or a force along one axis: ``"fx"``, ``"fz"`` or, in 3D, ``"fy"``.
    receiver : str or tuple of str, optional
        ``"pressure"``, or the particle velocity ``"vx"``, ``"vz"`` or ``"vy"``. With several,
        the receivers of each shot take them in turn, so list each position that many times.
    scattering : {"full", "pp"}, optional
        The whole response, or P waves scattered into P waves alone. The approximate inverses
        assume one wave mode. See :doc:`/elastic`.
    space_order, free_surface, aperture, surroundings, memory, workers, dtype
        As for `AcousticBorn`. A free surface bears no traction, and may be water or land.

    Attributes
    ----------
    dims : tuple of int
        The medium's shape, after the number of parameters if there are several.
    dimsd : tuple of int
        The survey's `~Survey.shape`.

    See Also
    --------
    simulate : The forward map of which this is the derivative.

    Notes
    -----
    With the background's displacement :math:`u` and strain :math:`\epsilon`, the scattered field
    solves the equation of `simulate` with the force

    .. math::
        \nabla \cdot (\delta\lambda \operatorname{tr}\epsilon + 2 \, \delta\mu \, \epsilon)
        - \delta\rho \, \partial_t^2 u .

    With the default stations and ``vs=0``, the data are those of `AcousticBorn`.

    In 2D a snapshot holds two fields for vp, one more for vs, and two more for the density.

    Examples
    --------
    >>> vs = np.where(np.arange(40) < 10, 0.0, np.full((60, 40), 1300.0))  # water over rock
    >>> medium = psi.Medium(np.where(vs, 2300.0, 1500.0), 10.0, rho=np.where(vs, 2000, 1000), vs=vs)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, f0=10)
    >>> nodes = np.stack([np.arange(50.0, 550.0, 50.0), np.full(10, 90.0)])
    >>> survey = psi.Survey([[300], [15]], np.repeat(nodes, 2, axis=1), 0.004, 151, wavelet, centre)
    >>> F = psi.ElasticBorn(medium, survey, receiver=("vx", "vz"))
    >>> vertical = (F @ np.ones(F.dims))[:, 1::2]
    >>> F.dims, vertical.shape
    ((3, 60, 40), (1, 10, 151))
    """

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        parameters: str | Sequence[str] = ("vp", "vs", "rho"),
        *,
        source: str = "explosive",
        receiver: str | Sequence[str] = "pressure",
        scattering: str = "full",
        space_order: int = 8,
        free_surface: bool = False,
        aperture: float | None = None,
        surroundings: Medium | None = None,
        memory: float | None = None,
        workers: int | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        if scattering not in ("full", "pp"):
            raise ValueError(f'`scattering` must be "full" or "pp", got {scattering!r}')
        self.source, self.receiver, self.scattering = source, receiver, scattering
        self._equation = Elastic if scattering == "full" else ElasticPP
        self._stations = source, receiver
        super().__init__(
            medium,
            survey,
            parameters,
            space_order=space_order,
            free_surface=free_surface,
            aperture=aperture,
            surroundings=surroundings,
            memory=memory,
            workers=workers,
            dtype=dtype,
        )
