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

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16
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
# An *application* of ``N = F.H @ F`` is two wave simulations a shot. Spend twelve: the
# preconditioner's probe, and then one for each iteration. Give plain CGLS forty.

N = psi.Normal(F)
P = psi.preconditioner(N, show=demo)
probes = N.matvec_count
result = psi.pcgls(F, data, P, niter=12 - probes, show=demo)
iterates = []
plain = psi.pcgls(F, data, niter=40, show=demo, callback=iterates.append)

needed = probes + np.flatnonzero(result.cost <= plain.cost[-1])[0]
saved, total = 2 * len(survey) * (40 - needed), 2 * len(survey) * 40
print(f"After 40 applications, plain CGLS leaves {plain.cost[-1] / plain.cost[0]:.1%} of the data.")
print(f"The preconditioner gets there in {needed}, probing included.")
print(f"That saves {saved} of {total} wave simulations.")
print(f"After 12 it leaves {result.cost[-1] / result.cost[0]:.1%}.")

# %%
# The first iterate of plain CGLS is the migration, scaled to fit the data as well as it can.

models = {"Truth": truth, "Migration": iterates[0].reshape(F.dims), "Inversion": result.x}
fig = plt.figure(figsize=(11, 6), layout="constrained")
left, right = fig.subfigures(1, 2, width_ratios=(5, 2))
for row, (name, model) in zip(left.subplots(3, 2), models.items(), strict=True):
    for ax, field, label in zip(row, model, ("δvp/vp", "δρ/ρ"), strict=True):
        style = {"clip": 0.06, "label": "Relative change", "colorbar": ax is row[-1]}
        psi.plotting.image(field, medium, ax, title=f"{name}: {label}", **style).label_outer()
ax = psi.plotting.convergence(plain, right.subplots(), label="Plain CGLS")
psi.plotting.convergence(result, ax, probes=probes, label="Preconditioned")

if demo:
    fig.savefig(sys.argv[1], dpi=130)
    print(f"Wrote {sys.argv[1]}")
else:
    plt.show()
