"""P waves in transversely isotropic rock (VTI and TTI), and their scattering.

Each mode of `stiffness` has a wavefield q, and the first is the pressure. Their stress σ obeys

    σ = Σ share T q,    e = grad (div σ / ρ),    q_tt = ρ vp² T : e.

That is symmetric, and not negative, however rough the rock is. All fields lie on the cells, and are
scaled by β = ρ^(-1/2) as in `acoustic`. Derivatives twice along one axis take its stencil and its
potential, so isotropic rock gives its very result. Mixed ones are two centred first derivatives.
In the scattering sources, a name that ends in 0 is a snapshot of the background.

Such equations also carry a slow wave, the shear artefact, in the minor modes. Those hold little of
a P wave, and none in elliptical rock, so they get a drag: a resistance and a viscosity.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Medium
from ...acquisition.speeds import Anisotropy
from ..engine.interface import (
    PRESSURE,
    Expression,
    Region,
    TimeStep,
    WaveEquation,
    acceleration,
    centred_derivative,
    next_level,
    second_derivative,
    unstretched,
)
from ..parameters import BULK_SENSITIVITY, THOMSEN, check_parameters, density_row
from . import stiffness
from .attenuation import Attenuation
from .density import Density
from .stiffness import RESISTANCE

#: A tensor's entries by their indices, unless they are zero.
Entries = dict[tuple[int, int], Expression]

_MODEL = Region("model")


class Anisotropic(WaveEquation):
    """Pseudo-acoustic waves, with any tilt of the symmetry axis."""

    PARAMETERS = BULK_SENSITIVITY
    HONOURS = Medium._ANISOTROPY + Medium._ATTENUATION

    def margin(self, medium: Medium, surroundings: Medium) -> int:
        self._upright = all(stiffness.is_upright(Anisotropy.of(m)) for m in (medium, surroundings))
        return 0 if self._upright else stiffness.TAPER

    def discretize(self, medium: Medium, surroundings: Medium) -> TimeStep:
        step, losses = self._set_coefficients(medium, surroundings)
        tensors, shares = self._tensors, self._shares
        q = [step.wavefield(f"q{a}") for a in range(len(tensors))]
        stress = {ik: self._auxiliary(step, "stress", ik, ik) for ik in _upper(tensors[0])}
        drag = {a: step.auxiliary(f"drag{a}") for a in range(1, len(q))}
        viscosity = step.constant("viscosity", stiffness.viscosity(step.dt))
        pull = {a: RESISTANCE * q[a] + viscosity * (q[a] - next_level(q[a])) for a in drag}
        loads = list(np.multiply(shares, q))
        step.update(
            {stress[ik]: np.dot([tensor[ik] for tensor in tensors], loads) for ik in stress}
            | {drag[a]: shares[a] * pull[a] for a in drag}
        )
        self._scatter_stress(step, q, stress, drag, pull)

        strain, extra_strain = self._strain(step, _symmetric(stress))
        drives = [_contract(tensor, strain) for tensor in tensors]
        for a in drag:
            drives[a] += self._curvature(drag[a])
        losses.damp(step, *q)
        step.leapfrog({each: self._gain * drive for each, drive in zip(q, drives, strict=True)})

        unscale = 1 / self._density.beta
        step.inject(PRESSURE, {next_level(q[0]): 1}, weight=step.coefficients["gain"] * unscale)
        step.record(PRESSURE, q[0], weight=unscale)
        self._scatter_moduli(step, q)
        self._scatter_strain(step, q, strain, extra_strain)
        return step

    def _strain(self, step: TimeStep, stress: Entries) -> tuple[Entries, Entries]:
        """e, and what a change of density adds to it."""
        potential, slope, weight = self._density.coefficients(step)
        strain = {}
        for (i, k), each in stress.items():
            second = second_derivative(each, k)
            strain[i, k] = (second if i == k else unstretched(second)) - potential[k] * each
        if self._upright:
            return strain, self._scatter_force(step, stress, {}, {}, weight)
        if self.domain.ndim == 2 and weight == 1 and self._density_row is None:
            return self._commuted(step, stress, strain), {}

        # The force along i, without its term along k, which the second derivative takes care of.
        # That is taken in the same loop, since it reads the same cells.
        force = {(i, k): self._auxiliary(step, "force", (i, k), (i,)) for i, k in stress}
        seconds = {ik: self._auxiliary(step, "seconds", ik, ik) for ik in _upper(stress)}
        terms = {(i, k): self._slope(s, k) - slope[k] * s for (i, k), s in stress.items()}
        step.update(
            {force[ik]: weight * total for ik, total in _others(terms).items()}
            | {seconds[i, k]: strain[i, k] + (strain[k, i] if i < k else 0) for i, k in seconds}
        )
        strain = {
            (i, k): seconds.get((i, k), 0) + self._slope(f, k) + slope[k] * f
            for (i, k), f in force.items()
        }
        return strain, self._scatter_force(step, stress, force, terms, weight)

    def _commuted(self, step: TimeStep, stress: Entries, seconds: Entries) -> Entries:
        """The same e in 2D at constant density, faster: all derivatives along z can come first."""
        shear, normal, xz, zz = (step.auxiliary(f"along_z{n}") for n in range(4))
        slope = {ik: self._slope(each, 1) for ik, each in stress.items()}
        firsts = {shear: slope[0, 1], normal: slope[0, 0] + slope[1, 1]}
        step.update(firsts | {xz: seconds[0, 1], zz: seconds[1, 1]})
        shear, normal = (self._slope(each, 0) for each in firsts)
        return seconds | {(0, 0): seconds[0, 0] + shear, (0, 1): xz + normal, (1, 1): zz + shear}

    def _slope(self, field: Expression, axis: int) -> Expression:
        return centred_derivative(field, axis, stiffness.mixed_order(self.domain.order))

    def _curvature(self, drag: Expression) -> Expression:
        """Its Laplacian, by the shortest stencil."""
        return sum(second_derivative(drag, k, 2) for k in range(self.domain.ndim))

    def _scatter_moduli(self, step: TimeStep, q: Sequence[Expression]) -> None:
        """Off δκ / κ for the pressure, and off δ(vp²) / vp² for the other modes.

        Their images lack a factor 1 / gain, which `to_model` supplies.
        """
        bulk, square = step.contrast("bulk"), step.contrast("square")
        sources, images = {}, {bulk: 0, square: 0}
        for a, q0_tt in enumerate(step.save(_MODEL, *map(acceleration, q))):
            sources[next_level(q[a])] = (square if a else bulk) * q0_tt
            images[square if a else bulk] += self._shares[a] * q[a] * q0_tt
        step.scatter(_MODEL, sources)
        step.image(_MODEL, images)

    def _scatter_stress(
        self, step: TimeStep, q: Sequence[Expression], stress: Entries, drag: dict, pull: dict
    ) -> None:
        """Off the pressure's tensor and the other modes' shares. `_scatter_strain` images them."""
        self._d = {name: step.contrast(name) for name in self._stiffnesses}
        if not self._d:
            return
        minor = [a for a in drag if f"share{a}" in self._d]
        self._q0 = q0 = step.save(_MODEL, q[0], *(q[a] for a in minor))
        self._pull0 = dict(zip(minor, step.save(_MODEL, *(pull[a] for a in minor)), strict=True))
        sources = {
            each: (int(i == k) * self._d["a"] + self._tensors[1][i, k] * self._d["b"]) * q0[0]
            for (i, k), each in stress.items()
        }
        for a in minor:
            sources[drag[a]] = self._d[f"share{a}"] * self._pull0[a]
            for ik, each in stress.items():
                sources[each] += self._d[f"share{a}"] * self._tensors[a][ik] * q0[a]
        step.scatter(_MODEL, sources)

    def _scatter_force(
        self, step: TimeStep, stress: Entries, force: Entries, terms: Entries, weight: Expression
    ) -> Entries:
        """Off the terms of the density. Returns what they add to the strain."""
        if self._density_row is None:
            return {}
        d, region = self._density.contrasts(step), self._density.region
        stress0, force0 = (
            dict(zip(fields, step.save(region, *fields.values()), strict=True))
            for fields in (_upper(stress), force)
        )
        stress0 = _symmetric(stress0)
        others = _others({(i, k): d.slope[k] * stress0[i, k] for i, k in force})
        step.scatter(region, {force[n]: d.weight * force0[n] - weight * others[n] for n in force})

        strain: Entries = {}
        images: dict[Expression, Expression] = defaultdict(int)
        for i, k in stress:
            strain[i, k] = -d.potential[k] * stress0[i, k]
            images[d.potential[k]] -= stress[i, k] * stress0[i, k]
        for i, k in force:
            strain[i, k] += d.slope[k] * force0[i, k]
            images[d.slope[k]] += stress[i, k] * force0[i, k] + force[i, k] * stress0[i, k]
            images[d.weight] -= terms[i, k] * force0[i, k]
        step.image(region, images)
        return strain

    def _scatter_strain(
        self, step: TimeStep, q: Sequence[Expression], strain: Entries, extra: Entries
    ) -> None:
        """Off the pressure's tensor once more, and from the `extra` strain."""
        if extra:
            pushes = (self._gain * _contract(tensor, extra) for tensor in self._tensors)
            step.scatter(self._density.region, dict(zip(map(next_level, q), pushes, strict=True)))
        if self._d:
            d, q0 = self._d, self._q0
            trace = sum(each for (i, k), each in strain.items() if i == k)
            parts = {d["a"]: trace, d["b"]: _contract(self._tensors[1], strain)}
            parts0 = dict(zip(parts, step.save(_MODEL, *parts.values()), strict=True))
            push = self._gain * sum(contrast * each for contrast, each in parts0.items())
            step.scatter(_MODEL, {next_level(q[0]): push})
            images = {each: q0[0] * parts[each] + q[0] * parts0[each] for each in parts}
            for a, pull0 in self._pull0.items():
                drag = pull0 * self._curvature(self._shares[a] * q[a])
                images[d[f"share{a}"]] = q0[a] * _contract(self._tensors[a], strain) + drag
            step.image(_MODEL, images)

    def _set_coefficients(
        self, medium: Medium, surroundings: Medium
    ) -> tuple[TimeStep, Attenuation]:
        domain, self._density_row = self.domain, density_row(self.parameters)
        rock = Anisotropy.of(medium).map(domain.extend, Anisotropy.of(surroundings))
        shares, tensors = stiffness.modes(rock, domain, self._upright)
        self._density = Density(domain, medium, surroundings, mixed=not self._upright)
        nyquist = stiffness.highest_eigenvalue(
            domain, shares, tensors, self._density.values.potential
        )
        losses = Attenuation(domain, medium, surroundings, nyquist)
        fastest = losses.vp * rock.extreme_speed(np.maximum)
        step = TimeStep(domain, fastest, np.max(losses.vp**2 * nyquist), self.options.usual_step)

        def field(name: str, values: NDArray) -> Expression:
            return step.coefficient(name, values) if values.ndim else int(values)

        self._gain = field("gain", losses.gain(step))
        self._shares = [field(f"mode{a}", share) for a, share in enumerate(shares)]
        self._tensors = [
            _symmetric({(i, k): field(f"mode{a}_{i}{k}", each) for (i, k), each in tensor.items()})
            for a, tensor in enumerate(tensors)
        ]
        for tensor in self._tensors[1:] if domain.ndim == 2 else ():
            tensor[1, 1] = -tensor[0, 0]  # one array fewer to read
        self._factors = [self._sensitivity(name, Anisotropy.of(medium)) for name in self.parameters]
        self._stiffnesses = sorted(set().union(*self._factors) - {"bulk", "square"})
        return step, losses

    def _sensitivity(self, name: str, rock: Anisotropy) -> dict[str, NDArray]:
        """The contrasts in the model, for a unit change of one parameter."""
        dense = self.parameters.index(name) == self._density_row
        if name in THOMSEN:
            a, b, anelliptic, shear = stiffness.derivatives(rock.epsilon, rock.delta, name)
            factors: dict[str, Any] = {"a": a, "b": b, "share1": anelliptic}
            factors |= {f"share{mode}": shear for mode in range(2, len(self._shares))}
        else:
            others = tuple(each for each in self.parameters if each not in THOMSEN)
            bulk = BULK_SENSITIVITY[others][others.index(name)]
            factors = {"bulk": bulk, "square": bulk - dense}
        if dense:  # the pressure stays scaled by the background's β, as stations take it
            a, b, *_ = stiffness.moduli(rock.epsilon, rock.delta)
            factors |= {"a": -a / 2, "b": -b / 2}
        return {key: np.asarray(each, self.domain.dtype) for key, each in factors.items()}

    def set_contrasts(self, contrasts: Mapping[str, NDArray], model: NDArray) -> None:
        for factors, change in zip(self._factors, model, strict=True):
            for name, factor in factors.items():
                contrasts[name][self.domain.box()] += factor * change
        if self._density_row is not None:
            self._density.set_contrasts(contrasts, model[self._density_row])

    def to_model(self, images: Mapping[str, NDArray]) -> NDArray:
        inside = self.domain.box()
        for name in ("bulk", "square"):
            images[name][inside] /= self.step.coefficients["gain"][inside]
        rows = [sum(f * images[name][inside] for name, f in each.items()) for each in self._factors]
        if self._density_row is not None:
            rows[self._density_row] += self._density.to_model(images)
        return np.array(rows)

    def _auxiliary(
        self, step: TimeStep, stem: str, indices: tuple[int, int], axes: Sequence[int]
    ) -> Expression:
        """Above a free surface it is odd, but each of its `axes` that is depth flips that."""
        flips = axes.count(self.domain.ndim - 1)
        return step.auxiliary(f"{stem}{indices[0]}{indices[1]}", parity=1 if flips % 2 else -1)

    @classmethod
    def check_parameters(cls, parameters: str | Sequence[str]) -> tuple[str, ...]:
        return check_parameters(parameters, cls.PARAMETERS, THOMSEN)


def _upper(tensor: Entries) -> Entries:
    return {(i, k): each for (i, k), each in tensor.items() if i <= k}


def _symmetric(upper: Entries) -> Entries:
    return upper | {(k, i): each for (i, k), each in upper.items()}


def _contract(tensor: Entries, other: Entries) -> Expression:
    return sum(tensor[ik] * other[ik] for ik in tensor)


def _others(terms: Entries) -> Entries:
    """For each entry, the sum of the others in its row."""
    return {(i, k): sum(t for (j, m), t in terms.items() if j == i and m != k) for i, k in terms}
