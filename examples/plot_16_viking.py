"""
Field data, from SEG-Y to SEG-Y
===============================

Four marine shots from the Viking Graben are imaged under a free surface, with their multiples and
without. Their wavelet is not known. The shots span 75 m and illuminate a narrow column: this shows
the steps, not a finished image.

The shots are Mobil's; see Keys and Foster, *Comparison of seismic inversion methods on a single
real data set*. The velocities are from SMIwiz.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

# %%
# Its reflection puts the sea floor at about 350 m, far deeper than the velocity analysis does, so
# we restore the water in the background. The model reaches 300 m past the last shot.

shots, analysis = psi.datasets.viking(spacing=10.0, depth=2300)  # read_segy, and a 1D background
z = 10.0 * np.arange(analysis.shape[1])
profile = 1490 + (analysis.vp[0] - 1490) * np.interp(z, (330, 430), (0, 1))
medium = psi.Medium(np.tile(profile, (362, 1)), spacing=10.0)

marine = {"free_surface": True, "point_sources": True}
result = psi.image_shots(medium, shots.survey(), shots.data, **marine)

with tempfile.TemporaryDirectory() as folder:
    psi.write_segy(Path(folder, "image.sgy"), result.x, medium, format=5)
    print(psi.read_segy_grid(Path(folder, "image.sgy"), domain="depth"))

psi.plotting.overview(result, shots.data)["image"].set_xlim(left=1500)

# %%
# With the multiples left in, the floor and the beds under it show again at 800, 1400 and 2000 m.
# With them out those copies are gone, and an event at 1600 m stands out. The two misfits are of
# different data: the second are what the subtraction leaves, with their low frequencies raised.

off = {"background": False, "multiples": False, "show": False}
plain = psi.image_shots(medium, shots.survey(), shots.data, **marine, **off)
_, axes = plt.subplots(1, 2, figsize=(9, 6), layout="constrained")
for ax, title, each in zip(axes, ("left in", "out"), (plain, result), strict=True):
    title = f"Multiples {title}: held-out misfit {each.held_out[-1]:.2f}"
    psi.plotting.image(each.x, medium, ax, title=title, clip=0.06, colorbar=False)
    ax.set_xlim(left=2200)
plt.show()
