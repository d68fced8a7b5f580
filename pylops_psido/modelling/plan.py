"""How to spend cores and memory on the shots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate


@dataclass(frozen=True)
class Demand:
    """What the shots need, in bytes."""

    snapshots: Sequence[int]  # their count, for each shot
    snapshot: int
    state: int  # one wavefield, which is also the size of a checkpoint
    working: int  # all else that a running shot holds


@dataclass(frozen=True)
class Plan:
    """A way to run the shots within a budget."""

    lanes: int  # shots that run side by side, sharing the cores
    kept: int  # the first `kept` shots keep their snapshots between applications
    segment: int  # snapshots that a shot holds at once


def make_plan(demand: Demand, cores: int, budget: int, keep: bool = True) -> Plan:
    """The fastest plan within `budget` bytes.

    In order of preference: keep every background; keep some and recompute the others;
    run fewer shots at once, on more threads each; recompute in segments from checkpoints.
    """
    nshots, longest = len(demand.snapshots), max(demand.snapshots)
    totals = [count * demand.snapshot for count in accumulate(demand.snapshots)]
    lanes = min(cores, nshots)
    if keep and totals[-1] + lanes * demand.working <= budget:
        return Plan(lanes, nshots, longest)

    def lane_bytes(segment: int) -> int:
        checkpoints = math.ceil(longest / segment) - 1
        return demand.working + segment * demand.snapshot + checkpoints * demand.state

    leanest = min(map(lane_bytes, range(1, longest + 1)))
    if leanest > budget:
        raise MemoryError(
            f"one shot needs at least {leanest} bytes ({leanest / 1e6:.3g} MB) for its wavefields, "
            f"but `memory` allows {budget} bytes; raise `memory`, or use a coarser or smaller model"
        )
    lanes = min(lanes, budget // lane_bytes(longest) or budget // leanest)
    segment = max(n for n in range(1, longest + 1) if lanes * lane_bytes(n) <= budget)
    spare = budget - lanes * lane_bytes(segment) if keep and segment == longest else 0
    return Plan(lanes, sum(total <= spare for total in totals), segment)
