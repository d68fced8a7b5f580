"""
Three dimensions
================

A dome and a channel under nine shots. The script is that of two dimensions, with one more axis in
the model and one more row in the coordinates.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.optimization.basic import cgls
from pylops.utils.wavelets import ricker

import pylops_psido as psi

plt.rc("font", size=10)

y, x, z = 20.0 * np.indices((24, 24, 24))
medium = psi.Medium(2000 + 0.5 * z, spacing=20.0)
dome = 380 - 70 * np.exp(-((x - 230) ** 2 + (y - 230) ** 2) / 150**2)
channel = np.exp(-(((y - 230 - 70 * np.sin(x / 70)) / 40) ** 2))
layers = channel * np.exp(-(((z - 200) / 22) ** 2)) - np.exp(-(((z - dome) / 22) ** 2))
truth = (0.1 * layers).astype(np.float32)


def carpet(positions: np.ndarray) -> np.ndarray:
    return np.reshape(np.meshgrid(positions, positions, 10.0, indexing="ij"), (3, -1))


wavelet, _, centre = ricker(np.arange(25) * 0.004, f0=13)
sources, receivers = carpet(np.linspace(70, 390, 3)), carpet(np.linspace(0, 460, 12))
survey = psi.Survey(sources, receivers, 0.004, 140, wavelet, centre)
born = psi.AcousticBorn(medium, survey)
print(f"Keeping every background takes {born.memory_usage().kept / 1e6:.0f} MB")
F = psi.Mute(survey, velocity=2000.0, delay=0.05) @ born
data = F @ truth

# %%
# The speed-up is the number of plain iterations that reach the same residual, over our applications.

result = psi.pcgls(F, data, psi.preconditioner(psi.Normal(F)), niter=7)
plain = cgls(F, data.ravel(), niter=30, tol=0)[-1]
print(result.cost / result.cost[0], plain / plain[0])
needed = np.count_nonzero(plain > result.cost[-1])
print(f"Residual {result.cost[-1] / result.cost[0]:.1%} after 8 applications")
print(f"Plain CGLS needs {needed}: a speed-up of {needed / 8:.1f}")

# %%

plane = psi.Medium(medium.vp[0], medium.spacing[1:])
_, axes = plt.subplot_mosaic("abe;cde", figsize=(14, 7), layout="constrained")
for name, cube, (side, top) in (("Truth", truth, "ac"), ("Inversion", result.x, "bd")):
    style = {"clip": 0.1, "label": "δvp/vp", "colorbar": name == "Inversion"}
    psi.plotting.image(cube[12], plane, axes[side], title=f"{name} at y = 240 m", **style)
    psi.plotting.image(cube[..., 10].T, plane, axes[top], title=f"{name} at 200 m depth", **style)
    axes[top].set_ylabel("y (m)")
psi.plotting.convergence(plain, axes["e"], label="Plain CGLS")
psi.plotting.convergence(result, axes["e"], probes=1, label="Preconditioned")
plt.show()
