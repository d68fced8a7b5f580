"""The misfit of simulated data, and its gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import finite_array, flat_vector, number
from ..._core.linalg import dot, peak
from ...acquisition import Medium, Survey
from ...cluster.stack import common_model, data_space
from ...modelling import AcousticBorn, ExtendedBorn
from ...modelling.compatibility import check_geometry
from ...modelling.engine.wave_born import WaveBorn
from ...modelling.parameters import THOMSEN, field_of

#: Takes one shot's simulated and recorded gathers. Returns their misfit, and its derivative with
#: respect to the simulated one.
TraceMisfit = Callable[[NDArray, NDArray], tuple[float, ArrayLike]]
Checked = Callable[[NDArray, NDArray], tuple[float, NDArray]]

# No parameter changes by e to this power.
_ABSURD = 5.0


class WaveformMisfit:
    r"""The misfit of `simulate` and its gradient, as a function for `scipy.optimize.minimize`.

    Call it with a model ``x``, flat or of the shape `dims`. It returns the misfit, and the gradient
    in the shape of ``x``, both in float64. The model is the logarithm of each parameter over its
    value in `medium`, so start from zeros. For ε and δ it is their change.

    Parameters
    ----------
    medium : Medium
        The starting model. Its edges stay the ``surroundings``, unless others are given.
    survey : Survey
        With a wavelet.
    d : array_like
        The recorded data, flat or of the survey's shape.
    misfit : callable, optional
        ``misfit(simulated, recorded)`` gets one shot's ``(nr, nt)`` gathers in float64. It returns
        a number, and its derivative with respect to ``simulated``: the adjoint source. It is called
        from several threads at once. By default, half the sum of the squared differences.
    parameters : str or tuple of str, optional
        As for the operator, but only fields of a `Medium`, such as ``("vp", "rho")``.
    operator : type, optional
        `AcousticBorn` or `ElasticBorn`.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks, if `survey` and `d` are this one's share of the shots.
    **options
        For the operator, such as ``free_surface``, ``aperture``, ``memory`` and ``dtype``.

    Attributes
    ----------
    dims : tuple of int
        The shape of the model.
    applications : int
        The calls so far. Each takes two propagations a shot, if its background fits in memory.

    See Also
    --------
    waveform_inversion : Also chooses bands, weights, batches and steps.

    Notes
    -----
    Since the surroundings stay fixed, the gradient is exact in every cell, with an ``aperture``
    too. The time step follows the highest velocity in rungs of 2%. At each, the data jump by about
    1e-7 of their norm, or 1e-4 with anisotropy or Q, which is the floor of a Taylor test.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> start = psi.Medium(np.full((40, 30), 2000.0), spacing=20.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, f0=8)
    >>> receivers = np.stack([np.full(15, 740.0), np.arange(0.0, 600.0, 40.0)])
    >>> survey = psi.Survey([[40.0], [300.0]], receivers, 0.004, 151, wavelet, centre)
    >>> d = psi.simulate(psi.Medium(start.vp + 50, spacing=20.0), survey)
    >>> objective = psi.WaveformMisfit(start, survey, d)
    >>> x0, options = np.zeros(start.vp.size), {"maxiter": 5}
    >>> found = minimize(objective, x0, jac=True, method="L-BFGS-B", tol=0, options=options)
    >>> bool(objective.medium(found.x).vp[5:35, 15].mean() > 2030)
    True
    """

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        d: ArrayLike,
        misfit: TraceMisfit | None = None,
        *,
        parameters: str | Sequence[str] = "vp",
        operator: type[WaveBorn] = AcousticBorn,
        comm: Any = None,
        **options: Any,
    ) -> None:
        self._start, self._space = medium, data_space(comm)
        with self._space.guarded():
            check_geometry(medium, survey)
            self._recorded = survey.gathers(flat_vector("d", d, survey.shape))
            self._misfit = checked(misfit)
            waves = isinstance(operator, type) and issubclass(operator, WaveBorn)
            if not waves or issubclass(operator, ExtendedBorn):
                raise TypeError(f"`operator` must be AcousticBorn or ElasticBorn, got {operator!r}")
            self._operator, self._survey = operator, survey
            self._options: dict[str, Any] = options | {"parameters": parameters}
            self._options["surroundings"] = options.get("surroundings") or medium
            first = self._born(medium)
            self._fields = {name: field_of(medium, name) for name in first.parameters}
        self.dims: tuple[int, ...] = first.dims
        self.applications = 0

    def __call__(self, x: ArrayLike) -> tuple[float, NDArray]:
        medium, values = self.medium(x), np.zeros(len(self._recorded))

        def compare(shot: int, simulated: NDArray) -> NDArray:
            values[shot], source = self._misfit(simulated, self._recorded[shot])
            return source

        with self._space.guarded():
            gradient = self._born(medium)._gradient(compare, keep=False)
        self.applications += 1
        return self._space.sum(float(values.sum())), self._space.sum(gradient).reshape(np.shape(x))

    def medium(self, x: ArrayLike) -> Medium:
        """The medium that a model stands for.

        Parameters
        ----------
        x : array_like
            Flat, or of the shape `dims`.
        """
        changes = common_model("x", x, self.dims, self._space).reshape(-1, *self._start.shape)
        if (largest := peak(changes)) > _ABSURD:
            raise ValueError(
                f"`x` reaches {largest:.3g}, but it is the logarithm of a parameter over its "
                "starting value. Start from zeros, not from the velocity; if an optimizer went "
                "there, give it bounds"
            )
        fields = {
            name: field + change if name in THOMSEN else field * np.exp(change, dtype=float)
            for (name, field), change in zip(self._fields.items(), changes, strict=True)
        }
        return self._start._with(**fields)

    def _born(self, medium: Medium) -> WaveBorn:
        return self._operator(medium, self._survey, **self._options)


def checked(misfit: TraceMisfit | None) -> Checked:
    """The user's function or the default, on float64 copies and with its results checked."""
    if misfit is None:
        return _least_squares
    if not callable(misfit):
        raise TypeError(f"`misfit` must be a function of two gathers, got {misfit!r}")

    def compare(simulated: NDArray, recorded: NDArray) -> tuple[float, NDArray]:
        result = misfit(simulated.astype(float), recorded.astype(float))
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError("`misfit` must return a pair: a number and the adjoint source")
        source = finite_array("misfit(...)[1]", result[1])
        if source.shape not in (simulated.shape, (simulated.size,)):
            raise ValueError(
                f"`misfit` must return an adjoint source of the gather's shape, {simulated.shape}; "
                f"got {source.shape}"
            )
        return number("misfit(...)[0]", result[0]), source.reshape(simulated.shape)

    return compare


def _least_squares(simulated: NDArray, recorded: NDArray) -> tuple[float, NDArray]:
    residual = np.subtract(simulated, recorded, dtype=float)
    return dot(residual, residual) / 2, residual
