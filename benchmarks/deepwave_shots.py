"""Simulate the shots of an archive with Deepwave. It runs in the peer's own environment."""

import sys
import warnings

import deepwave
import numpy as np
import torch

if __name__ == "__main__":
    torch.set_flush_denormal(True)
    warnings.filterwarnings("ignore", "At least six grid cells")
    problem = np.load(sys.argv[1])
    spacing, sources = float(problem["spacing"]), torch.tensor(problem["sources"])
    # Its source is a rate of volume over one cell, of the opposite sign to ours.
    wavelet = torch.tensor(-problem["wavelet"] / spacing**2).float()
    data = deepwave.scalar(
        torch.tensor(problem["vp"]).float(),
        spacing,
        float(problem["dt"]),
        source_amplitudes=wavelet.repeat(len(sources), 1, 1),
        source_locations=sources[:, None],
        receiver_locations=torch.tensor(problem["receivers"]).repeat(len(sources), 1, 1),
        accuracy=8,
        pml_width=40,
        pml_freq=float(problem["frequency"]),
    )[-1]
    np.save(sys.argv[2], data.numpy())
