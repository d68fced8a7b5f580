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

plt.rc("font", size=10)
demo = len(sys.argv) > 1  # given a file name, show progress and write the figure there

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
# Invert in twelve applications, two to probe and ten to iterate. Give plain CGLS forty.

P = psi.preconditioner(psi.Normal(F), show=demo)
result = psi.pcgls(F, data, P, niter=10, show=demo)
plain = psi.pcgls(F, data, niter=40, show=demo)

needed = 2 + np.flatnonzero(result.cost <= plain.cost[-1])[0]
print(
    f"Plain CGLS leaves a residual of {plain.cost[-1] / plain.cost[0]:.1%} after 40 applications."
)
print(f"The preconditioner gets there in {needed}, probes included,", end=" ")
print(f"which saves {2 * len(survey) * (40 - needed)} of {2 * len(survey) * 40} wave simulations.")
print(f"After 12 its residual is {result.cost[-1] / result.cost[0]:.1%}.")

# %%
# The migration is scaled to fit the data as well as it can, which is the first step of CGLS.

migration = psi.pcgls(F, data, niter=1).x
fig, axes = plt.subplot_mosaic("abcg;defg", figsize=(14, 4.3), layout="constrained")
for column, (name, model) in enumerate(
    {"Truth": truth, "Migration": migration, "Inversion": result.x}.items()
):
    for keys, field, label in zip(("abc", "def"), model, ("δvp/vp", "δρ/ρ"), strict=True):
        options = {"title": f"{name}: {label}", "label": label, "colorbar": column == 2}
        psi.plotting.image(field, medium, axes[keys[column]], clip=0.06, **options)
psi.plotting.convergence(plain, axes["g"], label="CGLS")
psi.plotting.convergence(result, axes["g"], probes=2, label="Preconditioned")

if demo:
    fig.savefig(sys.argv[1], dpi=130)
    print(f"Wrote {sys.argv[1]}")
else:
    plt.show()
