"""The normal operator and its blocks."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy.sparse.linalg import LinearOperator as ScipyOperator

from .._core.checks import integer, working_dtype
from .._core.find_shots import notes_on
from .._core.layout import layout_of
from .._core.operator import unmasked
from .._core.round_trip import RoundTrip
from .._core.structure import OnGrid
from ..cluster.stack import own_operator


class Normal(OnGrid):
    r"""The normal operator, or Hessian, ``F.H @ F``.

    Parameters
    ----------
    F : pylops.LinearOperator or pylops_mpi.MPIVStack
        Any real operator, or a stack of them across ranks.
    components : int, optional
        Number of parameters, which run along the first axis of ``F.dims``. It is found in any
        expression of operators that state it, and is otherwise 1.

    Attributes
    ----------
    F : pylops.LinearOperator
        The operator that was given.
    components : int
        The number of blocks along each side.
    spacing : tuple of float or None
        Cell size of the model, if `F` knows it.
    notes : tuple of str
        What is lost because of the way that `F` is written, if anything.

    Notes
    -----
    If `F` is a wave operator, or a stack of them, between :ref:`filters that act on one shot at a
    time <shots>` and any operators on the model side, each shot is modelled and migrated in one
    go. The data are then never held as a whole, and a background field that is not kept is
    computed once for both halves.

    For an ``MPIVStack`` this holds for each rank's operators. All ranks must build and apply the
    result together. It takes and returns plain arrays, the same on each; see :doc:`/clusters`.

    Examples
    --------
    >>> F = pylops.Diagonal(np.array([[1.0, 2.0], [3.0, 4.0]]))
    >>> psi.Normal(F, components=2).block(1, 1) @ np.ones(2)
    array([ 9., 16.])
    """

    _SHOWN = ("components",)

    def __init__(self, F: LinearOperator, components: int | None = None) -> None:
        self._own, self._space = own_operator("F", F)
        self.F = self._own if isinstance(F, ScipyOperator) else F
        layout = layout_of(self._own, components)
        self._extended = layout.extended
        self.components, self.spacing, self._grid = layout.components, layout.spacing, layout.grid
        super().__init__(dtype=self._own.dtype, dims=layout.dims, dimsd=layout.dims, name="N")

    @property
    def notes(self) -> tuple[str, ...]:
        return notes_on(self._own)

    def block(self, i: int, j: int) -> LinearOperator:
        """The block that takes component `j` of the model to component `i` of the image.

        Parameters
        ----------
        i, j : int
            Row and column, counted from 0.

        Returns
        -------
        pylops.LinearOperator
            On the grid of one component. Applying it costs a whole application of `Normal`.
        """
        for name, index in (("i", i), ("j", j)):
            if integer(name, index, least=0) >= self.components:
                raise IndexError(f"`{name}` is {index}, but there are {self.components} components")
        return _Block(self, i, j, self._grid)

    def _matvec(self, x: NDArray) -> NDArray:
        x = self._space.agreed(unmasked("the model", x).ravel())
        if np.iscomplexobj(x):
            raise TypeError(f"the model must hold real numbers, not {x.dtype}")
        with self._space.guarded():
            image = self._round_trip(x, lambda _, data: data)
        return self._space.sum(image.astype(working_dtype(x), copy=False))

    _rmatvec = _matvec

    def _adjoint(self) -> "Normal":
        return self

    @cached_property
    def _round_trip(self) -> RoundTrip:
        return RoundTrip(self._own)


class _Block(OnGrid):
    def __init__(self, N: Normal, row: int, column: int, grid: tuple[int, ...]) -> None:
        self._N, self._row, self._column = N, row, column
        self.components, self.spacing, self._space = 1, N.spacing, N._space
        self._extended = N._extended
        super().__init__(dtype=N.dtype, dims=grid, dimsd=grid, name=f"N{row}{column}")

    def _matvec(self, x: NDArray) -> NDArray:
        return self._couple(x, self._column, self._row)

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._couple(x, self._row, self._column)

    def _couple(self, x: NDArray, source: int, target: int) -> NDArray:
        model = np.zeros((self._N.components, x.size), x.dtype)
        model[source] = unmasked("the model", x).ravel()
        return self._N.matvec(model.ravel()).reshape(model.shape)[target]
