import functools
from dataclasses import replace
from unittest import mock

import earths
import matplotlib.pyplot as plt
import numpy as np
import pylops
import pytest
from earths import plain_score, score, shots, without_wavelet
from field_cases import notch
from recorded_cases import spoiled
from scipy.ndimage import shift
from support import line, misfit, noise, pulse

import pylops_psido as psi

image = functools.partial(psi.image_shots, show=False)
by_rays = functools.partial(image, operator=psi.RayBorn)


@functools.cache
def clean():
    return image(*shots()[:3])


@functools.cache
def blind():
    medium, survey, raw, _ = shots()
    return by_rays(medium, without_wavelet(survey), raw)


def peak_times(survey):
    fine = np.fft.irfft(np.fft.rfft(survey.wavelets), 20 * survey.wavelets.shape[1])
    return (fine.argmax(axis=1) / 20 - survey.wavcenter) * survey.dt


def test_raw_gathers_give_the_image_of_a_careful_user_in_true_amplitudes():
    result, truth = clean(), earths.perturbation()
    assert score(result.x) > 0.97 * plain_score()
    assert np.sum(result.x * truth) / np.sum(result.x**2) == pytest.approx(1, abs=0.2)
    assert result.applications <= 7
    assert (result.weights == 1).all()
    assert result.survey.wavelet.ndim == 1
    residual = np.linalg.norm(result.operator @ result.x - result.data)
    assert residual == pytest.approx(result.residuals[-1], rel=1e-3)


def test_a_memory_budget_leaves_room_for_the_solver_unless_the_waves_need_it():
    medium, survey, raw, _ = shots()
    budgets = []

    def born(medium, survey, memory):
        budgets.append(memory)
        return psi.AcousticBorn(medium, survey, memory=memory)

    image(medium, survey, raw, operator=born, memory=1e9, niter=0)
    aside = 1e9 - budgets[-1]
    assert aside == 4 * (100 * medium.vp.size + 12 * raw.size)
    image(medium, survey, raw, operator=born, memory=aside + 1, niter=0)
    assert budgets[-2:] == [1, aside + 1]


def test_fading_the_wavelets_precursor_shortens_the_shots_and_keeps_their_data(monkeypatch):
    medium, survey, raw, _ = shots()

    def born():
        return psi.AcousticBorn(
            medium, image(medium, survey, raw, band=(1, 40), niter=0).survey[:1]
        )

    faded = born()
    monkeypatch.setattr(psi.inversion.imaging.conditioning, "_PRECURSOR", 0.0)
    whole = born()
    assert faded._loop._clocks[0].nsteps < 0.8 * whole._loop._clocks[0].nsteps
    model = np.float32(earths.perturbation())
    assert misfit(faded @ model, whole @ model) < 1e-3


@pytest.mark.parametrize("more", [False, True])
def test_spoiled_data_lose_little(more):
    medium, survey, raw, _ = shots()
    assert score(image(medium, survey, spoiled(raw, survey, more=more)).x) > 0.97 * score(clean().x)


def test_the_direct_wave_gives_each_shots_wavelet_and_delay():
    medium, survey, raw, _ = shots()
    delays = np.array([3, 9, 0, 5, 12, 2, 7, 4])
    late = np.array([shift(gather, (0, delay)) for gather, delay in zip(raw, delays, strict=True)])
    result = image(medium, without_wavelet(survey), late)
    assert np.allclose(peak_times(result.survey), 0.004 * delays, atol=1e-3)
    assert result.survey.wavelets.max(axis=1) == pytest.approx(survey.wavelet.max(), rel=0.1)
    assert score(result.x) > 0.97 * score(clean().x)


def test_without_a_direct_wave_the_reflections_give_the_wavelet_and_the_statics():
    medium, survey, raw, _ = shots()
    delays = np.array([1, -2, 0, 2, -1, 1, -2, 1])
    scattered = raw - psi.simulate(medium, survey)
    late = np.array(
        [shift(each, (0, delay)) for each, delay in zip(scattered, delays, strict=True)]
    )
    result = by_rays(medium, without_wavelet(survey), late)
    assert np.std(peak_times(result.survey) / 0.004 - delays) < 0.4
    assert score(result.x) > 0.9 * score(clean().x)
    assert "scale and constant phase are unknown" in result.notes[-2]


@pytest.mark.parametrize(("length", "amplitude"), [(1e-5, 1e-8), (30, 1e8)])
def test_no_choice_depends_on_a_unit(length, amplitude):
    medium, survey, raw, _ = shots()
    stations = length * survey.sources, length * survey.receivers[0]
    other = psi.Survey(*stations, length * survey.dt, survey.nt)
    result = by_rays(psi.Medium(medium.vp, 10 * length), other, amplitude * raw)
    assert misfit(result.x, blind().x) < 0.02


