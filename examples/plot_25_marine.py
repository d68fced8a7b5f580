"""
A marine survey with multiples
==============================

A cable is towed over a hard, rolling sea floor. The waves ring in the water, and each reflector is
followed by a train of copies. The background is smooth, as a velocity analysis leaves it, and has
no sea floor. `~pylops_psido.image_shots` fits one, and subtracts what it predicts.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

beds = psi.datasets.faulted((160, 100), 12.5, seed=3)
rock_vp, rock_rho = beds.vp[:, 24:], beds.rho[:, 24:]
x, z = 12.5 * np.indices(rock_vp.shape)
floor = 190 + 20 * np.sin(x / 300)
wet = np.clip((floor - z) / 12.5 + 0.5, 0, 1)
vp, rho = 1 / (wet / 1500 + (1 - wet) / rock_vp), wet * 1000 + (1 - wet) * rock_rho
medium = psi.Medium(1 / gaussian_filter(1 / vp, 4), 12.5, rho=gaussian_filter(rho, 4))

wavelet, _, centre = ricker(np.arange(41) * 0.004, f0=12)
shots, offsets = np.linspace(400, 1950, 12), np.arange(50, 1000, 12.5)
cables = [np.stack([s - offsets, np.full(offsets.size, 15.0)])[:, offsets < s] for s in shots]
survey = psi.Survey([shots, np.full(shots.size, 10.0)], cables, 0.004, 326, wavelet, centre)
d = psi.simulate(psi.Medium(vp, 12.5, rho=rho), survey, free_surface=True)

# %%
# The first image has the ghosts in its operator, but takes every multiple for a reflector. The
# second is relative to ``result.medium``, so the floor itself is no part of it.

off = {"background": False, "multiples": False, "show": False}
with warnings.catch_warnings(action="ignore"):  # "do not trust this image"
    plain = psi.image_shots(medium, survey, d, free_surface=True, **off)
result = psi.image_shots(medium, survey, d, free_surface=True)

impedance = rock_vp * rock_rho
truth = (impedance / gaussian_filter(impedance, 4) - 1) * (z > floor)
inside = (z > floor + 60) & (z < 850) & (abs(x - 1000) < 800)
_, axes = plt.subplots(3, 1, figsize=(7, 9), layout="constrained")
images = {"True impedance": truth, "Multiples left in": plain.x, "Multiples out": result.x}
for ax, (title, each) in zip(axes, images.items(), strict=True):
    if each is not truth:
        title += f": correlation {np.corrcoef(each[inside], truth[inside])[0, 1]:.2f}"
    psi.plotting.image(each, medium, ax, title=title, label="Relative perturbation", clip=0.12)
axes[2].plot(x[:, 0], result.sea_floor.depth, "k", linewidth=1)

# %%
# The overview shows the fit.

error = abs(result.sea_floor.depth - floor[:, 0])[30:-5]
print(f"Under the shots, the floor is at most {error.max():.1f} m off")
psi.plotting.overview(result, d)
plt.show()
