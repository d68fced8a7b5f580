"""From a well to impedance, against PyLops: on F3 with half of the log held out, and on synthetics.

PyLops gets the same data, wavelet and background. Ours has its default arguments.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.avo.poststack import PoststackInversion
from scipy.linalg import convolution_matrix
from scipy.signal import butter, resample, sosfiltfilt
from well_cases import EARTHS, layered

import pylops_psido as psi

DT, AT_WELL = 0.004, 10
#: The middle of the F3 log is at 1 s.
HALVES = {"upper": (0.0, 0.999), "lower": (0.999, 2.0)}
#: The band that is judged, and the background's cutoff an octave below it, in Hz.
BAND, CUTOFF = (8, 60), 4.0
NOISES = (0.05, "white"), (0.3, "white"), (0.7, "band"), (0.5, "red")


def in_band(values: NDArray, log: NDArray, samples: NDArray) -> NDArray:
    """Filtered along all of the log, since a cut would ring; and then at these samples."""
    sos, logged = butter(4, BAND, "band", fs=1 / DT, output="sos"), np.isfinite(log)
    return sosfiltfilt(sos, values[logged], axis=0)[samples[logged]]


@dataclass(frozen=True)
class Judge:
    """The logarithms of the true impedance and the background, and the samples that count."""

    truth: NDArray
    trend: NDArray
    samples: NDArray

    def error(self, logarithm: NDArray) -> float:
        return np.sqrt(np.mean((logarithm - self.truth)[self.samples] ** 2))

    def __call__(self, logarithm: NDArray) -> tuple[float, float]:
        """The correlation within the band of what was added to the background, and the error."""
        added, truth = (
            in_band(each, self.truth, self.samples) for each in (logarithm - self.trend, self.truth)
        )
        return np.corrcoef(added, truth)[0, 1], self.error(logarithm)


def pylops_results(stack: NDArray, wavelet: NDArray, background: NDArray) -> Iterator[NDArray]:
    """Logarithms of impedance from 60 settings: damped, smoothed and blocky."""
    # PyLops has time first, leaves the factor ½ to the wavelet, and centres its differences. For
    # that, the wavelet is also tried half a sample earlier.
    size, start = np.linalg.norm(wavelet), np.log(background.T, dtype=float)
    settings = [{"explicit": True, "epsI": eps} for eps in np.logspace(-4, 1, 11)]
    settings += [
        {"epsR": eps, "damp": damp, "iter_lim": 60}
        for eps, damp in product((0.01, 0.1, 0.3, 1, 3), (0.01, 0.1, 0.5))
    ]
    settings += [
        {
            "epsR": 0.3,
            "epsRL1": eps,
            "niter_outer": 4,
            "niter_inner": 2,
            "iter_lim": 10,
            "damp": 0.01,
        }
        for eps in (0.01, 0.1, 0.3, 1)
    ]
    for pulse, setting in product((wavelet, resample(wavelet, 2 * wavelet.size)[1::2]), settings):
        yield PoststackInversion(stack.T / size, pulse / size / 2, start, **setting)[0].T


def compare(
    stack: NDArray, tie: psi.Tie, background: NDArray, judged: NDArray, trace: int
) -> dict[str, tuple[float, float]]:
    """PyLops' setting is chosen on the samples that were tied, or else on the `judged` ones."""
    truth, trend = np.log(tie.impedance), np.log(background[trace])
    judge, tuner = Judge(truth, trend, judged), Judge(truth, trend, tie.fitted)
    ours = psi.impedance_inversion(stack, tie, background=background).x
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A new implementation of convmtx")
        theirs = [x[trace] for x in pylops_results(stack, tie.wavelet, background)]
    scores, tuning = (np.array([each(x) for x in theirs]) for each in (judge, tuner))
    return {
        "background": (0.0, judge.error(trend)),
        "ours": judge(np.log(ours[trace])),
        "PyLops, tuned": (scores[tuning[:, 0].argmax(), 0], scores[tuning[:, 1].argmin(), 1]),
        "PyLops, best": (scores[:, 0].max(), scores[:, 1].min()),
    }


def f3() -> tuple[NDArray, psi.Well]:
    """The 21 traces around the well."""
    stack, las, checkshots = psi.datasets.f3_files()
    near = np.loadtxt(stack, skiprows=36 - AT_WELL, max_rows=2 * AT_WELL + 1)[:, 2:]
    return near, psi.read_well(las, checkshots, top=550)


