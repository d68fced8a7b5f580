"""A pseudodifferential surrogate for the normal operator, which costs no wave simulation."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from .._core.layout import Layout
from .._core.linalg import dot, peak
from .._core.structure import OnGrid
from ..psido.packets import Packets, Tiling
from ..psido.spectrum import Spectrum
from .diagonal import typical_illumination

_TILING = Tiling(
    (*np.linspace(0, 1, 10) ** 1.5, 1.2), {1: (0, 90), 2: (14, 30), 3: (6, 50)}, 1, stacked=2500
)
# Standard deviations in wavelengths of the windows that average an energy: sideways, and in depth.
_SIDEWAYS, _DOWN = 1.0, 0.4
# The symbol is corrected so many times, each from so many images that it would give itself.
_CORRECTIONS, _SIMULATED = 4, 16
# Cells with more than so many times the typical illumination get a diagonal term. It errs on the
# large side by the margin, since a step that overshoots there wastes an application.
_BRIGHT, _MARGIN = 3.0, 1.5
# Shares of the typical illumination, and of the strongest packet's energy, that count as none.
_DARK, _SILENT = 1e-3, 1e-7


class Surrogate(OnGrid):
    """A symmetric, non-negative operator close to ``F.H @ F``, from migrations of white noise.

    Those ``(nprobes, n, *grid)`` `images` have the normal operator as their covariance. It scales
    by the illumination, weighs each wave packet by an n × n matrix, and scales again.

    Unlike the symbol of `preconditioner`, it is right also where it is small. A blocky model's
    long wavelengths lie there, and too large a value would keep the penalty from filling them in.
    """

    def __init__(self, images: NDArray, layout: Layout) -> None:
        # In float32, the rounding in bright cells would steer the steps in dark ones.
        super().__init__(dtype=float, dims=layout.dims, dimsd=layout.dims, name="Surrogate")
        self.images, self.layout = images, layout
        self.components, self.spacing = layout.components, layout.spacing
        self._extended = layout.extended
        size = peak(images)
        #: The dominant wavelength in cells, along each axis.
        self.wavelengths = Spectrum(images / size, layout.cell).wavelengths
        self._widths = self.wavelengths * [*[_SIDEWAYS] * (len(layout.grid) - 1), _DOWN]
        energy = self._smoothed(np.mean(images**2, axis=0))
        #: For each parameter, shaped to broadcast. An unseen one has another's.
        self.typical = np.reshape(
            [typical_illumination(each) if each.any() else size**2 for each in energy],
            (-1, *(1 for _ in layout.grid)),
        )
        #: The diagonal, of the shape ``(n, *grid)``. It is never zero.
        self.illumination = energy + _DARK * self.typical
        # Cells that the data do not depend on must stay apart, since nothing would pull them back.
        seen = images.any(axis=0)
        self._scales = seen * np.sqrt(self.illumination)

        # Near the stations, transmitted waves make long wavelengths strong. Their packets are so
        # wide that this would spill over the whole grid. So bright cells are kept out of the fit,
        # and get a diagonal term instead.
        relative = self.illumination / self.typical
        brightness = np.exp(self._smoothed(np.log(relative), 1.5)).max(axis=0)
        self._fit(images / np.sqrt(self.illumination), 1 / (1 + brightness**2))
        self._bright = np.zeros_like(relative)
        self._bright = self._missing(seen * self.typical * np.maximum(relative - _BRIGHT, 0))

    def _matvec(self, x: NDArray) -> NDArray:
        fields = x.reshape(self._scales.shape)
        size = peak(scaled := self._scales * fields)
        pieces = self._packets.split(scaled / size)
        weighted = map(_times, self._symbol, pieces)
        image = self._packets.join(weighted, self.components, self.dtype)
        return (size * self._scales * image + self._bright * fields).ravel()

    _rmatvec = _matvec

    def _smoothed(self, fields: NDArray, factor: float = 1.0) -> NDArray:
        return gaussian_filter(fields, (0, *np.maximum(factor * self._widths, 1)))

    def _fit(self, images: NDArray, taper: NDArray) -> None:
        """Make the symbol's own noise look like the `images` under the `taper`.

        Each correction undoes more of the blur of the packets, as in Richardson-Lucy deconvolution.
        """
        tapered = taper * images
        self._packets = Packets(tapered, self.layout.cell, _TILING)
        wanted, identity = self._covariance_roots(tapered), np.eye(self.components)
        roots = [np.broadcast_to(identity, each.shape) for each in wanted]
        for correction in range(_CORRECTIONS):
            rng = np.random.default_rng(correction)
            own = np.array([taper * self._noise(roots, rng) for _ in range(_SIMULATED)])
            triples = zip(wanted, self._covariance_roots(own), roots, strict=True)
            roots = [_product(aim, _divided(root, got)) for aim, got, root in triples]
        self._symbol = [np.einsum("...ik,...jk->ij...", root, root, order="C") for root in roots]

    def _missing(self, diagonal: NDArray) -> NDArray:
        """The multiple of `diagonal` that the symbol lacks on smooth models where that is large."""
        rng, lack, size = np.random.default_rng(0), 0.0, 0.0
        for _ in range(_SIMULATED if diagonal.any() else 0):
            x = self._smoothed(rng.standard_normal(diagonal.shape), 0.5) * np.sqrt(diagonal)
            x /= self.illumination
            # The images' covariance gives the energy of its data.
            energy = np.mean([dot(image, x) ** 2 for image in self.images])
            lack, size = lack + energy - dot(x, self._matvec(x)), size + dot(x, diagonal * x)
        return _MARGIN * max(lack, 0) / (size or 1) * diagonal

    def _noise(self, roots: list[NDArray], rng: np.random.Generator) -> NDArray:
        """An image whose covariance has the symbol with these roots."""

        def pieces() -> Iterator[NDArray]:
            for root in roots:
                parts = rng.standard_normal((*root.shape[:-1], 2), np.float32)
                yield np.einsum("...ij,...j->i...", root, parts.view(np.complex64)[..., 0])

        return self._packets.join(pieces(), self.components, self.dtype)

    def _covariance_roots(self, images: NDArray) -> list[NDArray]:
        """For each piece, the ``(..., n, n)`` Cholesky factors of its packets' covariance."""
        tiles = [
            self._packets.averaged(np.einsum("si...,sj...->ij...", p, p.conj()).real, self._widths)
            for p in self._packets.split(images)
        ]
        floor = _SILENT * max(map(peak, tiles)) * np.eye(self.components)
        matrices = ((np.moveaxis(each, (0, 1), (-2, -1)) + floor) / len(images) for each in tiles)
        return list(map(_cholesky, matrices))


def _times(matrices: NDArray, vectors: NDArray) -> NDArray:
    return matrices[0] * vectors if len(vectors) == 1 else (matrices * vectors).sum(axis=1)


def _cholesky(matrices: NDArray) -> NDArray:
    if (n := matrices.shape[-1]) == 1:
        return np.sqrt(matrices)
    # Parameters that the data cannot tell apart leave the matrices singular.
    return np.linalg.cholesky(matrices * (1 + 1e-4 * np.eye(n)))


def _divided(matrices: NDArray, by: NDArray) -> NDArray:
    return matrices / by if by.shape[-1] == 1 else np.linalg.solve(by, matrices)


def _product(first: NDArray, second: NDArray) -> NDArray:
    return np.einsum("...ik,...kj->...ij", first, second)
