"""The two applications: which probes they take, and what is learnt from each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from scipy.ndimage import gaussian_filter

from ..._core.checks import finite_array
from ..._core.expressions import factors
from ..._core.find_shots import shots_of
from ..._core.linalg import peak
from ..._core.progress import progress_bar
from ..._core.weights import diagonal_of
from ...hessian.diagonal import typical_illumination
from ...hessian.phase_space import window_widths
from ...psido.spectrum import Spectrum
from ...solvers.objective import Term
from ..migration.damping import DARKEST
from ..migration.posterior import Posterior
from ..migration.shot_sets import ShotSets
from .fitted_normal import FittedNormal, Probe
from .hessian import Hessian
from .noise_level import Residual, mean_level

# Iterations of the fit before each new probe, and after the last.
_BETWEEN, _LAST = 25, 80
# The weight of a probe that only one batch of shots has answered, or whose data were weighted.
_DOUBTED = 0.4


class Measured(NamedTuple):
    hessian: Hessian
    #: The deviation of white noise that does as much harm.
    sigma: float
    #: See `Hessian.error_on`.
    error: float
    applications: float
    #: Whether the noise was taken to be white and even.
    white: bool


def measure(
    F: LinearOperator,
    kept: Posterior,
    damping: NDArray,
    noise: NDArray | float | None,
    seed: int,
    show: bool,
) -> Measured:
    """Fit a stand-in to the migration's probes and to two more.

    Each new one is ``H⁻¹`` times white noise, and so lies where the error bars come from. The data
    of the first are weighted by the noise's variance, which shows where in the image it is loud.
    The second first tests the stand-in.

    The `noise` is a deviation, or a draw of it, or None if the residual has to serve as one.
    """
    light, space, rng = kept.light, kept.space, np.random.default_rng((seed, 1))
    sets = ShotSets(F, kept.data, space, light.layout)
    trust = 1.0 if len(sets.batches) == 1 else _DOUBTED
    probes = [Probe(*pair, trust) for pair in zip(*light.probes, strict=True)]
    normal = FittedNormal(probes, light.layout.cell, _known_gain(F, kept))
    hessian = Hessian(normal, damping.reshape(normal.gain.shape), kept.penalties)

    def next_model() -> NDArray:
        hessian.fit(probes, _BETWEEN)
        model = hessian.solve(rng.standard_normal((1, *hessian.shape), np.float32))
        return space.agreed((model / peak(model)).astype(kept.data.dtype).ravel())

    def add(model: NDArray, image: NDArray, loud: bool) -> None:
        image = finite_array("F.H @ F @ noise", image).reshape(hessian.shape)
        probes.append(Probe(model.reshape(hessian.shape), image, _DOUBTED if loud else 1.0, loud))

    with progress_bar("Appraising", 3, show and space.reports) as bar:
        model, shots = next_model(), sets.all
        if noise is None and not kept.subtracted:
            # A pass in batches leaves no residual. Half of them pay for one, and for this probe.
            shots = np.concatenate(sets.batches[: len(sets.batches) // 2])
        term = sets.term(shots, light.scaling)
        level = noise if isinstance(noise, float) else _residual(term, noise, kept, hessian, rng)
        signal = term.forward(model)
        deviations = level if isinstance(level, float) else level.deviations(signal)
        sigma = mean_level(deviations, signal, space)
        uneven = bool(np.ndim(deviations) and sigma)
        if uneven:
            normal.unevenness = mean_level(deviations / sigma - 1, signal, space)
            signal = (signal * (deviations / sigma) ** 2).astype(signal.dtype)
        add(model, term.adjoint(signal), uneven)
        bar.update()

        model = next_model()
        add(model, sets.term(sets.all, light.scaling).round_trip(model, 1.0)[1], False)
        error = space.agreed(hessian.error_on(probes[-1]))
        bar.update()

        hessian.fit(probes, _LAST)
        normal.adopt(space.agreed(normal.coefficients))
        if uneven:
            normal.level_loudness(probes[-2])
        hessian.allow_for(error, rng)
        bar.update()
    return Measured(hessian, sigma, error, sets.applications, not np.ndim(deviations))


def _residual(
    term: Term, draw: NDArray | None, kept: Posterior, hessian: Hessian, rng: np.random.Generator
) -> Residual:
    """That of the `term`'s shots, or a `draw` of the noise, of which nothing has been fitted."""
    fitted = 0.0
    if draw is None:
        draw = term.target if kept.subtracted else term.residual(kept.x) / term.weight
        trace, squared = kept.space.agreed(hessian.traces(rng))
        fitted = (2 * trace - squared) / term.weight**2
    shots = shots_of(term.operator)
    sizes = [draw.size] if shots is None else shots._sizes
    return Residual(draw, sizes, kept.samples, fitted, kept.space)


def _known_gain(F: LinearOperator, kept: Posterior) -> NDArray:
    """The tapers that `F` shows, as far as the scaling of the model has not evened them out."""
    layout, images = kept.light.layout, kept.light.probes.images
    outer = np.ones(F.shape[1])
    for diagonal in map(diagonal_of, reversed(factors(F)[1][1:])):
        if diagonal is None:
            break
        outer = outer * diagonal.ravel()
    # A part without shots shows none.
    outer = kept.space.agreed(outer, int(np.argmax(kept.space.collect(F.shape[0]))))
    gain = outer.reshape(images.shape[1:]) * images.any(axis=0)
    widths = window_widths(Spectrum(images, layout.cell))
    for each in gain:
        if each.any():
            energy = gaussian_filter((each / peak(each)) ** 2, widths)
            typical = typical_illumination(energy.ravel())
            each /= peak(each) * np.sqrt((energy + DARKEST * typical) / (1 + DARKEST))
    return gain
