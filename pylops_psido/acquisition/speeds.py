"""The speed of P waves by direction in anisotropic rock, and by frequency in rock that absorbs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .medium import Medium

# Angles between a ray and the normal of its wavefront. Their step leaves 2e-4 of the ray's speed.
_DEVIATIONS = np.linspace(-0.72, 0.72, 49)
# Values of sin² of the angle from the axis, at which the extremes of the speed are sought.
_SQUARED_SINES = np.linspace(0, 1, 9)
# A typical wave spans so many cells. Half or twice as many change its speed by 1% if Q is 20.
_CELLS = 10


@dataclass(frozen=True)
class Anisotropy:
    """Thomsen's parameters and the angles of the axis, at some points. Speeds are over `vp`."""

    epsilon: NDArray
    delta: NDArray
    tilt: NDArray
    azimuth: NDArray

    @classmethod
    def of(cls, medium: Medium) -> Self:
        """In its cells, with zeros for what it lacks."""
        fields = medium.epsilon, medium.delta, medium.tilt, medium.azimuth
        return cls(*(np.broadcast_to(0.0 if f is None else f, medium.shape) for f in fields))

    def map(self, function: Callable[..., NDArray], *others: Self) -> Self:
        """With a function applied to each field, and to those of the `others` beside it."""
        return type(self)(*map(function, *(vars(each).values() for each in (self, *others))))

    def axes(self, ndim: int) -> list[NDArray]:
        """Unit vectors ``(ndim, ...)``: the symmetry axis, and then those across it."""
        sin, cos = np.sin(self.tilt), np.cos(self.tilt)
        if ndim == 2:
            return [np.array([sin, cos]), np.array([cos, -sin])]
        y, x = np.sin(self.azimuth), np.cos(self.azimuth)
        rows = [sin * y, sin * x, cos], [cos * y, cos * x, -sin], [x, -y, 0 * x]
        return list(map(np.array, rows))

    def phase_speed(self, squared_sine: NDArray | float) -> NDArray:
        """That of a plane wave, by the angle between its normal and the axis."""
        shear = shear_modulus(self.epsilon, np.maximum(self.delta, self.epsilon))
        across, along = (1 + 2 * self.epsilon - shear) * squared_sine, 1 - squared_sine
        coupling = 4 * (1 - shear) * (1 + 2 * self.delta - shear) * squared_sine * along
        along = along * (1 - shear)
        return np.sqrt(shear + (across + along + np.sqrt((across - along) ** 2 + coupling)) / 2)

    def ray_speed(self, direction: NDArray) -> NDArray:
        """The group velocity along unit vectors ``(ndim, ...)``: that of the earliest plane."""
        cosine = sum(map(np.multiply, self.axes(len(direction))[0], direction))
        angle, speed = np.arccos(np.clip(cosine, -1, 1)), np.array(np.inf)
        for turn in _DEVIATIONS:
            speed = np.minimum(speed, self.phase_speed(np.sin(angle + turn) ** 2) / np.cos(turn))
        return speed

    def axial_length(self, arms: NDArray) -> NDArray:
        """How far a wave gets along the axis while it runs along these vectors ``(ndim, ...)``."""
        length = np.linalg.norm(arms, axis=0)
        if self.epsilon.any() or self.delta.any():
            return length / self.ray_speed(arms / np.where(length, length, 1))
        return length

    def extreme_speed(self, choose: np.ufunc) -> NDArray:
        """The `np.minimum` or `np.maximum` over all directions."""
        speed = np.ones(self.epsilon.shape)
        if self.epsilon.any() or self.delta.any():
            for squared_sine in _SQUARED_SINES[1:]:
                speed = choose(speed, self.phase_speed(squared_sine))
        return speed


def shear_modulus(epsilon: NDArray, delta: NDArray) -> NDArray:
    """The least c₅₅ / c₃₃ for which rock with δ ≥ ε is stable. It makes c₁₃² equal to c₁₁ c₃₃."""
    return (delta - epsilon) / (1 + delta + np.sqrt(1 + 2 * epsilon))


def loss_exponent(medium: Medium) -> NDArray:
    """Kjartansson's γ in each cell: the phase velocity grows as this power of the frequency."""
    return np.zeros(medium.shape) if medium.q is None else np.arctan(1 / medium.q) / np.pi


def typical_frequency(medium: Medium) -> float:
    """In Hz, of the waves that its grid is made for."""
    return float(medium.vp.min() / (_CELLS * max(medium.spacing)))


def axial_speed(medium: Medium, frequency: float | None = None) -> NDArray:
    """The phase velocity along the axis, by default at the `typical_frequency`."""
    if medium.q_frequency is None:
        return medium.vp
    ratio = (frequency or typical_frequency(medium)) / medium.q_frequency
    return medium.vp * ratio ** loss_exponent(medium)
