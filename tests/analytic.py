"""Closed-form responses of homogeneous media: Hankel functions in 2D, spherical waves in 3D."""

import numpy as np
from scipy.special import hankel2


def _synthesize(survey, shot, transfer):
    """Filter the shot's wavelet by transfer(omega), of shape (nr, nomega)."""
    size = 16 * (survey.nt + survey.wavelet.shape[-1])
    omega = 2 * np.pi * np.fft.rfftfreq(size, survey.dt)[1:]
    shift = np.exp(1j * omega * (survey.wavcenter * survey.dt + survey.t0))
    spectrum = np.fft.rfft(survey.wavelets[shot], size)[1:] * shift * transfer(omega)
    return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), size)[:, : survey.nt]


def direct_wave(survey, vp, rho, shot=0):
    distance = np.linalg.norm(survey.receivers[shot].T - survey.sources[:, shot], axis=1)

    def transfer(omega):
        phase = np.outer(distance, omega / vp)
        if survey.ndim == 3:
            return rho * np.exp(-1j * phase) / (4 * np.pi * distance[:, None])
        return rho * -0.25j * hankel2(0, phase)

    return _synthesize(survey, shot, transfer)


def constant_q_wave(survey, vp, q, frequency):
    """Kjartansson's, where `vp` is the phase velocity at this frequency."""
    distance = np.linalg.norm(survey.receivers[0].T - survey.sources[:, 0], axis=1)[:, None]
    exponent = np.arctan(1 / q) / np.pi

    def transfer(omega):
        speed = vp * (omega / (2 * np.pi * frequency)) ** exponent
        return _green(
            survey.ndim, omega / speed * (1 - 1j * np.tan(np.pi * exponent / 2)), distance
        )

    return _synthesize(survey, 0, transfer)


def elliptical_wave(survey, vp, epsilon, axis):
    """The isotropic one, stretched across the axis."""
    arms, stretch = survey.receivers[0].T - survey.sources[:, 0], np.sqrt(1 + 2 * epsilon)
    along = arms @ axis
    distance = np.sqrt(along**2 + (np.sum(arms**2, axis=1) - along**2) / stretch**2)[:, None]
    wave = _synthesize(survey, 0, lambda omega: _green(survey.ndim, omega / vp, distance))
    return wave / stretch ** (survey.ndim - 1)


def _green(ndim, k, distance):
    if ndim == 3:
        return np.exp(-1j * k * distance) / (4 * np.pi * distance)
    return -0.25j * hankel2(0, k * distance)


def ray_speed(angle, epsilon, delta, shear=0.25):
    """Over vp, at an angle from the axis, in elastic rock whose vs² is `shear` times vp²."""
    c11, c13 = 1 + 2 * epsilon, np.sqrt((1 - shear) * (1 + 2 * delta - shear)) - shear
    normals = angle + np.linspace(-0.7, 0.7, 1401)
    x, z = np.sin(normals), np.cos(normals)
    mixed = (c13 + shear) * x * z
    christoffel = [[c11 * x**2 + shear * z**2, mixed], [mixed, shear * x**2 + z**2]]
    phase = np.sqrt(np.linalg.eigvalsh(np.transpose(christoffel))[:, 1])
    return np.min(phase / np.cos(normals - angle))


def point_scatterer(survey, vp, rho, position, area, dvp, drho, shot=0):
    """Born response of relative perturbations dvp and drho over a small area or volume."""
    incoming = np.asarray(position) - survey.sources[:, shot]
    outgoing = np.asarray(position) - survey.receivers[shot].T
    down, up = np.linalg.norm(incoming), np.linalg.norm(outgoing, axis=1)
    cosine = (outgoing @ incoming / (up * down))[:, None]

    def transfer(omega):
        k = omega / vp
        if survey.ndim == 3:
            far = np.outer(up, k)
            monopole = np.exp(-1j * (k * down + far)) / (np.pi**2 * down * up[:, None])
            dipole = monopole * cosine * (1 + 1 / (1j * k * down)) * (1 + 1 / (1j * far))
            return -rho * area * k**2 / 16 * ((2 * dvp + drho) * monopole + drho * dipole)
        monopole = hankel2(0, k * down) * hankel2(0, np.outer(up, k))
        dipole = hankel2(1, k * down) * hankel2(1, np.outer(up, k)) * cosine
        return rho * area * k**2 / 16 * ((2 * dvp + drho) * monopole - drho * dipole)

    return _synthesize(survey, shot, transfer)


def force_in_a_solid(survey, vp, vs, rho, push, sense):
    """The particle velocity along the axis `sense`, for a force along the axis `push`."""
    arms = survey.receivers[0] - survey.sources[:, :1]
    distance = np.linalg.norm(arms, axis=0)[:, None]
    radial = (arms[push] * arms[sense])[:, None] / distance**2
    transverse = (push == sense) - radial

    def scalar(k):
        """The Helmholtz Green's function, and its derivative over the distance."""
        if survey.ndim == 2:
            return -0.25j * hankel2(0, k * distance), 0.25j * k * hankel2(
                1, k * distance
            ) / distance
        green = np.exp(-1j * k * distance) / (4 * np.pi * distance)
        return green, -green * (1j * k + 1 / distance) / distance

    def transfer(omega):
        (p, p_slope), (s, s_slope) = scalar(omega / vp), scalar(omega / vs)
        near = (s_slope - p_slope) / omega**2 * (transverse - (survey.ndim - 1) * radial)
        return 1j * omega / rho * (radial * p / vp**2 + transverse * s / vs**2 + near)

    return _synthesize(survey, 0, transfer)


def aki_richards(angles, ratio):
    """P-P reflection coefficients for unit relative jumps of vp, vs and rho; `ratio` is vs / vp."""
    shear = 4 * (ratio * np.sin(angles)) ** 2
    return {"vp": 0.5 / np.cos(angles) ** 2, "vs": -shear, "rho": (1 - shear) / 2}


def sea_floor(angles, water, rock):
    """The reflection coefficient below the critical angle, from (vp, rho) and (vp, vs, rho)."""
    sines = np.multiply.outer(rock[:2], np.sin(angles) / water[0])
    p, s = np.array(rock[:2])[:, None] * rock[2] / np.sqrt(1 - sines**2)
    converted = np.sin(2 * np.arcsin(sines[1])) ** 2
    below, above = p * (1 - converted) + s * converted, np.prod(water) / np.cos(angles)
    return (below - above) / (below + above)
