"""Iteratively reweighted least squares."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.optimization.callback import Callbacks

from ..regularization.penalty import Penalties
from .cls_irls import IRLS
from .result import Reweighted


def irls(
    F: LinearOperator,
    d: ArrayLike,
    penalties: Penalties,
    P: LinearOperator | None = None,
    *,
    callback: Callable[[Reweighted], object] | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    **options: Any,
) -> Reweighted:
    r"""Iteratively reweighted least squares (IRLS): a data misfit plus any penalties.

    Parameters
    ----------
    F : pylops.LinearOperator or pylops_mpi.MPIVStack
        Any real operator, or a stack of them across ranks.
    d : array_like
        The data, flat or of the shape ``F.dimsd``. The result has their precision. With a
        stack, they and ``data_weights`` are this rank's, or a ``DistributedArray``.
    penalties : list of Penalty or tuple
        Each is a `~regularization.Penalty`, or ``(operator, potential, weight)``.
    P : pylops.LinearOperator, optional
        A preconditioner's factor, as for `pcgls`.
    callback : callable, optional
        Called after each pass with a `Reweighted`, which holds its model, cost and edge weights.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        PyLops' callbacks, which can also end the run.
    **options
        The keywords below.

    Returns
    -------
    Reweighted
        After Ctrl-C it holds the last complete pass.

    Other Parameters
    ----------------
    x0 : array_like
        The starting model; by default `reference`.
    reference : array_like
        A model from which the penalties measure; by default zero.
    data_weights : array_like
        Factors on the residual that broadcast to ``F.dimsd``, such as one over each trace's noise.
    sigma : float
        The standard deviation of the weighted noise. If given, the discrepancy principle scales
        all the penalties' weights together until the misfit is the noise's. Samples of `d` that
        are exactly zero count as muted.
    niter, inner : int
        The most passes, 50, and the most applications in each, 10.
    tol : float
        Stop once a pass changes the cost by at most this share, 1e-4, and no more than the one
        before did. The cost of samples that `F` cannot reach, such as muted ones, is left out.
    M : callable
        Gets a pass's least-squares weights, one array for each penalty, and returns an operator
        near the inverse of that pass's Hessian. With `P` too, the two take turns.
    surrogate : bool
        Find each search direction by reweighting on a fitted :ref:`surrogate <surrogate>` for the
        normal operator. That takes several times fewer applications, and three for probes. By
        default it is used on a 2D or 3D grid, unless `P` or `M` is given or `F` is known to be as
        cheap as a convolution.
    seed : int
        Seed of the noise that probes `F` for it.
    kept : int
        Search directions to keep, 120, within a quarter of the free memory.
    show : bool
        Show a progress bar.
    checkpoint : str or os.PathLike
        A file to keep the state in and to resume from, as for `pcgls`. A kill loses at most one
        application, even in the middle of a pass.

    See Also
    --------
    IRLS : The same, pass by pass.
    edge_preserving_inversion : Chooses the potential's parameters itself.

    Notes
    -----
    It minimizes

    .. math::
        \|W (F x - d)\|^2 + \sum_i \mu_i \sum \varphi_i\big(R_i (x - x_\mathrm{ref})\big) .

    Each pass replaces :math:`\varphi(t)` by the parabola :math:`t^2 \varphi'(t_0) / 2 t_0` that
    touches it at the current value, so without `sigma` the cost never rises. The search directions
    are kept with their products, so each pass starts from the subspace of all earlier ones.

    If the data far outnumber the unknowns, `sigma` must be right to a few percent; one that is too
    small to be reached gives a warning. A surrogate holds 10 to 50 numbers a cell, on every rank.
    A checkpoint goes on with or without one, as it began. See :doc:`/regularization`.

    Examples
    --------
    >>> from pylops_psido.regularization import ModifiedCauchy, flat
    >>> d = np.repeat([0.0, 1.0], 4) + 0.05 * (-1) ** np.arange(8)
    >>> result = psi.irls(pylops.Identity(8), d, [(flat(8), ModifiedCauchy(0.05), 0.1)], x0=d)
    >>> abs(result.x).round(1)
    array([0., 0., 0., 0., 1., 1., 1., 1.])
    """
    solver = IRLS(F, callbacks)
    if callback is not None:
        solver.callback = lambda _: callback(solver.result)
    return solver.solve(d, penalties, P, **options)
