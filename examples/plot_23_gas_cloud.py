"""
Under a gas cloud: undoing attenuation
======================================

A cloud of Q = 20 lies over three flat reflectors. It dims them, takes their high frequencies, and
delays the low ones. With Q in the medium, the operator attenuates as the earth does, and the
inversion restores what was lost (Q-compensated LSRTM). The data come from the full wave equation.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.wavelets import ricker

import pylops_psido as psi

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16

x, z = np.meshgrid(12.5 * np.arange(260), 12.5 * np.arange(90), indexing="ij")
vp = 1900 + 0.4 * z
cloud = 1 / (1 + (((x - 1050) / 450) ** 2 + ((z - 350) / 130) ** 2) ** 4)
losses = {"q": 1 / (cloud / 20 + (1 - cloud) / 200), "q_frequency": 15.0}
truth = 0.06 * np.isin(z, (650, 800, 950))

wavelet, _, centre = ricker(np.arange(31) * 0.004, f0=15)
sources = np.stack([np.linspace(50, 3190, 24), np.full(24, 12.5)])
receivers = np.stack([25.0 * np.arange(130), np.full(130, 12.5)])
survey = psi.Survey(sources, receivers, 0.004, 351, wavelet, centre)
recorded = psi.simulate(psi.Medium(vp * (1 + truth), 12.5, **losses), survey)

media = {"Without Q": psi.Medium(vp, 12.5), "With Q": psi.Medium(vp, 12.5, **losses)}
# The damping holds back what the data see only faintly. These have no noise, so a tenth will do.
options = {"damping": 0.1, "show": False}
results = {name: psi.image_shots(m, survey, recorded, **options) for name, m in media.items()}

# %%
# Compare the reflectors under the cloud with those as far from the model's other side. Their
# amplitude is the root mean square. Their bandwidth is the width of the amplitude spectrum in
# depth, taken as its area over its peak.

places = {"under": slice(72, 97), "beside": slice(163, 188)}
wavenumber = 1000 * np.fft.rfftfreq(256, 12.5)
fig, axes = plt.subplots(2, 2, figsize=(11, 6), width_ratios=(2, 1), layout="constrained")
for (name, result), (left, right) in zip(results.items(), axes, strict=True):
    amplitudes, widths = [], []
    for place, columns in places.items():
        traces = result.x[columns]
        pulses = np.array([traces[:, row - 6 : row + 7] for row in (52, 64, 76)]) * np.hanning(13)
        spectrum = abs(np.fft.rfft(pulses, 256)).mean(axis=(0, 1))
        amplitudes.append(np.linalg.norm(pulses))
        widths.append(spectrum.sum() / spectrum.max())
        right.plot(wavenumber, spectrum, label=f"{place.capitalize()} the cloud")
    print(
        f"{name}: under the cloud, {np.divide(*amplitudes):.2f} of the amplitude and "
        f"{np.divide(*widths):.2f} of the bandwidth beside it"
    )
    psi.plotting.image(result.x, media[name], left, title=name, clip=0.04, label="δvp/vp")
    left.contour(x, z, cloud, [0.5], colors="k", linestyles="dashed")
    right.set(xlabel="Vertical wavenumber (cycles/km)", ylabel="Amplitude", ylim=(0, 0.08))
axes[0, 1].legend()
plt.show()
