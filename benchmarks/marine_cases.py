"""Full-wave shots over a sea floor or a body of salt, and a user's backgrounds for them."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from cases import line
from numpy.typing import NDArray
from pylops.utils.wavelets import ormsby, ricker
from recorded_cases import kept
from scipy.ndimage import gaussian_filter

import pylops_psido as psi

WATER = {"vp": 1500.0, "rho": 1010.0}


@dataclass(frozen=True)
class Marine:
    """Rock that fills the grid, the depth down to which water replaces it, and a survey."""

    name: str
    rock: psi.Medium
    floor: NDArray
    survey: psi.Survey
    #: Cells over which a background is smoothed.
    smoothing: float

    @cached_property
    def earth(self) -> psi.Medium:
        return flooded(self.rock, self.floor)

    def raw(self, free_surface: bool = True) -> NDArray:
        name = f"marine-{self.name}" + "-free" * free_surface
        return kept(name, lambda: psi.simulate(self.earth, self.survey, free_surface=free_surface))

    def demultipled(self) -> NDArray:
        """With ghosts, as from mirror images of the stations, but with no surface multiples."""

        def simulate() -> NDArray:
            survey, earth, rows = self.survey, self.earth, 4
            fields = (earth.vp, earth.rho)
            vp, rho = (f if f is None else np.pad(f, ((0, 0), (rows, 0)), "edge") for f in fields)
            taller = psi.Medium(vp, earth.spacing, (0, -rows * earth.spacing[1]), rho)
            # The four pairs of images hold the direct wave and its ghost twice.
            sea = flooded(self.rock, self.floor + 1e6)
            total = -psi.simulate(sea, survey, free_surface=True)
            for up, down in itertools.product((1, -1), repeat=2):
                cables = [each * [[1], [down]] for each in survey.receivers]
                record = survey.dt, survey.nt, survey.wavelet, survey.wavcenter
                mirrored = psi.Survey(survey.sources * [[1], [up]], cables, *record)
                total += up * down * psi.simulate(taller, mirrored)
            return total

        return kept(f"marine-{self.name}-demultipled", simulate)

    def background(self, error: float | None) -> psi.Medium:
        """With a sharp floor that is so many cells too deep, or with a smoothed one."""
        if error is None:
            return smoothed(self.earth, self.smoothing)
        floor = self.floor + error * self.rock.spacing[-1]
        return flooded(smoothed(self.rock, self.smoothing), floor)

    @cached_property
    def truth(self) -> NDArray:
        """The rock's relative perturbation of impedance."""
        return impedance(self.rock) / impedance(smoothed(self.rock, self.smoothing)) - 1

    @cached_property
    def scored(self) -> NDArray:
        """The cells away from the edges and the floor."""
        (nx, nz), (x, z) = self.rock.shape, np.indices(self.rock.shape)
        below = z > self.floor[:, None] / self.rock.spacing[-1] + 5
        return below & (z < 0.9 * nz) & (x >= 0.1 * nx) & (x < 0.9 * nx)

    def score(self, image: NDArray) -> float:
        return float(np.corrcoef(image[self.scored], self.truth[self.scored])[0, 1])


def impedance(medium: psi.Medium) -> NDArray:
    return medium.vp * (1 if medium.rho is None else medium.rho)


def smoothed(medium: psi.Medium, cells: float) -> psi.Medium:
    rho = None if medium.rho is None else gaussian_filter(medium.rho, cells)
    return psi.Medium(1 / gaussian_filter(1 / medium.vp, cells), medium.spacing, rho=rho)


def flooded(rock: psi.Medium, floor: NDArray) -> psi.Medium:
    """A cell that the floor cuts is a mixture."""
    dz = rock.spacing[-1]
    wet = np.clip(floor[..., None] / dz - np.arange(rock.shape[-1]) + 0.5, 0, 1)
    rho = None if rock.rho is None else wet * WATER["rho"] + (1 - wet) * rock.rho
    return psi.Medium(1 / (wet / WATER["vp"] + (1 - wet) / rock.vp), rock.spacing, rho=rho)


def towed(
    shots: NDArray, offsets: NDArray, depths: tuple[float, float], *record: object
) -> psi.Survey:
    cables = [line((shot - offsets)[offsets <= shot], depths[1]) for shot in shots]
    return psi.Survey(line(shots, depths[0]), cables, *record)


def marmousi() -> Marine:
    """A 6 km window of Marmousi2 under 450 m of water and a 3 km cable, at 8 Hz."""
    whole = psi.datasets.marmousi2()
    vp, rho = (np.array(field[120:420, :148]) for field in (whole.vp, whole.rho))
    first = int(np.argmax(rho[0] > 1100))
    vp[:, :first], rho[:, :first] = vp[:, [first]], rho[:, [first]]
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    shots, offsets = np.linspace(700, 5900, 20), np.arange(100, 3001, 20.0)
    survey = towed(shots, offsets, (20, 20), 0.004, 801, wavelet, centre)
    floor = np.full(300, 20 * (first - 0.5))
    return Marine("marmousi", psi.Medium(vp, 20.0, rho=rho), floor, survey, 6)


