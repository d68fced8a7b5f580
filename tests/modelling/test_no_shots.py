import numpy as np
import pytest
from support import noise, rough_medium, small_survey

import pylops_psido as psi

NONE = small_survey()[2::3]
OPERATORS = {
    "waves": lambda: psi.AcousticBorn(rough_medium(), NONE, ("vp", "rho"), memory=1e9),
    "selected": lambda: psi.AcousticBorn(rough_medium(), small_survey())[2::3],
    "options": lambda: psi.AcousticBorn(rough_medium(), NONE, free_surface=True, aperture=50.0),
    "muted": lambda: psi.Mute(NONE, 1500.0) @ psi.AcousticBorn(rough_medium(), NONE),
    "picked": lambda: psi.Mute.from_picks(NONE, []) @ psi.AcousticBorn(rough_medium(), NONE),
    "gained": lambda: psi.Gain(NONE, 1, 1) @ psi.AcousticBorn(rough_medium(), NONE),
    "filtered": lambda: psi.BandPass(NONE, 5, 30) @ psi.AcousticBorn(rough_medium(), NONE),
    "rays": lambda: psi.RayBorn(rough_medium(), NONE),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_without_shots_has_no_rows(name):
    F = OPERATORS[name]()
    data = F @ noise(F.dims)
    image = F.H @ data
    assert data.shape == (0, 30, 126)
    assert (image.shape, image.dtype, image.any()) == (F.dims, np.float32, False)
    for alone in (psi.Normal, psi.PCGLS, psi.IRLS):
        with pytest.raises(ValueError, match="selects no shots"):
            alone(F)


def test_no_shots_need_no_memory():
    assert psi.AcousticBorn(rough_medium(), NONE).memory_usage() == (0, 0, 0)


def test_simulating_no_shots():
    assert psi.simulate(rough_medium(), NONE).shape == (0, 30, 126)
