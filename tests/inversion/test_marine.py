"""Sea floors, multiples and salt, on data from the full wave equation."""

import functools
from dataclasses import replace

import earths
import matplotlib.pyplot as plt
import numpy as np
import pytest
from marine_cases import Salt, flooded, smoothed
from seas import SEA, SURVEY, raw, without_direct
from support import line, misfit, pulse

import pylops_psido as psi
from pylops_psido.inversion.imaging import revision
from pylops_psido.inversion.imaging.boundaries import reflects
from pylops_psido.inversion.sea_floor.water import Floor, Water

image = functools.partial(psi.image_shots, show=False)
marine = functools.partial(image, free_surface=True)
OFF = {"background": False, "multiples": False}
# Where the near offsets have their midpoints.
COVERED = np.s_[26:84]


@functools.cache
def default():
    return marine(SEA.background(None), SURVEY, raw())


def floor_only(medium=None, survey=SURVEY, data=None):
    medium, data = medium or SEA.background(None), raw() if data is None else data
    return marine(medium, survey, data, niter=0)


def said(result, name):
    return next((each for each in result.notes if each.startswith(name)), "")


def test_the_image_is_nearly_that_of_data_without_a_free_surface():
    result, medium = default(), SEA.background(None)
    reference = SEA.score(image(medium, SURVEY, SEA.raw(free_surface=False)).x)
    assert SEA.score(result.x) > 0.9 * reference
    residual = np.linalg.norm(result.operator @ result.x - result.data)
    assert residual == pytest.approx(result.residuals[-1], rel=1e-3)
    assert not result.x[:, :9].any()


