"""
A blocky image of Marmousi2
===========================

These shots are the full solution of the wave equation, direct wave and multiples included.
`~pylops_psido.image_shots` images them by least squares, and with ``blocky=True`` goes on to
sharpen the beds. No noise level is given: the price of an edge follows from what Born modelling
cannot explain. Most beds here are a cell or two thick, so only the strongest boundaries are
sharpened, and the gain is small.

The model is by Versteeg, *The Marmousi experience*, and Martin, Wiley and Marfurt, *Marmousi2: An
elastic upgrade for Marmousi*, as modified for DENISE.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

vp = psi.datasets.marmousi2().vp[300:460, :110]
background = 1 / gaussian_filter(1 / vp, 6)
truth = np.interp(np.arange(110), (20, 26), (0, 1)) * (vp / background - 1)
medium, earth = (psi.Medium(background * (1 + change), 20.0) for change in (0, truth))

wavelet, _, centre = ricker(np.arange(51) * 0.004, f0=8)
sources, receivers = (np.stack([np.linspace(20, 3160, n), np.full(n, 20.0)]) for n in (12, 158))
survey = psi.Survey(sources, receivers, 0.004, 651, wavelet, wavcenter=centre)
data = psi.simulate(earth, survey)

smooth = psi.image_shots(medium, survey, data, show=False)
blocky = psi.image_shots(medium, survey, data, blocky=True, show=False)
print(*blocky.notes[-2:], sep="\n")

# %%
# The score is the correlation with the truth, away from the stations and the edges.

_, axes = plt.subplot_mosaic("ab;cd", figsize=(11, 7.8), layout="constrained")
inside, depths = np.s_[16:-16, 28:-11], 20 * np.arange(110)
models = {"Truth": truth, "Least squares": smooth.x, "Blocky": blocky.x}
for place, colour, (name, model) in zip("abc", ("0.6", "C0", "C3"), models.items(), strict=True):
    score = np.corrcoef(model[inside].ravel(), truth[inside].ravel())[0, 1]
    title = name if model is truth else f"{name}: score {score:.3f}"
    style = {"label": "δvp/vp", "clip": 0.25, "colorbar": place == "b"}
    psi.plotting.image(model, medium, axes[place], title=title, **style)
    axes["d"].plot(depths, model[100], color=colour, label=name)
axes["d"].set(xlabel="Depth (m)", ylabel="δvp/vp", title="At x = 2000 m")
axes["d"].legend()
plt.show()
