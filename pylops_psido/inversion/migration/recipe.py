"""The call."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from ..._share import own_operator
from ..._storage import PathLike
from .result import Migration
from .solver import Migrator


def least_squares_migration(
    F: LinearOperator,
    d: ArrayLike,
    *,
    niter: int | None = None,
    sigma: float | None = None,
    x0: ArrayLike | None = None,
    Regs: Sequence[LinearOperator] | LinearOperator | None = None,
    epsRs: ArrayLike | None = None,
    dataregs: Sequence[ArrayLike | None] | None = None,
    components: int | None = None,
    rtol: float = 0.01,
    seed: int = 0,
    show: bool = False,
    callback: Callable[[NDArray], object] | None = None,
    checkpoint: PathLike | None = None,
) -> Migration:
    own, ranks = own_operator("F", F)
    migrator = Migrator(
        own,
        d, ranks,
        niter=niter,
        sigma=sigma,
        x0=x0,
        Regs=Regs,
        epsRs=epsRs,
        dataregs=dataregs,
        components=components,
        rtol=rtol,
        seed=seed,
        checkpoint=checkpoint,
    )
    result = migrator.run(show, callback)
    return result
