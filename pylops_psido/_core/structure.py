"""What an operator can say of itself, beyond its products."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray
from pylops import LinearOperator

from .data_space import DataSpace
from .expressions import adjoint_of, factors
from .operator import Operator
from .shots import Respond


@dataclass(frozen=True, kw_only=True)
class Structure:
    """What your own operator tells this package, from a method ``psido_structure(self)``.

    It is found through any expression that holds the operator. See :doc:`/operators`.

    Parameters
    ----------
    components : int, optional
        Number of parameters, which run along the first axis of ``dims``.
    spacing : float or tuple of float, optional
        Cell size of the model in m.
    survey : Survey, optional
        Says that the data are those of these shots, each with the same number of values a trace,
        and that ``operator[list_of_shots]`` is the operator of some of them.
    round_trip : callable, optional
        ``round_trip(x, respond)`` models each shot of the flat model ``x``, migrates
        ``respond(shot, flat_data)``, and returns the flat sum of the images. Give it if that is
        cheaper than a forward and an adjoint product. Without `survey`, all data are shot 0.
    extended : bool, optional
        The first axis of ``dims`` is a subsurface offset in steps of dx, as for `ExtendedBorn`.
        `spacing` is then that of the other axes.

    Examples
    --------
    >>> class Blur(pylops.Diagonal):
    ...     def psido_structure(self):
    ...         return psi.Structure(components=2, spacing=10.0)
    >>> N = psi.Normal(3 * Blur(np.ones((2, 30, 20))).H.H)
    >>> N.components, N.spacing
    (2, (10.0, 10.0))
    """

    components: int = 1
    spacing: float | tuple[float, ...] | None = None
    survey: Any = None
    round_trip: Callable[[NDArray, Respond], NDArray] | None = None
    extended: bool = False


@runtime_checkable
class _Describing(Protocol):
    def psido_structure(self) -> Structure: ...


class OnGrid(Operator):
    """One of our operators whose model is a grid of `components` parameters."""

    components: Any
    spacing: Any
    #: Where the data lie that its products sum over.
    _space = DataSpace()
    #: As in `Structure`.
    _extended = False


def structure_of(leaf: LinearOperator) -> Structure | None:
    """What an operator that is no expression says of itself, if anything."""
    if isinstance(leaf, _Describing):
        if not isinstance(stated := leaf.psido_structure(), Structure):
            raise TypeError(
                f"`{type(leaf).__name__}.psido_structure` must return a Structure, got {stated!r}"
            )
        return stated
    # These two attributes were the first release's way for any operator to say so.
    if isinstance(leaf, OnGrid) or {"components", "spacing"} <= set(dir(leaf)):
        extended = isinstance(leaf, OnGrid) and leaf._extended
        return Structure(components=leaf.components, spacing=leaf.spacing, extended=extended)
    return None


#: Takes a flat gradient and recent pairs of flat vectors (p, A p), and returns the gradient scaled
#: as would turn each A p into its p.
Correction = Callable[[NDArray, NDArray], NDArray]


class Refittable(OnGrid):
    """A preconditioner that conjugate gradients can correct from their own products."""

    @abstractmethod
    def _correction(self, first: NDArray) -> Correction:
        """For a run whose first direction is this."""


def refittable(P: LinearOperator) -> Refittable | None:
    """The preconditioner that can be refitted, if `P` is a multiple of one or of its adjoint."""
    _, (first, *others) = factors(P)
    leaf = adjoint_of(first) or first
    return leaf if isinstance(leaf, Refittable) and not others else None
