"""
Choosing μ and δ, and the L-curve
=================================

The edge weights show what each pass takes for a boundary, and so whether the parameters are right.
Here are the automatic choice and the two ways to get it wrong. :ref:`blocky` explains them.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker

import pylops_psido as psi
from pylops_psido.regularization import Penalty, flat

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

x, z = 10.0 * np.indices((50, 36))
medium = psi.Medium(np.full(x.shape, 2000.0), spacing=10.0)
wavelet, _, centre = ricker(np.arange(31) * 0.004, f0=20)
stations = np.stack([np.linspace(0, 490, 26), np.zeros(26)])
survey = psi.Survey(stations[:, ::5], stations, 0.004, 160, wavelet, wavcenter=centre)
F = psi.RayBorn(medium, survey)

truth = 0.1 * ((abs(z - 0.25 * x - 125) < 30) & (abs(x - 245) < 190))
sigma = 0.2 * float(np.std(F @ truth))
data = F @ truth + np.random.default_rng(0).normal(0, sigma, F.dimsd)


def show(**parameters: float) -> None:
    passes: list[psi.Reweighted] = []
    result = psi.edge_preserving_inversion(F, data, callback=passes.append, **parameters)
    error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
    chi2 = result.residuals[-1] ** 2 / sigma**2 / data.size
    print(f"μ = {result.mu / sigma**2:g} σ², δ = {result.delta:.2g}:", end=" ")
    print(f"error {error:.1%}, χ²/N {chi2:.2f}")
    psi.plotting.edge_weights(passes, medium, label="δvp/vp", clip=0.1)


# %%
# The automatic choice
# --------------------
# δ falls from pass to pass, and the edges close in on the layer.

show(sigma=sigma)

# %%
# Too small a μ
# -------------
# An edge is penalized so little that the noise is fitted with edges.

show(mu=0.02 * sigma**2, delta=0.005)

# %%
# Too large a δ
# -------------
# No difference counts fully as an edge, and the result stays near the flat solution.

show(mu=100 * sigma**2, delta=0.2)

# %%
# The L-curve
# -----------
# Tikhonov regularization has only μ, and the discrepancy principle finds it.

curve = psi.tradeoff(F, data, penalties=[Penalty(flat(F.dims))], sigma=sigma, points=4)
psi.plotting.tradeoff(curve, label="Flat")
plt.show()
