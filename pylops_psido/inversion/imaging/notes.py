"""What `image_shots` chose, in words."""

import numpy as np
from numpy.typing import NDArray

from ..._core.data_space import DataSpace
from ...processing.pulses import envelope
from ..sea_floor.recipe import SeaFloor
from .conditioning import Conditioning
from .imager import Attempt
from .wavelets import Wavelets


def notes(
    c: Conditioning,
    last: Attempt,
    wavelets: Wavelets,
    clearance: float | None,
    given: set[str],
    steps: tuple[str, ...],
    applications: float,
    space: DataSpace,
) -> tuple[str, ...]:
    """One line for each step. `given` names those that the user has overridden.

    `steps` are the lines of those that only some data take.
    """
    limit = ", as high as the grid carries" if c.grid_limited else ""
    chosen = {
        "band": f"{c.band[0]:.3g} to {c.band[1]:.3g} Hz{limit}",
        "mute": f"until {c.pulse.end:.3g} s after the direct wave, with a ramp of {c.ramp:.3g} s",
        "end_taper": f"{c.fade:.3g} s",
        "station_taper": f"{clearance or 0:.3g} m",
        "weights": describe_weights(c, space),
    }
    lines = [f"{name}: {'as given' if name in given else text}" for name, text in chosen.items()]
    result = last.result
    judged = f", and {result.held_out[-1]:.0%} of held-out shots" if result.held_out.size else ""
    return (
        *lines,
        f"wavelet: {_wavelets(wavelets, c.survey.dt, space)}",
        *steps,
        f"image: leaves {last.unexplained:.0%} of the data{judged}; "
        f"{applications:.3g} applications, stopped on {result.stop!r}",
    )


def describe_floor(floor: SeaFloor) -> str:
    """The line on a fitted sea floor."""
    return (
        f"sea_floor: z = {floor.depth.min():.4g} to {floor.depth.max():.4g} m, with a reflection "
        f"coefficient of {np.median(floor.reflection):.2f}; leaves {floor.misfit:.0%} of the near "
        "offsets"
    )


def subtraction(subtracts: bool, last: Attempt) -> tuple[str, ...]:
    """The line on the background's own data, if they were subtracted."""
    way = "through matching filters" if last.problem.matched else "as simulated"
    return (f"background: its own data subtracted, {way}",) * subtracts


def describe_weights(c: Conditioning, space: DataSpace) -> str:
    """What the trace weights do; nothing if they were given."""
    if c.edits is None:
        return ""
    counts = {kind: space.sum(int(each.sum())) for kind, each in c.edits.set_aside.items()}
    listed = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "no"
    parts = [f"{listed} traces set aside"]
    if spikes := space.sum(c.edits.spikes):
        parts.append(f"{spikes} samples of spikes removed")
    if (spread := _range(c.strengths, space))[1] > spread[0]:
        parts.append(f"shots that differ {spread[1] / spread[0]:.2g}-fold in strength evened out")
    if c.reweighted:
        parts.append("parts with a loud residual weighted down")
    return "; ".join(parts)


def _wavelets(wavelets: Wavelets, dt: float, space: DataSpace) -> str:
    if wavelets.origin == "as given":
        return wavelets.origin
    first, last = _range(dt * (envelope(wavelets.values).argmax(axis=1) - wavelets.centre), space)
    peak = f"{first:.3g} s" if first == last else f"{first:.3g} to {last:.3g} s, by shot"
    matched = ", matched to the data" if wavelets.matched else ""
    unknown = "" if wavelets.absolute else "; the image's scale and constant phase are unknown"
    return f"{wavelets.origin}{matched}; its peak is at {peak}{unknown}"


def _range(values: NDArray, space: DataSpace) -> tuple[float, float]:
    everyone = np.concatenate(space.collect(values))
    return everyone.min(), everyone.max()
