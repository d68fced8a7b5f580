"""
Three dimensions
================

A channel and a dome under four shots and a carpet of 144 receivers. The script is that of two
dimensions, with one more axis in the model and one more row in the coordinates.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.cls_basic import CGLS
from pylops.utils.wavelets import ricker

import pylops_psido as psi

plt.rc("font", size=10)

y, x, z = 20.0 * np.indices((28, 28, 40))
medium = psi.Medium(2000 + 0.5 * z, spacing=20.0)
dome = 640 - 70 * np.exp(-((x - 270) ** 2 + (y - 270) ** 2) / 180**2)
channel = np.exp(-(((y - 270 - 70 * np.sin(x / 70)) / 40) ** 2))
layers = channel * np.exp(-(((z - 300) / 22) ** 2)) - np.exp(-(((z - dome) / 22) ** 2))
truth = (0.1 * layers).astype(np.float32)


def carpet(positions: np.ndarray) -> np.ndarray:
    return np.reshape(np.meshgrid(positions, positions, 10.0, indexing="ij"), (3, -1))


wavelet, _, centre = ricker(np.arange(25) * 0.004, f0=13)
sources, receivers = carpet(np.array([90, 450])), carpet(np.linspace(0, 540, 12))
survey = psi.Survey(sources, receivers, 0.004, 190, wavelet, centre)
born = psi.AcousticBorn(medium, survey)
print(f"Keeping every background takes {born.memory_usage().kept / 1e6:.0f} MB")

# The model fades out at its sides, and towards the bright cells next to the stations.
inside = np.minimum.reduce([x + 20, 560 - x, y + 20, 560 - y, z - 60])
fade = pylops.Diagonal(np.clip(inside / 80, 0, 1).astype(np.float32), dtype="float32")
F = psi.Mute(survey, velocity=2000.0, delay=0.05) @ born @ fade
data = F @ truth

# %%
# We spend twelve applications: one on the probe, and eleven on iterations. The speed-up is the
# number of plain iterations that reach the same residual, over twelve. Much of it comes from
# evening out the light between shallow and deep, so it is smaller in a thinner model, or if
# shallow reflectors dominate the data.

result = psi.pcgls(F, data, psi.preconditioner(psi.Normal(F)), niter=11)
plain = CGLS(F)
model = plain.setup(data.ravel(), tol=0)
while plain.cost[-1] > result.cost[-1]:
    model = plain.step(model)
print(f"Residual {result.cost[-1] / result.cost[0]:.1%} after 12 applications")
print(f"Plain CGLS needs {plain.iiter}: a speed-up of {plain.iiter / 12:.1f}")

# %%
# The data hold neither the layers' mean nor their steepest dips, so the image has side lobes and
# less than the true amplitude. The arcs are the footprint of so few shots.

plane = psi.Medium(medium.vp[0], medium.spacing[1:])
plan = psi.Medium(medium.vp[..., 15].T, medium.spacing[:2])
_, axes = plt.subplot_mosaic("abce;abde", figsize=(15, 6), layout="constrained")
style = {"clip": 0.1, "label": "δvp/vp"}
for name, cube, (side, top) in (("Truth", fade @ truth, "ac"), ("Image", fade @ result.x, "bd")):
    title = f"{name} at y = 280 m"
    psi.plotting.image(cube[14], plane, axes[side], title=title, colorbar=False, **style)
    psi.plotting.image(cube[..., 15].T, plan, axes[top], title=f"{name} at 300 m depth", **style)
    axes[top].set_ylabel("y (m)")
psi.plotting.convergence(plain.cost, axes["e"], label="Plain CGLS")
psi.plotting.convergence(result, axes["e"], probes=1, label="Preconditioned")
plt.show()
