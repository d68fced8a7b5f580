"""The diagonal of the normal operator, and the preconditioner that it gives."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy.ndimage import gaussian_filter

from .._core.checks import finite_array, integer, non_negative, per_axis, positive, working_dtype
from .._core.expressions import blocks, counted, factors, has_own_products
from .._core.layout import Layout, gridded
from .._core.linalg import peak
from .._core.products import real_product
from .._core.shots import ShotOperator, backward, split
from .._core.weights import Weights, diagonal_of
from ..psido.spectrum import Spectrum
from .normal import Normal
from .phase_space import window_widths

# Cells vote on what is typical with this power of their illumination, so unlit ones have no say.
_VOTE = 0.25


def normal_diagonal(
    N: Normal, *, probes: int = 2, window: float | tuple[float, ...] | None = None, seed: int = 0
) -> NDArray:
    r"""The diagonal of `N`: the illumination of each cell.

    It is exact for a `RayBorn`, or stacks of them, between diagonal weights such as `Mute` and
    `pylops.Diagonal`, at about the cost of one application.
    For any other operator it is estimated.

    Parameters
    ----------
    N : Normal
        The normal operator of ``F``.
    probes : int, optional
        Adjoint products of ``F`` to spend on an estimate. Two cost about one application.
    window : float or tuple of float, optional
        Standard deviation in cells of the Gaussian that averages an estimate. By default it is
        sized from the probes' wavelength. Pass 0, and many probes, if cells have no neighbours.
    seed : int, optional
        Seed of the probing noise.

    Returns
    -------
    numpy.ndarray
        Of the shape ``N.dims``, in float64.

    Notes
    -----
    For white noise :math:`n` in the data, the mean of :math:`(F^T n)^2` is the diagonal.
    Diagonal factors on the model's side are taken out first, so the window does not blur them.
    Across ranks each draws its own noise, so an estimate changes with their number as with `seed`.
    """
    if not isinstance(N, Normal):
        raise TypeError(f"`N` must be Normal(F), got {type(N).__name__}")
    probes = integer("probes", probes, least=1)
    F, space = N._own, N._space
    rng = np.random.default_rng(seed if space.reports else (seed, space.part))
    with space.guarded():
        diagonal = _exact(F, np.ones(F.shape[0]))
        with counted(F, *((0, probes) if diagonal is None else (1, 1))):
            diagonal = _estimate(N, probes, window, rng) if diagonal is None else diagonal
    return space.sum(diagonal).reshape(N.dims)


def diagonal_preconditioner(
    N: Normal, *, damp: float = 0.0, floor: float = 1e-4, probes: int = 2, seed: int = 0
) -> LinearOperator:
    """A diagonal factor ``P``, for which ``P @ P.H`` inverts the diagonal of `N`.

    This is the preconditioner of Zhang, *Generalized inversion and its application in inverse
    scattering problems*. It evens out the illumination, but unlike `preconditioner` neither the
    dips, nor the wavelet's spectrum, nor the coupling of parameters.

    Parameters
    ----------
    N : Normal
        The normal operator.
    damp : float, optional
        The inversion's damping, whose square adds to the diagonal.
    floor : float, optional
        Cells weaker than this share of the strongest of their parameter are boosted no further.
    probes, seed
        As for `normal_diagonal`.

    Returns
    -------
    pylops.LinearOperator
        For `pcgls`.

    Examples
    --------
    >>> F = pylops.Diagonal(np.array([1.0, 10.0, 20.0]))
    >>> P = psi.diagonal_preconditioner(psi.Normal(F))
    >>> psi.pcgls(F, np.array([1.0, 20.0, 60.0]), P, niter=1).x
    array([1., 2., 3.])
    """
    damp, floor = non_negative("damp", damp), positive("floor", floor)
    diagonal = normal_diagonal(N, probes=probes, seed=seed).reshape(N.components, -1) + damp**2
    if not diagonal.any():
        raise ValueError("`N` is zero; check the mute and that the record is long enough")
    least = floor * np.array([[row.max() or diagonal.max()] for row in diagonal])
    return Weights(np.maximum(diagonal, least).reshape(N.dims) ** -0.5, name="Jacobi")


def _without_diagonals(F: LinearOperator) -> tuple[list[LinearOperator], NDArray]:
    """The factors that are left once the diagonals on the model's side are multiplied out."""
    scale, parts = factors(F)
    outer = np.full(F.shape[1], float(scale))
    while parts and (last := diagonal_of(parts[-1])) is not None:
        outer, parts = outer * last.ravel(), parts[:-1]
    return parts, outer


def _exact(F: LinearOperator, weights: NDArray) -> NDArray | None:
    """The diagonal of ``F.H @ (weights * F)``, if it is known without probing."""
    parts, outer = _without_diagonals(F)
    if not parts:
        return outer**2 * weights
    *left, core = parts
    for diagonal in map(diagonal_of, left):
        if diagonal is None:
            return None
        weights = weights * diagonal.ravel().astype(float) ** 2
    inner = _of_core(core, weights)
    return None if inner is None else outer**2 * inner


def _of_core(core: LinearOperator, weights: NDArray) -> NDArray | None:
    if isinstance(core, ShotOperator):
        return core._normal_diagonal(weights) if has_own_products(core) else None
    found = blocks(core)
    if found is None or not (found.own_rows or found.own_columns):
        return None
    sizes, diagonals = [part.shape[0] for part in found.parts], []
    shares = split(weights, sizes) if found.own_rows else [weights] * len(sizes)
    for part, own in zip(found.parts, shares, strict=True):
        if (diagonal := _exact(part, own)) is None:
            return None
        diagonals.append(diagonal)
    return np.hstack(diagonals) if found.own_columns else sum(diagonals, np.zeros(core.shape[1]))


def _estimate(
    N: Normal, probes: int, window: float | tuple[float, ...] | None, rng: np.random.Generator
) -> NDArray:
    layout, (parts, outer) = gridded("N", N, N.components), _without_diagonals(N._own)
    widths = None if window is None else per_axis("window", window, len(layout.grid))
    for width in widths or ():
        non_negative("window", width)

    def migrated_noise() -> NDArray:
        return backward(parts, rng.standard_normal(parts[0].shape[0]).astype(working_dtype(N)))

    return outer**2 * local_energy((migrated_noise() for _ in range(probes)), layout, widths)


def local_energy(
    images: Iterable[NDArray],
    layout: Layout,
    widths: tuple[float, ...] | None = None,
    within: NDArray | None = None,
) -> NDArray:
    """The flat diagonal of the normal operator, from migrations of white noise.

    If the images are zero outside a mask, the mean is taken `within` that.
    """
    total, count = np.zeros((layout.components, *layout.grid)), 0
    for each in images:
        image = (
            finite_array("F.H @ noise", real_product("`F`", each))
            .astype(float)
            .reshape(total.shape)
        )
        total, count = total + image**2, count + 1
        widths = widths or window_widths(
            Spectrum(image / peak(image), layout.cell), layout.extended
        )
    energy = gaussian_filter(total / count, (0, *(widths or ())))
    if within is not None:
        energy *= within / np.where(within, gaussian_filter(within.astype(float), widths), 1)
    return energy.ravel()


def lit_share(illumination: NDArray) -> NDArray:
    """Weights that sum to 1, for averaging over the cells that the survey sees."""
    votes = (illumination / illumination.max()) ** _VOTE
    return votes / votes.sum()


def typical_illumination(illumination: NDArray) -> float:
    """The median of the cells that the survey sees."""
    weights = lit_share(illumination)
    return float(np.quantile(illumination, 0.5, weights=weights, method="inverted_cdf"))
