"""
Field data, from SEG-Y to SEG-Y
===============================

Four marine shots from the Viking Graben (Keys and Foster, 1998) are muted and filtered. Their wavelet
is estimated, and they are inverted under a free surface. So few shots light a narrow wedge, and
multiples are imaged as if they were reflectors: this shows the steps, not a finished image.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_psido as psi

plt.rc("font", size=10)

shots, medium = psi.datasets.viking(spacing=12.5, depth=2400)  # read_segy, and a 1D background
print(shots)
pulse = shots.survey(np.eye(61)[30], wavcenter=30)

# %%
# The mute removes the direct wave and the refractions. The gain turns the spreading from a point
# source into that from the line source of a 2D simulation, so it is for the recorded data alone.

mute = psi.Mute.from_picks(pulse, times=[0.35, 0.75, 2.3], offsets=[250, 900, 3000], taper=0.1)
data = mute @ psi.BandPass(pulse, 8, 22, taper=(4, 6)) @ psi.Gain(pulse, 0.5) @ shots.data
below_water = pylops.Diagonal(np.float32(np.arange(medium.shape[1]) > 24), medium.shape, dtype="f")


def operator(survey: psi.Survey) -> pylops.LinearOperator:
    return mute @ psi.AcousticBorn(medium, survey, free_surface=True) @ below_water


survey = psi.joint_inversion(operator, pulse, data, rounds=2).survey

# %%
# With that wavelet, both solvers get twelve applications.

F = operator(survey)
result = psi.pcgls(F, data, psi.preconditioner(psi.Normal(F)), niter=11)
plain = pylops.optimization.basic.cgls(F, data.ravel(), niter=12, tol=0)[-1]
for name, cost in {"preconditioned": result.cost, "plain CGLS": plain}.items():
    print(f"Data fit, {name}: {1 - cost[-1] / cost[0]:.2f}")

with tempfile.TemporaryDirectory() as folder:
    psi.write_segy(Path(folder, "image.sgy"), result.x, medium)
    image = psi.read_segy_grid(Path(folder, "image.sgy"), domain="depth")
print(image)

# %%
# The source's strength is unknown, so the image has no absolute scale.

_, (gathers, below) = plt.subplots(2, 3, figsize=(15, 9), layout="constrained")
predicted, clip = F @ result.x, float(np.percentile(abs(data), 99))
panels = {"Recorded": data, "Predicted": predicted, "Residual": data - predicted}
for ax, (title, traces) in zip(gathers, panels.items(), strict=True):
    psi.plotting.gather(traces, survey, 0, ax, title=title, clip=clip, colorbar=ax is gathers[-1])
below[0].plot((np.arange(61) - 30) * survey.dt, survey.wavelet)
below[0].set(title="Estimated wavelet", xlabel="Time (s)")
psi.plotting.convergence(plain, below[1], label="Plain CGLS")
psi.plotting.convergence(result, below[1], probes=1, label="Preconditioned")
psi.plotting.image(image.data, medium, below[2], title="Image", label="δvp/vp, times a constant")
plt.show()
