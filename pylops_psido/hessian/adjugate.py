"""The adjugate of a block operator, from applications of the whole operator."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .._core.checks import finite_array, real_operator, warn, working_dtype
from .._core.layout import square_layout
from .._core.linalg import peak, wide_product
from .._core.structure import OnGrid


class Adjugate(OnGrid):
    r"""The adjugate of a block normal operator: its inverse times its determinant.

    Applied to a migrated image ``b = N @ m``, it gives about ``det(N) @ m``: the parameters are
    apart, and one scalar operator is left to undo. `cramer_inverse` does both steps.

    Parameters
    ----------
    N : pylops.LinearOperator
        A `Normal`, or any symmetric operator on ``n`` components.
    components : int, optional
        The number ``n``, if `N` does not tell.

    Attributes
    ----------
    applications : int
        What one product costs, forward or adjoint, in applications of `N`: 1, 5 and 17 for two,
        three and four components, and :math:`(n - 2) 2^{n-1} + 1` in general.

    Notes
    -----
    For two components, :math:`\mathrm{Adj}(N) = J^T N J` with :math:`J (b_1, b_2) = (-b_2, b_1)`.
    For more, :math:`b` is spread over an antisymmetric array with :math:`n - 1` indices, and
    :math:`N` is applied along each index in turn; see :doc:`/approximate_inverse`.

    This is exact if the blocks commute and :math:`N_{ij} = N_{ji}`. Pseudodifferential blocks do
    both ever more nearly as the wavenumber rises. The adjoint is exact in any case.

    Examples
    --------
    >>> N = pylops.MatrixMult(np.array([[2.0, 1.0], [1.0, 3.0]]))
    >>> psi.Adjugate(N, components=2).todense()
    array([[ 3., -1.],
           [-1.,  2.]])
    """

    _SHOWN = ("applications",)

    def __init__(self, N: LinearOperator, components: int | None = None) -> None:
        self.N = real_operator("N", N)
        layout = square_layout(self.N, components)
        self.components, self.spacing = layout.components, layout.spacing
        self._extended = layout.extended
        if components is None and self.components == 1:
            warn("`N` has one component, so its adjugate is the identity; pass `components`")
        self._shuffles = _shuffles(self.components)
        self.applications = sum(len(signs) for signs in self._shuffles[:-1]) // self.components
        super().__init__(dtype=self.N.dtype, dims=layout.dims, dimsd=layout.dims, name="Adj")

    def _matvec(self, x: NDArray) -> NDArray:
        return self._alternate(x, self._shuffles, self.N.matvec)

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._alternate(x, [signs.T for signs in self._shuffles[::-1]], self.N.rmatvec)

    def _alternate(
        self, x: NDArray, shuffles: Sequence[NDArray], product: Callable[[NDArray], NDArray]
    ) -> NDArray:
        fields = shuffles[0] @ finite_array("x", x).reshape(self.components, -1)
        for signs in shuffles[1:]:
            models = fields.reshape(-1, x.size)
            images = np.array(
                [wide_product(product, model, self.dtype, "N @ x") for model in models]
            )
            fields = signs @ images.reshape(fields.shape)
        dtype = working_dtype(x)
        if not float(np.finfo(dtype).tiny) < peak(fields) < float(np.finfo(dtype).max):
            raise FloatingPointError(
                f"the result, of size {peak(fields):.0e}, is out of range for {dtype}; "
                "pass a float64 vector, or scale `N`"
            )
        return fields.astype(dtype, copy=False).ravel()


def _shuffles(n: int) -> list[NDArray]:
    """The matrices of signs that rearrange the fields before, between and after rounds of N.

    An entry of the antisymmetric array is keyed by two increasing tuples: the indices along which
    N has been applied, and the others. Only entries that the result needs are formed.
    """
    indices = range(n)
    complements = [tuple(j for j in indices if j != i) for i in indices]
    entries: dict[tuple[tuple[int, ...], tuple[int, ...]], NDArray] = {
        ((), rest): (-1) ** i * np.eye(n)[i] for i, rest in enumerate(complements)
    }
    shuffles = []
    for step in range(n - 1):
        slots = [
            (done, k, rest)
            for done in combinations(range(step + 1), step)
            for rest in combinations(indices, n - 2 - step)
            for k in indices
        ]
        zero = np.zeros_like(next(iter(entries.values())))
        rows = [
            (-1) ** sum(j < k for j in rest) * entries.get((done, tuple(sorted((k, *rest)))), zero)
            for done, k, rest in slots
        ]
        shuffles.append(np.array(rows))
        keys = [((*done, k), rest) for done, k, rest in slots]
        entries = dict(zip(keys, np.eye(len(keys)), strict=True))
    result = [(-1) ** i * entries[done, ()] for i, done in enumerate(complements)]
    return [*shuffles, np.array(result)]
