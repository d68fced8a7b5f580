"""One page on which to check a well tie."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from scipy.signal import welch

from ..inversion import Tie


def tie(result: Tie) -> dict[str, Axes]:
    """Show, in a new figure, the log, its synthetic beside the trace, and the wavelet.

    Parameters
    ----------
    result : Tie
        From `~pylops_psido.well_tie`.

    Returns
    -------
    dict of matplotlib.axes.Axes
        Named ``"log"``, ``"traces"``, ``"wavelet"`` and ``"spectra"``.
    """
    if not isinstance(result, Tie):
        raise TypeError(f"`result` must come from `well_tie`, got {type(result).__name__}")
    rows: list[Any] = [["log", "traces", "wavelet"], ["log", "traces", "spectra"]]
    with plt.rc_context({"font.size": 9}):
        _, axes = plt.subplot_mosaic(
            rows, figsize=(10, 6), width_ratios=(1, 1.5, 1.5), layout="constrained"
        )
        _in_time(result, axes["log"], axes["traces"])
        _wavelet(result, axes["wavelet"], axes["spectra"])
    return axes


def _in_time(result: Tie, left: Axes, right: Axes) -> None:
    times, logged = result.times, np.isfinite(result.impedance)
    left.plot(result.impedance, times, "k", linewidth=1)
    left.set(title=f"Log, moved by {result.shift:g} s", xlabel="Impedance", ylabel="Time (s)")
    right.plot(np.where(logged, result.trace, np.nan), times, "k", linewidth=1, label="Trace")
    right.plot(result.synthetic, times, "C3", linewidth=1, label="Synthetic")
    title = f"Cross-validated correlation {result.correlation:.2f}; chance {result.chance:.1%}"
    right.set(title=title, xlabel="Amplitude")
    for ax in (left, right):
        ax.set_ylim(*times[logged][[-1, 0]])
        across = ax.get_yaxis_transform()
        ax.fill_betweenx(times, 0, 1, result.fitted, color="0.92", transform=across, label="Fitted")
    right.legend(loc="lower right")


def _wavelet(result: Tie, top: Axes, bottom: Axes) -> None:
    dt, size = result.times[1] - result.times[0], result.wavelet.size
    top.plot(dt * (np.arange(size) - size // 2), result.wavelet, "C3")
    top.set(title=f"Wavelet, phase {result.phase:.0f}°", xlabel="Time (s)", ylabel="Amplitude")
    trace, synthetic = result.trace[result.fitted], result.synthetic[result.fitted]
    curves = {
        "Trace": (trace, "k"),
        "Synthetic": (synthetic, "C3"),
        "Misfit": (trace - synthetic, "C0"),
    }
    for label, (values, colour) in curves.items():
        frequencies, power = welch(values, 1 / dt, nperseg=min(size, values.size), nfft=4 * size)
        bottom.semilogy(frequencies, power, colour, label=label)
    highest = bottom.dataLim.ymax
    bottom.set(xlabel="Frequency (Hz)", ylabel="Power per Hz", ylim=(1e-5 * highest, 2 * highest))
    bottom.legend()
    for ax in (top, bottom):
        ax.grid(True, alpha=0.3)
