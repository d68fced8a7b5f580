"""Impedance against two-way time, from a LAS file and check shots."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter
from scipy.signal import firwin, resample_poly

from ..._core.checks import finite_array, flag, integer, number, positive, warn
from .checkshots import read_checkshots
from .las import Las
from .units import DENSITY, IMPEDANCE, SONIC

# Gardner's relation in SI units: density is this times the fourth root of velocity.
_GARDNER = 310.0
# A spike differs by this factor from the median over this many metres, about a tool's length.
_SPIKE, _TOOL = 1.25, 1.5
# Rows so many usual steps apart have a gap between them.
_GAP = 5
# A metre of a gap this long, in m, takes twice the drift of a metre that was logged.
_DOUBT = 5.0
# Outside a log, the logarithm of velocity is taken to rise by at most this in a metre.
_FASTER = 4e-4
# The anti-alias filter works on a grid so much finer, and reaches over so many samples each way.
_FINER, _REACH = 16, 16


@dataclass(frozen=True, eq=False, repr=False)
class Well:
    """A log at its own sampling, as `read_well` returns it.

    Attributes
    ----------
    depth, time : numpy.ndarray
        Depth along the hole in m, and two-way time in s. Both rise.
    impedance : numpy.ndarray
        In kg/m²s; NaN in gaps.
    drift : numpy.ndarray
        What the check shots added to the two-way time of the sonic, from the top of the log on.
    notes : tuple of str
        The curves and units that the reader took, and what it left out.
    """

    depth: NDArray
    time: NDArray
    impedance: NDArray
    drift: NDArray
    notes: tuple[str, ...]

    def resample(self, dt: float, nt: int, t0: float = 0.0) -> NDArray:
        """The impedance at the samples of a stack, without aliasing.

        Parameters
        ----------
        dt, nt, t0
            The sample interval in s, the number of samples, and the time of the first.

        Returns
        -------
        numpy.ndarray
            Its logarithm is low-passed from 0.8 of the Nyquist frequency. It is NaN where less
            than half of a sample was logged.
        """
        dt, nt, t0 = positive("dt", dt), integer("nt", nt, least=1), number("t0", t0)
        known = np.isfinite(self.impedance)
        steps = np.diff(self.time)
        logged = known[1:] & known[:-1] & (steps < _GAP * median_filter(steps, 9, mode="mirror"))
        edges = t0 + dt * (np.arange(nt + 1) - 0.5)
        covered = np.diff(np.interp(edges, self.time, np.cumsum([0, *(steps * logged)]))) > dt / 2
        if not covered.any():
            raise ValueError(
                f"the log, from {self.time[0]:.4g} to {self.time[-1]:.4g} s, fills no sample of "
                f"{dt:g} s between {t0:g} and {t0 + dt * (nt - 1):g} s; give `dt` and `t0` in s"
            )

        # Means over fine cells come from the integral, so that every sample of the log counts.
        fine = t0 + dt * ((np.arange(_FINER * (nt + 2 * _REACH) + 1) - 0.5) / _FINER - _REACH)
        times = np.union1d(self.time[known], fine)
        values = np.interp(times, self.time[known], np.log(self.impedance[known]))
        level = values.mean()
        integral = np.interp(fine, times, cumulative_trapezoid(values - level, times, initial=0))
        taps = firwin(2 * _FINER * _REACH + 1, 0.9 / _FINER, window=("kaiser", 5.0))
        smooth = resample_poly(np.diff(integral) / np.diff(fine), 1, _FINER, window=taps)
        return np.where(covered, np.exp(level + smooth[_REACH:-_REACH]), np.nan)

    def __repr__(self) -> str:
        return (
            f"Well({self.depth[0]:g} to {self.depth[-1]:g} m, "
            f"{self.time[0]:.3f} to {self.time[-1]:.3f} s)"
        )


def read_well(
    path: str | os.PathLike[str],
    checkshots: str | os.PathLike[str] | ArrayLike | None = None,
    *,
    start: float | None = None,
    top: float | None = None,
    bottom: float | None = None,
    knees: ArrayLike | None = None,
    sonic: str | None = None,
    density: str | None = None,
    impedance: str | None = None,
    units: Mapping[str, str] | None = None,
    despike: bool = True,
) -> Well:
    """Read a LAS file, and put its impedance into two-way time.

    Parameters
    ----------
    path : str or path
        A LAS file of version 1.2, 2 or 3, with a sonic or an impedance log.
    checkshots : str, path or array_like, optional
        A text table of depth and time. Whatever its header leaves open of the order and the units
        is settled by the sonic log, or refused. An array has rows of depth in m and two-way time
        in s. Depths are measured as in the LAS file, and times as in the stack.
    start : float, optional
        Instead of check shots: the two-way time in s at the first value of the sonic log.
    top, bottom : float, optional
        Keep only the log between these depths, in m.
    knees : array_like, optional
        The depths in m at which the drift may bend. Between them it is straight, and fitted to the
        check shots by least squares; ``()`` gives one line. By default it honours every shot.
    sonic, density, impedance : str, optional
        The mnemonics of the curves, if they are not the usual ones. A sonic log may be a velocity.
        An impedance curve is used if it is named, or if one of the others is missing.
        ``density="gardner"`` takes the density from the velocity, by Gardner's relation.
    units : dict, optional
        Units by mnemonic, such as ``{"DT": "us/ft"}``, where those in the file are absent or wrong.
    despike : bool, optional
        Replace values that differ by more than 25% from the median over 1.5 m by that median.

    Returns
    -------
    Well

    Notes
    -----
    Time is the integral of the sonic plus the drift, which is constant above the first and below
    the last check shot within the log. The drift changes no impedance. See :doc:`/impedance`.

    The usual mnemonics, such as DT, RHOB and AI, are found in metric or imperial units. A stated
    unit must give values that rocks have, and an absent one is inferred if only one does. Nulls,
    declared or not, and values that no rock has become gaps, across which time is interpolated and
    impedance is not. With neither density nor impedance, Gardner's relation is used, and it warns.

    A table has two columns, or more under a header that names them, as Petrel's does. A bare one in
    m and ms is refused in rock of about 2000 m/s, since its columns could be swapped. So are times
    that fall with depth, or differ by over 10 ms at one level.

    Either file may be in UTF-8, UTF-16 or Windows-1252, with blanks, tabs, commas or semicolons
    between the values, and with decimal commas. Logs may be wrapped, and run upwards.
    """
    if (checkshots is None) == (start is None):
        raise ValueError(
            "give either `checkshots`, or `start`: the two-way time at the top of the sonic log"
        )
    if knees is not None and checkshots is None:
        raise ValueError("`knees` shape the drift, so they need `checkshots`")
    las = Las(Path(path), units or {})
    velocity, values = _logs(las, sonic, density, impedance, flag("despike", despike))

    measured = np.isfinite(velocity)
    span = slice(measured.argmax(), measured.size - measured[::-1].argmax())
    depth, values = las.depth[span], values[span]
    slowness = np.interp(depth, las.depth[measured], 1 / velocity[measured])
    sonic_time = 2 * cumulative_trapezoid(slowness, depth, initial=0)
    logged = las.depth[measured]
    if (longest := np.diff(logged).max()) > 1.5 * np.median(np.diff(depth)):
        las.notes.append(f"Time is interpolated across gaps of up to {longest:.3g} m.")

    kept = _between(depth, np.isfinite(values), top, bottom)
    if checkshots is None:
        drift = np.full(depth[kept].size, _start_time(start))
    else:
        shots = read_checkshots(checkshots, las, logged, sonic_time[measured[span]])
        drift = _drift(depth, sonic_time, *shots, knees, kept, logged)
    time = sonic_time[kept] + drift
    if (back := np.diff(time) <= 0).any():
        raise ValueError(
            f"the check shots turn time back at {depth[kept][back.argmax()]:g} m, where they are "
            "much faster than the sonic; smooth the drift with `knees`"
        )
    return Well(depth[kept], time, values[kept], drift - drift[0], tuple(las.notes))


def _logs(
    las: Las, sonic: str | None, density: str | None, impedance: str | None, despike: bool
) -> tuple[NDArray, NDArray]:
    """Velocity and impedance, from whichever curves there are."""

    def cleaned(name: str, values: NDArray | None) -> NDArray | None:
        return _despiked(las, name, values) if despike and values is not None else values

    if density is not None and impedance is not None:
        raise ValueError("give `density` or `impedance`, not both")
    velocity = cleaned("sonic", las.curve(SONIC, sonic))
    if velocity is not None and str(density).lower() == "gardner":
        return velocity, _GARDNER * velocity**1.25
    if velocity is not None and impedance is None:
        rho = cleaned("density", las.curve(DENSITY, density))
        if rho is not None:
            return velocity, velocity * rho
    values = cleaned("impedance", las.curve(IMPEDANCE, impedance))
    if velocity is not None and values is not None:
        return velocity, values
    if values is not None:
        warn(
            f"{las.path} has no sonic log, so times between check shots follow Gardner's relation; "
            f"{las.contents}. If one is a sonic, name it with `sonic=`"
        )
        return (values / _GARDNER) ** 0.8, values
    if velocity is None:
        raise ValueError(
            f"{las.path} has no values under a usual name of a sonic or an impedance log; "
            f"{las.contents}. Name one with `sonic=` or `impedance=`"
        )
    warn(
        f"{las.path} has no density log, so Gardner's relation stands in; {las.contents}. Name one "
        "with `density=`, or pass `density='gardner'`"
    )
    return velocity, _GARDNER * velocity**1.25


def _despiked(las: Las, name: str, values: NDArray) -> NDArray:
    known = np.flatnonzero(np.isfinite(values))
    size = 2 * round(_TOOL / 2 / np.median(np.diff(las.depth))) + 1
    median = median_filter(values[known], min(size, known.size), mode="mirror")
    spikes = np.abs(np.log(values[known] / median)) > np.log(_SPIKE)
    if spikes.any():
        las.notes.append(f"{spikes.sum()} values of the {name} log are spikes, and replaced.")
    values = values.copy()
    values[known[spikes]] = median[spikes]
    return values


def _between(depth: NDArray, known: NDArray, top: float | None, bottom: float | None) -> slice:
    """From the first to the last known impedance within the limits."""
    if not known.any():
        raise ValueError("the sonic and density logs share no depth; pass `density='gardner'`")
    low = -np.inf if top is None else number("top", top)
    high = np.inf if bottom is None else number("bottom", bottom)
    rows = np.flatnonzero(known & (depth >= low) & (depth <= high))
    if rows.size < 2:
        raise ValueError(
            f"`top` and `bottom` leave nothing of the log, which is from {depth[known][0]:g} to "
            f"{depth[known][-1]:g} m; give them in m"
        )
    return slice(rows[0], rows[-1] + 1)


def _start_time(start: float | None) -> float:
    if abs(time := number("start", start)) > 20:
        raise ValueError(f"`start` is {time:g}, later than any well reaches; give it in s, not ms")
    return time


def _drift(
    depth: NDArray,
    sonic_time: NDArray,
    levels: NDArray,
    times: NDArray,
    knees: ArrayLike | None,
    kept: slice,
    logged: NDArray,
) -> NDArray:
    """Check-shot time less sonic time, at the depths `kept`; the sonic has those `logged`."""
    # A shot just outside the log needs only a short guess at the sonic.
    margin, ends = 0.01 * np.ptp(depth), depth[[0, -1]]
    near = (levels >= ends[0] - margin) & (levels <= ends[1] + margin)
    if not near.any():
        if levels[0] > ends[0] or levels[-1] < ends[0]:
            raise ValueError(
                f"the check shots, from {levels[0]:g} to {levels[-1]:g} m, do not reach the log, "
                f"from {ends[0]:g} to {ends[1]:g} m; give `start` instead"
            )
        warn("no check shot lies within the log, so the time of its top is interpolated")
        # What the sonic leaves of the time between the shots around it is spent above and below.
        around = np.searchsorted(levels, ends[0]) + np.array([-1, 0])
        trend = np.polyfit(depth, np.log(np.gradient(sonic_time, depth)), 1)[0].clip(-_FASTER, 0)
        unlogged = np.abs(levels[around] - ends) * np.exp(trend * (levels[around] + ends) / 2)
        left = max(np.ptp(times[around]) - np.ptp(sonic_time), 0)
        return np.full(depth[kept].size, times[around[0]] + left * unlogged[0] / unlogged.sum())
    levels, times = levels[near], times[near]
    beyond = (levels - levels.clip(*ends)) * np.ptp(sonic_time) / np.ptp(depth)
    drifts = times - np.interp(levels, depth, sonic_time) - beyond
    if knees is not None and levels.size > 1:
        bends = finite_array("knees", knees).ravel()
        if ((bends <= levels[0]) | (bends >= levels[-1])).any():
            raise ValueError(
                f"`knees` must lie between the check shots at {levels[0]:g} and {levels[-1]:g} m"
            )
        nodes = np.union1d(bends, levels[[0, -1]])
        hats = np.transpose([np.interp(levels, nodes, row) for row in np.eye(nodes.size)])
        drifts, _, rank, _ = np.linalg.lstsq(hats, drifts)
        if rank < nodes.size:
            raise ValueError("`knees` has too few check shots between its depths; give fewer")
        return np.interp(depth[kept], nodes, drifts)

    # The sonic is a guess in a gap, and the longer that is, the more of the drift it takes.
    extra = np.cumsum([0, *np.diff(logged) ** 2 / _DOUBT])
    wanted, known = (each + np.interp(each, logged, extra) for each in (depth[kept], levels))
    return np.interp(wanted, known, drifts)