def test_the_multiple_of_a_deeper_bed_leaves_the_image():
    left_in = marine(SEA.background(None), SURVEY, raw(), multiples=False)
    assert "subtracted" in said(default(), "multiples")
    assert not said(left_in, "multiples")
    deep = np.s_[30:80, 42:56]
    errors = [np.linalg.norm((each.x - SEA.truth)[deep]) for each in (default(), left_in)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("error", [None, 2, -2])
def test_the_floor_is_found_to_a_fraction_of_a_cell(error):
    result = floor_only(SEA.background(error))
    assert abs(result.sea_floor.depth - SEA.floor)[COVERED].max() < 0.2 * 12.5
    rock = (SEA.rock.vp * SEA.rock.rho)[COVERED, 13].mean()
    expected = (rock - 1500 * 1010) / (rock + 1500 * 1010)
    assert result.sea_floor.reflection[COVERED].mean() == pytest.approx(expected, abs=0.03)
    assert result.medium.vp[:, :10] == pytest.approx(1500, rel=3e-3)


def test_neither_the_scale_nor_the_origin_nor_a_missing_density_matters():
    given, origin = SEA.background(None), np.array([[500000.25], [-30.0]])
    medium = psi.Medium(given.vp, given.spacing, origin.ravel())
    cables = [each + origin for each in SURVEY.receivers]
    survey = psi.Survey(SURVEY.sources + origin, cables, 0.004, SURVEY.nt, **pulse(12))
    result = floor_only(medium, survey, 1e-8 * raw())
    assert abs(result.sea_floor.depth + 30 - SEA.floor)[COVERED].max() < 0.2 * 12.5
    assert result.sea_floor.picks[1] + 30 == pytest.approx(157, abs=22)
    peak = result.survey.wavelets.max() * result.medium.rho[0, 0]
    assert peak == pytest.approx(1e-8 * 1010 * SURVEY.wavelet.max(), rel=0.1)


def test_without_a_wavelet_or_a_direct_wave_the_multiple_gives_the_depth_and_the_delay():
    late = np.pad(without_direct(), ((0, 0), (10, 0)))[:, : SURVEY.nt]
    result = floor_only(survey=earths.without_wavelet(SURVEY), data=late)
    assert "from the sea floor" in said(result, "wavelet")
    assert abs(result.sea_floor.depth - SEA.floor)[COVERED].max() < 0.6 * 12.5
    peak = result.survey.wavelets[0].argmax() - result.survey.wavcenter
    assert peak == pytest.approx(10, abs=2)


def test_a_sharp_floor_is_put_right_without_a_free_surface_too():
    found = image(SEA.background(2), SURVEY, SEA.raw(free_surface=False), niter=0).sea_floor
    assert abs(found.depth - SEA.floor)[COVERED].max() < 0.25 * 12.5


def test_a_reversed_polarity_goes_into_the_wavelet():
    result = floor_only(data=-raw())
    assert abs(result.sea_floor.depth - SEA.floor)[COVERED].max() < 0.2 * 12.5
    assert result.survey.wavelets.min() == pytest.approx(-SURVEY.wavelet.max(), rel=0.1)


def test_a_record_that_cuts_the_direct_wave_takes_the_strength_from_the_multiple():
    late = psi.Survey(SURVEY.sources, SURVEY.receivers, 0.004, SURVEY.nt - 25, t0=0.1, **pulse(12))
    found = floor_only(survey=late, data=raw()[:, 25:]).sea_floor.reflection[COVERED].mean()
    assert found == pytest.approx(default().sea_floor.reflection[COVERED].mean(), abs=0.08)


def test_a_rough_floor_is_fitted_from_the_mediums_shape_and_zero_offsets_do_no_harm():
    stations = line(np.arange(90) * 12.5, 12.5)
    survey = psi.Survey(stations[:, 12::16], stations, 0.004, 201, **pulse(12))
    sea = replace(SEA, name="rough", floor=160 + 25 * np.sin(np.arange(90) / 2.5), survey=survey)
    found = floor_only(sea.background(1.5), survey, sea.raw()).sea_floor
    assert abs(found.depth - sea.floor)[COVERED].max() < 0.3 * 12.5


@pytest.mark.slow
def test_gathers_take_the_floor_but_predict_no_further_multiples():
    options = {"operator": psi.ExtendedBorn, "max_offset": 12.5, "niter": 1}
    result = marine(
        SEA.background(None), SURVEY[2:4], np.vstack(SURVEY.gathers(raw())[2:4]), **options
    )
    assert result.sea_floor is not None
    assert not said(result, "multiples")


def test_data_without_multiples_are_left_alone():
    medium, data = SEA.background(None), SEA.demultipled()
    result = marine(medium, SURVEY, data)
    assert "not its multiples" in said(result, "sea_floor")
    assert result.sea_floor is None
    assert result.medium is medium
    assert misfit(result.x, marine(medium, SURVEY, data, **OFF).x) < 1e-5


def test_a_gradient_from_the_speed_of_water_is_no_water_layer():
    gradient = psi.Medium(np.tile(np.linspace(1500, 2600, 60), (90, 1)), 12.5)
    assert "speed rises" in said(floor_only(gradient), "sea_floor")


def test_folding_undoes_the_smoothing_of_a_floor():
    depth, uniform = np.full(20, 206.25), psi.Medium(np.full((20, 50), 2200.0), 12.5, rho=2000.0)
    earth = flooded(uniform, depth)
    water = Water.of(smoothed(earth, 3))
    sharpened = water.flooded(water.rock(depth), Floor(depth, *np.zeros((3, 20))), 100.0)
    assert not water.sharp
    assert sharpened.vp == pytest.approx(earth.vp, rel=1e-3)
    assert sharpened.rho == pytest.approx(earth.rho, rel=1e-3)
    assert Water.of(flooded(uniform, depth + 4)).shallowest == pytest.approx(depth + 4, abs=1.5)
    assert Water.of(uniform) is None


def test_the_overview_shows_the_floor():
    axes = psi.plotting.overview(default(), raw())
    fitted, picks = axes["sea_floor"].lines
    assert np.array_equal(fitted.get_ydata(), default().sea_floor.depth)
    assert len(picks.get_xdata()) == len(SURVEY)
    plt.close("all")


def test_ctrl_c_while_predicting_multiples_keeps_the_image(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(revision, "surface_multiples", interrupt)
    result = marine(SEA.background(0), SURVEY, raw(), sea_floor=False, niter=2)
    assert result.stop == "interrupted"
    assert SEA.score(result.x) > 0.5


@functools.cache
def salt():
    x, z = 12.5 * np.indices((100, 60))
    beds = np.random.default_rng(2).normal(0, 0.03, 30)[((z + 0.08 * x) // 40).astype(int)]
    body = ((x - 620) / 330) ** 2 + ((z - 430) / 90) ** 2 < 1
    truth = np.where(body | (z < 220), 0, beds)
    medium = psi.Medium(np.where(body, 4500, 1800 + 0.6 * z), 12.5)
    stations = line(np.arange(100) * 12.5, 12.5)
    survey = psi.Survey(stations[:, 5::15], stations, 0.004, 251, **pulse(14))
    return medium, survey, psi.simulate(psi.Medium(medium.vp * (1 + truth), 12.5), survey), truth


def salt_score(result):
    return np.corrcoef(result.x[10:-10, 18:-6].ravel(), salt()[3][10:-10, 18:-6].ravel())[0, 1]


def test_the_reflections_of_salt_are_subtracted():
    result = image(*salt()[:3])
    assert "as simulated" in said(result, "background")
    assert salt_score(result) > 0.7


def test_an_inexact_prediction_is_matched():
    medium, survey, data, _ = salt()
    result = image(medium, survey, 30 * np.roll(data, 1, axis=-1))
    assert "matching filters" in said(result, "background")
    assert salt_score(result) > 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:do not trust")
def test_backscatter_turns_the_image_to_impedance():
    case = Salt()
    chosen = image(case.medium, case.survey, case.raw(), background=False)
    velocity = image(case.medium, case.survey, case.raw(), background=False, parameters="vp")
    assert "impedance" in said(chosen, "parameters")
    assert case.below_band(chosen.x) < 0.5 * case.below_band(velocity.x)


def test_only_sharp_media_reflect():
    assert reflects(salt()[0])
    assert not reflects(smoothed(salt()[0], 3))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"background": True, "operator": psi.RayBorn}, ValueError, "needs a wave equation"),
        ({"sea_floor": 150.0}, TypeError, "`sea_floor` must be True or False"),
        ({"background": "auto"}, TypeError, "`background` must be True or False"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        image(SEA.background(None), SURVEY, raw(), **options)
