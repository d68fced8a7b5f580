"""The pseudodifferential operator."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator

from .._core.checks import (
    counts,
    finite_array,
    float_dtype,
    grid_spacing,
    integer,
    number,
    real_operator,
    shapes_agree,
    working_dtype,
)
from .._core.layout import layout_of
from .._core.linalg import peak
from .._core.resources import blas_for
from .._core.structure import Correction, Refittable
from ..io import storage
from . import harmonics, splines
from .filter_bank import FilterBank, Terms, radial_bands
from .refit import corrected, packets_for
from .sampling import expand

_FORMAT_VERSION = 1
# Pieces are weighed in slabs of about so many values, which stay in the cache.
_SLAB = 2**17


class PsiDO(Refittable):
    r"""A filter that varies with position, dip and wavenumber.

    `from_function` builds one from a formula for its symbol, and `fit_symbol` from examples of
    what it should do.

    Parameters
    ----------
    coefficients : array_like
        The fields :math:`c_{bh}`, of shape ``(nbands, nharmonics, *nodes)``. A matrix symbol
        puts ``(n, n)`` in front. Along each axis of the grid, ``nodes`` is either the number of
        cells, or a smaller number of uniform cubic B-splines; 1 is a constant.
    shape : tuple of int
        The grid, of one to three axes.
    spacing : float or tuple of float
        Cell size in m.
    order : float, optional
        The power of :math:`|k|`, with :math:`k` in rad/m.
    degree : int, optional
        The highest angular harmonic.
    bands : array_like, optional
        Increasing wavenumbers in rad/m, between which the symbol is interpolated, linearly in
        :math:`\sqrt{|k|}`. By default there is one band.
    pad : int or tuple of int, optional
        At least so many zeros are appended to each axis. The default, the axis' length, lets
        nothing wrap round; 0 makes the operator periodic.
    dtype : str or numpy.dtype, optional
        The nominal type, by default that of `coefficients`. Results have the precision of the
        input.

    Attributes
    ----------
    dims : tuple of int
        `shape`, or ``(n, *shape)`` for a matrix symbol.
    components : int
        The size ``n`` of the matrix, 1 for a scalar symbol.

    Notes
    -----
    The operator with the symbol :math:`q(x, k) = |k|^m \sum_{b,h} c_{bh}(x) R_b(|k|) Y_h(k/|k|)`
    is applied with one inverse FFT a term, as in Bao and Symes, *Computation of
    pseudo-differential operators*:

    .. math::
        (Q u)(x) = \sum_{b,h} c_{bh}(x) \, \mathcal{F}^{-1} [\, |k|^m R_b Y_h \mathcal{F} u \,] .

    In 2D, :math:`Y_h` runs through :math:`1, \sqrt2 \cos 2\theta, \sqrt2 \sin 2\theta, \sqrt2
    \cos 4\theta, \dots`, with :math:`\theta` measured from the first axis. In 3D they are the
    real spherical harmonics of even degree, with a mean square of 1. At :math:`k = 0` the symbol
    is its mean over all directions if :math:`m = 0`, and zero otherwise.
    """

    _SHOWN = ("spacing", "order", "degree")

    def __init__(
        self,
        coefficients: ArrayLike,
        shape: tuple[int, ...],
        spacing: ArrayLike,
        order: float = 0,
        degree: int = 4,
        *,
        bands: ArrayLike | None = None,
        pad: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.grid = _check_grid(shape)
        self.spacing = grid_spacing(spacing, len(self.grid))
        self.order = number("order", order)
        self.degree = harmonics.check_degree(degree)
        self.bands = _check_bands(bands)
        self.pad = self.grid if pad is None else counts("pad", pad, len(self.grid), least=0)
        values = finite_array("coefficients", coefficients)
        # The inverse of a determinant can be too small for float32, though its products are not.
        self._exponent = math.frexp(peak(values))[1]
        self.coefficients = values.astype(working_dtype(values))
        self._check_coefficients()

        matrix = self.coefficients.shape[: -len(self.grid) - 2]
        self.components = matrix[0] if matrix else 1
        dims = matrix[:1] + self.grid
        dtype = self.coefficients.dtype if dtype is None else float_dtype(dtype)
        super().__init__(dtype=dtype, dims=dims, dimsd=dims, name="PsiDO")
        self._banks: dict[np.dtype, FilterBank] = {}

    @classmethod
    def from_function(
        cls,
        symbol: Callable[..., Any],
        shape: tuple[int, ...],
        spacing: ArrayLike,
        order: float = 0,
        degree: int = 4,
        *,
        bands: ArrayLike | None = None,
        pad: ArrayLike | None = None,
        dtype: DTypeLike = "float64",
    ) -> Self:
        """The operator whose symbol is ``symbol(x, k)`` times the wavenumber to the `order`.

        Parameters
        ----------
        symbol : callable
            Gets a tuple of coordinate arrays, in m from the first cell, and a tuple with the
            components of the unit wavevector. With `bands`, it also gets the wavenumber. It
            returns a field or a number, or ``n`` rows of ``n`` of them. It must be real, and the
            same for opposite wavevectors.
        shape, spacing, order, degree, bands, pad, dtype
            As for the class. Harmonics above `degree` are dropped. The symbol is sampled in
            directions about 1.5° apart, or 9° in 3D, so narrower features are not resolved.

        Returns
        -------
        PsiDO

        Examples
        --------
        The symbol of minus the second derivative in depth is ``|k|² k[1]²``:

        >>> Q = psi.PsiDO.from_function(lambda x, k: k[1] ** 2, (8, 64), 1.0, order=2, pad=0)
        >>> wave = np.tile(np.sin(np.pi / 4 * np.arange(64)), (8, 1))
        >>> np.allclose(Q @ wave, (np.pi / 4) ** 2 * wave)
        True
        """
        grid = _check_grid(shape)
        wavenumbers = None if bands is None else _check_bands(bands)
        steps = grid_spacing(spacing, len(grid))
        coefficients = expand(symbol, grid, steps, harmonics.check_degree(degree), wavenumbers)
        return cls(
            coefficients.astype(float_dtype(dtype)),
            grid,
            steps,
            order,
            degree,
            bands=bands,
            pad=pad,
        )

    def symbol(self, x: ArrayLike, k: ArrayLike) -> NDArray:
        """Evaluate the symbol at one place.

        Parameters
        ----------
        x : array_like
            Position in m from the first cell. The nearest cell is used.
        k : array_like
            Non-zero wavevectors in rad/m, of shape ``(ndim, ...)``.

        Returns
        -------
        numpy.ndarray
            Of shape ``(...)``, or ``(n, n, ...)`` for a matrix symbol.
        """
        ndim = len(self.grid)
        position, wavevector = finite_array("x", x), finite_array("k", k)
        if position.shape != (ndim,) or wavevector.shape[:1] != (ndim,):
            raise ValueError(f"`x` must have shape ({ndim},) and `k` shape ({ndim}, ...)")
        cell = np.rint(position / self.spacing).astype(int)
        if (cell < 0).any() or (cell >= self.grid).any():
            far = tuple(float(end) for end in (np.array(self.grid) - 1) * self.spacing)
            raise ValueError(f"`x` is {x!r}, outside the grid, which spans 0 to {far} m")
        length = np.linalg.norm(wavevector, axis=0)
        if not np.all(length):
            raise ValueError("`k` holds the zero vector, which has no direction")

        nodes = self.coefficients.shape[-ndim:]
        rows = [splines.basis(m, n)[[i]] for m, n, i in zip(nodes, self.grid, cell, strict=True)]
        local = splines.along_axes(rows, self.coefficients).reshape(self.coefficients.shape[:-ndim])
        radial = np.array(list(radial_bands(length, self.bands))) * length**self.order
        angular = harmonics.harmonics(wavevector / length, self.degree)
        return np.tensordot(local, radial[:, None] * angular, axes=2)

    def save(self, path: storage.PathLike) -> None:
        """Write the operator to a file that `load` reads, in this release and every later one.

        Parameters
        ----------
        path : str or os.PathLike
            The file, by convention ``*.npz``. One that exists is replaced only once the new one
            is complete.
        """
        header = {
            "shape": self.grid,
            "spacing": self.spacing,
            "order": self.order,
            "degree": self.degree,
            "bands": self.bands,
            "pad": self.pad,
            "dtype": self.dtype.name,
            "dims": [int(n) for n in self.dims],
        }
        storage.save(path, "PsiDO", _FORMAT_VERSION, header, {"coefficients": self.coefficients})

    @classmethod
    def load(cls, path: storage.PathLike, F: LinearOperator | None = None) -> Self:
        """Read an operator that `save` wrote. Nothing in the file is executed.

        Parameters
        ----------
        path : str or os.PathLike
            The file.
        F : pylops.LinearOperator, optional
            The operator that it will be used with, or its `Normal`. A file made for another shape
            or cell size is then refused. Cells of size 1 count as unknown, and pass.

        Returns
        -------
        PsiDO
        """

        def build(header: dict[str, Any], arrays: dict[str, NDArray]) -> Any:
            names = ("shape", "spacing", "order", "degree", "bands", "pad", "dtype")
            operator = cls(arrays["coefficients"], **{name: header[name] for name in names})
            # PyLops refuses dims of another size.
            operator.dims = operator.dimsd = tuple(header["dims"])
            return operator

        operator = storage.load(path, "PsiDO", _FORMAT_VERSION, build)
        if F is not None:
            layout = layout_of(real_operator("F", F))
            if not shapes_agree(operator.dims, layout.dims):
                raise ValueError(
                    f"{path} is for another grid: its dims are {operator.dims}, not {layout.dims}"
                )
            known = all(each and set(each) != {1} for each in (operator.spacing, layout.spacing))
            if known and not np.allclose(operator.spacing, layout.cell, atol=0):
                raise ValueError(
                    f"{path} is for another grid: its cells measure {operator.spacing} m, "
                    f"not {layout.cell}"
                )
        return operator

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_banks": {}}

    def _matvec(self, x: NDArray) -> NDArray:
        with blas_for(x.size):
            return self._forward(*self._prepare(x))

    def _rmatvec(self, x: NDArray) -> NDArray:
        with blas_for(x.size):
            return self._backward(*self._prepare(x))

    def _forward(self, fields: NDArray, bank: FilterBank) -> NDArray:
        spectra, result = bank.transform(fields), np.zeros_like(fields)
        for terms in self._terms(bank):
            lines = bank.to_lines(spectra, terms)
            for rows, weights in self._weights(terms, bank.dtype):
                pieces = bank.to_cells(lines[:, :, rows])
                result[:, rows] += np.einsum("ijh...,hj...->i...", weights, pieces)
        return np.ldexp(result, self._exponent, out=result).ravel()

    def _backward(self, fields: NDArray, bank: FilterBank) -> NDArray:
        half = (self.components, *bank.padded[:-1], bank.padded[-1] // 2 + 1)
        spectra = np.zeros(half, np.result_type(bank.dtype, np.complex64))
        for terms in self._terms(bank):
            pieces = (
                np.einsum("ijh...,i...->hj...", weights, fields[:, rows])
                for rows, weights in self._weights(terms, bank.dtype)
            )
            lines = [bank.from_cells(each, bank.columns(terms.band)) for each in pieces]
            bank.from_lines(np.concatenate(lines, axis=2), terms, spectra)
        return np.ldexp(bank.inverse(spectra), self._exponent).ravel()

    def _correction(self, first: NDArray) -> Correction:
        fields = (self.components, *self.grid)
        packets = packets_for(first.reshape(fields), self.spacing)
        return lambda gradient, pairs: corrected(
            packets, gradient.reshape(fields), pairs.reshape(-1, 2, *fields)
        ).ravel()

    def _prepare(self, x: NDArray) -> tuple[NDArray, FilterBank]:
        dtype = working_dtype(finite_array("x", x))
        if dtype not in self._banks:
            self._banks[dtype] = FilterBank(
                self.grid, self.spacing, self.order, self.degree, self.bands, self.pad, dtype
            )
        return x.reshape(self.components, *self.grid).astype(dtype, copy=False), self._banks[dtype]

    @property
    def _matrix(self) -> NDArray:
        """The coefficients, with ``(n, n)`` in front even of scalars."""
        n = self.components
        return self.coefficients.reshape(n, n, *self.coefficients.shape[-len(self.grid) - 2 :])

    def _terms(self, bank: FilterBank) -> Iterator[Terms]:
        """In each band, those up to the last that is not zero."""
        used = self._matrix.any(axis=(0, 1, *range(-len(self.grid), 0)))
        for band, row in enumerate(np.asarray(used)):
            yield from bank.terms(band, len(np.trim_zeros(row, "b")))

    def _weights(self, terms: Terms, dtype: np.dtype) -> Iterator[tuple[slice, NDArray]]:
        """Slabs of the first axis, with ``(n, n, nharmonics, ...)`` weights over 2**_exponent."""
        weights = np.ldexp(self._matrix[:, :, *terms], -self._exponent).astype(dtype, copy=False)
        count, size = weights.shape[3], self.grid[0]
        bases = [
            None if m in (1, n) else splines.basis(m, n, dtype)
            for m, n in zip(weights.shape[3:], self.grid, strict=True)
        ]
        length = max(1, _SLAB // math.prod((*weights.shape[1:3], *self.grid[1:])))
        if length >= size or len(self.grid) == 1:
            yield slice(None), splines.along_axes(bases, weights)
            return
        planes, untouched = splines.along_axes(bases[1:], weights), [None] * len(bases[1:])
        for rows, nodes, basis in splines.segments(count, size, 1, length, dtype):
            matrices = [None if bases[0] is None else basis, *untouched]
            yield rows, splines.along_axes(matrices, planes[:, :, :, nodes])

    def _check_coefficients(self) -> None:
        ndim, shape = len(self.grid), self.coefficients.shape
        terms = (len(self.bands), harmonics.count(ndim, self.degree))
        matrix, nodes = shape[: -ndim - 2], shape[-ndim:]
        if (
            shape[-ndim - 2 : -ndim] != terms
            or (matrix and matrix != (matrix[0],) * 2)
            or not all(1 <= m <= n for m, n in zip(nodes, self.grid, strict=True))
        ):
            raise ValueError(
                f"`coefficients` has shape {shape}, but these `bands` and this `degree` need "
                f"{terms} followed by at most {self.grid} nodes, with (n, n) in front for a matrix"
            )


def _check_grid(shape: Any) -> tuple[int, ...]:
    grid = tuple(integer("shape", n, least=1) for n in np.atleast_1d(shape))
    if not 1 <= len(grid) <= 3:
        raise ValueError(f"`shape` must have one to three axes, got {shape}")
    return grid


def _check_bands(bands: ArrayLike | None) -> tuple[float, ...]:
    centres = finite_array("bands", [0.0] if bands is None else bands)
    if centres.ndim != 1 or not centres.size or centres[0] < 0 or (np.diff(centres) <= 0).any():
        raise ValueError(f"`bands` must list increasing wavenumbers from 0 up, got {bands!r}")
    return tuple(float(centre) for centre in centres)


def on_bank(
    bank: FilterBank, coefficients: NDArray, dims: tuple[int, ...], dtype: DTypeLike
) -> PsiDO:
    """The operator that weighs a bank's pieces by ``(n, n, ...)`` coefficients, on `dims`."""
    operator = PsiDO(
        coefficients if len(coefficients) > 1 else coefficients[0, 0],
        bank.shape,
        bank.spacing,
        bank.order,
        bank.degree,
        bands=bank.bands,
        pad=bank.pad,
        dtype=dtype,
    )
    operator.dims = operator.dimsd = dims
    operator._banks[bank.dtype] = bank  # with the filters that it has computed
    return operator
