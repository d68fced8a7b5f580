"""
A time-lapse change and its error bars
======================================

Two noisy surveys cross the same earth, before and after production has slowed a reservoir by 5%.
The difference of their images is full of blobs. `~pylops_psido.appraise` tells which of them the
noise cannot explain. It is not told how strong the noise is.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

x, z = 10.0 * np.indices((120, 64))
medium = psi.Medium(2000 + 0.7 * z, 10.0)
depth = z - 50 * ((x - 600) / 600) ** 2  # of an anticline's crest
beds = np.random.default_rng(3).uniform(-0.06, 0.06, 20)[(depth // 40).astype(int)]
before = medium.vp * (1 + (beds - gaussian_filter(beds, 4)) * (depth > 190))
change = -0.05 * ((depth // 40 == 10) & (abs(x - 600) < 150))

wavelet, _, centre = ricker(np.arange(21) * 0.004, f0=18)
sources = np.stack([np.linspace(60, 1130, 8), np.full(8, 10.0)])
receivers = np.stack([np.arange(0.0, 1191.0, 10.0), np.full(120, 10.0)])
survey = psi.Survey(sources, receivers, 0.004, 226, wavelet, centre)
mute, taper = psi.Mute(survey, 2000.0, 0.08), psi.StationTaper(medium, survey, 150.0)
F = mute @ psi.AcousticBorn(medium, survey)

direct, rng = psi.simulate(medium, survey), np.random.default_rng(0)
reflections = [
    psi.simulate(psi.Medium(vp, 10.0), survey) - direct for vp in (before, before * (1 + change))
]
sigma = 1.5 * reflections[0].std()
recorded = [each + sigma * rng.standard_normal(each.shape, np.float32) for each in reflections]

# %%
# The two surveys have independent noise, so the variances of their images add.

base, monitor = (
    psi.appraise(psi.least_squares_migration(F @ taper, mute @ each)) for each in recorded
)
difference = taper @ (monitor.x - base.x)
error = taper @ np.hypot(base.noise_std, monitor.noise_std)
significant = (abs(difference) > 3 * error) & (taper.weights > 0.1)
elsewhere = gaussian_filter(change, 4) > -1e-3
print(f"The noise is measured at {base.sigma / sigma:.2f} of its true level")
print(f"Beyond three deviations: {significant[change < 0].mean():.0%} of the reservoir, ", end="")
print(f"and {significant[elsewhere].mean():.1%} of the cells far from it")

_, axes = plt.subplots(2, 2, figsize=(11, 6), layout="constrained")
psi.plotting.image(taper @ base.x, medium, axes[0, 0], title="Base image", label="δvp/vp")
psi.plotting.image(
    difference, medium, axes[0, 1], title="Change, outlined beyond 3 deviations", label="δvp/vp"
)
axes[0, 1].contour(x, z, significant, [0.5], colors="k", linewidths=0.8)
title = "Deviation that the noise leaves in the change"
style = {"label": "δvp/vp", "cmap": "magma", "vmin": 0, "vmax": error.max()}
psi.plotting.image(error, medium, axes[1, 0], title=title, **style)
trace, bar = difference[60], 2 * error[60]
axes[1, 1].fill_between(z[60], trace - bar, trace + bar, alpha=0.3, label="±2 deviations")
axes[1, 1].plot(z[60], trace, label="Imaged")
axes[1, 1].plot(z[60], change[60], "k", linewidth=1, label="True")
axes[1, 1].set(title="Change at x = 600 m", xlabel="Depth (m)", ylabel="δvp/vp")
axes[1, 1].legend()

# %%
# The imaged change is weaker than the true one, and has side lobes that are significant too. That
# is no noise: the survey does not see the long wavelengths of a thick bed.

_, (left, right) = plt.subplots(1, 2, figsize=(11, 3.2), layout="constrained")
places = np.reshape(np.meshgrid([150, 600, 1050], [250, 420, 570]), (2, -1))
psi.plotting.point_spread(base, places, left, title="Point-spread functions")
psi.plotting.coverage(base, (600, 420), right, title="What is seen at the reservoir")
print(base.coverage((600, 420)))
plt.show()
