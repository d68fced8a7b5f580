"""An approximate inverse of the normal operator, from its response to noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .._core.checks import integer, positive, real_operator
from .._core.layout import Layout, gridded_layout
from .._core.linalg import inverse_root, leading, matrix_function, peak
from .._core.resources import blas_for
from ..psido import PsiDO
from ..psido.filter_bank import runs
from ..psido.harmonics import check_degree
from .phase_space import PhaseSpace
from .probing import Products, probe

_FLOOR = 0.01
# The floor in places that nothing lights, as a share of that in the brightest place.
_DARK_FLOOR = 0.05
# A tile's strongest mixture of parameters counts so many times more. It is only known roughly, and
# boosting the weakest one turns that error into cross-talk.
_MIXTURE_FLOOR = 1.5
# Tiles are kept in float32, which would lose a smaller share of that mixture.
_ROUNDING = 1e-6
# A small grid has no wavevector in some tiles.
_TINY = float(np.finfo(np.float32).tiny)
# Mixtures of parameters that the models lack are taken to have this share of their energy.
_UNPROBED = 1e-3
# A band needs no dips if its symbol varies within a tile by less than this share of itself. A band
# that is fainter than the strongest may vary so many times more, up to this limit.
_EVEN, _LENIENCE = 0.1, 3.0
# Tiles are worked on in runs of so many values.
_RUN = 2**17


def preconditioner(
    N: LinearOperator,
    *,
    components: int | None = None,
    degree: int | None = None,
    nbands: int | None = None,
    floor: float = _FLOOR,
    seed: int = 0,
    show: bool = False,
) -> PsiDO:
    r"""A factor ``P`` for which ``P @ P.H`` is close to the inverse of `N`.

    It costs one application of `N` for each component, or one for both of two that are about
    equally strong on a large grid. Applying ``P`` costs no wave simulation.

    Parameters
    ----------
    N : pylops.LinearOperator
        A `Normal`, or any symmetric, non-negative operator that acts nearly locally on the grid
        ``N.dims``, of one to three axes with depth or time last. If the inversion is regularized,
        add those terms: ``N + damp**2 * pylops.Identity(N.dims, dtype=N.dtype)``.
    components : int, optional
        Number of parameters, if `N` does not tell.
    degree : int, optional
        The highest angular harmonic of the symbol: by default 8, 6 in 3D, and 4 with offsets.
    nbands : int, optional
        Number of radial bands: by default 11, 7 in 3D, and 6 with offsets.
    floor : float, optional
        Dips and wavenumbers weaker than this share of the strongest at the same place are
        boosted no further. Raise it for noisy data.
    seed : int, optional
        Seed of the probing noise.
    show : bool, optional
        Show a progress bar.

    Returns
    -------
    PsiDO
        For `pcgls`, or for PyLops' ``preconditioned_inversion``.

    See Also
    --------
    least_squares_migration : Adds the damping that recorded data need.

    Notes
    -----
    If :math:`N` has the symbol :math:`A(x, k)`, and white noise has the covariance :math:`Z` near
    :math:`(x, k)`, then the response has the covariance :math:`A Z A` there. The symbol of ``P``
    is :math:`(A + \epsilon)^{-1/2}`. See :doc:`/preconditioning`.

    Examples
    --------
    >>> F = psi.PsiDO.from_function(lambda x, k: (1 + x[1]) * (0.3 + k[1] ** 2), (64, 64), 1.0)
    >>> d = F @ np.random.default_rng(1).standard_normal(F.dims)
    >>> P = psi.preconditioner(psi.Normal(F))
    >>> bool(psi.pcgls(F, d, P, niter=9).cost[-1] < psi.pcgls(F, d, niter=40).cost[-1])
    True
    """
    N = real_operator("N", N)
    layout = gridded_layout(N, components)
    degree = None if degree is None else check_degree(degree)
    nbands = None if nbands is None else integer("nbands", nbands, least=1)
    floor = positive("floor", floor)
    dtype = np.dtype(np.float32 if N.dtype == np.float32 else np.float64)

    return preconditioner_from_probes(
        probe(N, layout, dtype, seed, show), layout, dtype, degree, nbands, floor
    )


def preconditioner_from_probes(
    probes: Products,
    layout: Layout,
    dtype: np.dtype,
    degree: int | None = None,
    nbands: int | None = None,
    floor: float = _FLOOR,
) -> PsiDO:
    """What `preconditioner` makes of the responses to its noise."""
    if not probes.images.any():
        raise ValueError("`N` is zero; check the mute and that the record is long enough")
    # Unit diagonal blocks make the floor independent of each parameter's unit.
    strengths = probes.strengths
    scales = np.where(strengths > 0, strengths, peak(probes.images)) ** -0.5
    balanced, gain = _balanced(probes, scales)
    with blas_for(balanced.images[0].size):
        tiles = PhaseSpace(balanced.images, layout, degree, nbands)
        factor = _inverse_factor(tiles, balanced, floor)
        return tiles.operator(factor, scales / np.sqrt(gain), layout.dims, dtype)


def preconditioner_from_products(
    models: NDArray, images: NDArray, scales: NDArray, layout: Layout, dtype: np.dtype
) -> PsiDO:
    """The like of `preconditioner`, from ``(nsamples, n, *grid)`` models and their images under N.

    `scales` are factors for both sides of N that make its components comparable.
    """
    balanced, gain = _balanced(Products(models, images), scales)
    with blas_for(models[0].size):
        tiles = PhaseSpace(balanced.models, layout)
        factor = _inverse_factor(tiles, balanced, _FLOOR)
        return tiles.operator(factor, scales / np.sqrt(gain), layout.dims, dtype)


def _balanced(products: Products, scales: NDArray) -> tuple[Products, float]:
    """Those of N between `scales` and over a gain, all of unit size, and that gain."""
    per_component = leading(scales, products.models[0])
    models, images = products.models / per_component, products.images * per_component
    sizes = leading([peak(model) for model in models], models)
    images /= sizes
    gain = peak(images)
    return Products((models / sizes).astype(np.float32), (images / gain).astype(np.float32)), gain


def _inverse_factor(tiles: PhaseSpace, products: Products, floor: float) -> NDArray:
    """In each tile, the inverse root of the symbol that turns the models into their images."""
    models, images = products
    tiles.dipping = _dipping(tiles, products, floor)
    probed = tiles.covariance(models)
    rough = _update(_symbol(probed, tiles.covariance(images), floor), inverse_root)

    # Strong dips and depths leak into the tiles of their weak neighbours. So measure again after
    # the first estimate has evened them out.
    P = tiles.operator(rough, np.ones(models.shape[1]), images.shape[1:], images.dtype)
    evened = np.reshape([P.matvec(P.rmatvec(each.ravel())) for each in images], images.shape)
    del P
    covariance = _update(tiles.covariance(evened), _uneven, rough)
    return _update(_symbol(probed, covariance, floor), inverse_root)


def _dipping(rings: PhaseSpace, products: Products, floor: float) -> NDArray:
    """For each band, whether the images have much that no symbol without dips would give.

    Where the waves have died out, only a floor or the damping is left. That is in the highest
    bands, whose harmonics would take most of the time.
    """
    n = products.models.shape[1]
    joint = rings.covariance(np.concatenate(products, axis=1)).astype(float)
    probed, cross, covariance = joint[..., :n, :n], joint[..., :n, n:], joint[..., n:, n:]
    explained = np.einsum("...ij,...jk->...ik", inverse_root(_filled(probed)), cross)
    left = np.einsum("...ii", covariance) - np.einsum("...ij,...ij", explained, explained)
    values = _eigenvalues(_symbol(probed, covariance, floor))
    shares = left / values[..., 0] ** 2 / (np.einsum("...ii", probed) + _TINY)
    variance, level = (each.reshape(len(each), -1).mean(axis=1) for each in (shares, values))
    return variance * np.maximum(level / level.max(), 1 / _LENIENCE) ** 2 > _EVEN**2


def _symbol(probed: NDArray, covariance: NDArray, floor: float) -> NDArray:
    """Turn the images' `covariance`, in place, into the symbol with its floor."""
    symbol = _update(covariance, _transfer, probed)
    level = _eigenvalues(symbol)[..., -1]
    strongest = level.max(axis=0)
    common = floor * (strongest + _DARK_FLOOR * peak(strongest))
    for sector, own in zip(symbol, level, strict=True):
        lift = max(floor * _MIXTURE_FLOOR, _ROUNDING) * own + common
        np.einsum("...ii->...i", sector)[...] += lift[..., None]
    return symbol


