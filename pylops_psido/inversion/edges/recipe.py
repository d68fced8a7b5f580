"""The call."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from pylops import LinearOperator

from ..._core.checks import integer, non_negative, optional_positive
from ..._core.expressions import applications_of
from ..._core.layout import gridded
from ...cluster.stack import own_operator
from ...hessian.surrogate import Surrogate
from ...regularization.penalty import Penalties, check_penalties
from ...solvers import IRLS, Reweighted
from ...solvers.misfit import Misfit
from ...solvers.probes import migrated_noise, wants_surrogate
from ..continuation import Blocky, follow
from .annealing import Annealing
from .direct import Direct, smoother
from .penalties import Choice, Edges

# The most passes at each δ without a surrogate, and the fewest applications that serve with one.
_PASSES, _FEWEST_APPLICATIONS = 12, 15


def edge_preserving_inversion(
    F: LinearOperator,
    d: ArrayLike,
    *,
    sigma: float | None = None,
    mu: float | None = None,
    delta: float | None = None,
    components: int | None = None,
    shared_edges: bool = False,
    axis_weights: ArrayLike = 1.0,
    penalties: Penalties = (),
    P: LinearOperator | None = None,
    x0: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    niter: int = 30,
    tol: float = 1e-3,
    surrogate: bool | None = None,
    max_applications: int = 60,
    damping: float = 1.0,
    seed: int = 0,
    show: bool = False,
    callback: Callable[[Reweighted], object] | None = None,
) -> Blocky:
    r"""Find the model of few, sharp boundaries that explains the data.

    A wave operator is applied 20 to 60 times, since most of the work is done on a
    :ref:`surrogate <surrogate>` for its normal operator.

    Parameters
    ----------
    F : pylops.LinearOperator or pylops_mpi.MPIVStack
        Any real operator on a grid of one to three axes. Fold any data weights into it and `d`.
    d : array_like
        The data, flat or of the shape ``F.dimsd``. The result has their precision.
    sigma : float, optional
        The standard deviation of the noise. By default it is estimated.
    mu : float, optional
        The penalty for an edge between two cells, in the unit of the squared misfit. By default
        8σ², times the number of parameters that share the edge. With a surrogate, modelling
        error raises it.
    delta : float, optional
        Differences between neighbours well above this are edges. By default it is lowered step
        by step to about 0.1% of the largest. Given with `mu`, both stay fixed from the first pass.
    components : int, optional
        Number of parameters, if `F` does not tell.
    shared_edges : bool, optional
        Give all parameters one edge map. They should be of like size, as relative
        perturbations are.
    axis_weights : float or tuple of float, optional
        A factor on μ for each axis of the grid.
    penalties : list of Penalty, optional
        Further terms, as for `irls`, whose weights stay as they are.
    P : pylops.LinearOperator, optional
        A factor from `preconditioner`, in place of a surrogate.
    x0, reference : array_like, optional
        As for `irls`.
    niter : int, optional
        The most passes at the final μ and δ.
    tol : float, optional
        As for `irls`, at each δ.
    surrogate : bool, optional
        As for `irls`. Without one, `F` is applied several hundred times.
    max_applications : int, optional
        The most applications of `F` and its adjoint while μ and δ are chosen on a surrogate, with
        the probes. Below 45 the steps are longer. More buy further searches for a better minimum.
        If both are given, `niter` sets the limit.
    damping : float, optional
        A factor on the damping that is chosen for :ref:`recorded data <blocky-recorded>`. Pass 0
        if the background lacks long wavelengths that the blocks should supply.
    seed : int, optional
        Seed of the noise that probes `F`.
    show : bool, optional
        Count the passes on a progress bar.
    callback : callable, optional
        As for `irls`.

    Returns
    -------
    Blocky
        With `x`, the chosen ``mu``, ``delta`` and ``sigma``, and in ``weights[0]`` the edge map,
        of the shape ``(naxes, *F.dims)``.

    Notes
    -----
    Over the differences :math:`t` between neighbouring cells, it minimizes

    .. math::
        \|F x - d\|^2 + \mu \sum \frac{t^2}{\delta^2 + t^2} ,

    as in Youzwishen, *Non-linear sparse and blocky constraints for seismic inverse problems*.
    Many pairs of μ and δ fit the data equally well, so χ² cannot choose them; :ref:`blocky` tells
    what does. While δ falls, the Cauchy potential stands in, since its slope does not vanish at
    edges that are half formed. Without a surrogate, count modelling errors into `sigma`. Several
    parameters converge more slowly, so allow them more applications.

    Examples
    --------
    >>> F, blocks = pylops.Smoothing1D(15, 120), np.repeat([0.0, 1.0, 0.3], 40)
    >>> d = F @ blocks + np.random.default_rng(0).normal(0, 0.01, 120)
    >>> bool(abs(psi.edge_preserving_inversion(F, d).x - blocks).max() < 0.01)
    True
    """
    F, space = own_operator("F", F)
    layout, spent = gridded("F", F, components), applications_of(F)
    misfit, further = Misfit(F, d, None, space), check_penalties(penalties, F.shape[1])
    edges = Edges(layout, shared_edges, axis_weights, further)
    given = Choice(*map(optional_positive, Choice._fields, (sigma, mu, delta)))
    damping, seed = non_negative("damping", damping), integer("seed", seed, least=0)
    budget = integer("max_applications", max_applications, least=_FEWEST_APPLICATIONS)
    niter, tol = integer("niter", niter, least=1), non_negative("tol", tol)

    course: Direct | Annealing = Direct(edges, given, P, seed)
    passes, options = _PASSES, dict[str, Any](surrogate=False)
    wanted = wants_surrogate(surrogate, misfit, layout, [P])
    if wanted and (probes := migrated_noise(misfit, layout, seed)) is not None:
        options["surrogate"] = fitted = Surrogate(probes, layout)
        if not (given.mu and given.delta):
            left = budget - (applications_of(F) - spent)
            course, passes = Annealing(fitted, edges, given, damping, left), 1
            options["inner"] = 1
    else:
        options["M"] = smoother(misfit, layout, seed)
    solver = IRLS(F)
    solver.setup(
        misfit.data, course.first, P, x0=x0, reference=reference, niter=niter, tol=tol, **options
    )

    def own(result: Reweighted) -> Reweighted:
        """With the weights of the edges and of the user's penalties only."""
        return replace(result, weights=result.weights[: 1 + len(further)])

    report = None if callback is None else lambda result: callback(own(result))
    result = own(follow(solver, course.stages(solver), report, show and space.reports, passes))
    result = replace(
        result, applications=applications_of(F) - spent, notes=(*result.notes, *course.notes)
    )
    return Blocky(**vars(result), **course.chosen._asdict())
