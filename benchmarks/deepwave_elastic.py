"""Deepwave's side of elastic_speed.py. It needs only NumPy, PyTorch and Deepwave."""

import sys
import time

import deepwave
import numpy as np
import torch

# Shots at a time: one for each thread.
THREADS = 2
# Its snapshots are 24 ms apart, which is as sparse as a 5 Hz Ricker wavelet allows.
SAMPLING = 6


def main(problem: str, report: str, order: str, repeats: str) -> None:
    torch.set_num_threads(THREADS)
    given = {name: torch.tensor(array) for name, array in np.load(problem).items()}
    spacing, dt = float(given["spacing"]), float(given["dt"])

    def apply() -> torch.Tensor:
        changes = [each.clone().requires_grad_() for each in given["changes"]]
        gathers = []
        for sources in given["sources"].split(THREADS):
            data = deepwave.elastic_born(
                *given["background"],
                spacing,
                dt,
                **dict(zip(("dlamb", "dmu", "dbuoyancy"), changes, strict=True)),
                source_amplitudes_pressure_rate=given["rate"].repeat(len(sources), 1, 1),
                source_locations_pressure_rate=sources[:, None],
                sc_receiver_locations_p=given["receivers"].repeat(len(sources), 1, 1),
                accuracy=int(order),
                pml_freq=5.0,
                model_gradient_sampling_interval=SAMPLING,
            ).receivers["p"]
            data.backward(data.detach())
            gathers.append(data.detach())
        return torch.cat(gathers)

    seconds = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        data = apply()
        seconds.append(time.perf_counter() - start)
    np.savez(report, seconds=seconds, data=data.numpy())


if __name__ == "__main__":
    main(*sys.argv[1:])
