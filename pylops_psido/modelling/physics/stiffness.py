"""The stiffness of transversely isotropic rock without S waves, as a sum of modes.

With the axis n and the unit vectors m across it, the stiffness over ρ vp² is Σ share T ⊗ T:

    mode        T                      share
    pressure    a I + b (I − 2 n nᵀ)   1
    anelliptic  I − 2 n nᵀ             about (ε − δ) / 2, where ε > δ
    shear       n mᵀ + m nᵀ            about (δ − ε) / 2, where δ > ε

The first two make up [[1 + 2ε, √(1 + 2δ)], [√(1 + 2δ), 1]], for the stresses across and along the
axis. Where δ > ε that is indefinite, and waves grow. There the rock gets the least shear modulus
that gives it both its ε and its δ, and is stable.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...acquisition.speeds import Anisotropy, shear_modulus
from ..engine.domain import Domain
from ..engine.stencil import centred_weights, squared_wavenumber

#: Cells around the model in which the tilt fades out.
TAPER = 16
#: The minor modes resist their own gradient with this share of ρ vp², on top of the stiffness.
RESISTANCE = 0.25
# Their viscosity is at most so many time steps times ρ vp².
_VISCOSITY = 1.8
# δ − ε up to this is rounding.
_ROUNDING = 1e-6

#: The entries on and above the diagonal of a symmetric tensor, unless they are zero.
Tensor = dict[tuple[int, int], NDArray]


class Moduli(NamedTuple):
    """The numbers in the table above."""

    a: NDArray
    b: NDArray
    anelliptic: NDArray
    shear: NDArray


def moduli(epsilon: NDArray, delta: NDArray) -> Moduli:
    """For Thomsen's parameters, which may have a tiny imaginary part."""
    excess = needs_shear(epsilon.real, delta.real)
    lesser = np.where(excess, epsilon, delta)
    coupling = np.sqrt(1 + 2 * lesser)
    total = 2 * (1 + epsilon + coupling)
    shares = 2 * (epsilon - lesser) / total, excess * shear_modulus(epsilon, delta)
    # A little less of a minor mode makes up for the speed that its resistance adds to P waves.
    lessened = (share / (1 + RESISTANCE * share / (1 + epsilon)) for share in shares)
    return Moduli(np.sqrt(total) / 2, epsilon / np.sqrt(total), *lessened)


def derivatives(epsilon: NDArray, delta: NDArray, name: str) -> Moduli:
    """Those of `moduli` by "epsilon" or "delta", from a step along the imaginary axis."""
    step = 1e-30
    moved = moduli(epsilon + 1j * step * (name == "epsilon"), delta + 1j * step * (name == "delta"))
    return Moduli(*(each.imag / step for each in moved))


def needs_shear(epsilon: NDArray, delta: NDArray) -> NDArray:
    """Where δ > ε."""
    return delta > epsilon + _ROUNDING


def is_upright(rock: Anisotropy) -> bool:
    """Whether the stress has only normal components."""
    return not (rock.tilt.any() or needs_shear(rock.epsilon, rock.delta).any())


def modes(rock: Anisotropy, domain: Domain, upright: bool) -> tuple[list[NDArray], list[Tensor]]:
    """The share and the tensor of each mode on the domain, in the order of the table."""
    a, b, anelliptic, shear = moduli(rock.epsilon, rock.delta)
    axes = range(domain.ndim)
    shares = [np.array(1), anelliptic.clip(0)]
    if upright:
        tensors = [{(i, i): np.array(-1 if i == axes[-1] else 1) for i in axes}]
    else:
        n, *across = rock.axes(domain.ndim)
        pairs = [(i, j) for i in axes for j in axes[i:]]
        tensors = [{(i, j): (i == j) - 2 * n[i] * n[j] for i, j in pairs}]
        if shear.any():
            shares += [shear] * len(across)
            tensors += ({(i, j): n[i] * m[j] + m[i] * n[j] for i, j in pairs} for m in across)
    tensors.insert(0, {(i, j): (i == j) * a + b * entry for (i, j), entry in tensors[0].items()})
    if not upright:
        _fade_tilt(rock, domain, shares, tensors)
    return shares, tensors


def viscosity(step: float) -> float:
    """That of the minor modes, in time steps of this length.

    In seconds it is rounded coarsely, so that a small perturbation of the medium leaves it alone.
    """
    return 2 ** (math.floor(2 * math.log2(_VISCOSITY * step)) / 2) / step


