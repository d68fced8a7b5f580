"""
Velocity and density of a faulted model
=======================================

A migration puts reflectors in the right place, but with the wrong amplitudes, and it mixes
velocity with density. Least squares mends both, and the preconditioner gets there in a fraction of
the wave simulations. ``make demo`` runs this script.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

# %%
# Split the model into a smooth background, which is known, and relative perturbations to find.

earth = psi.datasets.faulted((160, 80), spacing=12.0)
vp0, rho0 = 1 / gaussian_filter(1 / earth.vp, 6), gaussian_filter(earth.rho, 6)
medium = psi.Medium(vp0, earth.spacing, rho=rho0)
truth = np.stack([(a - gaussian_filter(a, 2.5)) / a for a in (earth.vp, earth.rho)])
truth[..., :17] = 0  # the water and the sea floor are known too

# %%
# Ten shots fire into a fixed spread. The mute hides the direct wave.

wavelet, _, centre = ricker(np.arange(31) * 0.004, f0=13)
sources = np.stack([np.linspace(30, 1880, 10), np.full(10, 10.0)])
receivers = np.stack([np.arange(0, 1900, 12.5), np.full(152, 15.0)])
survey = psi.Survey(sources, receivers, dt=0.004, nt=351, wavelet=wavelet, wavcenter=centre)

F = psi.Mute(survey, 1500.0, delay=0.12) @ psi.AcousticBorn(medium, survey, ("vp", "rho"))
data = F @ truth

# %%
# Invert in twelve applications: two to probe, and ten iterations. Then let plain CGLS run until it
# fits the data as well.

P = psi.preconditioner(psi.Normal(F), show=True)
result = psi.pcgls(F, data, P, niter=10, show=True)
residual = result.cost[-1] / result.cost[0]
plain = psi.pcgls(F, data, niter=80, rtol=residual, show=True)

needed = len(plain.cost) - 1
print(f"Applications to reach a residual of {residual:.1%}:")
print(f"  12 with the preconditioner, probes included; {needed} without")
print(f"It saved {2 * len(survey) * (needed - 12)} wave simulations, or {1 - 12 / needed:.0%}.")

# %%
# The migration is scaled to fit the data as well as it can, which is the first step of CGLS.

migration = psi.pcgls(F, data, niter=1).x
fig, axes = plt.subplot_mosaic("abcg;defg", figsize=(17, 5.4), layout="constrained")
for column, (name, model) in enumerate(
    {"Truth": truth, "Migration": migration, "Inversion": result.x}.items()
):
    for keys, field, label in zip(("abc", "def"), model, ("δvp/vp", "δρ/ρ"), strict=True):
        options = {"title": f"{name}: {label}", "label": label, "colorbar": column == 2}
        psi.plotting.image(field, medium, axes[keys[column]], clip=0.06, **options)
psi.plotting.convergence(plain, axes["g"], label="CGLS")
psi.plotting.convergence(result, axes["g"], probes=2, label="Preconditioned")

if len(sys.argv) > 1:
    fig.savefig(sys.argv[1], dpi=110)
    print(f"Wrote {sys.argv[1]}")
else:
    plt.show()
