"""Lowering δ step by step, which keeps a sparse inversion out of poor local minima."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from .._core.progress import progress_bar, report_interrupt
from ..regularization import Penalty
from ..solvers import IRLS, Reweighted

#: The ratio of each δ to the one before.
STEP = 0.6
#: The penalties for some passes, and whether these are the last.
Stage = tuple[list[Penalty], bool]


@dataclass(frozen=True, eq=False, repr=False)
class Blocky(Reweighted):
    """The outcome of `edge_preserving_inversion`.

    It has the attributes of `Reweighted`, over all passes. Its ``cost`` can rise where δ changes.

    Attributes
    ----------
    mu, delta : float
        The final μ and δ. If modelling error has set μ, it is that of a typically lit cell.
    sigma : float or None
        The noise level, given or estimated; None if it was not needed.
    """

    mu: float
    delta: float
    sigma: float | None

    def __repr__(self) -> str:
        sigma = "None" if self.sigma is None else f"{self.sigma:.3g}"
        chosen = f"mu={self.mu:.3g}, delta={self.delta:.3g}, sigma={sigma}"
        return self._shown(f"{self._figures}, {chosen}")


def follow(
    solver: IRLS,
    stages: Iterable[Stage],
    callback: Callable[[Reweighted], object] | None,
    show: bool,
    passes: int,
) -> Reweighted:
    """Run a set-up solver on each list of penalties in turn, for at most `passes` unless last."""
    with progress_bar("Passes", None, show) as bar:

        def report(_: object) -> None:
            bar.update()
            if callback is not None:
                callback(solver.result)

        solver.callback = report
        try:
            for penalties, last in stages:
                solver.reprice(penalties)
                solver.run(solver.result.x, solver.iiter + (solver.niter if last else passes))
                if solver.result.stop in ("interrupted", "callback"):
                    break
        except KeyboardInterrupt:  # between two stages
            if not (solver.iiter and solver._space.survives_ctrl_c):
                raise
            report_interrupt("IRLS", "pass", solver.iiter)
            return replace(solver.finalize(), stop="interrupted")
    return solver.finalize()
