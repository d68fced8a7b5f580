"""The acoustic wave equation, its scattering sources and their imaging conditions.

With β = ρ^(-1/2) and u = β p, variable density turns into a potential V = Δβ / β:

    u_tt / v² − Δu + V u = f / β.

So it costs hardly more than constant density, and reduces to the very same stencil. For relative
perturbations κ of the bulk modulus and r of the density, the scattered field has the source

    κ u_tt / v² + γ u − (r Δu + Δ(r u)) / 2,    γ = (Δ(r β) / β + r V) / 2.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from ...acquisition import Medium
from ..engine.interface import (
    PRESSURE,
    Expression,
    Region,
    TimeStep,
    WaveEquation,
    acceleration,
    density,
    next_level,
    second_difference,
)
from ..parameters import BULK_SENSITIVITY, THOMSEN, check_parameters, density_row
from .attenuation import Attenuation
from .density import require_stable_density


class Acoustic(WaveEquation):
    """Pressure waves in a fluid."""

    PARAMETERS = BULK_SENSITIVITY
    HONOURS = Medium._ATTENUATION

    def discretize(self, medium: Medium, surroundings: Medium) -> TimeStep:
        domain, dtype = self.domain, self.domain.dtype
        beta = domain.extend(density(medium), density(surroundings)) ** -0.5
        potential = np.zeros(domain.shape)
        if varies := np.ptp(beta):
            require_stable_density(beta, domain.order)
            potential = self._laplacian(beta) / beta
        nyquist = domain.squared_nyquist() + potential
        losses = Attenuation(domain, medium, surroundings, nyquist)
        step = TimeStep(domain, losses.vp, np.max(losses.vp**2 * nyquist), self.options.usual_step)
        self._beta, self._potential = beta.astype(dtype), potential.astype(dtype)
        self._sensitivity = np.array(BULK_SENSITIVITY[self.parameters], dtype)
        self._dense = density_row(self.parameters) is not None

        u, gain = step.wavefield("u"), step.coefficient("gain", losses.gain(step))
        force = step.laplacian(u)
        if varies:
            force -= step.coefficient("potential", potential) * u
        losses.damp(step, u)
        step.leapfrog({u: gain * force})
        step.inject(PRESSURE, {next_level(u): 1}, weight=step.coefficients["gain"] / self._beta)
        step.record(PRESSURE, u, weight=1 / self._beta)
        self._scatter(step, u, gain)
        return step

    def _scatter(self, step: TimeStep, u: Expression, gain: Expression) -> None:
        """The image of κ lacks a factor 1 / gain, which `to_model` supplies."""
        model, kappa = Region("model"), step.contrast("kappa")
        if not self._dense:
            (u0_tt,) = step.save(model, acceleration(u))
            step.scatter(model, {next_level(u): kappa * u0_tt})
            step.image(model, {kappa: u * u0_tt})
            return

        wider, laplacian = Region("wider", margin=self.domain.order // 2), step.laplacian
        half_r, gamma = step.contrast("half_r"), step.contrast("gamma")
        product = step.auxiliary("product")
        u0_tt, u0 = step.save(model, acceleration(u), u)
        source = kappa * u0_tt - gain * half_r * laplacian(u0)
        step.scatter(model, {next_level(u): source}, keep={product: half_r * u0})
        step.scatter(wider, {next_level(u): gain * (gamma * u0 - laplacian(product))})
        step.image(model, {kappa: u * u0_tt, half_r: -u * laplacian(u0) - u0 * laplacian(u)})
        step.image(wider, {gamma: u * u0})

    def set_contrasts(self, contrasts: Mapping[str, NDArray], model: NDArray) -> None:
        contrasts["kappa"][self.domain.box()] = np.einsum("i,i...", self._sensitivity, model)
        if self._dense:
            half_r, gamma = contrasts["half_r"], contrasts["gamma"]
            half_r[...] = self.domain.embed(model[-1] / 2)
            gamma[...] = self._laplacian(half_r * self._beta) / self._beta
            gamma += half_r * self._potential

    def to_model(self, images: Mapping[str, NDArray]) -> NDArray:
        inside = self.domain.box()
        kappa = images["kappa"][inside] / self.step.coefficients["gain"][inside]
        model = np.multiply.outer(self._sensitivity, kappa)
        if self._dense:
            half_r = self._beta * self._laplacian(images["gamma"] / self._beta)
            half_r += self._potential * images["gamma"] + images["half_r"]
            model[-1] += self.domain.extract(half_r) / 2
        return model

    def _laplacian(self, field: NDArray) -> NDArray:
        weights, axes = second_difference(self.domain.order), enumerate(self.domain.spacing)
        terms = [correlate1d(field, weights / h**2, axis, mode="nearest") for axis, h in axes]
        return np.sum(terms, axis=0)

    @classmethod
    def check_parameters(cls, parameters: str | Sequence[str]) -> tuple[str, ...]:
        # Its operator takes another equation for those, but the error should list them.
        return check_parameters(parameters, cls.PARAMETERS, THOMSEN)
