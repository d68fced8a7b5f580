"""Edge-preserving inversion against the best damping and PyLops' best split Bregman."""

from itertools import product

import pylops
from blocky_cases import NAMES, SHAPE, Blocky, best_damped, compressed, simulated, thesis

import pylops_psido as psi


def best_bregman(case: Blocky) -> str:
    """Total variation, on the dense problem scaled to a unit operator and jumps of 1."""
    values, vectors, data = compressed(case)
    F = pylops.MatrixMult((values / values[-1])[:, None] * vectors)
    jump = case.truth.max()
    regs = [pylops.FirstDerivative(SHAPE, axis, kind="forward") for axis in (0, 1)]
    runs = []
    for mu, eps in product((1e2, 3e2, 1e3, 3e3), (0.01, 0.03, 0.1)):
        F.reset_count()
        options = {"niter_outer": 50, "niter_inner": 1, "tol": 0, "iter_lim": 20}
        y = data / values[-1] / jump
        x = pylops.splitbregman(F, y, regs, mu=mu, epsRL1s=[eps] * 2, **options)[0]
        runs.append((case.error(jump * x), F.matvec_count + F.rmatvec_count, mu, eps))
    return "split Bregman {:.3f} in {} products, at mu={:g}, eps={:g}".format(*min(runs))


def report(name: str, case: Blocky) -> None:
    damped = best_damped(case)
    print(f"{name}: best damped {damped:.3f}; {best_bregman(case)}")
    for label, sigma in (("sigma given", case.sigma), ("nothing given", None)):
        case.F.reset_count()
        result = psi.edge_preserving_inversion(case.F, case.data, sigma=sigma)
        error, products = case.error(result.x), case.F.matvec_count + case.F.rmatvec_count
        print(
            f"  {label}: {error:.4f}, {error / damped:.3f} of that, in {products} products",
            flush=True,
        )


if __name__ == "__main__":
    for name in NAMES:
        report(name, thesis(name))
    report("simulated", simulated("dipping"))
