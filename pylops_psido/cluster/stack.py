"""One rank's share of an MPIVStack, and of the arrays that go with it.

The functions take any operator and array, so that the solvers need not tell the two cases apart.
"""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator
from scipy.sparse.linalg import LinearOperator as ScipyOperator

from .._core.checks import broadcast, finite_array, flat_vector, real_operator, warn, working_dtype
from .._core.data_space import DataSpace
from .._core.expressions import RowStack, leaves
from .._core.layout import Layout, layout_of
from .._core.linalg import norm
from .._core.rows import data_shape, data_vector, stacked_shape
from .._core.shots import joined, split
from .._core.structure import OnGrid, Structure
from . import distributed
from .distributed import local_part as local_part
from .job import _settle_in
from .ranks import data_space as data_space

# Images that differ between ranks by less than this share are copies of one.
_SAME_IMAGE = 1e-4


class LocalRows(RowStack):
    """This rank's rows of an operator, on plain arrays, with the model's shape restored.

    Its products do not communicate, so its adjoint is only this rank's term of the whole.
    """

    def __init__(
        self, operators: Sequence[LinearOperator], dtype: DTypeLike, space: DataSpace
    ) -> None:
        self.space = space
        #: Those that have rows. A rank without shots has none.
        self.operators = [operator for operator in operators if operator.shape[0]]
        self._layout = self._common_layout()
        super().__init__(
            dtype=np.result_type(*space.collect(np.dtype(dtype))),
            dims=self._layout.dims,
            dimsd=stacked_shape([data_shape(operator) for operator in operators]),
            name="LocalRows",
        )

    def psido_structure(self) -> Structure:
        """A rank without shots needs the layout too."""
        _, components, spacing, extended = astuple(self._layout)
        return Structure(components=components, spacing=spacing, extended=extended)

    def _matvec(self, x: NDArray) -> NDArray:
        return joined([operator.matvec(x) for operator in self.operators], x.dtype)

    def _rmatvec(self, y: NDArray) -> NDArray:
        pieces = split(y, [operator.shape[0] for operator in self.operators])
        pairs = zip(self.operators, pieces, strict=True)
        return sum((each.rmatvec(own) for each, own in pairs), np.zeros(self.shape[1], y.dtype))

    def _common_layout(self) -> Layout:
        found = self.space.collect([layout_of(operator) for operator in self.operators])
        layouts = list(dict.fromkeys(layout for each in found for layout in each))
        if not layouts:
            raise ValueError("`F` has no data: no rank has any shots")
        shaped = [layout for layout in layouts if len(layout.dims) > 1] or layouts
        known = [layout for layout in shaped if layout.spacing] or shaped
        if len(known) > 1 or any(layout.dims != known[0].dims for layout in shaped):
            raise ValueError(
                "every rank must have the whole model on one grid, but `F` joins "
                + " and ".join(f"dims {each.dims} with spacing {each.spacing}" for each in shaped)
            )
        return known[0]


def own_operator(name: str, F: Any) -> tuple[LinearOperator, DataSpace]:
    """The rows of `F` that this process holds, and the space of all its data."""
    if isinstance(F, LocalRows):
        return F, F.space
    if distributed.is_stack(F):
        operators, dtype, comm = distributed.stack_parts(F)
        _settle_in()
        with (space := data_space(comm)).guarded():
            operators = [real_operator(f"{name}.ops[{i}]", op) for i, op in enumerate(operators)]
        return LocalRows(operators, dtype, space), space
    operator = real_operator(name, F)
    if not operator.shape[0]:
        raise ValueError(f"`{name}` has no data; its survey may be a slice that selects no shots")
    return operator, DataSpace()


def makes_operators(F: Any) -> bool:
    """Whether `F` is a function, and not an operator that can be called."""
    is_operator = isinstance(F, LinearOperator | ScipyOperator) or distributed.is_operator(F)
    return callable(F) and not is_operator


def rows_in(space: DataSpace, operator: LinearOperator) -> LinearOperator:
    """For a solver: the operator of all the data of `space`, of which this one yields our own."""
    return operator if space.parts == 1 else LocalRows([operator], operator.dtype, space)


def own_data(d: ArrayLike, F: LinearOperator, space: DataSpace, name: str = "d") -> NDArray:
    """This rank's data for its operator `F`: flat, and in one precision on all ranks."""
    with space.guarded():
        values = local_part(d) if isinstance(F, LocalRows) else d
        if space.parts > 1 and np.size(values) != F.shape[0]:
            raise ValueError(
                f"`{name}` has {np.size(values)} values on rank {space.part}, whose operator "
                f"yields {F.shape[0]}; give each rank the data of its own shots only"
            )
        if space.parts > 1 and F.shape[0]:
            _check_split(d, np.shape(values), data_shape(F))
        data = data_vector(name, values, F)
    dtypes = space.collect(working_dtype(data) if data.size else np.dtype(np.float32))
    return data.astype(np.result_type(*dtypes), copy=False)


def own_weights(weights: ArrayLike | None, F: LinearOperator, space: DataSpace) -> NDArray | float:
    """The argument `data_weights`, flat over this rank's data."""
    with space.guarded():
        if weights is None or not F.shape[0]:
            return 1.0
        return broadcast("data_weights", local_part(weights), data_shape(F)).astype(float).ravel()


def _check_split(d: Any, shape: tuple[int, ...], needed: tuple[int, ...]) -> None:
    """Data that were cut along another axis than the shots can have just the right size."""
    if distributed.split_axis(d) or (len(shape) == len(needed) and shape != needed):
        raise ValueError(
            f"`d` has shape {shape} on this rank, whose operator yields {needed}. Data are "
            "(shot, receiver, time), and must be split over the ranks along axis 0, the shots"
        )


def common_model(name: str, values: ArrayLike, dims: tuple[int, ...], space: DataSpace) -> NDArray:
    """A flat model. As in a broadcast DistributedArray, the first rank's holds for all."""
    values = distributed.joined(values)
    with space.guarded():
        model = flat_vector(name, values, dims)
    return space.agreed(model)


def whole_image(b: ArrayLike, N: LinearOperator) -> ArrayLike:
    """The image of all shots, as a plain array."""
    b, space = distributed.joined(b), space_behind(N)
    if space.parts == 1:
        return b
    with space.guarded():
        image = finite_array("b", b)
    if len(sizes := set(space.collect(image.size))) > 1:
        raise ValueError(f"`b` must cover the whole model on each rank, but has sizes {sizes}")
    first = space.agreed(image)
    image = image.reshape(first.shape)
    if space.all(norm(image - first) <= _SAME_IMAGE * norm(first)):
        return first
    warn(
        "`b` differs between the ranks, so it is taken for the image of each one's own shots, and "
        "summed. That guess is deprecated: pass the image of all shots, `comm.allreduce(b)`",
        DeprecationWarning,
    )
    return space.sum(image)


def space_behind(N: LinearOperator) -> DataSpace:
    """Where the data lie that `N` sums over, if it has the `Normal` of a stack in it."""
    spaces = (leaf._space for leaf in leaves(N) if isinstance(leaf, OnGrid))
    return max(spaces, key=lambda space: space.parts, default=DataSpace())
