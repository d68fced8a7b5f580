"""The call, and its warning about an image that predicts nothing."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from ..._core.checks import warn
from ...cluster.stack import own_operator
from ...io.storage import PathLike
from ...regularization.penalty import Penalties
from .result import Migration
from .solver import Migrator

# An image is in doubt if it leaves the first share of held-out shots, or the second and more with
# each iteration. Without such shots, if it leaves the third share of its own data.
_USELESS, _WORSENING, _UNFITTED = 0.95, 0.8, 0.75


def least_squares_migration(
    F: LinearOperator,
    d: ArrayLike,
    *,
    niter: int | None = None,
    max_applications: float | None = None,
    damping: float = 1.0,
    sigma: float | None = None,
    x0: ArrayLike | None = None,
    penalties: Penalties = (),
    Regs: Sequence[LinearOperator] | LinearOperator | None = None,
    epsRs: ArrayLike | None = None,
    dataregs: Sequence[ArrayLike | None] | None = None,
    components: int | None = None,
    rtol: float = 0.01,
    seed: int = 0,
    show: bool = False,
    callback: Callable[[NDArray], object] | None = None,
    checkpoint: PathLike | None = None,
) -> Migration:
    r"""Least-squares migration (LSM, or LSRTM) that chooses its damping and stops by itself.

    It is made for data that `F` cannot explain in full, as all recorded data are. Those take about
    six applications, probes included, and a dense survey little more than one. Data that `F` can
    explain are fitted further, down to `rtol`.

    Parameters
    ----------
    F : pylops.LinearOperator or pylops_mpi.MPIVStack
        Any real operator, with its mutes and tapers. If it is :ref:`made of shots <shots>`, a few
        of them serve for probing, some are held out to judge the image, and a dense survey is
        worked through in batches.
    d : array_like
        The data, flat or of the shape ``F.dimsd``, with the same mutes. The result has their
        precision. With a stack, those of this rank's operators.
    niter : int, optional
        Take so many iterations, instead of stopping when the image has settled. More do not spoil
        it. A pass in batches counts as one.
    max_applications : float, optional
        Begin no further batch or iteration once this call has spent so many. A dense survey gives
        a first look from a few of its shots for a fraction of one. The probes, a first image and
        the half application that marks a `checkpoint` are spent in any case.
    damping : float, optional
        A factor on the damping that is chosen: more gives a smoother image, less a closer fit.
    sigma : float, optional
        The standard deviation of white noise in the data. That part of the residual then calls for
        a constant damping, and the run stops if nothing else is left.
    x0 : array_like, optional
        The starting image; the damping still pulls to zero. No shots are then held out or batched.
    penalties, Regs, epsRs, dataregs : optional
        Further quadratic terms, as for `pcgls`.
    components : int, optional
        Number of parameters, if `F` does not tell. By default a first axis of 2 or 3 counts them.
    rtol : float, optional
        Without `niter`, stop once the residual is at most this share of the norm of `d`.
    seed : int, optional
        Seed of the probing noise.
    show : bool, optional
        Show progress bars.
    callback : callable, optional
        Called with the flat image after each iteration.
    checkpoint : str or os.PathLike, optional
        As for `pcgls`. It holds the probes too, and is written after each iteration or batch.

    Returns
    -------
    Migration
        With `x`, `residuals`, `applications` and `stop`. After Ctrl-C it holds the last image.

    Warns
    -----
    UserWarning
        If the image predicts next to nothing of the data.

    See Also
    --------
    image_shots : Also builds `F` and prepares `d`, from raw gathers.
    pcgls : With `preconditioner`, the fastest fit for an objective of your own.

    Notes
    -----
    With the result's ``damping`` as the diagonal :math:`W`, the iterations converge to the
    minimum of

    .. math::
        \|F x - d\|^2 + \|W x\|^2 + \sum_i \mu_i \|R_i x - r_i\|^2 .

    :math:`W` grows with the illumination. See :doc:`/migration`.

    Examples
    --------
    >>> F = psi.PsiDO.from_function(lambda x, k: (1 + x[1]) * (0.3 + k[1] ** 2), (64, 64), 1.0)
    >>> truth = np.random.default_rng(1).standard_normal(F.dims)
    >>> result = psi.least_squares_migration(F, F @ truth)
    >>> result.stop, bool(np.corrcoef(result.x.ravel(), truth.ravel())[0, 1] > 0.95)
    ('rtol', True)
    """
    own, space = own_operator("F", F)
    migrator = Migrator(
        own,
        d,
        space,
        niter=niter,
        max_applications=max_applications,
        damping=damping,
        sigma=sigma,
        x0=x0,
        penalties=penalties,
        Regs=Regs,
        epsRs=epsRs,
        dataregs=dataregs,
        components=components,
        rtol=rtol,
        seed=seed,
        checkpoint=checkpoint,
    )
    result = migrator.run(show, callback)
    warn_of(doubt(result, migrator.unexplained))
    return result


def doubt(result: Migration, unexplained: float) -> str | None:
    """Why a finished image is not to be trusted, if it is not."""
    held_out, empty = result.held_out, "unexplained, where an empty one leaves 100%"
    if result.stop == "interrupted" or len(result.residuals) < 2 or not result.residuals[0]:
        return None
    if held_out.size and held_out[-1] > min(_USELESS, max(_WORSENING, held_out[0])):
        return f"it leaves {held_out[-1]:.0%} of held-out shots {empty}"
    if unexplained > (_USELESS if held_out.size else _UNFITTED):
        return f"it leaves {unexplained:.0%} of the data {empty}"
    return None


def warn_of(reason: str | None) -> None:
    """Name the likely causes, if there is a `reason` for doubt."""
    if reason:
        warn(
            f"do not trust this image: {reason}. Likely causes: the data are mostly noise or hold "
            "no signal; their time and receiver axes are swapped; the shots or receivers are in "
            "another order than in the survey; the background velocity is far off; or direct waves "
            "or bad traces were left in"
        )