def highest_eigenvalue(
    domain: Domain, shares: list[NDArray], tensors: list[Tensor], potentials: list[NDArray]
) -> NDArray:
    """In each cell, an upper bound on ω² / vp², which is sharp in isotropic rock."""
    nyquist = squared_wavenumber(domain.order, np.pi) / domain.spacing**2
    penalty = _mixed_penalty(domain.order, domain.ndim)
    weights = {
        (i, k): nyquist[i] + potentials[i]
        if i == k
        else penalty * (nyquist[i] + nyquist[k]) + potentials[i] + potentials[k]
        for i, k in tensors[0]
    }
    drag = (RESISTANCE + 2 * _VISCOSITY) * np.sum(4 / domain.spacing**2)
    squares = np.zeros(domain.shape)  # of the matrix between the modes
    for a, b in combinations_with_replacement(range(len(shares)), 2):
        entry = sum(weight * tensors[a][ik] * tensors[b][ik] for ik, weight in weights.items())
        squares += (1 + (a != b)) * shares[a] * shares[b] * (entry + drag * (a == b > 0)) ** 2
    return np.sqrt(squares)


def mixed_order(order: int) -> int:
    """That of mixed derivatives. They carry only a part of the anisotropy, so less will do."""
    return order - 2 if order >= 8 else order


def _mixed_penalty(order: int, ndim: int) -> float:
    """The factor on the k² of shear stresses that covers all the mixed derivatives.

    Those vanish at the Nyquist wavenumber, so the normal stresses have some room for them.
    """
    phase, weights = np.linspace(0.1, 3.1, 31), centred_weights(mixed_order(order))
    first = (np.sin(np.outer(phase, np.arange(weights.size) - weights.size // 2)) @ weights) ** 2
    second, top = squared_wavenumber(order, phase), squared_wavenumber(order, np.pi)
    room = np.min((top - second) / first) / (ndim - 1)
    return float(np.max(second + first * (1 / room + ndim - 2)) / top)


def _fades(domain: Domain) -> tuple[NDArray, ...]:
    """For each axis, a factor that falls from 1 in the model to 0 before the absorbing layer."""
    profiles = []
    for size, side in zip(domain.shape, domain.box(), strict=True):
        outside = np.maximum(side.start - np.arange(size), np.arange(size) + 1 - side.stop)
        profiles.append((1 + np.cos(np.pi * np.clip(outside / (TAPER + 1), 0, 1))) / 2)
    return np.ix_(*profiles)


def _fade_tilt(
    rock: Anisotropy, domain: Domain, shares: list[NDArray], tensors: list[Tensor]
) -> None:
    """Take the shear stresses off each side before its absorbing layer, where they would grow.

    The normal stresses make up for that. Plane waves that meet the side squarely keep their speed,
    and so do rays that graze it. In elliptical rock that is a mere shear of the coordinates.
    """
    fade, n = _fades(domain), rock.axes(domain.ndim)[0] ** 2
    for i, direction in enumerate(np.eye(domain.ndim)):
        normal = sum(share * t[i, i] ** 2 for share, t in zip(shares, tensors, strict=True))
        plane, ray = rock.phase_speed(1 - n[i]) ** 2, _in_frame(rock, domain, direction) ** 2
        missing = sum(
            n[k] * (1 - (fade[i] * fade[k]) ** 2) * (plane - normal)
            + n[k] * (1 - fade[k] ** 2) * (ray - plane)
            for k in range(domain.ndim)
            if k != i
        )
        tensors[0][i, i] = np.sqrt(tensors[0][i, i] ** 2 + missing / (1 - n[i] + _ROUNDING))
    for tensor in tensors:
        tensor |= {(i, k): fade[i] * fade[k] * each for (i, k), each in tensor.items() if i != k}


def _in_frame(rock: Anisotropy, domain: Domain, direction: NDArray) -> NDArray:
    """The speed of rays outside the model. Its first cells will do, since the rest repeat them."""
    box, first, speed = domain.box(1), np.zeros(domain.shape, bool), np.ones(domain.shape)
    first[box], first[domain.box()] = True, False
    speed[first] = rock.map(lambda field: field[first]).ray_speed(direction)
    pads = [(side.start, size - side.stop) for side, size in zip(box, domain.shape, strict=True)]
    return np.pad(speed[box], pads, mode="edge")