def weak_tie(stack: NDArray, well: psi.Well, **options: Any) -> psi.Tie:
    """Without the warning, since the report gives its `chance`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the tie is no better than chance")
        return psi.well_tie(stack, well, AT_WELL, dt=DT, **options)


def held_out(
    stack: NDArray, well: psi.Well, fitted: str, blind: bool, max_shift: float | None
) -> tuple[psi.Tie, dict[str, tuple[float, float]]]:
    """Tied to one half and judged on the other, which a `blind` background has not seen either."""
    tie = weak_tie(stack, well, window=HALVES[fitted], max_shift=max_shift)
    first, last = np.add(HALVES[fitted], tie.shift)
    seen = (tie.times >= first) & (tie.times <= last)
    log = np.where(seen, tie.impedance, np.nan) if blind else tie.impedance
    background = psi.background_impedance(stack, {AT_WELL: log}, dt=DT, cutoff=CUTOFF)
    return tie, compare(stack, tie, background, np.isfinite(tie.impedance) & ~seen, AT_WELL)


def ceiling(stack: NDArray, well: psi.Well, half: str, taps: int = 5) -> tuple[float, float]:
    """The correlation of the best filter of the integrated trace, fitted to the judged half itself.

    Beside it is the mean of that for logs that cannot match: this one reversed, and rolled.
    """
    log, times = np.log(well.resample(DT, stack.shape[1])), DT * np.arange(stack.shape[1])
    judged = np.isfinite(log) & (times >= HALVES[half][0]) & (times <= HALVES[half][1])
    matrix = in_band(convolution_matrix(np.cumsum(stack[AT_WELL]), taps, "same"), log, judged)

    def best(target: NDArray) -> float:
        return np.corrcoef(matrix @ np.linalg.lstsq(matrix, target)[0], target)[0, 1]

    truth = in_band(log, log, judged)
    return best(truth), np.mean([best(np.roll(truth[::-1], k)) for k in range(truth.size)])


def synthetic(
    earth: str, noise: float, colour: str, smooth: bool
) -> dict[str, tuple[float, float]]:
    """Tied to the upper half of a log, and judged on the lower, as F3 is."""
    line = layered(0.002 * np.arange(2 * AT_WELL + 1), earth, phase=50, noise=noise, colour=colour)
    stack = psi.smooth_along_dips(line.data) if smooth else line.data
    tie = psi.well_tie(stack, line.log(AT_WELL), AT_WELL, dt=DT, window=(0, 0.799))
    background = psi.background_impedance(stack, {AT_WELL: tie.impedance}, dt=DT, cutoff=CUTOFF)
    judged = np.isfinite(tie.impedance) & (tie.times >= 0.8 + tie.shift)
    return compare(stack, tie, background, judged, AT_WELL)


def report(name: str, scores: dict[str, tuple[float, float]]) -> None:
    cells = (f"{method} {first:.2f}, {second:.4f}" for method, (first, second) in scores.items())
    print(f"{name}: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    print(f"The correlation from {BAND[0]} to {BAND[1]} Hz, and the error in ln Z")
    near, well = f3()
    for half, max_shift, blind in product(HALVES, (0, None), (False, True)):
        tie, scores = held_out(near, well, half, blind, max_shift)
        report(f"F3, {half} half fitted, {max_shift=}, {blind=}, {tie}", scores)
    for half in HALVES:
        tie, scores = held_out(psi.smooth_along_dips(near), well, half, False, 0)
        report(f"F3, {half} half fitted, smoothed along dips, max_shift=0, {tie}", scores)
    tie = weak_tie(near, well, max_shift=0)
    background = psi.background_impedance(near, {AT_WELL: tie.impedance}, dt=DT, cutoff=CUTOFF)
    report(f"F3, nothing held out, {tie}", compare(near, tie, background, tie.fitted, AT_WELL))
    for half, taps in product(HALVES, (5, 11, 21)):
        best, unrelated = ceiling(near, well, half, taps)
        print(f"F3, {half} half, best filter of {taps} taps: {best:.2f}; by chance {unrelated:.2f}")
    for (noise, colour), smooth in product(NOISES, (False, True)):
        runs = [synthetic(earth, noise, colour, smooth) for earth in EARTHS]
        means = {method: np.mean([run[method] for run in runs], axis=0) for method in runs[0]}
        report(f"Synthetic, {noise:.0%} {colour} noise, {smooth=}", means)