def _transfer(covariance: NDArray, probed: NDArray) -> NDArray:
    """The one non-negative A for which A probed A is the `covariance`."""
    if probed.shape[-1] == 1:
        return np.sqrt(covariance / _filled(probed))
    root = matrix_function(_filled(probed), np.sqrt)
    return _sandwich(np.linalg.inv(root), matrix_function(_sandwich(root, covariance), np.sqrt))


def _uneven(covariance: NDArray, factor: NDArray) -> NDArray:
    """What the `covariance` was before the square of a `factor` was applied."""
    return _sandwich(matrix_function(factor, lambda values: values**-2), covariance)


def _filled(probed: NDArray) -> NDArray:
    trace = np.einsum("...ii", probed)[..., None, None]
    return probed + (_UNPROBED * trace + _TINY) * np.eye(probed.shape[-1])


def _sandwich(outer: NDArray, inner: NDArray) -> NDArray:
    return outer**2 * inner if inner.shape[-1] == 1 else outer @ inner @ outer


def _eigenvalues(matrices: NDArray) -> NDArray:
    return matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvalsh(matrices)


def _update(tiles: NDArray, function: Callable[..., NDArray], *others: NDArray) -> NDArray:
    """Overwrite `tiles` by ``function(tiles, *others)``, a few at a time in float64."""
    for run in runs(len(tiles), tiles[0].size, _RUN):
        tiles[run] = function(*(each[run].astype(float) for each in (tiles, *others)))
    return tiles
