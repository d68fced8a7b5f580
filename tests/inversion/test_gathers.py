"""Image gathers of a flat reflector, from the full wave equation."""

import functools

import earths
import matplotlib.pyplot as plt
import numpy as np
import pytest
from gather_cases import Reflector, event_rows
from support import noise

import pylops_psido as psi

CASE = Reflector(shots=17, row=30, shape=(121, 46))
ANGLES = np.radians(np.arange(-35, 36, 5))


@functools.cache
def migrated(scale):
    F = CASE.born(scale, 150.0)
    return F, F.H @ CASE.data


def moveout(scale):
    F, image = migrated(scale)
    rows = event_rows(CASE.middle(psi.AngleGathers(F, ANGLES), image))
    return rows - rows[ANGLES == 0]


def test_the_right_background_gives_flat_gathers():
    assert np.ptp(moveout(1.0)) < 1


@pytest.mark.parametrize("scale", [0.95, 1.05])
def test_a_fast_background_bends_them_down_and_a_slow_one_up(scale):
    rows = (CASE.depth / 10 - 1) * np.sqrt(scale**2 - np.sin(ANGLES) ** 2) / np.cos(ANGLES)
    expected = rows - rows[ANGLES == 0]
    assert abs(expected).max() > 0.6
    assert abs(moveout(scale) - moveout(1.0) - expected).max() < 0.4


@pytest.mark.parametrize("scale", [0.95, 1.0, 1.05])
def test_focusing_finds_the_scale(scale):
    found = psi.focusing(*migrated(scale))
    assert found.scale * scale == pytest.approx(1, abs=0.02)
    assert found.scales[60, round(30 * scale)] * scale == pytest.approx(1, abs=0.02)
    assert scale == 1 or found.semblance < psi.focusing(*migrated(1.0)).semblance
    assert scale == 1 or ("too fast" if scale > 1 else "too slow") in repr(found)


def test_focusing_takes_chosen_places_and_any_amplitude():
    F = psi.ExtendedBorn(migrated(1.05)[0].medium, CASE.survey, 150.0, places=[500, 600, 750])
    image = F.H @ CASE.data
    small, large = (psi.focusing(F, factor * image) for factor in (1e-20, 1e20))
    assert small.scale == pytest.approx(large.scale, abs=1e-4)
    assert small.scale == pytest.approx(1 / 1.05, abs=0.02)
    assert small.scales.shape == (3, 46)


def test_focusing_refuses_what_shows_no_moveout():
    F, image = migrated(1.0)
    with pytest.raises(ValueError, match="all zero"):
        psi.focusing(F, 0 * image)
    with pytest.raises(ValueError, match="only the offset zero"):
        psi.focusing(CASE.born(max_offset=0), image[15])
    with pytest.raises(ValueError, match="`x` has shape"):
        psi.focusing(F, image[15])


def test_one_shot_gives_no_scale_to_trust():
    F = migrated(1.0)[0][[8]]
    with pytest.warns(UserWarning, match="do not trust `scale`"):
        psi.focusing(F, F.H @ CASE.survey.gathers(CASE.data)[8].ravel())


def test_a_positive_angle_has_its_source_at_smaller_x():
    F = CASE.born(max_offset=150.0)
    left = F[[6]].H @ CASE.survey.gathers(CASE.data)[6].ravel()  # at x = 450 m
    energy = np.square(CASE.middle(psi.AngleGathers(F, ANGLES), left.reshape(F.dims))).sum(axis=1)
    assert np.degrees(ANGLES[energy.argmax()]) == pytest.approx(28, abs=8)


@pytest.mark.slow
def test_after_inversion_amplitudes_follow_the_exact_coefficient():
    F = CASE.born(max_offset=150.0)
    result = psi.least_squares_migration(F, CASE.data)
    assert result.applications < 15 and not result.held_out.size
    found = CASE.found_coefficient(CASE.middle(psi.AngleGathers(F, ANGLES), result.x), ANGLES)
    np.testing.assert_allclose(found, CASE.coefficient(ANGLES), rtol=0.1)


def test_the_preconditioner_pays_and_is_saved(tmp_path):
    medium, survey, raw, _ = earths.shots(4)
    mute = psi.Mute(survey, 2000.0, 0.07)
    F, data = mute @ psi.ExtendedBorn(medium, survey, 40.0), mute @ raw
    psi.preconditioner(psi.Normal(F)).save(tmp_path / "P.npz")
    P = psi.PsiDO.load(tmp_path / "P.npz", F)
    assert psi.pcgls(F, data, P, niter=5).cost[-1] < psi.pcgls(F, data, niter=12).cost[-1]


def test_raw_shots_give_gathers():
    medium, survey, raw, _ = earths.shots(4)
    options = {"operator": psi.ExtendedBorn, "max_offset": 20.0, "show": False}
    result = psi.image_shots(medium, survey, raw, niter=3, **options)
    assert result.x.shape == (5, *medium.shape)
    assert earths.score(result.x.sum(axis=0)) > 0.6
    shown = psi.plotting.overview(result, raw)["image"].images[0].get_array()
    plt.close("all")
    assert np.array_equal(shown, result.x[2].T)
    with pytest.raises(ValueError, match="`places`"):
        psi.image_shots(medium, survey, raw, places=[100.0], **options)


def test_gathers_are_drawn_side_by_side():
    F = CASE.born(max_offset=150.0)
    A, image = psi.AngleGathers(F, ANGLES), noise(F.dims)
    ax = psi.plotting.image_gathers(image, F, [300, 604])
    assert np.array_equal(ax.images[0].get_array(), np.vstack([image[:, 30], image[:, 60]]).T)
    assert [each.get_text() for each in ax.get_xticklabels()] == ["300", "600"]
    assert ax.get_ylim() == (455, -5) and "150 m" in ax.get_xlabel()
    ax = psi.plotting.image_gathers(A @ image, A)
    assert ax.images[0].get_array().shape == (46, 7 * 15) and "35°" in ax.get_xlabel()
    with pytest.raises(ValueError, match="no gather at x = 5000"):
        psi.plotting.image_gathers(image, F, 5000)
    plt.close("all")
