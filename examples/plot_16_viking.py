"""
Field data, from SEG-Y to SEG-Y
===============================

Four marine shots from the Viking Graben are filtered and muted. Their wavelets are estimated, and
they are inverted under a free surface, which supplies the ghosts. The shots span 75 m and light a
narrow column, and multiples are imaged as if they were reflectors: this shows the steps, not a
finished image.

The shots are Mobil's; see Keys and Foster, *Comparison of seismic inversion methods on a single
real data set*. The velocities are from SMIwiz.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

shots, analysis = psi.datasets.viking(spacing=10.0, depth=2300)  # read_segy, and a 1D background
print(shots)

# %%
# The sea floor's echo puts it at about 350 m, deeper than the velocity analysis does, so we
# restore the water. The model reaches 300 m past the last shot, and begins near the sea floor.

z = 10.0 * np.arange(analysis.shape[1])
profile = 1490 + (analysis.vp[0] - 1490) * np.interp(z, (330, 430), (0, 1))
medium = psi.Medium(np.tile(profile, (362, 1)), spacing=10.0)
rock = pylops.Diagonal(np.float32(np.interp(z, (260, 320), (0, 1))), medium.shape, dtype="float32")

# %%
# The gain turns the spreading from a point source into that from the line source of a 2D
# simulation, so it is for the recorded data alone. The band ends where the grid would disperse. The
# window removes the direct, refracted and post-critical waves, and fades out the record's end.

pulse = shots.survey(np.tile(np.eye(76)[25], (4, 1)), wavcenter=25)  # -0.1 to 0.2 s, for each shot
mute = psi.Mute.from_picks(pulse, [0.36, 0.72, 1.3, 2.4], [250, 700, 1300, 2400], taper=0.12)
fade = np.float32(np.interp(pulse.t, (2.2, 2.4), (1, 0)))
window = pylops.Diagonal(fade, pulse.shape, dtype="float32") @ mute
data = window @ psi.BandPass(pulse, 10, 28, taper=(4, 8)) @ psi.Gain(pulse, 0.5) @ shots.data


def operator(survey: psi.Survey) -> pylops.LinearOperator:
    return window @ psi.AcousticBorn(medium, survey, free_surface=True) @ rock


survey = psi.joint_inversion(operator, pulse, data, rounds=2).survey

# %%
# With those wavelets, both solvers get twelve applications. Both level off near what primaries in
# this background can explain, so the preconditioner gets there sooner but no further.

F = operator(survey)
result = psi.pcgls(F, data, psi.preconditioner(psi.Normal(F)), niter=11)
plain = psi.pcgls(F, data, niter=12)
for name, cost in {"preconditioned": result.cost, "plain CGLS": plain.cost}.items():
    print(f"Data fit, {name}: {1 - cost[-1] / cost[0]:.2f}")

with tempfile.TemporaryDirectory() as folder:
    psi.write_segy(Path(folder, "image.sgy"), rock @ result.x, medium)
    image = psi.read_segy_grid(Path(folder, "image.sgy"), domain="depth")
print(image)

# %%
# The source's strength is unknown, so the image has no absolute scale. So few shots hardly tell the
# wavelets from the layering: their phase stays near the pulse's, and their differences may also
# make up for errors of the background.

_, (gathers, below) = plt.subplots(2, 3, figsize=(11, 8.5), layout="constrained")
predicted, clip = F @ result.x, float(np.percentile(abs(data), 99))
panels = {"First shot, processed": data, "Predicted": predicted, "Residual": data - predicted}
for ax, (title, traces) in zip(gathers, panels.items(), strict=True):
    psi.plotting.gather(traces, survey, 0, ax, title=title, clip=clip, colorbar=ax is gathers[-1])
    ax.set_xlim(left=800)
below[0].plot((np.arange(76) - 25) * survey.dt, survey.wavelet.T)
below[0].set(title="Each shot's wavelet, without ghosts", xlabel="Time (s)", ylabel="Amplitude")
psi.plotting.convergence(plain, below[1], label="Plain CGLS")
psi.plotting.convergence(result, below[1], probes=1, label="Preconditioned")
style = {"title": "Image", "label": "Share of the peak", "clip": 0.4}
psi.plotting.image(image.data / abs(image.data).max(), medium, below[2], **style)
below[2].set_xlim(left=2000)
plt.show()
