"""The ray-theory Born operator."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pylops import LinearOperator

from ..._core.checks import finite_array, positive
from ..._core.resources import free_memory, worker_count
from ..._core.shots import split
from ...acquisition import Medium, Survey
from ...acquisition.survey import trace_counts
from ..born import Born
from ..compatibility import check_geometry, check_honoured, check_ray_sampling
from ..parameters import BULK_SENSITIVITY, check_parameters, density, density_row
from . import kernels
from .direct import DirectInverse
from .isochrons import Isochrons
from .tables import Tables, TableStore, make_tables


class RayBorn(Born):
    r"""Acoustic Born modelling by ray theory. Its adjoint is Kirchhoff migration.

    It takes the same model and gives the same amplitudes as `AcousticBorn`, for waves that are
    short compared with the distances that they travel and with the scale of the background.

    Parameters
    ----------
    medium : Medium
        The background, in 2D or 3D.
    survey : Survey
        Stations anywhere in the model, wavelets and the time axis of the data.
    parameters : str or tuple of str, optional
        As for `AcousticBorn`.
    workers : int, optional
        Threads. By default, one for each core that the process may use.
    dtype : str or numpy.dtype, optional
        Precision of the tables and of the results, float32 or float64.

    Attributes
    ----------
    dims, dimsd : tuple of int
        As for `AcousticBorn`.
    stations : numpy.ndarray
        The distinct positions of sources and receivers, ``(ndim, n)``. Each has one table of two
        values a cell, or ``2 + ndim`` if the density changes, made at the first product.

    Notes
    -----
    This is the generalized Radon transform followed by a filter, as in Youzwishen, *Non-linear
    sparse and blocky constraints for seismic inverse problems*. In :math:`n` dimensions,

    .. math::
        \delta p(t) = \int \frac{A_s A_r}{\kappa}
        \left( \frac{\delta\kappa}{\kappa} + \frac{\delta\rho}{\rho} \cos\theta \right)
        \partial_t^{n-1} w(t - \tau_s - \tau_r) \, dx ,

    where :math:`\theta` is the angle between the two rays. Only first arrivals are followed, and
    the spreading ignores focusing by lenses; see :ref:`kirchhoff`. A sharp interface is placed to
    about a quarter of a cell, and a station right beside a contrast of over five can be 2% late.
    ``F[::2]`` is the operator of every other shot.

    Examples
    --------
    >>> medium = psi.Medium(np.full((20, 20, 30), 2000.0), spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=25)
    >>> stations = np.array([[20.0, 100.0, 180.0], [50.0, 100.0, 150.0], [0.0, 0.0, 0.0]])
    >>> F = psi.RayBorn(medium, psi.Survey(stations, stations, 0.004, 101, wavelet, centre))
    >>> (F @ np.ones(F.dims)).shape, F.stations.shape
    ((3, 3, 101), (3, 3))
    """

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        parameters: str | Sequence[str] = "vp",
        *,
        workers: int | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        check_geometry(medium, survey)
        check_honoured(medium, (), "RayBorn")
        check_ray_sampling(medium, survey)
        worker_count(workers)
        super().__init__(medium, survey, check_parameters(parameters), workers, dtype)

    @property
    def stations(self) -> NDArray:
        return self._geometry[0]

    @property
    def _highest_frequency(self) -> float:
        return float(self.medium.vp.min() / (2 * max(self.spacing)))

    def direct_inverse(self, floor: float = 0.05) -> LinearOperator:
        """A weighted adjoint that gives about true amplitudes in one pass.

        It recovers the dips that the survey sees, within the wavelet's band. The stations may lie
        anywhere, but must sample those dips to about 7° in 2D, or 14° in 3D. It fails where head
        waves arrive first, as between wells in a layered background; use `scaling_inverse` there.

        Parameters
        ----------
        floor : float, optional
            Frequencies at which the wavelet is below this share of its peak are damped. Raise it
            for noisy data.

        Returns
        -------
        pylops.LinearOperator
            From data to δvp/vp.
        """
        if self.parameters != ("vp",):
            raise ValueError(
                'the direct inverse is for `parameters="vp"`; for others, use `scaling_inverse` '
                "or `cramer_inverse`"
            )
        floor = positive("floor", floor)
        tables = make_tables(
            self.medium, self.stations, True, self.dtype, worker_count(self.workers)
        )
        return DirectInverse(self, tables, self._geometry[1], self._strength, floor)

    @cached_property
    def _geometry(self) -> tuple[NDArray, NDArray]:
        """The stations, and for each trace which of them are its source and its receiver."""
        survey = self.survey
        positions = np.hstack([survey.sources, *survey.receivers])
        stations, rows = np.unique(positions, axis=1, return_inverse=True)
        sources, receivers = np.split(rows.ravel(), [len(survey)])
        counts = trace_counts(survey.receivers)
        return stations, np.stack([np.repeat(sources, counts), receivers], axis=1)

    @cached_property
    def _store(self) -> tuple[TableStore, NDArray]:
        """The tables, perhaps of more stations, and each trace's two rows of them."""
        stations, pairs = self._geometry
        return TableStore(self.medium, stations, len(self._contrasts) > 1, self.dtype), pairs

    @cached_property
    def _tables(self) -> Tables:
        store, pairs = self._store
        return store.tables(pairs.ravel(), worker_count(self.workers))

    def _share_with(self, view: Self, shots: list[int]) -> None:
        store, pairs = self._store
        # A slice may be the only way to fit a large survey's tables.
        if shots and (store.started or store.nbytes <= free_memory()):
            own = split(pairs, trace_counts(self.survey.receivers))
            view._store = store, np.concatenate([own[shot] for shot in shots])

    @cached_property
    def _strength(self) -> NDArray:
        """The cell's volume over its bulk modulus."""
        medium = self.medium
        return (np.prod(medium.spacing) / (density(medium) * medium.vp**2)).ravel()

    @cached_property
    def _contrasts(self) -> NDArray:
        """From the parameters to δκ/κ, and δρ/ρ if that changes."""
        row = density_row(self.parameters)
        dipole = [] if row is None else [np.eye(self.components)[row]]
        return np.array([BULK_SENSITIVITY[self.parameters], *dipole])

    @cached_property
    def _isochrons(self) -> Isochrons:
        # The size of the strength goes into the filter, so that the kernel's sums stay in range.
        gain, derivatives = self._strength.max(), self.medium.ndim - 1
        return Isochrons(
            self.survey,
            self._store[1],
            partial(kernels.born, tables=self._tables),
            lambda omega, wavelets: gain * wavelets * (1j * omega) ** derivatives,
            worker_count(self.workers),
            self.dtype,
        )

    def _matvec(self, x: NDArray) -> NDArray:
        if not len(self.survey):
            return np.zeros(0, self.dtype)
        model = finite_array("model", x.reshape(self.dims)).reshape(self.components, -1)
        image = (
            np.einsum("ij,jc->ic", self._contrasts, model) * self._strength / self._strength.max()
        )
        return self._isochrons.forward(image.astype(self.dtype)).ravel()

    def _rmatvec(self, y: NDArray) -> NDArray:
        if not len(self.survey):
            return np.zeros(self.shape[1], self.dtype)
        traces = finite_array("data", y.reshape(self.dimsd)).reshape(-1, self.survey.nt)
        image = self._isochrons.adjoint(traces, (len(self._contrasts), self.medium.vp.size))
        model = (
            np.einsum("ij,ic->jc", self._contrasts, image) * self._strength / self._strength.max()
        )
        return model.astype(self.dtype).ravel()

    def _normal_diagonal(self, weights: NDArray) -> NDArray:
        """The diagonal of ``F.H @ (weights * F)``."""
        moments = self._isochrons.energy(
            partial(kernels.energy, tables=self._tables),
            weights.reshape(-1, self.survey.nt),
            (2 * len(self._contrasts) - 1, self.medium.vp.size),
        )
        # Each parameter scatters as a polynomial in the cosine, and so does its square.
        squares = np.array([np.convolve(each, each) for each in self._contrasts.T])
        diagonal = squares @ moments * (self._strength / self._strength.max()) ** 2
        return np.maximum(diagonal, 0).ravel()
