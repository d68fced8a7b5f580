"""Constant Q, for any wavefield that is stepped by leapfrog.

In Kjartansson's model, with γ = arctan(1/Q) / π, the compliance 1 / v² has the factor
(iω/ω₀)^(−2γ) / cos²(πγ/2). A dashpot and three standard linear solids are fitted to that over the
band of the grid, so that the medium does not change with the wavelet:

    u_tt / v² + a u_t + Σ bₗ (u_t − mₗ) = force,    τₗ ∂ₜ mₗ + mₗ = u_t.

No coefficient is negative, so the rock never gains energy. The losses act within each cell, so the
equation stays reciprocal.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import lstsq

from ...acquisition import Medium
from ...acquisition.speeds import axial_speed, loss_exponent
from ..compatibility import cells_per_wavelength
from ..engine.clock import round_down
from ..engine.domain import Domain
from ..engine.interface import Expression, TimeStep, next_level

# The frequencies of the fit, and the relaxation times, by the highest ω that the grid carries.
_BAND = np.geomspace(0.018, 0.6, 40)
_TIMES = np.array([1.0, 6.6, 38.0])
# With a longer time step in those units, a coefficient of the fit could be negative.
_LONGEST_STEP = 1.1
# The fit is made for these values of γ, and interpolated. They reach past the least Q.
_EXPONENTS = np.linspace(0, 0.16, 17)


class Attenuation:
    """The losses of a medium on a domain, where ω² is at most `nyquist` times v² in each cell.

    Attributes
    ----------
    vp : numpy.ndarray
        No less than the unrelaxed velocity, which is that of the sharpest wavefronts.
    """

    def __init__(
        self, domain: Domain, medium: Medium, surroundings: Medium, nyquist: NDArray
    ) -> None:
        self._lossless = medium.q is None and surroundings.q is None
        if self._lossless:
            self.vp = domain.extend(medium.vp, surroundings.vp)
            return

        def constant_q(omega: float) -> Iterator[NDArray]:
            return map(domain.extend, _constant_q(medium, omega), _constant_q(surroundings, omega))

        wavelength = cells_per_wavelength(domain.order) * domain.spacing.max()
        top = round_down(2 * np.pi * surroundings.vp.min() / wavelength)
        # The time step depends on the fit. This one is longer, and so gives a higher velocity.
        _, speed = constant_q(top)
        longest = 2 / np.sqrt(np.max(speed**2 * nyquist))
        self._top = min(top, round_down(_LONGEST_STEP / longest))
        self._exponent, self._speed = constant_q(self._top)
        self.vp = self._speed / np.sqrt(self._fit(longest)[0])

    def gain(self, step: TimeStep) -> NDArray:
        """What a unit force adds to a wavefield in one step: (v Δt)², if there is no loss."""
        if self._lossless:
            return (self.vp * step.dt) ** 2
        compliance, *rates = self._fit(step.dt)
        dashpot, *solids = (self._top * step.dt * rate.clip(0) for rate in rates)
        inertia = compliance + (dashpot + sum(solids)) / 2  # u_t is centred in time
        self._kept = step.coefficient("kept", 2 * compliance / inertia - 1)
        self._solids = [step.coefficient(f"solid{n}", b / inertia) for n, b in enumerate(solids)]
        return (self._speed * step.dt) ** 2 / inertia

    def damp(self, step: TimeStep, *wavefields: Expression) -> None:
        """Put the losses into the previous level of each, after `gain` and just before `leapfrog`.

        An `acceleration` is then the work of the forces alone, as it is without loss.
        """
        if self._lossless:
            return
        shares = 1 / (0.5 + _TIMES / (self._top * step.dt))  # by the trapezoidal rule
        rates = [step.constant(f"relaxed{n}", share) for n, share in enumerate(shares)]
        equations: dict[Expression, Expression] = {}
        for u in wavefields:
            change = u - next_level(u)
            memory = [step.auxiliary(f"{u}_memory{n}", persistent=True) for n in range(len(rates))]
            equations |= {m: m + rate * (change - m) for m, rate in zip(memory, rates, strict=True)}
            equations[next_level(u)] = u - self._kept * change - np.dot(self._solids, memory)
        step.update(equations)

    def _fit(self, step: float) -> NDArray:
        """1 / v², a and each b in every cell, in the units of `_BAND` and of the speed there.

        It fits the equation as it is stepped, once the time dispersion has been removed.
        """
        s, cosine = 1j * _BAND, np.sqrt(1 - (_BAND * self._top * step / 2) ** 2)
        solids = ((cosine - 1 / (cosine + s * time)) / s for time in _TIMES)
        basis = np.column_stack([np.ones(s.size), cosine / s, *solids])
        wanted = s[:, None] ** (-2 * _EXPONENTS)
        table = lstsq(*(np.vstack([each.real, each.imag]) for each in (basis, wanted)))[0]
        return CubicSpline(_EXPONENTS, table, axis=1)(self._exponent)


def _constant_q(medium: Medium, omega: float) -> tuple[NDArray, NDArray]:
    """γ, and the modulus of the complex velocity at this angular frequency."""
    exponent = loss_exponent(medium)
    return exponent, axial_speed(medium, omega / (2 * np.pi)) * np.cos(np.pi * exponent / 2)
