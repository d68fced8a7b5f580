"""
Edges from full-wave data
=========================

These data are the full solution of the wave equation, with its multiples and its delays inside the
layer. `~pylops_psido.AcousticBorn` is only its derivative, so no model fits them to the noise. The
price of an edge is raised to suit that error, and the edges are still recovered.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker

import pylops_psido as psi
from pylops_psido.regularization import Penalty, smallest

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

x, z = 10.0 * np.indices((50, 36))
truth = 0.03 * ((abs(z - 0.25 * x - 125) < 30) & (abs(x - 245) < 190))
medium, earth = (psi.Medium(2000 * (1 + change), spacing=10.0) for change in (0 * truth, truth))
wavelet, _, centre = ricker(np.arange(31) * 0.004, f0=20)
surface = [np.array([np.linspace(0, 490, count), np.zeros(count)]) for count in (6, 25)]
survey = psi.Survey(*surface, 0.004, 160, wavelet, wavcenter=centre)

scattered = psi.simulate(earth, survey) - psi.simulate(medium, survey)
sigma = 0.05 * float(np.sqrt(np.mean(scattered**2)))
data = scattered + np.random.default_rng(0).normal(0, sigma, scattered.shape).astype(np.float32)
F = psi.AcousticBorn(medium, survey)


def error(model: np.ndarray) -> float:
    return float(np.linalg.norm(model - truth) / np.linalg.norm(truth))


mismatch = np.linalg.norm(F @ truth - scattered) / np.linalg.norm(scattered)
print(f"Born data of the true model are off by {mismatch:.0%}")

# %%
# Damping gets the weight that comes closest to the true model. One solver serves all the weights.

solver, R, damped = psi.IRLS(F), smallest(F.dims), []
model = solver.setup(data, [Penalty(R)])
for size in np.logspace(-2.25, -1.5, 4):
    solver.reprice([Penalty(R, weight=(sigma / size) ** 2)])
    model = solver.run(model, solver.iiter + 3)
    damped.append(solver.result.x)
print("Errors of damping:", np.round([error(each) for each in damped], 2))

models = {
    "Truth": truth,
    "Best damped": min(damped, key=error),
    "Edge-preserving": psi.edge_preserving_inversion(F, data, sigma=sigma).x,
}
_, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    title = name if model is truth else f"{name}: error {error(model):.0%}"
    style = {"label": "δvp/vp", "clip": 0.035, "colorbar": ax is axes[-1]}
    psi.plotting.image(model, medium, ax, title=title, **style).label_outer()
plt.show()
