"""
Anisotropic Marmousi, with and without its anisotropy
=====================================================

In this model waves run up to 24% faster sideways than downward (VTI). The data come from the full
wave equation. They are imaged twice, in the same smooth vertical velocity: with the smoothed ε, and
as if the rock were isotropic. Plain CGLS with the right operator is there for comparison.

The model is by Alkhalifah (1997).
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

# A window of 4.5 by 2.3 km, in cells of 25 m, under 200 m more of water.
whole = psi.datasets.marmousi_vti()
slowness, epsilon = (
    np.pad(gaussian_filter(field, 0.7)[160:520:2, :184:2], ((0, 0), (8, 0)), constant_values=water)
    for field, water in ((1 / whole.vp, 1 / 1500), (whole.epsilon, 0))
)
earth = psi.Medium(1 / slowness, 25.0, epsilon=epsilon)
vp = 1 / gaussian_filter(slowness, 4)
media = {
    "Anisotropic": psi.Medium(vp, 25.0, epsilon=gaussian_filter(epsilon, 4)),
    "Isotropic": psi.Medium(vp, 25.0),
}

wavelet, _, centre = ricker(np.arange(31) * 0.008, f0=7)
sources = np.stack([np.linspace(100, 4375, 16), np.full(16, 25.0)])
receivers = np.stack([25.0 * np.arange(180), np.full(180, 25.0)])
survey = psi.Survey(sources, receivers, 0.008, 376, wavelet, centre)
recorded = psi.simulate(earth, survey)

# %%
# The mute follows the first arrivals, which run at the horizontal speed. Both images get the same
# one. An image's score is its correlation with the true δvp/vp, away from the edges.

window = psi.EndTaper(survey, 0.2) @ psi.ArrivalMute(media["Anisotropic"], survey)
taper = psi.StationTaper(earth, survey, 300.0)
data, truth, inner = window @ recorded, earth.vp / vp - 1, np.s_[15:-15, 12:-8]


def score(x: np.ndarray) -> float:
    return np.corrcoef((taper @ x.reshape(vp.shape))[inner].ravel(), truth[inner].ravel())[0, 1]


operators = {name: window @ psi.AcousticBorn(m, survey) @ taper for name, m in media.items()}
results = {name: psi.least_squares_migration(F, data) for name, F in operators.items()}
for name, result in results.items():
    print(f"{name}: a score of {score(result.x):.3f} in {result.applications:.1f} applications")

plain: list[float] = []
psi.pcgls(operators["Anisotropic"], data, niter=20, callback=lambda x: plain.append(score(x)))
share = score(results["Anisotropic"].x) / max(plain)
print(
    f"Plain CGLS: at best {max(plain):.3f} in {len(plain)} iterations; we reach {share:.3f} of it"
)

# %%
# Without the anisotropy the far offsets put each reflector too shallow, and the stack blurs.

_, axes = plt.subplots(2, 2, figsize=(11, 6), layout="constrained")
psi.plotting.image(
    epsilon, earth, axes[0, 0], title="Thomsen's ε", label="ε", cmap="viridis", vmin=0
)
images = {"Truth": truth} | {f"{name} image": taper @ each.x for name, each in results.items()}
for ax, (title, image) in zip(axes.flat[1:], images.items(), strict=True):
    psi.plotting.image(image, earth, ax, title=title, clip=0.2, label="δvp/vp")
plt.show()
