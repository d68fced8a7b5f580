"""The background model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import frozen_array, grid_spacing, per_axis, warn

# No rock or fluid lies wholly below these in SI units, and every one does in km/s and g/cm³.
_SLOWEST_VELOCITY = 20.0
_LIGHTEST_DENSITY = 25.0
# Nothing is faster in m/s, or denser in kg/m³. In other units, no model spans more than the factor.
_LARGEST, _WIDEST = 3e4, 20
# The ε and δ of rocks lie in this range. At −0.5 a speed would vanish.
_THOMSEN = -0.4, 1.0
# With a lower Q, a wave hardly outlives its first period.
_LEAST_Q = 2.0
# That of an angle in float32.
_ROUNDING = 1e-6


class Medium:
    """A background model on a regular grid, in SI units.

    Parameters
    ----------
    vp : array_like
        P velocity in m/s, of shape ``(nx, nz)`` or ``(ny, nx, nz)``. Depth is last and
        positive down.
    spacing : float or tuple of float
        Cell size in m, for all axes or for each.
    origin : float or tuple of float, optional
        Position of the first cell in m.
    rho : float or array_like, optional
        Density in kg/m³. Without it the wave equation takes a density of 1.
    vs : float or array_like, optional
        S velocity in m/s, zero in fluids. It makes `simulate` elastic. Acoustic operators
        ignore it.
    epsilon, delta : float or array_like, optional
        Thomsen's ε and δ, as fractions; zero if left out. `vp` is then the speed along the
        symmetry axis, and the speed across it is ``vp * sqrt(1 + 2 * epsilon)``.
    tilt, azimuth : float or array_like, optional
        The direction of that axis in radians; vertical if left out (VTI). In 2D it is
        ``(sin(tilt), cos(tilt))`` in ``(x, z)``. In 3D, `azimuth` turns it from x towards y.
    q : float or array_like, optional
        The quality factor, constant over the band; at least 2. Without it there is no loss.
    q_frequency : float or array_like, optional
        The frequency in Hz at which `vp` is the phase velocity. It goes with `q`.

    Attributes
    ----------
    vp, rho, vs, epsilon, delta, tilt, azimuth, q : numpy.ndarray or None
        Read-only float64 copies, of the model's shape.
    q_frequency : float, numpy.ndarray or None
        A number if it was given as one.
    spacing, origin : tuple of float
        One value for each axis.

    Notes
    -----
    `simulate`, `AcousticBorn` and `ExtendedBorn` honour anisotropy and attenuation, and the other
    operators refuse them. See :doc:`/waves`.

    Cells above 30,000 m/s or kg/m³ are refused as null values, unless all cells are that large.

    Examples
    --------
    >>> medium = psi.Medium(np.full((101, 51), 2000.0), spacing=10.0)
    >>> medium.bounds
    ((0.0, 1000.0), (0.0, 500.0))
    """

    _ANISOTROPY = "epsilon", "delta", "tilt", "azimuth"
    _ATTENUATION = "q", "q_frequency"

    def __init__(
        self,
        vp: ArrayLike,
        spacing: ArrayLike,
        origin: ArrayLike = 0.0,
        rho: ArrayLike | None = None,
        vs: ArrayLike | None = None,
        *,
        epsilon: ArrayLike | None = None,
        delta: ArrayLike | None = None,
        tilt: ArrayLike | None = None,
        azimuth: ArrayLike | None = None,
        q: ArrayLike | None = None,
        q_frequency: ArrayLike | None = None,
    ) -> None:
        self.vp = frozen_array("vp", vp)
        if self.vp.ndim not in (2, 3) or self.vp.size == 0:
            raise ValueError(
                f"`vp` must have shape (nx, nz) or (ny, nx, nz), got {self.vp.shape}; "
                "reshape a flat array first"
            )
        _require_positive("vp", self.vp)
        _refuse_null_values("vp", self.vp)
        check_velocity_unit("vp", self.vp.max())
        self.spacing = grid_spacing(spacing, self.ndim)
        self.origin = per_axis("origin", origin, self.ndim)
        self.rho = None if rho is None else self._density(rho)
        self.vs = None if vs is None else self._shear_velocity(vs)
        self.epsilon = None if epsilon is None else self._thomsen("epsilon", epsilon)
        self.delta = None if delta is None else self._thomsen("delta", delta)
        self.tilt = None if tilt is None else self._angle("tilt", tilt, np.pi)
        if azimuth is not None and self.ndim == 2:
            raise ValueError(
                "`azimuth` is for 3D; in 2D the sign of `tilt` says which way it leans"
            )
        self.azimuth = None if azimuth is None else self._angle("azimuth", azimuth, 2 * np.pi)
        if (q is None) != (q_frequency is None):
            raise ValueError(
                "pass both `q` and `q_frequency`, or neither: in rock that absorbs, the velocity "
                "depends on frequency, and `q_frequency` is that of `vp`, in Hz"
            )
        self.q = None if q is None else self._quality(q)
        self.q_frequency = None if q_frequency is None else self._frequency(q_frequency)

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of cells along each axis."""
        return self.vp.shape

    @property
    def ndim(self) -> int:
        """Number of axes, 2 or 3."""
        return self.vp.ndim

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """Positions of the first and the last cell along each axis, in m."""
        axes = zip(self.origin, self.spacing, self.shape, strict=True)
        return tuple((start, start + step * (n - 1)) for start, step, n in axes)

    def __repr__(self) -> str:
        ranges = "".join(
            f", {name}={np.min(field):g}" + f"..{np.max(field):g}" * bool(np.ndim(field))
            for name in ("vp", "rho", "vs", *self._ANISOTROPY, *self._ATTENUATION)
            if (field := getattr(self, name)) is not None
        )
        return f"Medium(shape={self.shape}, spacing={self.spacing}, origin={self.origin}{ranges})"

    def _with(self, **changes: Any) -> "Medium":
        """The same medium, but for these arguments."""
        return Medium(**vars(self) | changes)

    def _field(self, name: str, values: ArrayLike) -> NDArray:
        field = frozen_array(name, values)
        if field.shape not in ((), self.shape):
            raise ValueError(
                f"`{name}` must be one number or have the shape of `vp`, {self.shape}; "
                f"got {field.shape}"
            )
        return np.broadcast_to(field, self.shape)

    def _density(self, values: ArrayLike) -> NDArray:
        rho = self._field("rho", values)
        _require_positive("rho", rho)
        _refuse_null_values("rho", rho)
        # A density near 1 is the documented default, or a perturbation of it.
        if rho.max() < _LIGHTEST_DENSITY and not np.isclose(np.median(rho), 1.0, atol=0.01):
            warn(f"`rho` is at most {rho.max():g}, which looks like g/cm³; the unit is kg/m³")
        return rho

    def _shear_velocity(self, values: ArrayLike) -> NDArray:
        vs = self._field("vs", values)
        if (wrong := (vs < 0) | (vs >= self.vp)).any():
            cell = _first(wrong)
            raise ValueError(
                f"`vs` must be at least 0 and below `vp` in every cell, but is {vs[cell]:g} at "
                f"cell {cell}, where `vp` is {self.vp[cell]:g}; fill any null values"
            )
        if vs.any():
            check_velocity_unit("vs", vs.max())
        return vs

    def _thomsen(self, name: str, values: ArrayLike) -> NDArray:
        field, (least, most) = self._field(name, values), _THOMSEN
        _refuse(
            name,
            field,
            (field < least) | (field > most),
            f"from {least} to {most}",
            "it is a fraction, so divide percent by 100, and fill any null values",
        )
        return field

    def _angle(self, name: str, values: ArrayLike, most: float) -> NDArray:
        angle = self._field(name, values)
        wrong = abs(angle) > most + _ROUNDING
        cure = "it is in radians, so convert degrees with np.radians"
        _refuse(name, angle, wrong, f"from {-most:.2f} to {most:.2f}", cure)
        return angle

    def _quality(self, values: ArrayLike) -> NDArray:
        lossless = "give rock without loss a large Q, such as 1e6"
        try:
            q = self._field("q", values)
        except ValueError as error:
            if "infinity" not in str(error):
                raise
            raise ValueError(f"{error}; {lossless}") from None
        _refuse("q", q, q <= 0, "positive", lossless)
        _refuse("q", q, q < _LEAST_Q, f"at least {_LEAST_Q:g}", "pass Q itself, not 1/Q")
        return q

    def _frequency(self, values: ArrayLike) -> NDArray | float:
        frequency = self._field("q_frequency", values)
        _refuse("q_frequency", frequency, frequency <= 0, "positive", "it is in Hz")
        return frequency if np.ndim(values) else float(frequency.flat[0])