@pytest.fixture(scope="module")
def with_ghosts():
    medium, survey, _, truth = shots()
    raw = psi.simulate(psi.Medium(medium.vp * (1 + truth), 10.0), survey, free_surface=True)
    return medium, survey, raw, truth


@pytest.mark.parametrize("known", [True, False])
def test_under_a_free_surface(with_ghosts, known):
    medium, survey, raw, truth = with_ghosts
    result = image(medium, survey if known else without_wavelet(survey), raw, free_surface=True)
    assert score(result.x) > 0.75 * plain_score()
    assert not known or np.sum(result.x * truth) / np.sum(result.x**2) == pytest.approx(1, abs=0.3)


def test_elastic_waves_from_a_force_into_two_components():
    vp = np.full((70, 50), 3000.0)
    medium = psi.Medium(vp, 10.0, rho=2000.0, vs=vp / 1.6)
    earth = psi.Medium(vp * (1 + 0.05 * np.eye(50)[38]), 10.0, rho=2000.0, vs=medium.vs)
    receivers = np.repeat(line(np.arange(10, 690, 20), 20), 2, axis=1)
    survey = psi.Survey(
        line([200, 300, 400, 500], 20), receivers, 0.004, 126, **pulse(20, half=0.07)
    )
    kinds = {"source": "fz", "receiver": ("vx", "vz")}
    raw = psi.simulate(earth, survey, surroundings=medium, **kinds)
    result = image(medium, survey, raw, operator=psi.ElasticBorn, parameters="vp", **kinds)
    assert abs(result.x[25:45].mean(axis=0)).argmax() == 38
    assert not any(each.any() for each in result.set_aside.values())


@pytest.mark.slow
def test_in_three_dimensions_with_no_wavelet():
    medium = psi.Medium(np.full((30, 30, 30), 2000.0), 12.0)
    earth = psi.Medium(medium.vp * (1 + 0.05 * np.eye(30)[22]), 12.0)
    y, x = np.mgrid[10:340:40, 10:340:40].reshape(2, -1)
    sources = [[120, 120, 230, 230], [120, 230, 120, 230], [10] * 4]
    survey = psi.Survey(sources, [y, x, 0 * x + 10], 0.004, 110, **pulse(22, half=0.07))
    raw = psi.simulate(earth, survey)
    result = by_rays(medium, without_wavelet(survey), raw)
    assert result.x[10:20, 10:20].mean(axis=(0, 1)).argmax() == 22
    assert result.survey.wavelets.max() == pytest.approx(1, rel=0.1)
    assert psi.plotting.overview(result, raw)["image"].get_title() == "Image at y = 180 m"
    plt.close("all")


def test_every_choice_can_be_overridden(capsys):
    medium, survey, raw, _ = shots()
    mute, weights = psi.Mute(survey, 2000.0, 0.08), np.linspace(1, 0.5, 53)[:, None]
    ramp = np.interp(np.arange(56), (10, 14), (0, 1))
    given = {"mute": mute, "weights": weights, "end_taper": False, "station_taper": ramp}
    result = psi.image_shots(
        medium, survey, raw, operator=psi.RayBorn, band=(6, 30), niter=3, **given
    )
    assert np.array_equal(result.mute, mute.weights)
    assert np.allclose(result.weights, weights)
    assert np.allclose(result.taper, ramp)
    assert (result.band, len(result.residuals)) == ((6, 30), 4)
    printed = capsys.readouterr()
    assert printed.out.splitlines() == list(result.notes)
    assert printed.out.count("as given") == 6
    assert "Migrating" in printed.err


def test_point_sources_get_their_gain():
    medium, survey, raw, _ = shots()
    spread = raw / np.sqrt(np.maximum(survey.t, 0.004), dtype=np.float32)
    result = by_rays(medium, survey, spread, point_sources=True)
    assert misfit(result.x, by_rays(medium, survey, raw).x) < 0.01


def test_the_band_ends_where_the_grid_would_disperse():
    medium, survey, raw, _ = shots()
    coarse = psi.Medium(np.pad(medium.vp[::2, ::2], ((0, 1), (0, 0)), "edge"), 20.0)
    result = image(coarse, survey, raw)
    assert result.band[1] < 0.7 * clean().band[1]
    assert "as high as the grid carries" in result.notes[0]
    assert result.held_out[-1] < 0.6


