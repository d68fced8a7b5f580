"""The convolutional model of a stack of traces, whose Hessian is banded."""

import numpy as np
from numpy.typing import NDArray
from pylops import FunctionOperator, LinearOperator, Restriction
from pylops.signalprocessing import Convolve1D
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..regularization import flat

# The preconditioner drops the ends of the wavelet that hold this share of its energy each.
_TAIL = 1e-5


class Traces:
    """Data from the logarithm of impedance, whose half differences are the reflectivity."""

    def __init__(self, shape: tuple[int, ...], wavelet: NDArray, centre: int) -> None:
        self._shape, nt = shape, shape[-1]
        self.to_reflectivity = flat(shape, 0.5, axes=-1)
        # Convolve1D wants the centre in the middle, and traces longer than the wavelet.
        reach = min(max(centre, len(wavelet) - 1 - centre), nt - 1)
        centred = np.pad(wavelet, reach)[centre : centre + 2 * reach + 1]
        extra = max(0, centred.size + 1 - nt)
        self.convolution = Convolve1D(
            (*shape[:-1], nt + extra),
            centred,
            offset=reach,
            method="fft" if shape[1:] else "direct",
        )
        if extra:
            pad = Restriction(self.convolution.dims, np.arange(nt)).H
            self.convolution = pad.H @ self.convolution @ pad
        convolution = LinearOperator(self.convolution, dims=(1, *shape), dimsd=shape)
        self.F = convolution @ self.to_reflectivity

        energy = np.cumsum(centred**2) / (np.sum(centred**2) or 1)
        first, last = np.searchsorted(energy[:-1], [_TAIL, 1 - _TAIL])
        lags = np.arange(first, last + 1)
        matrix = sparse.diags_array(centred[lags], offsets=reach - lags, shape=(nt, nt))
        steps = np.append(np.full(nt - 1, 0.5), 0)
        matrix = matrix @ sparse.diags_array([-steps, steps[:-1]], offsets=[0, 1], shape=(nt, nt))
        gram = matrix.T @ matrix
        width = min(len(lags) + 1, nt)
        self._bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(width)])

    def inverse_hessian(self, on_reflectivity: NDArray, on_model: NDArray) -> LinearOperator:
        """Nearly the inverse of ``FᵀF`` plus these weights, by one factorization of all traces."""
        links = np.array(on_reflectivity).reshape(-1, self._shape[-1]) / 4
        links[:, -1] = 0
        bands = np.tile(self._bands.T, (len(links), 1)).T
        bands[0] += links.ravel() + np.roll(links, 1).ravel() + on_model.ravel()
        bands[1] -= links.ravel()
        # Data and reflectivity say nothing of the mean, which would leave a zero pivot.
        bands[0] += 1e-11 * bands[0] + 1e-11 * self._bands[0].max()
        factor = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)

        def solve(x: NDArray) -> NDArray:
            return cho_solve_banded((factor, True), x, check_finite=False)

        return FunctionOperator(solve, solve, links.size, links.size)
