"""A stand-in for the normal operator, fitted by least squares to its responses to probes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from ..._core.linalg import dot, leading, matrix_function
from .smooth_fields import CellField, PacketField, Scale
from .tiles import Tiles

# The logarithm of the symbol's root is a sum of fields of these scales.
_SYMBOL = (Scale(1.0, 6.0, 3.0, 2.5), Scale(1.5, 2.0, 0.5, 1.5), Scale(1.0, 0.7, 0.4, 0.7))
# That of a factor on each cell, and of how loud the noise is there, for an `unevenness` of 1.
_GAIN, _LOUDNESS = Scale(0.2, 1.0, 0.3), Scale(0.8, 4.0, 1.0)
# The weight of their priors, against a response whose weighted mean square is 1.
_PRIOR = 0.1
# The misfit of a packet is divided by its eigenvalue, plus this share of the damping's.
_SHARE = 0.2
# Off-diagonal entries vary this much less than the logarithms on the diagonal.
_COUPLING = 0.4
# Bounds on the logarithm, which keep a wild trial step within float32.
_LOG_RANGE = (-15.0, 5.0)


class Probe(NamedTuple):
    """An ``(n, *grid)`` model and its image under the normal operator."""

    model: NDArray
    image: NDArray
    #: Its weight in the fit.
    trust: float = 1.0
    #: Whether its data were multiplied by the noise's relative variance before the migration.
    loud: bool = False


class FittedNormal:
    """``D B Bᵀ D``, where B multiplies each wave packet by a triangular matrix and D is diagonal.

    The noise that an inversion lets through lies where the normal operator is as small as the
    damping. Ratios of local energies, as in `preconditioner`, are several times too large there,
    since strong dips leak into weak ones. A fit models that leak, and the square halves its width.
    """

    def __init__(self, probes: Sequence[Probe], spacing: tuple[float, ...], known: NDArray) -> None:
        """The `probes` are white noise, and `known` is what is known of D."""
        models, images = _stacked(probes)
        self.tiles = tiles = Tiles(images, spacing)
        self.components = n = len(known)
        self._known = known.astype(np.float32)
        self._symbol = [PacketField(tiles, n, scale) for scale in _SYMBOL]
        self._gain, self._loudness = CellField(tiles, _GAIN), CellField(tiles, _LOUDNESS)
        self._shapes = [
            *(each.shape for each in self._symbol),
            self._gain.shape,
            self._loudness.shape,
        ]
        #: How much the deviation of the noise varies in the data, relative to its mean.
        self.unevenness = 0.0
        shape = (n, n, *(1,) * known.ndim)
        self._eye = np.eye(n, dtype=np.float32).reshape(shape)
        self._below = _COUPLING * np.tri(n, k=-1, dtype=np.float32).reshape(shape)
        self._start = []
        for model, image in zip(tiles.energies(models), tiles.energies(images), strict=True):
            ratio = image.sum(axis=1) / np.maximum(model.sum(axis=1), 1e-30)
            logs = np.log(ratio + 1e-12).reshape(shape[1:]) / 4
            self._start.append(self._eye * logs.astype(np.float32))
        self.adopt(np.zeros(sum(map(math.prod, self._shapes))))

    def __call__(self, fields: NDArray) -> NDArray:
        """The product with ``(nsamples, n, *grid)`` fields."""
        return self.gain * self._root(self._halfway(self.gain * fields)[1])

    def migrated_noise(self, count: int, rng: np.random.Generator) -> NDArray:
        """Fields that have this operator as their covariance."""
        noise = self.tiles.white_noise(count, self.components, rng)
        return self.gain * self._root(self.tiles.packets(noise))

    def inverse_symbol(self, added: Sequence[NDArray]) -> list[NDArray]:
        """Of each packet's matrix, plus ``(n, ntiles)`` diagonals for each band."""
        inverses = []
        for root, diagonal in zip(self._roots, added, strict=True):
            matrices = np.einsum("ik...,jk...->ij...", root, root, dtype=float)
            matrices += self._eye * leading(diagonal, matrices[0])
            inverse = matrix_function(np.moveaxis(matrices, (0, 1), (-2, -1)), np.reciprocal)
            inverses.append(np.moveaxis(inverse, (-2, -1), (0, 1)).astype(np.float32, order="C"))
        return inverses

    def adopt(self, coefficients: NDArray) -> None:
        """Become the operator of these."""
        self.coefficients = coefficients
        ends = np.cumsum(list(map(math.prod, self._shapes)))[:-1]
        parts = np.split(coefficients.astype(np.float32), ends)
        *symbol, gain, loudness = map(np.reshape, parts, self._shapes)
        fields = map(PacketField.values, self._symbol, symbol)
        self._pivots, self._roots = [], []
        for start, *terms in zip(self._start, *fields, strict=True):
            total = sum(terms, start)
            self._pivots.append(np.exp(np.clip(np.einsum("ii...->i...", total), *_LOG_RANGE)))
            self._roots.append((self._below * total + self._eye) * self._pivots[-1])
        self.gain = self._known * np.exp(np.clip(self._gain.values(gain), *_LOG_RANGE))
        #: The relative deviation of the noise that reaches each cell.
        self.loudness = np.exp(
            np.clip(self._loudness.values(self.unevenness * loudness), *_LOG_RANGE)
        )

    def fit(self, probes: Sequence[Probe], damping: Sequence[NDArray], iterations: int) -> None:
        """Go on from the present coefficients. `damping` is as for `inverse_symbol`."""
        models, images = _stacked(probes)
        weights = self.inverse_symbol([_SHARE * each for each in damping])
        sizes = list(map(dot, images, self.tiles.filtered(weights, images)))
        trust = [each.trust * each.image.size for each in probes] / np.maximum(sizes, 1e-30)
        trust = leading(trust, images).astype(np.float32)
        loud = np.array([each.loud for each in probes])

        def objective(coefficients: NDArray) -> tuple[float, NDArray]:
            self.adopt(coefficients)
            gain = self.gain * np.where(leading(loud, images), self.loudness, np.float32(1))
            packets, halfway = self._halfway(gain * models)
            predicted = gain * self._root(halfway)
            pull = trust * self.tiles.filtered(weights, predicted - images)
            pull_packets, pull_halfway = self._halfway(gain * pull)
            by_root = [
                _outer(a, b) + _outer(c, d)
                for a, b, c, d in zip(pull_packets, halfway, packets, pull_halfway, strict=True)
            ]
            by_gain = np.sum(pull * predicted + gain * models * self._root(pull_halfway), axis=1)
            gradient = self._gradient(by_root, by_gain.sum(axis=0), by_gain[loud].sum(axis=0))
            cost = dot(pull, predicted - images) + _PRIOR * dot(coefficients, coefficients)
            return cost / 2, gradient + _PRIOR * coefficients

        options = {"maxiter": iterations, "maxcor": 6}
        found = minimize(objective, self.coefficients, jac=True, method="L-BFGS-B", options=options)
        self.adopt(found.x)

    def level_loudness(self, probe: Probe) -> None:
        """Give `loudness` a mean square of 1 in a `loud` probe, as its data's weights have."""
        plain, loud = (each * probe.model[None].astype(np.float32) for each in (1, self.loudness))
        self.loudness *= math.sqrt((dot(plain, self(plain)) or 1) / (dot(loud, self(loud)) or 1))

    def _halfway(self, fields: NDArray) -> tuple[list[NDArray], list[NDArray]]:
        """The packets of `fields`, and of their product with Bᵀ."""
        packets, transposed = self.tiles.packets(fields), [r.swapaxes(0, 1) for r in self._roots]
        return packets, self.tiles.packets(self.tiles.weighted(transposed, packets))

    def _root(self, packets: Sequence[NDArray]) -> NDArray:
        return self.tiles.cropped(self.tiles.weighted(self._roots, packets))

    def _gradient(self, by_root: list[NDArray], by_gain: NDArray, by_loudness: NDArray) -> NDArray:
        """By the coefficients, from that by B's matrices and by the logarithms of the others."""
        by_field = [
            self._below * each * pivots + self._eye * np.sum(each * root, axis=0)
            for each, root, pivots in zip(by_root, self._roots, self._pivots, strict=True)
        ]
        parts = [each.adjoint(by_field) for each in self._symbol]
        parts += [
            self._gain.adjoint(by_gain),
            self._loudness.adjoint(self.unevenness * by_loudness),
        ]
        return np.concatenate([each.ravel() for each in parts])


def _stacked(probes: Sequence[Probe]) -> tuple[NDArray, NDArray]:
    models, images = (np.array([each[i] for each in probes], np.float32) for i in (0, 1))
    return models, images


def _outer(first: NDArray, second: NDArray) -> NDArray:
    """The real part of the packets' outer products, summed over the samples."""
    return np.sum(first[:, :, None] * second[:, None].conj(), axis=0).real
