"""Approximate inversion without iterations: pseudodifferential scaling, and Cramer's rule."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._core.checks import flat_vector, real_operator, warn, working_dtype
from .._core.layout import Layout, gridded_layout, square_layout
from .._core.linalg import leading, norm, peak, wide_product
from .._core.progress import Bar, progress_bar
from .._core.structure import OnGrid
from ..cluster.stack import space_behind, whole_image
from ..psido import PsiDO
from .adjugate import Adjugate
from .preconditioner import preconditioner_from_products
from .regression import Scalings, fit
from .result import ApproximateInverse
from .symbol_space import FitOptions

# The damped rule's weight on the size of the answer, as a share of N's typical gain.
_ANSWER_WEIGHT = 0.03
_POOR_MISFIT, _PERFECT_MISFIT = 0.25, 0.01


def scaling_inverse(
    N: LinearOperator, b: ArrayLike, *, components: int | None = None, **options: Any
) -> ApproximateInverse:
    r"""Correct the amplitudes of a migrated image, for one application of `N`.

    Parameters
    ----------
    N : pylops.LinearOperator
        A `Normal`, or any symmetric, non-negative operator that acts nearly locally on the grid
        ``N.dims``, of one to three axes with depth or time last.
    b : array_like
        The migrated image ``F.H @ d``. If ``N.dims`` is flat, its shape gives the grid.
        Across ranks it is that of all shots, as a ``DistributedArray`` or the same on each.
    components : int, optional
        Number of parameters, if `N` does not tell. They share one scaling and stay mixed;
        `cramer_inverse` separates them.
    **options
        ``degree``, ``nbands``, ``nodes``, ``order``, ``nonnegative``, ``damp`` and ``floor``, as
        for `fit_symbol`. Here ``damp`` is 0.1, because no scaling inverts `N` exactly, and
        ``floor`` is 3e-4, because ``N @ b`` spans a wide range. Raise both for noisy data.

    Returns
    -------
    ApproximateInverse
        With the model `x`. A poor fit of the scaling warns.

    Notes
    -----
    It fits :math:`c` so that :math:`c\,N b \approx b`. Pseudodifferential operators nearly commute,
    so :math:`x = c\,b` has :math:`N x \approx b`. See :doc:`/approximate_inverse`, and
    Nammour, *Approximate inverse scattering using pseudodifferential scaling*.

    Examples
    --------
    >>> F = psi.PsiDO.from_function(lambda x, k: (2 - x[1]) * (1 + k[1] ** 2), (90, 90), 0.01)
    >>> m = np.random.default_rng(0).standard_normal(F.dims)
    >>> quick = psi.scaling_inverse(psi.Normal(F), F.H @ (F @ m))
    >>> quick.applications, bool(np.corrcoef(quick.x.ravel(), m.ravel())[0, 1] > 0.98)
    (1, True)
    """
    N, b = _equation(N, b, components)
    return _Problem(N, b, gridded_layout(N, components), options).solve(None, direct=True)


def cramer_inverse(
    N: LinearOperator,
    b: ArrayLike,
    *,
    damped: bool = True,
    components: int | None = None,
    show: bool = False,
    **options: Any,
) -> ApproximateInverse:
    r"""Separate the parameters of a migrated image and correct their amplitudes.

    Parameters
    ----------
    N : pylops.LinearOperator
        As for `scaling_inverse`, with the parameters along the first axis.
    b : array_like
        The migrated image ``F.H @ d``, as for `scaling_inverse`.
    damped : bool, optional
        False gives the published method: two applications of `N` for two parameters, and six
        for three. It fails where the range of scattering angles is narrow. The default takes one
        application more, and falls back on a plain scaling in such places.
    components : int, optional
        Number of parameters, if `N` does not tell.
    show : bool, optional
        Show a progress bar.
    **options
        As for `scaling_inverse`.

    Returns
    -------
    ApproximateInverse
        With the model `x` and the stages on the way. A poor fit of the scalings warns.

    Notes
    -----
    With :math:`a = \mathrm{Adj}(N)\,b \approx \det(N)\,m`, the published method fits
    :math:`c\,N a \approx b` and returns :math:`c\,a`. The damped one fits
    :math:`c_1 N a + c_2 N b \approx b`, with a small penalty on its answer :math:`c_1 a + c_2 b`.
    See :doc:`/approximate_inverse`, and Nammour and Symes, *Multiparameter inversion: Cramer's
    rule for pseudodifferential operators*.

    Examples
    --------
    >>> F = psi.PsiDO.from_function(lambda x, k: [[2 - x[0], 1], [1, 2]], (500,), 0.001)
    >>> m = np.random.default_rng(0).standard_normal(F.dims)
    >>> quick = psi.cramer_inverse(psi.Normal(F), F.H @ (F @ m))
    >>> quick.applications, bool(np.linalg.norm(quick.x - m) < 0.1 * np.linalg.norm(m))
    (3, True)
    """
    N, b = _equation(N, b, components)
    layout = gridded_layout(N, components)
    problem = _Problem(N, b, layout, options)
    if layout.components == 1:
        warn(
            "`N` has one component, so there is nothing to separate and this is `scaling_inverse`; "
            "if the model holds several parameters, pass `components`"
        )
        return problem.solve(None, direct=True)
    return problem.solve(Adjugate(N, layout.components), direct=bool(damped), show=show)


def _equation(
    N: LinearOperator, b: ArrayLike, components: int | None
) -> tuple[LinearOperator, ArrayLike]:
    """`N`, with the shape of `b` if its own is flat, and `b` as a plain image of all shots."""
    N = real_operator("N", N)
    b = whole_image(b, N)
    shape = np.shape(b)
    layout = square_layout(N, components)
    if len(layout.dims) > 1 or len(shape) < 2 or np.size(b) != N.shape[1]:
        return N, b
    shaped = LinearOperator(N, dims=shape, dimsd=shape)
    if layout.components > 1:
        shaped.components, shaped.spacing = layout.components, None
    return shaped, b


class _Problem:
    """``N x = b``, in float64 outside N, with the components of b balanced."""

    def __init__(
        self, N: LinearOperator, b: ArrayLike, layout: Layout, options: dict[str, Any]
    ) -> None:
        known = [field.name for field in fields(FitOptions)[1:]]
        if unknown := options.keys() - known:
            raise TypeError(f"unknown keyword `{min(unknown)}`; the fit takes {', '.join(known)}")
        self._N, self._layout, self._options = N, layout, FitOptions(layout.grid, **options)
        image = flat_vector("b", b, layout.dims)
        self._dtype = working_dtype(image)
        self._b = image.astype(np.float64).reshape(layout.components, *layout.grid)
        # Weights that make the result independent of each parameter's unit.
        sizes = np.array([norm(component) for component in self._b / peak(self._b)])
        self._balance = np.divide(sizes.max(), sizes, out=np.ones_like(sizes), where=sizes > 0)
        self._weight = leading(self._balance, self._b)

    def solve(
        self, adjugate: Adjugate | None, direct: bool, show: bool = False
    ) -> ApproximateInverse:
        """Fit x as a scaling of ``adjugate @ b`` if that is given, plus one of b if `direct`."""
        b, n, dims = self._b, self._layout.components, self._layout.dims
        total = (adjugate.applications + 1 if adjugate else 0) + direct
        with progress_bar("Applying N", total, show and space_behind(self._N).reports) as bar:
            N = _Recorder(self._N, b.shape, bar)
            guesses, mixings = [], []
            if adjugate:
                guesses.append(Adjugate(N, n).matvec(b.ravel()).reshape(b.shape))
                mixings.append(np.eye(n))
            if direct:
                guesses.append(self._weight**2 * b)
                mixings.append(np.diag(self._balance**2))
            images = np.array([N.matvec(guess.ravel()).reshape(b.shape) for guess in guesses])

        fitted, misfit = self._fit(images[:1])
        if len(images) > 1:
            fitted, misfit = self._fit_damped(np.array(guesses), images, misfit)
        if misfit > _POOR_MISFIT:
            warn(_advice(misfit, undamped=not direct))

        scaling, *rest = (fitted.operator(*term, dims, self._dtype) for term in enumerate(mixings))
        damping = rest[0] if rest else None
        products = np.array(N.models), np.array(N.images)
        return ApproximateInverse(
            x=fitted.apply(np.array(guesses)).astype(self._dtype).reshape(dims),
            operator=_CramerOperator(scaling, adjugate, damping) if adjugate else scaling,
            scaling=scaling,
            damping=damping,
            applications=len(N.models),
            misfit=misfit,
            migrated=b.reshape(dims),
            separated=guesses[0].reshape(dims) if adjugate else None,
            remigrated=images[0].reshape(dims),
            _make_preconditioner=partial(
                preconditioner_from_products, *products, self._balance, self._layout, self._dtype
            ),
        )

    def _fit(self, images: NDArray) -> tuple[Scalings, float]:
        weight = self._weight
        fitted = fit(weight * images, weight * self._b, self._layout.cell, self._options)
        return fitted, self._misfit(fitted, images)

    def _fit_damped(
        self, guesses: NDArray, images: NDArray, undamped_misfit: float
    ) -> tuple[Scalings, float]:
        """Further rows ask for a small answer, in the units that N's typical gain gives it."""
        b, balanced = self._weight * self._b, self._weight * images
        answers = _ANSWER_WEIGHT * norm(balanced[1]) / (norm(b) or 1) * guesses / self._weight
        inputs, targets = np.hstack([balanced, answers]), np.concatenate([b, np.zeros_like(b)])
        # Only the adjugate separates, so the better it does alone, the less the other term may add.
        reluctance = max(1, _POOR_MISFIT / max(undamped_misfit, _PERFECT_MISFIT))
        fitted = fit(inputs, targets, self._layout.cell, self._options, (1, reluctance))
        return fitted, self._misfit(fitted, images)

    def _misfit(self, fitted: Scalings, images: NDArray) -> float:
        error = self._weight * (fitted.apply(images) - self._b)
        return _roughness(error) / (_roughness(self._weight * self._b) or 1)


