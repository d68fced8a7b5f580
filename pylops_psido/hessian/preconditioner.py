"""An approximate inverse of the normal operator, from its response to noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from tqdm.auto import tqdm

from .._checks import finite_array, integer, positive, real_operator, warn
from ..psido import PsiDO
from ..psido.harmonics import check_degree
from .phase_space import PhaseSpace
from .structure import Layout, layout_of

# The floor in places that nothing lights, as a share of that in the brightest place.
_DARK_FLOOR = 0.01


def preconditioner(
    N: LinearOperator,
    *,
    components: int | None = None,
    degree: int = 8,
    nbands: int = 11,
    floor: float = 0.01,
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
        The highest angular harmonic of the symbol.
    nbands : int, optional
        Number of radial bands.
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
    layout = _checked_layout(N, components)
    degree, nbands = check_degree(degree), integer("nbands", nbands, least=1)
    floor = positive("floor", floor)
    dtype = np.dtype(np.float32 if N.dtype == np.float32 else np.float64)

    noise = np.random.default_rng(seed).standard_normal(layout.grid).astype(dtype)
    responses = _probe(N, noise, layout.components, show)
    # Unit diagonal blocks make the floor independent of each parameter's unit.
    scales = _equilibration(responses)
    responses *= np.expand_dims(np.outer(scales, scales), tuple(range(2, responses.ndim)))

    tiles = PhaseSpace(responses, layout.spacing or (1.0,) * noise.ndim, degree, nbands)
    energy = tiles.covariance(noise[None, None])
    energy += np.finfo(np.float32).tiny  # a small grid has no wavevector in some tiles

    def symbol_of(squared: NDArray) -> NDArray:
        return _floored(_matrix_function(squared / energy, np.sqrt), floor)

    # Strong dips and depths leak into the tiles of their weak neighbours. So measure again after
    # the first estimate has evened them out.
    rough = symbol_of(tiles.covariance(responses))
    P = tiles.operator(_matrix_function(rough, _inverse_root), layout.dims, np.dtype(np.float32))
    evened = [P.matvec(P.rmatvec(each.astype(np.float32).ravel())) for each in responses]
    symbol = symbol_of(rough @ tiles.covariance(np.reshape(evened, responses.shape)) @ rough)
    factor = scales[:, None] * _matrix_function(symbol, _inverse_root)
    return tiles.operator(factor, layout.dims, dtype)


def _checked_layout(N: LinearOperator, components: int | None) -> Layout:
    if N.shape[0] != N.shape[1]:
        raise ValueError(f"`N` must be square, but has shape {N.shape}; pass Normal(F), not F")
    layout = layout_of(N, components)
    if len(layout.grid) > 3:
        raise ValueError(
            f"`N` has dims {layout.dims}, but the grid must have one to three axes; "
            "if the first counts parameters, pass `components`"
        )
    guessed = components is None and layout.components == 1 and layout.spacing is None
    if guessed and len(layout.dims) > 1 and 1 < layout.dims[0] <= 3:
        warn(
            f"dims {layout.dims} are taken as one parameter on a {len(layout.dims)}D grid; "
            f"if the first axis counts parameters, pass components={layout.dims[0]}"
        )
    return layout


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
    level = floor * (strongest + _DARK_FLOOR * strongest.max())
    return symbol + level[..., None, None] * np.eye(symbol.shape[-1])


def _matrix_function(matrices: NDArray, function: Callable[[NDArray], NDArray]) -> NDArray:
    """Apply `function` to the eigenvalues of symmetric, non-negative matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def _inverse_root(values: NDArray) -> NDArray:
    return values**-0.5
