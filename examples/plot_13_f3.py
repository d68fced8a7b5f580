"""
From a well to impedance on a North Sea line
============================================

This takes inline 362 of the F3 survey from three files to an impedance section. The wavelet is tied
to the log of well F02-1 below 1 s, and the log above is kept to judge the result. The well is no
constraint, but the background has all of its log below 4 Hz.

The data are by dGB Earth Sciences and TNO, under CC-BY-SA.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import butter, sosfiltfilt

import pylops_psido as psi

stack_file, las_file, checkshot_file = psi.datasets.f3_files()
stack, dt, trace = np.loadtxt(stack_file)[:, 2:], 0.004, 36
well = psi.read_well(las_file, checkshot_file, top=550)  # the density is unreliable above
tie = psi.well_tie(stack, well, trace, dt=dt, window=(1.0, 1.5), max_shift=0)
background = psi.background_impedance(stack, {trace: tie}, dt=dt, cutoff=4)
result = psi.impedance_inversion(stack, tie, background=background)

# %%
# The tie is weak: the synthetic explains little of the trace above 20 Hz. A rise in impedance
# gives a trough.

plt.rc("font", size=10)  # importing PyLops beside Devito sets it to 16
print(tie)
psi.plotting.tie(tie)
plt.show()

# %%
# So the inversion adds little to the background, which follows the dips. Above 1 s the log does not
# confirm what it adds. Nor does any filter of the trace fit the log there better than by chance;
# see :ref:`the results on F3 <f3-tie>`.

_, axes = plt.subplot_mosaic("aab;ccb", figsize=(11, 7), layout="constrained")
extent = (0, 0.025 * len(stack), tie.times[-1], 0)
for ax, section, label, style in (
    (axes["a"], stack, "Amplitude", {"cmap": "gray", "vmin": -6000, "vmax": 6000}),
    (axes["c"], result.x / 1e6, "Impedance (10⁶ kg/m²s)", {"vmin": 3.4, "vmax": 5.8}),
):
    plt.colorbar(ax.imshow(section.T, extent=extent, aspect="auto", **style), label=label)
    ax.axvline(0.025 * trace, color="C3")
    ax.set(xlabel="Distance (km)", ylabel="Time (s)")

ax, curves = axes["b"], {"Log": tie.impedance, "Background": background[trace]}
for (name, curve), colour in zip(
    (curves | {"Inverted": result.x[trace]}).items(), "kcr", strict=True
):
    ax.plot(curve / 1e6, tie.times, colour, linewidth=1, label=name)
ax.axhspan(1.0, 1.5, color="0.92", label="Tied")
ax.set(xlabel="Impedance (10⁶ kg/m²s)", ylabel="Time (s)", ylim=(1.5, 0.5), title="At the well")
ax.legend()

logged = np.isfinite(tie.impedance)
log, trend, found = (np.log(x[logged]) for x in (*curves.values(), result.x[trace]))
in_band = sosfiltfilt(butter(4, (8, 60), "band", fs=1 / dt, output="sos"), [found - trend, log])
for name, part in {"Tied": tie.times[logged] >= 1, "Held out": tie.times[logged] < 1}.items():
    correlation = np.corrcoef(in_band[:, part])[0, 1]
    before, after = (np.sqrt(np.mean((x - log)[part] ** 2)) for x in (trend, found))
    print(f"{name}: correlation {correlation:.2f}; error in ln Z {after:.4f}, from {before:.4f}")
plt.show()
