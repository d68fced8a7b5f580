"""An approximate inverse of the normal operator, from its response to noise."""

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .._core.checks import integer, positive, real_operator
from .._core.layout import Layout, gridded_layout
from .._core.linalg import inverse_root, leading, matrix_function, peak
from ..psido import PsiDO
from ..psido.harmonics import check_degree
from .phase_space import PhaseSpace
from .probing import Products, probe

_FLOOR = 0.01
# The floor in places that nothing lights, as a share of that in the brightest place.
_DARK_FLOOR = 0.05
# A tile's strongest mixture of parameters counts so many times more. It is only known roughly, and
# boosting the weakest one turns that error into cross-talk.
_MIXTURE_FLOOR = 1.5
# A small grid has no wavevector in some tiles.
_TINY = float(np.finfo(np.float32).tiny)
# Mixtures of parameters that the models lack are taken to have this share of their energy.
_UNPROBED = 1e-3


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
    tiles = PhaseSpace(balanced.images, layout, degree, nbands)
    factor = _inverse_factor(tiles, balanced, floor)
    return tiles.operator(scales[:, None] * factor / np.sqrt(gain), layout.dims, dtype)


def preconditioner_from_products(
    models: NDArray, images: NDArray, scales: NDArray, layout: Layout, dtype: np.dtype
) -> PsiDO:
    """The like of `preconditioner`, from ``(nsamples, n, *grid)`` models and their images under N.

    `scales` are factors for both sides of N that make its components comparable.
    """
    balanced, gain = _balanced(Products(models, images), scales)
    tiles = PhaseSpace(balanced.models, layout)
    factor = _inverse_factor(tiles, balanced, _FLOOR)
    return tiles.operator(scales[:, None] * factor / np.sqrt(gain), layout.dims, dtype)


def _balanced(products: Products, scales: NDArray) -> tuple[Products, float]:
    """Those of N between `scales` and over a gain, all of unit size, and that gain."""
    per_component = leading(scales, products.models[0])
    models, images = products.models / per_component, products.images * per_component
    sizes = leading([peak(model) for model in models], models)
    gain = peak(images / sizes)
    return Products(models / sizes, images / sizes / gain), gain


def _inverse_factor(tiles: PhaseSpace, products: Products, floor: float) -> NDArray:
    """In each tile, the inverse root of the symbol that turns the models into their images."""
    models, images = products
    probed = tiles.covariance(models)
    trace = np.trace(probed, axis1=-2, axis2=-1)[..., None, None]
    probed += (_UNPROBED * trace + _TINY) * np.eye(models.shape[1])
    root, whiten = matrix_function(probed, np.sqrt), inverse_root(probed)

    def symbol_of(covariance: NDArray) -> NDArray:
        # The one non-negative A for which A probed A is the images' covariance.
        return _floored(whiten @ matrix_function(root @ covariance @ root, np.sqrt) @ whiten, floor)

    # Strong dips and depths leak into the tiles of their weak neighbours. So measure again after
    # the first estimate has evened them out.
    rough = symbol_of(tiles.covariance(images))
    P = tiles.operator(inverse_root(rough), images.shape[1:], np.dtype(np.float32))
    evened = [P.matvec(P.rmatvec(each.astype(np.float32).ravel())) for each in images]
    covariance = rough @ tiles.covariance(np.reshape(evened, images.shape)) @ rough
    return inverse_root(symbol_of(covariance))


def _floored(symbol: NDArray, floor: float) -> NDArray:
    own = np.linalg.eigvalsh(symbol)[..., -1]
    strongest = own.max(axis=(0, 1))
    level = floor * (_MIXTURE_FLOOR * own + strongest + _DARK_FLOOR * peak(strongest))
    return symbol + level[..., None, None] * np.eye(symbol.shape[-1])
