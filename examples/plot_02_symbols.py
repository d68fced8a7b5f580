"""
Filters that vary with place and dip
====================================

A pseudodifferential operator scales each wavevector by a symbol that changes from place to place.
Here it keeps flat events on the left of an image, and turns to vertical ones on the right.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_psido as psi

plt.rc("font", size=10)

grid = psi.Medium(np.full((200, 100), 2000.0), spacing=10.0)


def turning(x: tuple[np.ndarray, ...], k: tuple[float, ...]) -> np.ndarray:
    angle = np.pi / 2 * x[0] / 2000
    return (k[0] * np.sin(angle) + k[1] * np.cos(angle)) ** 8


Q = psi.PsiDO.from_function(turning, grid.shape, grid.spacing, degree=8)

x, z = 10.0 * np.indices(grid.shape)
events = sum(np.cos(2 * np.pi * phase / 90) for phase in (x, z, (x + z) / np.sqrt(2)))

fig = plt.figure(figsize=(11, 7), layout="constrained")
top, bottom = fig.subfigures(2)
for ax, field, title in zip(top.subplots(1, 2), (events, Q @ events), ("u", "Q u"), strict=True):
    psi.plotting.image(field, grid, ax, title=title, clip=2, label="Amplitude")
polar = bottom.subplots(1, 3, subplot_kw={"projection": "polar"})
for ax, place in zip(polar, (0, 1000, 1990), strict=True):
    psi.plotting.symbol(Q, (place, 500), ax, title=f"x = {place} m", vmin=0, vmax=1, cmap="Blues")
plt.show()
