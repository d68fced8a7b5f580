"""The units of well logs, and the values that rocks can have."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FOOT = 0.3048
LENGTHS = {"m": 1.0, "ft": FOOT, "km": 1000.0, "cm": 0.01, ".1in": FOOT / 120}
TIMES = {"s": 1.0, "ms": 1e-3}

_SPEEDS = {"m/s": 1.0, "km/s": 1000.0, "ft/s": FOOT, "kft/s": 1000 * FOOT}
_SLOWNESSES = {"us/m": 1e-6, "us/ft": 1e-6 / FOOT, "ms/m": 1e-3, "s/km": 1e-3, "s/m": 1.0}
_DENSITIES = {"kg/m3": 1.0, "g/cm3": 1000.0}
_IMPEDANCES = {"kg/m2s": 1.0, "pas/m": 1.0, "kpas/m": 1e3, "mpas/m": 1e6, "rayl": 1.0, "mrayl": 1e6}
_SPELLINGS = {
    r"[\s()\[\]^*·×]|(?<=[a-z])\.|(?<=[a-z\d])\.(?=[a-z])": "",
    r"μ|micro": "u",
    r"milli": "m",
    r"sec(ond)?s?": "s",
    r"met(er|re)s?": "m",
    r"feet|foot|(?<![a-z])f(?![a-z])": "ft",
    r"^uspf$": "us/ft",
    r"^uspm$": "us/m",
    r"(gm|gr|g)/?(cc|c3|cm3)": "g/cm3",
    r"kg?/?m3": "kg/m3",
    r"/m2/s": "/m2s",
    r"^0\.1in$": ".1in",
}


def standard(unit: str) -> str:
    """The spelling that the tables here use."""
    unit = unit.casefold()
    for pattern, replacement in _SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit


@dataclass(frozen=True)
class Quantity:
    """A kind of log. Its name is the argument of `read_well` that chooses the curve."""

    name: str
    mnemonics: tuple[str, ...]
    #: The factor to SI for each unit.
    units: dict[str, float]
    #: The units to try if a curve states none.
    likely: tuple[str, ...]
    #: In SI: the range of a whole log's median, and that of single samples.
    usual: tuple[float, float]
    possible: tuple[float, float]

    def in_si(self, values: NDArray, unit: str) -> NDArray:
        """A slowness becomes a velocity."""
        values = values * self.units[unit]
        return 1 / values if unit in _SLOWNESSES else values

    def suits(self, values: NDArray, unit: str) -> bool:
        """Whether rocks have such values in this unit."""
        return bool(self.usual[0] <= np.nanmedian(self.in_si(values, unit)) <= self.usual[1])


SONIC = Quantity(
    "sonic",
    ("DTCO", "DTC", "DT", "DTP", "DT4P", "DT24", "DTLN", "AC", "SONIC", "SON", "VP", "VELP", "VEL"),
    _SLOWNESSES | _SPEEDS,
    ("us/ft", "us/m", "m/s", "ft/s", "km/s"),
    (1400.0, 7000.0),
    (700.0, 9000.0),
)
DENSITY = Quantity(
    "density",
    ("RHOB", "RHOZ", "DEN", "DENS", "DENB", "ZDEN", "RHO", "RHO8", "DENSITY"),
    _DENSITIES,
    ("g/cm3", "kg/m3"),
    (1200.0, 3500.0),
    (900.0, 5500.0),
)
IMPEDANCE = Quantity(
    "impedance",
    ("AI", "IP", "ZP", "PIMP", "IMP", "AIMP", "P_IMPEDANCE", "IMPEDANCE"),
    _IMPEDANCES
    | {
        product: _SPEEDS[speed] * _DENSITIES[density]
        for speed in _SPEEDS
        for density in _DENSITIES
        for product in (speed + density, density + speed)
    },
    ("kg/m2s", "m/sg/cm3", "ft/sg/cm3", "km/sg/cm3"),
    (2e6, 2.2e7),
    (7e5, 4e7),
)
