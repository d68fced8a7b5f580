"""
Mending the background: gathers and waveform inversion
======================================================

The shots come from the full wave equation in a part of Marmousi2. The background is known only as a
trend with depth, and is too slow. Angle gathers show that, full-waveform inversion (FWI) mends it,
and the image comes into focus.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

earth = psi.Medium(psi.datasets.marmousi2().vp[150:390, :110], 20.0)
depth = 20.0 * np.arange(110)
trend = np.where(depth < 440, 1500, 1700 + 1.05 * (depth - 440))
start = psi.Medium(np.tile(trend, (240, 1)), 20.0)

wavelet, _, centre = ricker(np.arange(27) * 0.008, f0=8)
sources, receivers = (np.stack([np.linspace(50, 4730, n), np.full(n, 20.0)]) for n in (24, 160))
survey = psi.Survey(sources, receivers, 0.008, 376, wavelet, centre)
recorded = psi.simulate(earth, survey)

# %%
# The low frequencies are enough for a background, and run on coarse grids. Migration wants it
# smooth.

fit = psi.waveform_inversion(start, survey, recorded, bands=[2, 3, 4.5, 7], show=False)
print(fit)
backgrounds = {"Start": start, "After FWI": psi.Medium(gaussian_filter(fit.medium.vp, 3), 20.0)}

# %%
# In each background: the gathers from one migration, how flat they are, and the image. Its score is
# the correlation with the earth's fine structure, below the water and away from the edges.

muted = psi.EndTaper(survey, 0.2) @ psi.ArrivalMute(start, survey) @ recorded
truth, inner = earth.vp / gaussian_filter(earth.vp, 3) - 1, np.s_[20:-20, 28:-10]
_, axes = plt.subplots(3, 2, figsize=(11, 9), layout="constrained")
for (name, medium), column in zip(backgrounds.items(), axes.T, strict=True):
    F = psi.ExtendedBorn(medium, survey, max_offset=300.0)
    extended, A = F.H @ muted, psi.AngleGathers(F, np.radians(np.arange(-40, 41, 2)))
    image = psi.image_shots(medium, survey, recorded, show=False).x
    score = np.corrcoef(image[inner].ravel(), truth[inner].ravel())[0, 1]
    print(f"{name}: {psi.focusing(F, extended)}; the image scores {score:.2f}")

    # A derivative in depth removes the backscatter, and a gain shows the deep reflectors.
    gathers = depth * np.gradient(A @ extended, axis=-1)
    psi.plotting.image(medium.vp, medium, column[0], title=name, label="m/s", vmin=1500, vmax=4000)
    psi.plotting.image_gathers(gathers, A, ax=column[1], title="Angle gathers", colorbar=False)
    psi.plotting.image(image, medium, column[2], title="Image", label="δvp/vp", clip=0.15)
plt.show()
