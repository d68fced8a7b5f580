"""The order of bands, rounds and batches, and all that a checkpoint holds of it.

vp, step, diagonal
    The velocity, the last step in its logarithm, and the band's illumination.
band, shape, done, sums
    The band's number and grid; the batches that this round has done; and their energies of
    residual and data, and skipped and judged traces.
rounds, applications
    For each round its band, residual and share of skipped traces; and the cost so far.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...io.checkpoint import Arrays
from ...solvers.result import Stop
from ..batches import ShotOrder
from .descent import Descent, Point

# A batch has at least so many shots, or one for each part; a round has at most so many batches.
_FEWEST, _MOST = 4, 16
# The applications of a round: a gradient, and a Born product for the steps' lengths.
_ROUND = 1.5
#: The most that the first round of a band can take.
FIRST_ROUND = _ROUND + 0.5
# A band has settled once a round lowers its residual by less than this share.
_SETTLED = 0.07


@dataclass(frozen=True)
class Progress:
    """Replaced as a whole at the end of a step, so that Ctrl-C cannot leave it half done."""

    point: Point
    band: int
    #: Of this band's grid, as chosen at its start.
    shape: tuple[int, ...]
    #: The batches that this round has done, and their `Matched.sums`.
    done: int
    sums: NDArray
    #: For each finished round: its band, its residual, and the share of skipped traces.
    rounds: NDArray
    applications: float

    def arrays(self) -> Arrays:
        """For a checkpoint."""
        own = {name: np.asarray(each) for name, each in vars(self).items() if name != "point"}
        return self.point._asdict() | own

    @classmethod
    def of(cls, saved: Arrays) -> "Progress":
        """The inverse of `arrays`."""
        return cls(
            Point(*(saved[name] for name in Point._fields)),
            int(saved["band"]),
            tuple(saved["shape"].tolist()),
            int(saved["done"]),
            saved["sums"],
            saved["rounds"],
            float(saved["applications"]),
        )


#: The arrays of a checkpoint.
NAMES = (*Point._fields, "band", "shape", "done", "sums", "rounds", "applications")


class Schedule:
    """Takes a `Progress` one batch on. Each band gets an equal share of the applications left."""

    def __init__(
        self,
        bands: Sequence[float],
        shape_for: Callable[[float, NDArray], tuple[int, ...]],
        descent: Callable[[float, tuple[int, ...]], Descent],
        order: ShotOrder,
        parts: int,
        budget: float,
        seed: int,
    ) -> None:
        """The two functions take a band's frequency, and the velocity or the grid's shape."""
        self.bands, self._shape_for, self._budget, self._seed = bands, shape_for, budget, seed
        self._descent, self._order = functools.lru_cache(1)(descent), order
        self.batches = order.batches(max(_FEWEST, parts), _MOST)
        # A migration of one batch measures the illumination.
        self._probe = 0.5 * max(map(len, self.batches)) / order.all.size
        if budget < (least := len(bands) * (_ROUND + self._probe)):
            raise ValueError(
                f"`max_applications` is {budget:g}, but one round in each of {len(bands)} bands "
                f"takes {np.ceil(10 * least) / 10:g}; raise it, or give fewer `bands`"
            )

    def start(self, vp: NDArray) -> Progress:
        """At the first band."""
        point = Point(vp, np.zeros(vp.shape), np.empty(0))
        shape = self._shape_for(self.bands[0], vp)
        return Progress(point, 0, shape, 0, np.zeros(4), np.empty((0, 3)), 0.0)

    def stop(self, now: Progress) -> Stop | None:
        """Why the run has ended, if it has."""
        return self._band_ended(now) if now.band == len(self.bands) - 1 else None

    def step(self, now: Progress) -> Progress:
        """One batch, in the next band if this one has ended."""
        if self._band_ended(now):
            vp, band = now.point.vp, now.band + 1
            shape = self._shape_for(self.bands[band], vp)
            now = replace(now, point=self.start(vp).point, band=band, shape=shape)
        turns = np.random.default_rng((self._seed, len(now.rounds))).permutation(len(self.batches))
        batch, own = self.batches[turns[now.done]], self._order.own
        shots = sorted(np.flatnonzero(np.isin(own, batch)).tolist(), key=own.__getitem__)
        descent = self._descent(self.bands[now.band], now.shape)
        point, sums = descent.step(now.point, shots, [(self._seed, own[i]) for i in shots])
        cost = (_ROUND + 0.5 * (not now.point.diagonal.size)) * batch.size / self._order.all.size
        now = replace(now, point=point, applications=now.applications + cost)
        sums = now.sums + sums
        if now.done + 1 < len(self.batches):
            return replace(now, done=now.done + 1, sums=sums)
        left, data, skipped, judged = sums
        row = now.band, np.sqrt(left / (data or 1.0)), skipped / (judged or 1.0)
        return replace(now, done=0, sums=np.zeros(4), rounds=np.vstack([now.rounds, row]))

    def _band_ended(self, now: Progress) -> Stop | None:
        residuals = now.rounds[now.rounds[:, 0] == now.band, 1]
        if now.done or not residuals.size:
            return None
        if residuals.size > 1 and residuals[-1] >= (1 - _SETTLED) * residuals[-2]:
            return "tol"
        later = len(self.bands) - 1 - now.band
        # One more round must leave each later band as many as this one will then have had.
        needed = _ROUND + later * (self._probe + _ROUND * (residuals.size + 1))
        return "niter" if now.applications + needed > self._budget + 1e-9 else None
