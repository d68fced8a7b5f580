"""How to spend cores and memory on the shots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple


@dataclass(frozen=True)
class Demand:
    """What one shot needs, in bytes."""

    snapshots: int  # their count
    snapshot: int
    state: int  # one wavefield, which is also the size of a checkpoint
    working: int  # all else that it holds while it runs
    medium: int = 0  # coefficients that it shares with no other shot

    @property
    def background(self) -> int:
        """What it holds between applications, if it is kept."""
        return self.snapshots * self.snapshot + self.medium

    def running(self, segment: int) -> int:
        """What it holds at most, with `segment` snapshots at a time."""
        checkpoints = math.ceil(self.snapshots / segment) - 1
        stored = min(segment, self.snapshots) * self.snapshot + checkpoints * self.state
        return self.working + self.medium + stored


class MemoryUsage(NamedTuple):
    """The values of ``memory``, in bytes, at which an operator can change its ways."""

    #: It can run at all, one shot at a time and from checkpoints.
    least: int
    #: Every core runs a shot, and recomputes its background in one piece.
    recomputed: int
    #: Every background is kept between applications. It never uses more.
    kept: int


@dataclass(frozen=True)
class Plan:
    """A way to run the shots within a budget."""

    lanes: int  # shots that run side by side, sharing the cores
    kept: int  # the first `kept` shots keep their snapshots between applications
    segment: int  # snapshots that a shot holds at once


def usage(demands: Sequence[Demand], cores: int) -> MemoryUsage:
    """The budgets at which `make_plan` changes its mind."""
    lanes, costs = min(cores, len(demands)), _lane_bytes(demands)
    kept = sum(each.background for each in demands) + lanes * max(each.working for each in demands)
    return MemoryUsage(min(costs.values()), min(lanes * costs[max(costs)], kept), kept)


def make_plan(demands: Sequence[Demand], cores: int, budget: int, keep: bool = True) -> Plan:
    """The fastest plan within `budget` bytes.

    In order of preference: keep every background; keep some and recompute the others;
    run fewer shots at once, on more threads each; recompute in segments from checkpoints.
    """
    lanes, costs, needs = min(cores, len(demands)), _lane_bytes(demands), usage(demands, cores)
    longest = max(costs)
    if keep and needs.kept <= budget:
        return Plan(lanes, len(demands), longest)
    if needs.least > budget:
        raise MemoryError(
            f"one shot needs at least {needs.least} bytes ({needs.least / 1e6:.3g} MB) for its "
            f"wavefields, but `memory` allows {budget} bytes; raise `memory`, narrow the "
            "`aperture`, or use a coarser model"
        )
    lanes = min(lanes, budget // costs[longest] or budget // needs.least)
    segment = max(n for n, cost in costs.items() if lanes * cost <= budget)
    spare = budget - lanes * costs[segment] if keep and segment == longest else 0
    totals = accumulate(each.background for each in demands)
    return Plan(lanes, sum(total <= spare for total in totals), segment)


def _lane_bytes(demands: Sequence[Demand]) -> dict[int, int]:
    """What the hungriest shot holds, for every length of segment."""
    distinct = set(demands)
    segments = range(1, max(each.snapshots for each in distinct) + 1)
    return {n: max(each.running(n) for each in distinct) for n in segments}