def check_velocity_unit(name: str, fastest: float) -> None:
    """Refuse a velocity that can only be in km/s."""
    if fastest < _SLOWEST_VELOCITY:
        raise ValueError(
            f"`{name}` is at most {fastest:g}, which looks like km/s; the unit is m/s, "
            "so multiply it by 1000"
        )


def _refuse(name: str, field: NDArray, wrong: NDArray, rule: str, cure: str) -> None:
    if wrong.any():
        cell = _first(wrong)
        raise ValueError(f"`{name}` must be {rule}, but is {field[cell]:g} at cell {cell}; {cure}")


def _require_positive(name: str, field: NDArray) -> None:
    cure = "pass the background itself, not a perturbation, and fill any null values"
    _refuse(name, field, field <= min(field.min(), 0), "positive", cure)


def _refuse_null_values(name: str, field: NDArray) -> None:
    least = field.min()
    limit = _LARGEST if least < _LARGEST / 2 else _WIDEST * least
    if (null := field > limit).any():
        cell = _first(null)
        raise ValueError(
            f"`{name}` is {field[cell]:g} at cell {cell}, which is likely a null value: no "
            f"material comes near it. Fill in the {null.sum()} cell(s) above {limit:g}"
        )


def _first(chosen: NDArray) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(chosen.argmax(), chosen.shape))
