"""An approximate inverse of the normal operator, from its response to noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from tqdm.auto import tqdm

from .._checks import finite_array, integer, positive, real_operator
from .._layout import Layout, gridded_layout
from .._linalg import inverse_root, leading, matrix_function, peak
from ..psido import PsiDO
from ..psido.harmonics import check_degree
from .phase_space import PhaseSpace

# The floor in places that nothing lights, as a share of that in the brightest place.
_DARK_FLOOR = 0.01
_FLOOR = 0.01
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

    It costs one application of `N` for each component. Applying ``P`` costs no wave simulation.

    Parameters
    ----------
    N : pylops.LinearOperator
        A `Normal`, or any symmetric, non-negative operator that acts nearly locally on the grid
        ``N.dims``, of one to three axes with depth or time last. If the inversion is regularized,
        add those terms: ``N + damp**2 * pylops.Identity(N.dims, dtype=N.dtype)``.
    components : int, optional
        Number of parameters, if `N` does not tell.
    degree : int, optional
        The highest angular harmonic of the symbol: by default 8, or 6 in 3D.
    nbands : int, optional
        Number of radial bands: by default 11, or 7 in 3D.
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

    Notes
    -----
    If :math:`N` has the symbol :math:`A(x, k)` and the same white noise :math:`z` is put in each
    component in turn, then near :math:`(x, k)` the responses have the covariance :math:`A^2`
    times the energy of :math:`z`. The symbol of ``P`` is :math:`(A + \epsilon(x))^{-1/2}`. See
    :doc:`/methods`.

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

    noise = np.random.default_rng(seed).standard_normal(layout.grid).astype(dtype)
    responses = _probe(N, noise, layout.components, show)
    # Unit diagonal blocks make the floor independent of each parameter's unit.
    scales = _equilibration(responses)
    responses *= leading(np.outer(scales, scales), responses)
    tiles = PhaseSpace(responses, layout.cell, degree, nbands)
    energy = tiles.covariance(noise[None, None]) + _TINY

    def symbol_of(covariance: NDArray) -> NDArray:
        return _floored(matrix_function(covariance / energy, np.sqrt), floor)

    factor = _inverse_factor(tiles, responses, symbol_of)
    return tiles.operator(scales[:, None] * factor, layout.dims, dtype)


def preconditioner_from_products(
    models: NDArray, images: NDArray, scales: NDArray, layout: Layout, dtype: np.dtype
) -> PsiDO:
    """The like of `preconditioner`, from ``(nsamples, n, *grid)`` models and their images under N.

    `scales` are factors for both sides of N that make its components comparable.
    """
    per_component = leading(scales, models[0])
    models, images = models / per_component, images * per_component
    sizes = leading([peak(model) for model in models], models)
    models, images = models / sizes, images / sizes
    gain = peak(images)
    tiles = PhaseSpace(models, layout.cell)
    probed = tiles.covariance(models)
    trace = np.trace(probed, axis1=-2, axis2=-1)[..., None, None]
    probed += (_UNPROBED * trace + _TINY) * np.eye(layout.components)
    root, whiten = matrix_function(probed, np.sqrt), inverse_root(probed)

    def symbol_of(covariance: NDArray) -> NDArray:
        # The one non-negative A for which A probed A is the images' covariance.
        symbol = whiten @ matrix_function(root @ covariance @ root, np.sqrt) @ whiten
        return _floored(symbol, _FLOOR)

    factor = _inverse_factor(tiles, images / gain, symbol_of)
    return tiles.operator(scales[:, None] * factor / np.sqrt(gain), layout.dims, dtype)


def _inverse_factor(
    tiles: PhaseSpace, images: NDArray, symbol_of: Callable[[NDArray], NDArray]
) -> NDArray:
    """The inverse root of the symbol that `symbol_of` finds from the covariance of `images`."""
    # Strong dips and depths leak into the tiles of their weak neighbours. So measure again after
    # the first estimate has evened them out.
    rough = symbol_of(tiles.covariance(images))
    P = tiles.operator(inverse_root(rough), images.shape[1:], np.dtype(np.float32))
    evened = [P.matvec(P.rmatvec(each.astype(np.float32).ravel())) for each in images]
    covariance = rough @ tiles.covariance(np.reshape(evened, images.shape)) @ rough
    return inverse_root(symbol_of(covariance))


def _probe(N: LinearOperator, noise: NDArray, components: int, show: bool) -> NDArray:
    """``(n, n, *grid)``: the response of every component to noise in each."""
    responses = np.empty((components, components, *noise.shape))
    for j in tqdm(range(components), desc="Probing", disable=not show):
        model = np.zeros((components, *noise.shape), noise.dtype)
        model[j] = noise
        responses[j] = finite_array("N @ noise", N.matvec(model.ravel())).reshape(model.shape)
    if not responses.any():
        raise ValueError("`N` is zero; check the mute and that the record is long enough")
    return responses


def _equilibration(responses: NDArray) -> NDArray:
    """Factors for both sides of N that give each diagonal block's response a unit mean square."""
    sizes = np.array([np.sqrt(np.mean(row[j] ** 2)) for j, row in enumerate(responses)])
    return np.where(sizes > 0, sizes, np.abs(responses).max()) ** -0.5


def _floored(symbol: NDArray, floor: float) -> NDArray:
    strongest = np.linalg.eigvalsh(symbol)[..., -1].max(axis=(0, 1))
    level = floor * (strongest + _DARK_FLOOR * peak(strongest))
    return symbol + level[..., None, None] * np.eye(symbol.shape[-1])
