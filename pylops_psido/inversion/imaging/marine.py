"""What `image_shots` does about water and sharp boundaries before it inverts."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.data_space import DataSpace
from ...modelling import ElasticBorn, simulate
from ...modelling.engine.wave_born import WaveBorn
from ..sea_floor.recipe import FloorFit, NoFloorError, SeaFloor
from ..sea_floor.traces import Traces
from ..sea_floor.water import Water
from .boundaries import reflects
from .conditioning import Conditioning
from .imager import Imager
from .notes import describe_floor
from .wavelets import Wavelets

# The fit's simulations reach so many wavelengths beyond the stations.
_APERTURE = 2.0


class Setting(NamedTuple):
    """What was found."""

    candidates: list[Wavelets]
    fitted: SeaFloor | None
    #: That of the fitted floor, or of the medium's own if it is sharp.
    depth: NDArray | None
    notes: tuple[str, ...]


def prepare(
    imager: Imager,
    c: Conditioning,
    candidates: list[Wavelets],
    space: DataSpace,
    sea_floor: bool,
    background: bool | None,
    deghost: bool,
) -> Setting:
    """Set the imager's background and whether it is subtracted, and the weights for the ghosts."""
    kind, water = imager.kind, Water.of(imager.medium)
    if not isinstance(kind, WaveBorn) or background is False:
        return Setting(candidates, None, None, ())
    acoustic = not isinstance(kind, ElasticBorn)
    fitted, depth, notes = None, None, []
    if water is not None and water.sharp:
        depth = water.shallowest + kind.medium.origin[-1]
    # Without multiples, a floor that the medium lacks is a reflector like any other.
    if water is not None and acoustic and sea_floor and (kind.free_surface or water.sharp):
        try:
            fitted, wavelets = _fit(imager, kind, water, c, candidates, space)
        except NoFloorError as reason:
            # The medium's own floor, which the data do not bear out, is no reason to subtract.
            imager.subtracts = background or reflects(kind.medium, depth)
            cure = "; pass sea_floor=False to trust the medium's own" * water.sharp
            return Setting(
                candidates, None, None, (f"sea_floor: not fitted, since {reason}{cure}",)
            )
        candidates, depth = [wavelets], fitted.depth
        notes.append(describe_floor(fitted))
    imager.subtracts = background or depth is not None or reflects(kind.medium)
    # The filter spreads the direct wave and the floor's reflection, so those must be predicted.
    if deghost and acoustic and kind.free_surface and depth is not None and candidates[0].absolute:
        c.deghost(imager.medium, candidates[0].values)
        notes.append("deghost: low frequencies weighted up, as far as they stand above the noise")
    return Setting(candidates, fitted, depth, tuple(notes))


def _fit(
    imager: Imager,
    kind: WaveBorn,
    water: Water,
    c: Conditioning,
    candidates: list[Wavelets],
    space: DataSpace,
) -> tuple[SeaFloor, Wavelets]:
    """The floor, and the wavelets in the data's scale: the first candidates, or else its echo's."""
    if kind.surroundings is not kind.medium:
        raise NoFloorError("`surroundings` would keep the old one")
    survey = c.survey
    forward = partial(
        simulate,
        elastic=False,
        space_order=kind.space_order,
        free_surface=kind.free_surface,
        aperture=_APERTURE * c.period * water.speed,
        workers=kind.workers,
        dtype=kind.dtype,
    )
    traces = Traces(water, survey, c.unmuted(), c.weights > 0, c.period, kind.free_surface)
    fit = FloorFit(traces, forward, space)

    def fitted(wavelets: Wavelets, calibrated: bool = True) -> tuple[SeaFloor, Wavelets]:
        floor, imager.medium, scales = fit.run(*c.in_band(wavelets.values, wavelets.centre))
        return floor, wavelets._replace(
            values=wavelets.values * scales[:, None], calibrated=calibrated
        )

    if not kind.free_surface:
        return fitted(candidates[0])
    if candidates[0].absolute:
        try:
            return fitted(candidates[0])
        except NoFloorError:
            if survey.wavelet is not None:
                raise
    guess = candidates[-1]  # with the reflections' spectrum
    values = fit.wavelet(np.concatenate(space.collect(guess.values[:1]))[0], guess.centre)
    echo = Wavelets(np.tile(values, (len(survey), 1)), guess.centre, "from the sea floor")
    return fitted(echo, calibrated=False)