def test_a_checkpoint_saves_the_applications(tmp_path):
    medium, survey, raw, _ = shots()
    arguments = medium, without_wavelet(survey), raw - psi.simulate(medium, survey)
    first, again = (by_rays(*arguments, checkpoint=tmp_path / "run.npz") for _ in range(2))
    assert np.array_equal(again.x, first.x)
    assert again.applications < 0.4 * first.applications


@pytest.mark.filterwarnings("ignore:the data's band|the grid has")
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("slip", [lambda raw: noise(raw.shape), lambda raw: raw[::-1]])
def test_useless_data_get_a_warning(slip, known):
    medium, survey, raw, _ = shots()
    with pytest.warns(UserWarning, match="do not trust this image"):
        by_rays(medium, survey if known else without_wavelet(survey), slip(raw))


def test_a_forgotten_wavcenter_gets_a_warning_and_a_source_that_is_late_gets_none():
    medium, survey, raw, _ = shots()
    late = survey.with_wavelet(survey.wavelet, 0)
    with pytest.warns(UserWarning, match="`wavcenter` is left out"):
        by_rays(medium, late, raw, niter=2)
    delayed = shift(raw, (0, 0, survey.wavcenter), order=0)
    assert score(by_rays(medium, late, delayed, niter=2).x) > 0.5


def test_max_applications_ends_the_run_sooner():
    result = image(*shots()[:3], max_applications=3)
    assert 3 <= result.applications < 4 < clean().applications
    assert score(result.x) > 0.9 * score(clean().x)
    with pytest.raises(ValueError, match="max_applications"):
        image(*shots()[:3], max_applications=0)


def test_an_unknown_keyword_is_said_to_have_gone_to_the_operator():
    with pytest.raises(TypeError, match=r"`image_shots` gave the operator .*dampng"):
        image(*shots()[:3], dampng=2)


def test_the_overview_does_not_set_blocky_passes_beside_the_migrations_held_out_shots():
    ax = psi.plotting.overview(replace(clean(), blocky=mock.sentinel.passes), shots()[2])["misfit"]
    assert clean().held_out.size
    assert len(ax.lines) == 1
    assert ax.get_ylabel() == "Residual over the migration's"
    plt.close("all")


@pytest.mark.parametrize("known", [True, False])
def test_zero_data_give_zeros(known):
    medium, survey, raw, _ = shots()
    with pytest.warns(UserWarning, match="all zero"):
        result = by_rays(medium, survey if known else without_wavelet(survey), 0 * raw)
    assert not result.x.any()


def test_shots_of_any_size_and_a_dead_one():
    medium, survey, raw, _ = shots()
    counts = [53, 31, 53, 1, 53, 48, 53, 53]
    spreads = [survey.receivers[0][:, :count] for count in counts]
    raw[4] = 0
    data = np.concatenate([gather[:count] for gather, count in zip(raw, counts, strict=True)])
    result = by_rays(medium, psi.Survey(survey.sources, spreads, survey.dt, survey.nt), data)
    assert score(result.x) > 0.85 * score(clean().x)
    assert result.set_aside["dead"].sum() == 53
    assert psi.plotting.overview(result, data)["traces"].lines[0].get_label() == "53 dead"
    plt.close("all")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"d": np.zeros((8, 176, 53))}, ValueError, "`d` has shape"),
        ({"band": 20}, ValueError, r"`band` must be \(low, high\)"),
        ({"mute": 0.2}, TypeError, "`mute` must be an operator, an array or False"),
        ({"weights": pylops.Flip((8, 53, 176))}, ValueError, "`weights` must be a diagonal"),
        ({"station_taper": np.ones(7)}, ValueError, "`station_taper` has shape"),
        ({"operator": pylops.Identity(3)}, TypeError, "`least_squares_migration`"),
        ({"free_surfce": True}, TypeError, "free_surfce"),
    ],
)
def test_slips_are_named(changes, error, message):
    medium, survey, raw, _ = shots()
    with pytest.raises(error, match=message):
        image(**{"medium": medium, "survey": survey, "d": raw} | changes)


@pytest.mark.parametrize("use", [psi.AcousticBorn, psi.RayBorn, psi.simulate, psi.ArrivalMute])
def test_what_needs_a_wavelet_points_here(use):
    medium, survey, *_ = shots()
    with pytest.raises(ValueError, match=r"no wavelet.*`image_shots`"):
        use(medium, without_wavelet(survey)[::2])


@pytest.mark.slow
def test_the_measured_notch_and_back_wall(public_data):
    medium, survey, raw = psi.datasets.ultrasound()
    figures = notch(by_rays(medium, survey, raw).x, medium)
    assert figures["contrast"] > 40
    assert figures["wall"] == pytest.approx(40, abs=0.5)
