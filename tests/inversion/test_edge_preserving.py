import blocky_cases
import numpy as np
import pylops
import pytest
from support import misfit, noise

import pylops_psido as psi
from pylops_psido.solvers import sparse_inverse


def blurred(truth, sigma=0.02, axes=(-1,), dtype="float64"):
    F = pylops.Identity(truth.shape, dtype=dtype)
    for axis in axes:
        F = pylops.Smoothing1D(5, truth.shape, axis, dtype=dtype) @ F
    return F, (F @ truth + sigma * noise(truth.shape, float)).astype(dtype)


def box(shape):
    truth = np.zeros(shape)
    truth[tuple(slice(n // 4, 2 * n // 3) for n in shape)] = 1
    return truth


@pytest.mark.slow
@pytest.mark.parametrize("name", ["point", "dipping"])
def test_beats_the_best_damping_on_the_thesis_models(name):
    """With other noise than in the gallery."""
    case = blocky_cases.thesis(name, seed=7)
    damped = blocky_cases.best_damped(case)
    assert (
        case.error(psi.edge_preserving_inversion(case.F, case.data, sigma=case.sigma).x)
        < 0.25 * damped
    )
    assert case.error(psi.edge_preserving_inversion(case.F, case.data).x) < 0.5 * damped


@pytest.mark.parametrize("shape", [(60,), (16, 20), (8, 9, 12)])
@pytest.mark.parametrize("factored", [True, False])
def test_recovers_a_box_and_its_edges(shape, factored, monkeypatch):
    if not factored:
        monkeypatch.setitem(sparse_inverse._MOST_FACTORED, len(shape), 0)
    truth = box(shape)
    result = psi.edge_preserving_inversion(*blurred(truth, axes=range(len(shape))), sigma=0.02)
    assert misfit(result.x, truth) < 0.03
    assert np.array_equal(result.weights[0] < 0.5, psi.regularization.flat(shape) @ truth != 0)


def test_given_mu_and_delta_it_finds_a_stationary_point_and_never_raises_the_cost():
    F, d = blurred(box((12, 14)))
    options = {"mu": 0.01, "delta": 0.1, "axis_weights": (3, 1), "tol": 1e-14, "niter": 200}
    result = psi.edge_preserving_inversion(F, d, **options)

    def cost(x):
        jumps = (np.diff(x, axis=axis) ** 2 for axis in (0, 1))
        return np.sum((F @ x - d) ** 2) + sum(
            0.01 * w * np.sum(t / (0.1**2 + t)) for w, t in zip((3, 1), jumps, strict=True)
        )

    step = 1e-6 * noise(F.dims, float, seed=4)
    assert abs(cost(result.x + step) - cost(result.x - step)) < 1e-10
    assert result.cost[-1] == pytest.approx(cost(result.x))
    assert (np.diff(result.cost[1:]) <= 0).all()
    assert result.cost[0] >= result.cost[1]
    assert (result.mu, result.delta, result.sigma) == (0.01, 0.1, None)


@pytest.mark.parametrize("given", [{"mu": 0.003}, {"delta": 0.02}])
def test_one_parameter_is_kept_and_the_other_chosen(given):
    truth = box((16, 20))
    result = psi.edge_preserving_inversion(*blurred(truth), **given)
    assert misfit(result.x, truth) < 0.03
    assert given.items() <= vars(result).items()


@pytest.mark.parametrize("flat_dims", [False, True])
def test_a_strong_parameter_lends_its_edges_to_a_weak_one(flat_dims):
    truth = np.outer([1, 0.03], np.repeat([0, 1, 0, -1, 0, 1], 15))
    F, d = blurred(truth, 0.03)
    if flat_dims:
        F, d = pylops.MatrixMult(F.todense()), d.ravel()
    apart, shared = (
        psi.edge_preserving_inversion(F, d, sigma=0.03, components=2, shared_edges=share)
        for share in (False, True)
    )
    assert np.array_equal(*shared.weights[0].reshape(2, -1))
    errors = [misfit(each.x.reshape(2, -1)[1], truth[1]) for each in (apart, shared)]
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_the_answer_scales_with_float32_data_and_operators(size):
    F, d = blurred(box((60,)), dtype="float32")
    expected = psi.edge_preserving_inversion(F, d).x
    assert misfit(psi.edge_preserving_inversion(F, size * d).x / size, expected) < 1e-3
    x = psi.edge_preserving_inversion(np.float32(size) * F, size * d).x
    assert x.dtype == np.float32
    assert misfit(x, expected) < 1e-3
    assert not psi.edge_preserving_inversion(F, 0 * d).x.any()


@pytest.mark.parametrize("axes", [(), (0, 1)], ids=["denoising", "deblurring"])
def test_heavy_noise_of_unknown_size_leaves_the_box_standing(axes):
    truth = box((16, 20))
    result = psi.edge_preserving_inversion(*blurred(truth, 0.2, axes))
    assert result.sigma == pytest.approx(0.2, rel=0.25)
    assert misfit(result.x, truth) < 0.25


def test_a_reference_model_is_free():
    ramp = np.linspace(0, 3, 60)
    F, d = blurred(box((60,)) + ramp)
    assert (
        misfit(psi.edge_preserving_inversion(F, d, sigma=0.02, reference=ramp).x - ramp, box((60,)))
        < 0.03
    )


def test_noise_that_cannot_be_told_from_signal_warns():
    F = pylops.MatrixMult(noise((30, 60), float))
    with pytest.warns(UserWarning, match="give `sigma`"):
        psi.edge_preserving_inversion(F, F @ box((60,)))


def test_too_small_a_sigma_warns():
    F = pylops.VStack([pylops.Identity(20)] * 4)
    with pytest.warns(UserWarning, match="raise `sigma`"):
        psi.edge_preserving_inversion(F, 1 + 0.1 * noise(80, float), sigma=0.01)
