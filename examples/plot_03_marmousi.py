"""
Least-squares migration of Marmousi2
====================================

This inverts a 6 km window of Marmousi2, first for velocity and then for velocity and density, and
counts the wave simulations that the preconditioner saves. Most of its few minutes go to plain CGLS.

The model is by Versteeg (1994) and Martin, Wiley and Marfurt (2006), as modified for DENISE.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from matplotlib.colors import LogNorm
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)

earth = psi.datasets.marmousi2()
vp, rho = earth.vp[120:420, :148], earth.rho[120:420, :148]
medium = psi.Medium(1 / gaussian_filter(1 / vp, 8), spacing=20.0)

ramp = np.interp(np.arange(148), (14, 20), (0, 1)).astype(np.float32)  # nothing to find in water
detail = np.stack([ramp * (a - gaussian_filter(a, 3)) / gaussian_filter(a, 8) for a in (vp, rho)])

wavelet, _, centre = ricker(np.arange(51) * 0.004, f0=8)
receivers = np.stack([np.arange(300) * 20.0, np.full(300, 20.0)])

# %%
# The operator is a product: a taper at the end of the record, a mute, Born modelling and the ramp.


def operator(parameters: tuple[str, ...], nshots: int) -> pylops.LinearOperator:
    sources = np.stack([np.linspace(100, 5880, nshots), np.full(nshots, 20.0)])
    survey = psi.Survey(sources, receivers, dt=0.004, nt=801, wavelet=wavelet, wavcenter=centre)
    born = psi.AcousticBorn(medium, survey, parameters)
    fade = np.sin(np.pi / 2 * np.clip((3.2 - survey.t) / 0.2, 0, 1)).astype(np.float32) ** 2
    return (
        pylops.Diagonal(fade, dims=born.dimsd, dtype="float32")
        @ psi.Mute(survey, velocity=1500.0, delay=0.15, taper=0.15)
        @ born
        @ pylops.Diagonal(ramp, dims=born.dims, dtype="float32")
    )


# %%
# Spend twelve applications, probes included. The speed-up is the number of plain iterations that
# reach the same residual, over twelve.


def invert(F: pylops.LinearOperator, truth: np.ndarray, labels: list[str]) -> psi.PsiDO:
    data, n = F @ truth, len(labels)
    P = psi.preconditioner(psi.Normal(F))
    result = psi.pcgls(F, data, P, niter=12 - n)
    residual = result.cost[-1] / result.cost[0]
    plain = psi.pcgls(F, data, niter=150, rtol=residual)
    needed = len(plain.cost) - 1
    print(f"Residual {residual:.2%}; plain CGLS needs {needed}: speed-up {needed / 12:.1f}")

    models = {"Truth": truth, "Migration": psi.pcgls(F, data, niter=1).x, "Inversion": result.x}
    _, axes = plt.subplots(3, n, figsize=(1 + 5.5 * n, 9), squeeze=False, layout="constrained")
    for row, (name, model) in zip(axes, models.items(), strict=True):
        for ax, field, label in zip(row, model.reshape(n, *vp.shape), labels, strict=True):
            psi.plotting.image(field, medium, ax, title=f"{name}: {label}", label=label, clip=0.2)
    ax = psi.plotting.convergence(plain, label="CGLS")
    psi.plotting.convergence(result, ax, probes=n, label="Preconditioned")
    return P


# %%
# Velocity
# --------
# The migration is scaled to fit the data as well as it can.

P = invert(operator(("vp",), nshots=16), detail[0], ["δvp/vp"])

# %%
# The preconditioner's symbol is large where the survey sees little: at high wavenumbers, and at
# steep dips in the deep part.

_, axes = plt.subplots(
    1, 2, figsize=(11, 5), subplot_kw={"projection": "polar"}, layout="constrained"
)
scale = LogNorm(3, 100)
for ax, depth in zip(axes, (700, 2400), strict=True):
    psi.plotting.symbol(P, (3000, depth), ax, title=f"P at x = 3000 m, {depth} m deep", norm=scale)

# %%
# Velocity and density
# --------------------
# The two scatter alike at narrow angles, so they come apart only where offsets are long compared
# with the depth.

invert(operator(("vp", "rho"), nshots=12), detail, ["δvp/vp", "δρ/ρ"])
plt.show()