def _roughness(model: NDArray) -> float:
    """A norm in which strong, smooth artefacts cannot hide the reflectors."""
    return norm(np.diff(model), 0.01 * model)


def _advice(misfit: float, undamped: bool) -> str:
    first = "Try damped=True, which copes with narrow scattering angles. " if undamped else ""
    return (
        f"the scaling fits poorly (misfit {misfit:.2f}), so `x` is unreliable. {first}"
        "Smooth the background, mute direct and diving waves, and taper the model near the "
        "stations; raise `degree`, `nbands` or `nodes`; or iterate with `pcgls`"
    )


class _Recorder(LinearOperator):
    """N in float64, keeping every model that it is applied to, and its image."""

    def __init__(self, N: LinearOperator, dims: tuple[int, ...], bar: Bar) -> None:
        self._N, self._bar = N, bar
        self.models: list[NDArray] = []
        self.images: list[NDArray] = []
        super().__init__(dtype=np.float64, dims=dims, dimsd=dims)

    def _matvec(self, x: NDArray) -> NDArray:
        image = wide_product(self._N.matvec, x, self._N.dtype, "N @ x")
        self.models.append(x.reshape(self.dims))
        self.images.append(image.reshape(self.dims))
        self._bar.update()
        return image


class _CramerOperator(OnGrid):
    """``scaling @ adjugate + damping``, with float64 between the factors."""

    def __init__(self, scaling: PsiDO, adjugate: Adjugate, damping: PsiDO | None) -> None:
        self._whole = scaling @ adjugate + damping if damping else scaling @ adjugate
        self.components, self.spacing = adjugate.components, adjugate.spacing
        self._extended = adjugate._extended
        super().__init__(dtype=scaling.dtype, dims=scaling.dims, dimsd=scaling.dims, name="Cramer")

    def _matvec(self, x: NDArray) -> NDArray:
        return self._whole.matvec(x.astype(np.float64)).astype(working_dtype(x))

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._whole.rmatvec(x.astype(np.float64)).astype(working_dtype(x))
