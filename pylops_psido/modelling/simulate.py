"""The nonlinear forward map."""

from collections.abc import Sequence

from numpy.typing import DTypeLike, NDArray

from .._core.checks import flag
from ..acquisition import Medium, Survey
from .compatibility import fields_of
from .engine.shot_loop import ShotLoop
from .physics import equation_for


def simulate(
    medium: Medium,
    survey: Survey,
    *,
    surroundings: Medium | None = None,
    elastic: bool | None = None,
    source: str = "explosive",
    receiver: str | Sequence[str] = "pressure",
    space_order: int = 8,
    free_surface: bool = False,
    aperture: float | None = None,
    workers: int | None = None,
    dtype: DTypeLike = "float32",
) -> NDArray:
    r"""Simulate the data, with direct waves and multiples.

    Parameters
    ----------
    medium : Medium
        The model, in 2D or 3D.
    survey : Survey
        Stations, wavelets and the time axis of the data.
    surroundings : Medium, optional
        A model on the same grid, whose edge values continue to infinity outside it.
        By default, `medium` itself.
    elastic : bool, optional
        Solve the elastic wave equation, not the acoustic one. By default, if `medium` has `vs`.
    source, receiver
        As for `ElasticBorn`. Acoustic waves have only the defaults.
    space_order : int, optional
        Order of the stencil, even, from 2 to 16.
    free_surface, aperture
        As for `AcousticBorn`.
    workers : int, optional
        Threads in all. By default, one for each core that the process may use.
    dtype : str or numpy.dtype, optional
        Precision of the simulation and of the result, float32 or float64.

    Returns
    -------
    numpy.ndarray
        Data of the survey's `~Survey.shape`.

    Notes
    -----
    The acoustic pressure solves

    .. math::
        \frac{1}{\rho v^2} \partial_t^2 p - \nabla \cdot \frac{1}{\rho} \nabla p
        = w(t) \, \delta(x - x_s) .

    The medium's anisotropy and attenuation change that equation as :doc:`/waves` tells. Elastic
    waves refuse them.

    The elastic displacement solves

    .. math::
        \rho \, \partial_t^2 u = \nabla \cdot \sigma + f, \qquad
        \sigma = \lambda \operatorname{tr}\epsilon + 2 \mu \epsilon ,

    and the pressure is minus the mean of the normal stresses. A force is :math:`w(t)` in N, or N/m
    in 2D. An explosion injects a volume whose second derivative in time is :math:`w(t)`, as the
    acoustic source does.

    `AcousticBorn` and `ElasticBorn` are the derivatives of this map with the surroundings held
    fixed. That matters only for a perturbation that is not zero in the outermost cells of the model
    or of an aperture: to compare the two for such a one, give both the same `surroundings`.
    """
    outside = medium if surroundings is None else surroundings
    has = fields_of(medium) | (fields_of(outside) - {"vs"})
    if elastic is not None:
        has = has | {"vs"} if flag("elastic", elastic) else has - {"vs"}
    equation = equation_for(has)
    # Any parameters would do. The first are the Born operator's default, which shares the kernel.
    first, stations = tuple(next(iter(equation.PARAMETERS))), (source, receiver)
    options = equation.check(
        medium, survey, first, stations, space_order, free_surface, aperture, dtype
    )
    equation.check_surroundings(outside, medium)
    return ShotLoop(equation, options, medium, outside, survey, workers).simulate()
