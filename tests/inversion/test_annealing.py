"""Edge-preserving inversion on a surrogate."""

import functools

import blocky_cases
import earths
import numpy as np
import pylops
import pytest
from support import misfit, noise

import pylops_psido as psi
from pylops_psido.inversion.edges.leftover import Leftover
from pylops_psido.regularization import Penalty, flat, smallest

invert = psi.edge_preserving_inversion
briefly = functools.partial(invert, surrogate=True, max_applications=22)


def blurred(shape, sigma=0.02, dtype="float64"):
    truth, F = np.zeros(shape), pylops.Identity(shape, dtype=dtype)
    truth[tuple(slice(n // 4, 2 * n // 3) for n in shape)] = 1
    for axis in range(len(shape)):
        F = pylops.Smoothing1D(3, shape, axis, dtype=dtype) @ F
    return F, (F @ truth + sigma * noise(shape, float)).astype(dtype), truth


def spent(F):
    return (F.matvec_count + F.rmatvec_count) / 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "known"), [("bodies", True), ("dome", False)])
def test_waves_behind_an_opaque_operator_take_under_sixty_applications(name, known):
    case = blocky_cases.waves(name)
    result = invert(case.F, case.data, sigma=case.sigma if known else None)
    assert case.error(result.x) < 0.1
    assert result.applications == spent(case.F) <= 60
    assert result.sigma == pytest.approx(case.sigma, rel=0.02)


def test_thirty_applications_find_a_layer_and_the_noise():
    case = blocky_cases.thesis("step", seed=5)
    case.F.reset_count()
    result = invert(case.F, case.data, max_applications=30)
    assert case.error(result.x) < 0.01
    assert result.applications == spent(case.F) <= 30
    assert result.mu == pytest.approx(8 * case.sigma**2, rel=0.05)
    left = np.linalg.norm(case.F @ result.x - case.data)
    assert result.residuals[-1] == pytest.approx(left, rel=1e-3)


@pytest.mark.slow
def test_modelling_error_raises_the_price_and_leaves_the_long_wavelengths():
    case = blocky_cases.simulated("dipping")
    result = invert(case.F, case.data, sigma=case.sigma)
    assert case.error(result.x) < 0.12  # three cells; the best damping leaves 0.298
    assert result.mu > 100 * case.sigma**2
    assert "modelling error" in result.notes[-1]
    assert "damped" not in result.notes[-1]


@pytest.mark.slow
def test_raw_shots_of_many_beds_give_a_better_image_than_least_squares():
    medium, survey, raw, _ = earths.shots()
    smooth, sharp = (
        psi.image_shots(medium, survey, raw, blocky=blocky, show=False) for blocky in (False, True)
    )
    assert earths.score(sharp.x) > earths.score(smooth.x) + 0.01
    assert (smooth.blocky, sharp.x.dtype) == (None, np.float32)
    assert sharp.applications == smooth.applications + sharp.blocky.applications < 40
    assert "long wavelengths are damped" in sharp.notes[-1]
    left = np.linalg.norm(sharp.operator @ sharp.x - sharp.data)
    assert sharp.residuals[-1] == pytest.approx(left, rel=1e-3)


@pytest.mark.parametrize("shape", [(60,), (16, 20), (8, 9, 8)])
def test_recovers_a_box_and_its_edges(shape):
    F, d, truth = blurred(shape)
    passes = []
    result = briefly(F, d, sigma=0.02, callback=passes.append)
    assert misfit(result.x, truth) < 0.02
    for each in (result, passes[-1]):
        (edges,) = each.weights
        assert np.array_equal(edges < 0.5, flat(shape) @ truth != 0)


def test_mixed_parameters_share_their_edges():
    blur, _, box = blurred((14, 16))
    mixture = pylops.MatrixMult(np.array([[1.0, 0.8], [0.3, 0.6]]), otherdims=box.shape)
    F = pylops.LinearOperator(pylops.BlockDiag([blur, blur]), dims=mixture.dims) @ mixture
    truth = np.array([box, -0.3 * box])
    d = F.matvec(truth.ravel()) + 0.01 * noise(F.shape[0], float)
    result = briefly(F, d, sigma=0.01, components=2, shared_edges=True)
    assert misfit(result.x[1], truth[1]) < 0.05
    assert np.array_equal(*result.weights[0].swapaxes(0, 1))


@pytest.mark.parametrize("given", [{"mu": 0.003}, {"delta": 0.02}, {"mu": 0.003, "delta": 0.1}])
def test_what_is_given_is_kept(given):
    F, d, truth = blurred((16, 20))
    result = briefly(F, d, penalties=[Penalty(smallest(F.dims), weight=1e-6)], **given)
    assert misfit(result.x, truth) < 0.05
    assert given.items() <= vars(result).items()
    assert len(result.weights) == 2


@pytest.mark.parametrize(("data", "gain"), [(1e-8, 1), (1e8, 1), (1e-15, 1e-15), (1, 1e12)])
def test_the_answer_scales_with_float32_data_and_operators(data, gain):
    F, d, truth = blurred((12, 14), dtype="float32")
    x = briefly(np.float32(gain) * F, np.float32(data) * d).x
    assert x.dtype == np.float32
    assert misfit(x * (gain / data), truth) < 0.02


def test_data_without_noise_or_without_signal():
    F, d, truth = blurred((12, 14), sigma=0)
    assert misfit(briefly(F, d).x, truth) < 1e-3
    assert not briefly(F, 0 * d).x.any()


def test_a_reference_model_is_free():
    (F, d, truth), ramp = blurred((12, 14)), np.linspace(0, 3, 14) * np.ones((12, 1))
    assert misfit(briefly(F, d + F @ ramp, reference=ramp).x - ramp, truth) < 0.02


@pytest.mark.parametrize("bad", [{"max_applications": 5}, {"damping": -1}, {"tol": -1}])
def test_bad_options_are_refused_before_any_product(bad):
    F, d, _ = blurred((12, 14))
    F.reset_count()
    with pytest.raises(ValueError, match=next(iter(bad))):
        briefly(F, d, **bad)
    assert not spent(F)


def test_white_noise_between_missing_samples_is_no_modelling_error():
    F, d, truth = blurred((22, 26))
    kept = np.random.default_rng(0).random(d.shape) > 0.4
    result = invert(pylops.Diagonal(1.0 * kept) @ F, kept * d, surrogate=True, max_applications=36)
    assert not result.notes
    assert result.sigma == pytest.approx(0.02, rel=0.15)
    assert misfit(result.x, truth) < 0.15


def test_a_tiny_delta_is_reached_in_steps():
    F, d, truth = blurred((16, 20))
    result = invert(F, d, delta=1e-7, surrogate=True, max_applications=40)
    assert result.delta == 1e-7
    assert misfit(result.x, truth) < 0.01


def test_the_edge_map_is_of_the_reported_delta_however_small_the_budget():
    F, d, _ = blurred((12, 14))
    F.reset_count()
    result = invert(F, d, surrogate=True, max_applications=15)
    expected = 1 / (1 + (flat(F.dims) @ result.x / result.delta) ** 2) ** 2
    assert np.allclose(result.weights[0], expected)
    assert spent(F) <= 15


def test_a_price_for_far_too_little_noise_warns():
    F = pylops.VStack([pylops.Identity((8, 9))] * 4)
    with pytest.warns(UserWarning, match="raise `sigma`"):
        briefly(F, 1 + 0.1 * noise(F.shape[0], float), sigma=0.01, mu=8e-4)


def test_ctrl_c_between_stages_keeps_the_last_pass(monkeypatch):
    def interrupt(self):
        if self._solver.iiter == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Leftover, "watch", interrupt)
    passes = []
    result = briefly(*blurred((12, 14))[:2], callback=passes.append)
    assert result.stop == "interrupted"
    assert np.array_equal(result.x, passes[2].x)
