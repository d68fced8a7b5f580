"""Full-wave problems small enough for dense matrices, and the exact appraisal of their images."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pylops
from cases import line, opaque
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_psido as psi


@dataclass(frozen=True)
class Case:
    """Dipping beds in a gradient, under a fixed spread."""

    name: str
    shape: tuple[int, int]
    spacing: tuple[float, float] = (10.0, 10.0)
    frequency: float = 20.0
    shots: int = 6
    parameters: tuple[str, ...] = ("vp",)
    #: "muted" by hand, also "tapered" near the stations, that made "opaque", or "raw" gathers.
    route: str = "tapered"
    #: The relative change of velocity in a lens of the background.
    lens: float = 0.0
    free_surface: bool = False
    rays: bool = False
    #: The noise's standard deviation, over that of the reflections.
    noise: float = 0.5
    seed: int = 0

    @cached_property
    def medium(self) -> psi.Medium:
        x, z = np.indices(self.shape) / np.reshape(self.shape, (2, 1, 1))
        lens = self.lens * np.exp(-((x - 0.45) ** 2 + (z - 0.45) ** 2) / 0.04)
        rho = np.full(self.shape, 2000.0) if "rho" in self.parameters else None
        return psi.Medium((2000 + 500 * z) * (1 + lens), self.spacing, rho=rho)

    @cached_property
    def survey(self) -> psi.Survey:
        width, depth = (np.array(self.shape) - 1) * self.spacing
        wavelet, _, centre = ricker(
            np.arange(2 * round(200 / self.frequency) + 1) * 0.004, self.frequency
        )
        sources = line(np.linspace(0.06, 0.94, self.shots) * width, 12.0)
        receivers = line(np.arange(2.0, width, 250 / self.frequency), 16.0)
        samples = round((np.hypot(width, 2 * depth) / 2200 + 2 / self.frequency) / 0.004)
        return psi.Survey(sources, receivers, 0.004, samples, wavelet, centre)

    @cached_property
    def earth(self) -> psi.Medium:
        (x, z), rng = np.indices(self.shape), np.random.default_rng(self.seed)
        beds = rng.uniform(-0.08, 0.08, (2, 40))[:, (z + 0.1 * x).astype(int) // 3]
        vp, rho = 1 + (beds - gaussian_filter(beds, (0, 3, 3))) * (z > 0.35 * self.shape[1])
        medium = self.medium
        return psi.Medium(
            medium.vp * vp, self.spacing, rho=None if medium.rho is None else medium.rho * rho
        )

    @cached_property
    def born(self) -> psi.AcousticBorn | psi.RayBorn:
        kind = psi.RayBorn if self.rays else psi.AcousticBorn
        return kind(self.medium, self.survey, **self._options)

    @cached_property
    def sigma(self) -> float:
        return self.noise * float(self._waves[1].std())

    def invert(self, draw: int = 0) -> tuple[psi.Migration, pylops.LinearOperator]:
        """The result for one `draw` of white noise, and the operator that it inverted."""
        raw, reflections = self._waves
        noise = self.sigma * np.random.default_rng(draw).standard_normal(raw.shape, np.float32)
        if self.route == "raw":
            options = {"operator": type(self.born), **self._options}
            result = psi.image_shots(self.medium, self.survey, raw + noise, show=False, **options)
            return result, result.operator @ _diagonal(result.taper)
        mute = psi.Mute(self.survey, 2000.0, 1.2 / self.frequency)
        F = mute @ self.born
        if self.route != "muted":
            taper = psi.StationTaper(self.medium, self.survey, 2000 / self.frequency).weights
            F = F @ _diagonal(np.broadcast_to(taper, F.dims))
        F = opaque(F) if self.route == "opaque" else F
        return psi.least_squares_migration(F, mute @ (reflections + noise)), F

    @property
    def _options(self) -> dict:
        surface = {"free_surface": True} if self.free_surface else {}
        return {"parameters": self.parameters, "workers": 1, **surface}

    @cached_property
    def _waves(self) -> tuple[NDArray, NDArray]:
        """With and without the direct wave."""
        raw, direct = (
            psi.simulate(each, self.survey, free_surface=self.free_surface, workers=1)
            for each in (self.earth, self.medium)
        )
        return raw, raw - direct


def _diagonal(values: NDArray) -> pylops.LinearOperator:
    return pylops.Diagonal(np.array(values, np.float32), dtype="float32")


BOTH = ("vp", "rho")
#: The method was developed on these.
TUNED = [
    Case("one parameter", (48, 32), shots=5, route="muted"),
    Case("two parameters", (36, 26), shots=4, parameters=BOTH, seed=1),
    Case("image_shots", (48, 36), shots=4, route="raw", seed=2),
    Case("opaque, 12 x 7 m", (36, 40), (12.0, 7.0), 15.0, 3, route="opaque", lens=-0.15, seed=3),
]
FURTHER = [
    Case("64 shots, rays", (56, 36), shots=64, rays=True, seed=4),
    Case("large, rays", (96, 52), (10.0, 8.0), shots=10, rays=True, lens=0.1, seed=5),
    Case("free surface", (40, 30), (15.0, 15.0), 12.0, 3, free_surface=True, noise=0.2, seed=6),
    Case("image_shots, two parameters", (34, 30), (12.0, 12.0), 14.0, 3, BOTH, "raw", seed=7),
    Case("two parameters, no taper", (32, 24), (12.5, 12.5), 16.0, 4, BOTH, "muted", seed=8),
]
CASES = TUNED + FURTHER
