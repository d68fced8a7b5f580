"""From rough images to better wavelets and weights, and from those to the final image."""

import math

from ..._linalg import norm
from ..._ranks import Ranks
from .conditioning import Conditioning
from .imager import Attempt, Imager
from .matching import matching_filters
from .wavelets import Wavelets

# A first image is poor if it leaves over the first share of the data, and no guide to the wavelets if
# it leaves over the second.
_POOR, _HOPELESS = 0.5, 0.9
# The direct wave's wavelet fixes the scale and the phase, so the reflections' replaces it only if
# that leaves less than this share as much.
_CLEARLY_BETTER = 0.85
# Wavelets are matched to at most so many images.
_ROUNDS = 4
# Where the wavelet's scale is unknown, it is set to give the image about this root mean square.
_TYPICAL_IMAGE = 0.01


def final_attempt(
    imager: Imager, c: Conditioning, candidates: list[Wavelets], ranks: Ranks
) -> tuple[Attempt, Wavelets]:
    """With the first of the `candidates`, unless the second proves better.

    Data that the first wavelets explain well take one attempt. Any other ends at a rough image.
    """
    wavelets, *others = candidates
    rounds = 0

    def attempt(wavelets: Wavelets, doubt: bool = False) -> Attempt:
        def enough(unexplained: float) -> bool:
            poor = unexplained > _POOR and (c.may_reweight or bool(others))
            return doubt or poor or not wavelets.settled

        c.follow(wavelets.pulse(c.survey.dt, ranks))
        return imager.attempt(c, wavelets, enough)

    # Under a free surface the direct wave is what its ghost leaves of it, which arrays distort.
    latest = attempt(wavelets, doubt=bool(others) and imager.free_surface)
    if latest.rough and others:
        unexplained, other = latest.unexplained, others.pop()
        del latest  # and its wavefields
        if (latest := attempt(other)).unexplained < _CLEARLY_BETTER * unexplained:
            wavelets = other
        elif latest.result.stop != "interrupted":
            del latest
            latest = attempt(wavelets)
    while latest.rough:
        predicted = imager.predicted(latest)
        if c.may_reweight and latest.unexplained > _POOR:
            c.reweight(latest.data - predicted)
        else:
            rounds += 1
            match = None
            if latest.unexplained < _HOPELESS:
                match = matching_filters(c.survey, predicted, latest.data, c.period, ranks)
            size = norm(latest.x) / math.sqrt(latest.x.size) / _TYPICAL_IMAGE
            wavelets = wavelets._replace(
                values=wavelets.values * (size or 1.0),
                settled=match is None or not match.delays or rounds == _ROUNDS,
            )
            wavelets = wavelets if match is None else wavelets.filtered(match.filters)
        del latest, predicted
        latest = attempt(wavelets)
    return latest, wavelets
