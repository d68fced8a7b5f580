"""The call, and the results that it refuses."""

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.checks import integer, optional_positive, warn
from ..._core.expressions import factors, leaves
from ..._core.shots import forward
from ..._core.weights import Weights
from ...modelling.born import Born
from ..imaging import ShotImage
from ..migration import Migration
from ..migration.course import Stage
from ..migration.posterior import Posterior
from .measurement import measure
from .result import Appraisal

# Iterations without damping are taken to stop short of eigenvalues below this, at the least.
_WEAKEST = 1e-3
# A stand-in with a larger `Hessian.error_on` says little of the operator.
_UNLIKE = 5.0


def appraise(
    result: Migration, *, sigma: float | None = None, seed: int = 0, show: bool = False
) -> Appraisal:
    r"""Error bars, random images, point-spread functions and coverage of a least-squares image.

    It costs two applications, whatever is asked of the outcome afterwards. The background and the
    wavelet are taken to be right; see :ref:`appraisal` for what that leaves out.

    Parameters
    ----------
    result : Migration or ShotImage
        From `least_squares_migration` or `image_shots`. Under MPI, every rank makes the call.
    sigma : float, optional
        The standard deviation of white noise in the data that were given, after any gain for
        ``point_sources``. By default it is that of the migration, if it had one. Otherwise the
        noise is measured from the residual, and may be coloured and uneven.
    seed : int, optional
        Seed of the probes, and of the draws that the deviations are averaged from.
    show : bool, optional
        Show a progress bar.

    Returns
    -------
    Appraisal

    Warns
    -----
    UserWarning
        If the operator is too unlike a local filter for the estimates to hold.

    Notes
    -----
    With :math:`N = F^T F`, and :math:`H = N + W^2 + \sum_i \mu_i R_i^T R_i` for the migration's
    damping and penalties, white noise leaves the covariance :math:`\sigma^2 H^{-1} N H^{-1}`. The
    posterior one is :math:`\sigma^2 H^{-1}`, and the point-spread functions are the columns of
    :math:`H^{-1} N`. For :math:`N` stands a pseudodifferential operator, fitted to the migration's
    probes and to two more.

    Examples
    --------
    >>> F = psi.PsiDO.from_function(lambda x, k: (1 + x[1] / 8) * k[1] ** 2, (32, 32), 1.0)
    >>> d = F @ np.ones(F.dims) + np.random.default_rng(1).normal(0, 0.5, F.dims)
    >>> appraisal = psi.appraise(psi.least_squares_migration(F, d, sigma=0.5))
    >>> appraisal.applications, appraisal.noise_std.shape, appraisal.samples(3).shape
    (2.0, (32, 32), (3, 32, 32))
    """
    kept = _kept_by(result)
    assert kept.operator is not None
    with kept.space.guarded():
        sigma = optional_positive("sigma", sigma) or kept.sigma
        seed = integer("seed", seed, least=0)
    layout, scales = kept.light.layout, kept.light.scales
    noise: NDArray | float | None = sigma
    if isinstance(result, ShotImage):
        F, scales = result.operator @ Weights(result.taper), scales * result.taper.ravel()
        if sigma:
            noise = sigma * _conditioned_noise(result, kept, seed)
    else:
        F = kept.operator.awake()

    notes = []
    if not kept.subtracted:
        notes.append("one pass in batches made the image; it is smoother than these figures say")
    damping = kept.damping
    if not damping.any() and not kept.penalties:
        damping = kept.light.weights(max(kept.course.settling, _WEAKEST), 0.0)
        notes.append("the image is undamped; a damping that suits its residual stands for its stop")
    hessian, level, error, applications, white = measure(F, kept, damping, noise, seed, show)
    if not sigma:
        how = "taken to be white" if white else "in its band, less what is coherent across traces"
        notes.append(f"sigma: measured from the residual, {how}")
    if error > _UNLIKE:
        warn(
            "this appraisal is rough: the operator does not act like a filter that changes slowly "
            "over the grid. Likely causes: very few shots or traces, very little damping, or a "
            "model whose `dims` are not a grid"
        )
    return Appraisal(
        result.x,
        level,
        applications,
        layout.cell,
        _origin(F, kept),
        tuple(notes),
        _hessian=hessian,
        _scales=scales.reshape(hessian.shape),
        _seed=seed,
    )


def _kept_by(result: Migration) -> Posterior:
    """What the migration has kept, unless there is a reason not to appraise it."""
    if not isinstance(result, Migration) or (kept := result._posterior) is None:
        raise TypeError(
            "`result` must be what `least_squares_migration` or `image_shots` returned, got "
            f"{'one made by hand' if isinstance(result, Migration) else type(result).__name__}"
        )
    course, layout = kept.course, kept.light.layout
    reasons = {
        "it is blocky, and so not linear in the data; leave out `blocky`": (
            isinstance(result, ShotImage) and result.blocky is not None
        ),
        "it has subsurface offsets; invert with `AcousticBorn`": layout.extended,
        "its grid has more than three axes": result.x.ndim > len(layout.dims),
        "its run was interrupted; let it finish": result.stop == "interrupted",
        "its data are all zero": not course.residuals[0],
        "its run ended before the damping was chosen; raise `niter` or `max_applications`": (
            course.stage <= Stage.JUDGED or not (course.iterations or result.stop == "tol")
        ),
        "pickling has dropped its operator, which does not pickle or is distributed; "
        "appraise it first, and pickle the appraisal": kept.operator is None,
    }
    for reason, holds in reasons.items():
        if holds:
            raise ValueError(f"`result` cannot be appraised: {reason}")
    return kept


def _conditioned_noise(result: ShotImage, kept: Posterior, seed: int) -> NDArray:
    """White noise of unit variance, after the weights and filters on the operator's data."""
    *filters, born = factors(result.operator)[1]
    rng = np.random.default_rng((seed, 3, kept.space.part))
    return forward(filters, rng.standard_normal(born.shape[0]).astype(kept.data.dtype))


def _origin(F: LinearOperator, kept: Posterior) -> tuple[float, ...]:
    """That of the medium, if the model is on its grid."""
    layout = kept.light.layout
    media = [leaf.medium for leaf in leaves(F) if isinstance(leaf, Born)]
    own = [
        each.origin for each in media if (each.shape, each.spacing) == (layout.grid, layout.cell)
    ]
    found = [origin for origins in kept.space.collect(own[:1]) for origin in origins]
    return tuple(map(float, found[0])) if found else (0.0,) * len(layout.grid)
