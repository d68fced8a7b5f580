"""Sparse reflectivity and blocky impedance from post-stack data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import integer, non_negative, optional_positive, warn, working_dtype
from ..._core.linalg import norm, peak
from ..._core.resources import single_threaded_blas
from ...io import Grid, Well
from ...regularization import (
    L1,
    Cauchy,
    ModifiedCauchy,
    Penalty,
    Potential,
    Quadratic,
    flat,
    smallest,
)
from ...solvers import IRLS, Reweighted
from ..continuation import STEP, Blocky, follow
from .inputs import Stack, check_same_grid, checked_impedances, checked_stack
from .noise import measure_levels
from .reflection import reflectivity
from .spectrum import check_wavelet
from .tie import Tie
from .tied import check_tie, log_statistics, whitened
from .traces import Traces, margins

# For each prior: its potential, μ over σ², and δ, both with reflectivity in units of the error
# of an isolated spike, σ over the wavelet's norm.
_PRIORS: dict[str, tuple[Callable[[float], Potential], float, float]] = {
    "l1": (L1, 2.0, 0.01),
    "cauchy": (Cauchy, 2.0, 0.3),
    "modified_cauchy": (ModifiedCauchy, 8.0, 0.3),
}
# The expected error of the constraints, in the logarithm of impedance.
_WELL_ERROR = 1e-3
# The earth's reflectivity seldom has a larger root mean square; more points to a weak wavelet.
_USUAL = 0.04
# δ over that root mean square, unless isolated reflectors leave less than this share of the data.
_THIN, _CLEAN = 0.6, 0.07
# The spread over it, for data that are all noise and for clean ones; and the most that it can be.
_TIGHT, _LOOSE, _LOOSEST = 3.0, 12.0, 0.5
# The factor on μ for data that are all noise.
_STIFFEST = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Impedance(Blocky):
    """The outcome of `impedance_inversion`: a `Blocky` whose ``x`` is the impedance."""

    @property
    def reflectivity(self) -> NDArray:
        """The reflection coefficients of ``x``."""
        return reflectivity(self.x)


def impedance_inversion(
    d: ArrayLike | Grid,
    wavelet: ArrayLike | Tie,
    *,
    wavcenter: int | None = None,
    prior: str = "cauchy",
    background: ArrayLike | Grid | None = None,
    spread: float | None = None,
    constraints: ArrayLike | Grid | None = None,
    lateral: float = 0.0,
    sigma: float | None = None,
    mu: float | None = None,
    delta: float | None = None,
    niter: int = 30,
    tol: float = 1e-3,
    show: bool = False,
    callback: Callable[[Reweighted], object] | None = None,
) -> Impedance:
    r"""Find the impedance of few layers that explains a trace, a section or a volume.

    Parameters
    ----------
    d : array_like or Grid
        Post-stack data of one to three axes, with time last. Masked samples, runs of three zeros
        or more (mutes and dead traces) and the nodes that a grid filled in have no weight.
    wavelet : array_like or Tie
        Sampled like the data, and scaled so that it turns reflection coefficients into them. The
        result of `well_tie` also gives the noise's colour and the default of `sigma`. Beside a
        `background` that varies with time, its log gives those of `delta` and `spread`.
    wavcenter : int, optional
        The wavelet's sample at time zero; by default ``len(wavelet) // 2``.
    prior : {"cauchy", "modified_cauchy", "l1"}, optional
        The potential on the reflectivity. The modified Cauchy gives the fewest layers, and L1 the
        mildest.
    background : float, array_like or Grid, optional
        A low-frequency impedance model, which broadcasts to `d`. The prior then penalizes only the
        reflectivity that it lacks. NaN and masked values are filled as by `reflectivity`.
    spread : float, optional
        How loosely `background` holds: the standard deviation of each sample's logarithm about it.
        Neighbouring samples act together, so 0.5 holds the mean of 100 to 5%. By default, the
        noisier the data, the tighter it holds.
    constraints : array_like or Grid, optional
        Known impedances, such as a well's, in an array like `d` that is NaN or masked elsewhere,
        and in the unit of `background`. They weigh as if good to 0.1%. Without `background` or
        `lateral`, a trace that has none starts at the shallowest of them, or at 1.
    lateral : float, optional
        Couples neighbouring traces: one over the expected difference of their logarithms. About
        30 steadies a noisy section, and carries a well over some tens of traces.
    sigma : float, optional
        The standard deviation of the noise, with any error of the wavelet. By default it is
        the largest of the spectrum's white floor, the power that the wavelet does not account for,
        and what differs from trace to trace along the dips.
    mu, delta : float, optional
        The prior's weight, and its scale of reflectivity. By default they follow from `sigma`.
        Beside a `background`, μ rises for noisy data, and the Cauchy prior's δ for thin layers.
    niter, tol, show
        As for `edge_preserving_inversion`.
    callback : callable, optional
        As for `irls`. The model that it sees is the logarithm of impedance.

    Returns
    -------
    Impedance
        With the impedance `x`, its ``reflectivity``, and ``mu``, ``delta`` and ``sigma``.

    Notes
    -----
    With the reflectivity :math:`r = \tfrac12 \Delta \ln I`, it minimizes
    :math:`\|w * r - d\|^2 + \mu \sum \varphi(r)` plus a quadratic term for each of `background`,
    `constraints` and `lateral`. The reflectivity extends past both ends of the traces, as far as
    the wavelet reaches. See Youzwishen, *Non-linear sparse and blocky constraints for seismic
    inverse problems*, and :doc:`/impedance`.

    The defaults of μ and δ follow from the error of an isolated spike, σ over the wavelet's norm.
    Each pass factors one banded Hessian for all traces. That takes 8 bytes a sample for each sample
    of the wavelet, and up to twice that if the mutes all differ.

    Examples
    --------
    >>> layers = np.repeat([4e6, 5e6, 4.4e6], 50)
    >>> wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=30)[0]
    >>> d = np.convolve(psi.reflectivity(layers), wavelet, mode="same")
    >>> known = np.where(np.arange(150) == 0, 4e6, np.nan)
    >>> (psi.impedance_inversion(d, wavelet, constraints=known).x[25::50] / 1e6).round(1)
    array([4. , 5. , 4.4])
    """
    if prior not in _PRIORS:
        raise ValueError(f"`prior` must be one of {', '.join(map(repr, _PRIORS))}; got {prior!r}")
    sigma, mu = optional_positive("sigma", sigma), optional_positive("mu", mu)
    delta, spread = optional_positive("delta", delta), optional_positive("spread", spread)
    lateral, niter = non_negative("lateral", lateral), integer("niter", niter, least=1)
    for name, given in (("background", background), ("constraints", constraints)):
        if isinstance(given, Well | Tie):
            raise TypeError(
                f"`{name}` must hold impedances, not a {type(given).__name__}; spread a well with "
                "`background_impedance`, or take `tie.impedance`"
            )
    tie = None
    if isinstance(wavelet, Tie):
        if wavcenter is not None:
            raise ValueError("a tie's wavelet has its time zero in the middle; omit `wavcenter`")
        tie, sigma = wavelet, sigma or wavelet.sigma
        wavelet = tie.wavelet
    stack = checked_stack(d, wavelet, wavcenter)
    check_same_grid(d=d, background=background, constraints=constraints)
    trend, well, known = checked_impedances(background, constraints, stack.data.shape)
    suits = check_tie(d, stack, tie) if tie else check_wavelet(stack)
    if tie:
        stack = whitened(stack, tie)

    strength = norm(stack.wavelet)
    largest = peak(stack.data) * peak(stack.wavelet) / strength**2
    potential, price, floor = _PRIORS[prior]
    thin, held = 0.0, _LOOSEST
    if background is None:
        sigma = sigma or measure_levels(stack, cautious=False).noise
    elif tie and sigma and np.ptp(trend, axis=-1).any():
        thin, held = log_statistics(tie)
        # Noise must not widen the prior beyond what the log shows.
        floor = 0 if prior == "cauchy" else floor
    else:
        sigma, thin, held, stiffer = _beside_background(stack, trend, sigma)
        price *= stiffer
    unit, spread = sigma / strength, spread or held
    final = delta or max(floor * unit, thin if prior == "cauchy" else 0)
    fixed = mu is not None and delta is not None
    mu = mu or price * sigma**2 / (unit if prior == "l1" else 1)

    # Reflectors just outside the window put events into it, so the model has margins. As in a
    # mute, the data have no weight there.
    above, below = margins(stack.wavelet, stack.centre)
    window, widths = np.s_[..., above:-below], [(0, 0)] * (known.ndim - 1) + [(above, below)]
    live = np.pad(stack.live, widths)
    shape, traces = live.shape, Traces(live.shape, stack.wavelet, stack.centre, live)

    # One diagonal term holds both the pull to the background and that to the constraints.
    pulls = sigma**2 * np.where(known, _WELL_ERROR**-2, (background is not None) / spread**2)
    pulls, target = np.pad(pulls, widths), np.pad(known * (well - trend), widths)
    others = [Penalty(smallest(shape), Quadratic(), pulls, target=target)]
    sideways = (sigma * lateral) ** 2 if math.prod(shape[:-1]) > 1 else 0
    if sideways:
        others.append(Penalty(flat(shape, axes=range(len(shape) - 1)), Quadratic(), sideways))

    def penalties(phi: Potential, weight: float) -> list[Penalty]:
        return [Penalty(traces.to_reflectivity, phi, weight), *others]

    def stages() -> Iterator[tuple[list[Penalty], bool]]:
        scale = largest
        while prior != "l1" and not fixed and scale > final:
            yield penalties(Cauchy(scale), min(mu, _PRIORS["cauchy"][1] * sigma**2)), False
            scale *= STEP**2
        yield penalties(potential(final), mu), True

    def cropped(found: Reweighted) -> Reweighted:
        weights = tuple(each[window] for each in found.weights)
        return replace(found, x=found.x[window], weights=weights, notes=())

    solver, inner = IRLS(traces.F), 5 if sideways else 2
    solver.setup(
        np.pad(stack.data.astype(float), widths),
        penalties(potential(final), mu),
        reference=np.pad(trend, widths, "edge"),
        data_weights=live,
        niter=niter,
        tol=tol,
        inner=inner,
        kept=inner + 3,
        M=lambda weights: traces.inverse_hessian(weights[0], pulls, sideways, (above, below)),
    )
    report = None if callback is None else lambda found: callback(cropped(found))
    # The bands are too narrow for LAPACK's threads to help.
    with single_threaded_blas():
        result = follow(solver, stages(), report, show, passes=3)
    result = cropped(result)
    logarithm = result.x
    if background is None:
        free = ~known.any(axis=-1 if not sideways else None, keepdims=True)
        logarithm = logarithm - free * (logarithm - trend)[..., :1]
    if suits and np.abs(np.diff(logarithm)).max() > 1.4:
        warn("the reflectivity exceeds 0.6, so `wavelet` is probably too weak for the data")
    result = replace(result, x=np.exp(logarithm).astype(working_dtype(stack.data)))
    return Impedance(**vars(result), mu=mu, delta=final, sigma=sigma)


def _beside_background(
    stack: Stack, trend: NDArray, sigma: float | None
) -> tuple[float, float, float, float]:
    """σ, the least δ, the spread and a factor on μ, with which poor data change `trend` little."""
    # A constant is only a level, but any other background has low frequencies worth keeping.
    varies = bool(np.ptp(trend, axis=-1).any())
    levels = measure_levels(stack, cautious=varies)
    sigma = sigma or levels.noise
    typical = min(levels.total / norm(stack.wavelet), _USUAL)
    # A small δ gathers thin layers into a few false steps, whose low frequencies are invented.
    delta = _THIN * typical * min(levels.unexplained / (_CLEAN * levels.total), 1)
    # Noise that shows is a sign of errors that do not, so trust falls faster than S/N.
    share = min(sigma / levels.total, 1)
    spread = typical * min(_TIGHT / share**1.5, _LOOSE if varies else math.inf)
    return sigma, delta, min(spread, _LOOSEST), 1 + (_STIFFEST - 1) * share**3