def slope() -> Marine:
    """Faulted beds of constant density under a hard floor that dips from 180 to 300 m, at 12 Hz."""
    beds = psi.datasets.faulted((220, 120), 12.5, seed=5).vp[:, 24:]
    wavelet, _, centre = ricker(np.arange(41) * 0.004, 12)
    shots, offsets = np.linspace(400, 2700, 16), np.arange(50, 1301, 12.5)
    survey = towed(shots, offsets, (10, 15), 0.004, 401, wavelet, centre)
    floor = np.linspace(180, 300, 220)
    return Marine("slope", psi.Medium(beds + 2050 - beds[:, 19].mean(), 12.5), floor, survey, 4)


def shelf() -> Marine:
    """Beds with density under a rolling floor at about 130 m, and an Ormsby wavelet."""
    model = psi.datasets.faulted((200, 100), 15.0, seed=3)
    rock = psi.Medium(model.vp[:, 20:], 15.0, rho=model.rho[:, 20:])
    wavelet, _, centre = ormsby(np.arange(125) * 0.004, (3, 6, 16, 22), taper=np.hanning)
    shots, offsets = np.linspace(400, 2950, 18), np.arange(60, 1270, 15.0)
    survey = towed(shots, offsets, (8, 12), 0.004, 451, wavelet, centre)
    return Marine("shelf", rock, 130 + 18 * np.sin(np.arange(200) / 22), survey, 4)


def chalk() -> Marine:
    """A dense bed at 350 m, whose own multiple is strong, over faint beds; 160 m of water."""
    rng, (x, z) = np.random.default_rng(11), 12.5 * np.indices((200, 96))
    level = z + 0.04 * x
    beds = rng.normal(0, 0.025, 31)[np.searchsorted(np.cumsum(rng.uniform(30, 90, 30)), level)]
    hard = gaussian_filter(1.0 * (abs(z - 370) < 25), 0.5)
    vp, rho = (1650 + 0.6 * z) * (1 + beds + 0.1 * hard), 1500 * (1 + beds + 0.6 * hard)
    wavelet, _, centre = ricker(np.arange(41) * 0.004, 12)
    shots, offsets = np.linspace(400, 2450, 16), np.arange(50, 1101, 12.5)
    survey = towed(shots, offsets, (10, 15), 0.004, 376, wavelet, centre)
    return Marine("chalk", psi.Medium(vp, 12.5, rho=rho), np.full(200, 160.0), survey, 4)


SEAS = {each.__name__: each for each in (marmousi, slope, shelf, chalk)}


@dataclass(frozen=True)
class Salt:
    """Faulted sediments around a body of salt, which the background has sharp."""

    seed: int = 1
    speed: float = 4500.0

    @cached_property
    def body(self) -> NDArray:
        x, z = 12.5 * np.indices((220, 110))
        bulge = 1 + 0.15 * np.sin(x / 170 + self.seed)
        return ((x - 1400) / 650) ** 2 + ((z - 700 + 0.1 * (x - 1400)) / (190 * bulge)) ** 2 < 1

    @cached_property
    def sediments(self) -> psi.Medium:
        return psi.Medium(psi.datasets.faulted((220, 130), 12.5, seed=self.seed).vp[:, 20:], 12.5)

    @cached_property
    def earth(self) -> psi.Medium:
        ramp, smooth = np.interp(np.arange(110), (10, 16), (0, 1)), smoothed(self.sediments, 4).vp
        vp = smooth + ramp * (self.sediments.vp - smooth)
        return psi.Medium(np.where(self.body, 4500, vp), 12.5)

    @cached_property
    def medium(self) -> psi.Medium:
        return psi.Medium(np.where(self.body, self.speed, smoothed(self.sediments, 4).vp), 12.5)

    @cached_property
    def survey(self) -> psi.Survey:
        wavelet, _, centre = ricker(np.arange(41) * 0.004, 12)
        sources, receivers = np.linspace(60, 2680, 14), np.arange(0, 2738, 12.5)
        return psi.Survey(line(sources, 12.5), line(receivers, 12.5), 0.004, 426, wavelet, centre)

    def raw(self) -> NDArray:
        return kept(f"salt{self.seed}", lambda: psi.simulate(self.earth, self.survey))

    def score(self, image: NDArray) -> float:
        truth = np.where(self.body, 0, self.earth.vp / self.medium.vp - 1)
        inside = np.s_[22:-22, 18:-11]
        return float(np.corrcoef(image[inside].ravel(), truth[inside].ravel())[0, 1])

    def below_band(self, image: NDArray) -> float:
        """The share of its energy in wavelengths longer than 3 Hz reflects at 2500 m/s."""
        ks = np.meshgrid(*(np.fft.fftfreq(n, 12.5) for n in image.shape), indexing="ij")
        power = abs(np.fft.fft2(image)) ** 2
        return float(power[np.hypot(*ks) < 2 * 3 / 2500].sum() / power.sum())
