"""The rate of our forward product on one core, as a share of a bare stencil's on the same grid.

The bare stencil is Devito's leapfrog step of order 8 with no absorbing layer, no stations, no
scattering and no resampling. Rates are in cell updates, the absorbing layer's cells included.
They are also set beside the machine's arithmetic, and its bandwidth for as much memory.
"""

import math
from ctypes import c_void_p
from functools import partial
from timeit import repeat

import devito
import numpy as np
from race import problems
from race.ours import born

import pylops_psido as psi
from pylops_psido.modelling.engine.compiler import build
from pylops_psido.modelling.engine.domain import extents
from pylops_psido.modelling.engine.kernel import aligned
from pylops_psido.modelling.engine.toolchain import Toolchain, default_settings

REPEATS = 4
#: The least bytes that an update of a cell outside the absorbing layer moves, and its operations.
COSTS = {
    problems.marmousi: (16, 31),
    problems.density: (20, 33),
    problems.cube: (16, 44),
    problems.elastic: (96, 121),
}
_LIMITS = """
#include "xmmintrin.h"
void stream(float *restrict a, float *restrict b, float *restrict c, int cells, int sweeps)
{
  while (sweeps--) {
    for (int i = 0; i < cells; i++) a[i] += b[i] * c[i];
    __asm__ volatile("" ::: "memory");
  }
}
typedef float vector __attribute__((vector_size(64)));
void multiply(vector *a, int rounds)
{
  vector sums[12], factor = a[0] / 2, term = a[1];
  for (int i = 0; i < 12; i++) sums[i] = a[i];
  while (rounds--) for (int i = 0; i < 12; i++) sums[i] = sums[i] * factor + term;
  for (int i = 0; i < 12; i++) a[i] = sums[i];
}
"""


def bare_rate(shape: tuple[int, ...]) -> float:
    grid = devito.Grid(shape, extent=tuple(n - 1.0 for n in shape))
    u = devito.TimeFunction(name="u", grid=grid, space_order=8, time_order=1)
    gain = devito.Function(name="gain", grid=grid, space_order=0)
    gain.data[:], u.data[:] = 0.1, np.random.default_rng(0).standard_normal(u.shape)
    step = devito.Eq(u.forward, 2 * u - u.forward + gain * u.laplace)
    operator, steps = devito.Operator(step, subs=grid.spacing_map), 3 * 10**8 // math.prod(shape)
    seconds = min(repeat(lambda: operator(time_M=steps - 1), number=1, repeat=REPEATS))
    return steps * math.prod(shape) / seconds


def updates(F: psi.AcousticBorn) -> tuple[int, int]:
    """Those that a product makes, and those that it would if it skipped no cell."""
    domain, legs = F._loop.physics.domain, [leg for each in F._loop._legs.values() for leg in each]
    made = sum(len(steps) * math.prod(extents(domain.stepped(box))) for steps, box in legs)
    return made, sum(len(steps) for steps, _ in legs) * math.prod(domain.shape)


def limits(footprint: int) -> tuple[float, float]:
    """The bytes a second of a stream through so many bytes, and the operations a second."""
    with default_settings():
        library, _ = build(Toolchain("C").command_for(_LIMITS), _LIMITS)
    cells = footprint // 12 // 16 * 16
    arrays, sweeps = aligned(np.ones((3, cells)), np.float32), 10**9 // cells
    stream = partial(
        library.stream, *(c_void_p(each.ctypes.data) for each in arrays), cells, sweeps
    )
    multiply = partial(library.multiply, c_void_p(arrays.ctypes.data), 10**7)
    streaming, multiplying = (min(repeat(f, number=1, repeat=REPEATS)) for f in (stream, multiply))
    return 16 * cells * sweeps / streaming, 2 * 192 * 10**7 / multiplying


def main() -> None:
    devito.configuration["log-level"] = "WARNING"
    print("case      grid             bare G/s ours G/s share stepped  GB/s share GFLOP/s share")
    for problem, (moved, operations) in COSTS.items():
        case = problem().with_shots(2)
        F = born(case, workers=1)
        seconds = min(repeat(partial(F.matvec, case.model.ravel()), number=1, repeat=REPEATS))
        physics, (made, whole) = F._loop.physics, updates(F)
        shape, step = physics.domain.shape, physics.step
        coefficients = sum(np.size(each) for each in step.coefficients.values())
        footprint = 4 * (coefficients + sum(map(math.prod, (step.state | step.scratch).values())))
        bare, ours, (bandwidth, peak) = bare_rate(shape), made / seconds, limits(footprint)
        print(
            f"{problem.__name__:9} {' x '.join(map(str, shape)):16} {bare / 1e9:8.2f} "
            f"{ours / 1e9:8.2f} {ours / bare:5.0%} {made / whole:7.0%} {bandwidth / 1e9:5.0f} "
            f"{ours * moved / bandwidth:5.0%} {peak / 1e9:7.0f} {ours * operations / peak:5.0%}"
        )


if __name__ == "__main__":
    main()
