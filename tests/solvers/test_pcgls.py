import dataclasses

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.callback import Callbacks, CostToDataCallback, MetricsCallback
from support import misfit, noise

import pylops_psido as psi

A = noise((40, 12), float) * np.geomspace(1, 1e-2, 12)
DATA = noise(40, float, seed=3)
FACTOR = pylops.MatrixMult(np.eye(12) + 0.2 * noise((12, 12), float, seed=4))


def operator(matrix=A):
    return pylops.MatrixMult(matrix, dtype=matrix.dtype)


def least_squares(matrix, data):
    return np.linalg.lstsq(matrix, data)[0]


@pytest.mark.parametrize("P", [None, FACTOR], ids=["plain", "P"])
@pytest.mark.parametrize("damp", [0, 0.3])
@pytest.mark.parametrize("x0", [None, np.zeros(12), noise(12, float)], ids=["none", "0", "random"])
def test_equals_dense_least_squares(x0, damp, P):
    result = psi.pcgls(operator(), DATA, P, niter=100, x0=x0, damp=damp)
    expected = least_squares(np.vstack([A, damp * np.eye(12)]), np.r_[DATA, np.zeros(12)])
    assert misfit(result.x, expected) < 1e-11
    assert result.cost[0] == pytest.approx(np.linalg.norm(DATA - (0 if x0 is None else A @ x0)))
    assert result.cost[-1] == pytest.approx(np.linalg.norm(DATA - A @ expected))


def test_regularization():
    flat, target = pylops.FirstDerivative((3, 4)), noise((3, 4), float)
    result = psi.pcgls(
        operator(), DATA, FACTOR, niter=50, x0=np.ones(12), damp=0.1,
        Regs=[flat, FACTOR], epsRs=[2.0, 0.5], dataregs=[target, None],
    )  # fmt: skip
    stacked = np.vstack([A, 0.1 * np.eye(12), 2 * flat.todense(), 0.5 * FACTOR.A])
    expected = least_squares(stacked, np.r_[DATA, np.zeros(12), 2 * target.ravel(), np.zeros(12)])
    assert misfit(result.x, expected) < 1e-11


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.float64, 1e-10)])
@given(rows=st.integers(1, 25), columns=st.integers(1, 25), rank=st.integers(1, 25))
def test_any_shape_and_rank_far_past_convergence(dtype, tolerance, rows, columns, rank):
    rank = min(rank, rows, columns)
    left, right = (np.linalg.qr(noise((n, rank), float))[0] for n in (rows, columns))
    matrix, data = (left * np.geomspace(1, 0.05, rank)) @ right.T, noise(rows, dtype, seed=5)
    result = psi.pcgls(operator(matrix.astype(dtype)), data, niter=300)
    assert misfit(result.x, np.linalg.pinv(matrix, 1e-8) @ data) < tolerance
    assert result.stop == "tol"


def test_float32_keeps_the_finite_termination_of_exact_arithmetic():
    F = pylops.Diagonal(np.geomspace(1, 1e-3, 30, dtype=np.float32), dtype=np.float32)
    assert psi.pcgls(F, np.ones(30, np.float32), niter=30).cost[-1] < 1e-3


@pytest.mark.parametrize(("x0", "forward"), [(None, 5), (np.zeros(12), 5), (np.ones(12), 6)])
def test_wastes_no_product(x0, forward):
    F = operator()
    result = psi.pcgls(F, DATA, FACTOR, niter=5, x0=x0, damp=0.1)
    assert (F.matvec_count, F.rmatvec_count) == (forward, 5)
    assert (len(result.cost), result.stop) == (6, "niter")


@pytest.mark.parametrize("gain", [1e-12, 1, 1e12])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_answer_scales_with_the_data_in_float32(scale, gain):
    reference = psi.pcgls(operator(), DATA, niter=99, tol=1e-2)
    F = operator((gain * A).astype(np.float32))
    result = psi.pcgls(F, (scale * DATA).astype(np.float32), niter=99, tol=1e-2)
    assert misfit(result.x, scale / gain * reference.x) < 1e-3
    assert len(result.cost) == len(reference.cost) < 13


def test_zero_data():
    result = psi.pcgls(operator(), np.zeros(40), FACTOR, niter=5)
    assert not result.x.any()
    assert result.cost.tolist() == [0]


def test_result_has_the_models_shape_and_the_datas_precision():
    F = pylops.Diagonal(1 + np.arange(12.0).reshape(3, 4))
    data, x0 = noise((3, 4)), np.ones((3, 4))
    result = psi.pcgls(F, data, FACTOR, niter=3, x0=x0)
    assert (result.x.shape, result.x.dtype) == ((3, 4), np.float32)
    assert np.array_equal(data, noise((3, 4)))
    assert (x0 == 1).all()
    assert "iterations=3" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.x = None


def test_stops_at_the_first_residual_below_rtol():
    result = psi.pcgls(operator(), A @ np.ones(12), niter=50, rtol=0.05)
    assert result.stop == "rtol"
    assert result.cost[-1] <= 0.05 * result.cost[0] < result.cost[-2]


def test_pylops_callbacks():
    metrics, seen = MetricsCallback(np.ones(12), which=["mse"]), []
    callbacks = [metrics, CostToDataCallback(0.05)]
    result = psi.pcgls(
        operator(), A @ np.ones(12), niter=50, callbacks=callbacks, callback=seen.append
    )
    assert result.stop == "callback"
    assert result.cost[-1] < 0.05 * result.cost[0] < result.cost[-2]
    assert metrics.metrics["mse"] == pytest.approx([np.mean((x - 1) ** 2) for x in seen])
    assert np.array_equal(seen[-1], result.x)


def test_step_by_step():
    events = []

    class Log(Callbacks):
        def on_setup_end(self, solver, x):
            events.append("setup")

        def on_step_end(self, solver, x):
            events.append(solver.iiter)

    solver = psi.PCGLS(operator(), [Log()])
    x = solver.run(solver.step(solver.setup(DATA, FACTOR)), niter=4)
    assert np.array_equal(x, psi.pcgls(operator(), DATA, FACTOR, niter=4).x)
    assert np.array_equal(solver.finalize().x, x)
    assert events == ["setup", 1, 2, 3, 4]
    assert solver.memory_usage() == 8 * (4 * 40 + 14 * 12)


def test_a_model_changed_between_steps_is_honoured():
    solver = psi.PCGLS(operator())
    x = solver.step(solver.setup(DATA))
    np.clip(x, 0, None, out=x)
    assert misfit(solver.step(x), psi.pcgls(operator(), DATA, niter=1, x0=x).x) < 1e-13


@pytest.mark.parametrize("where", ["matvec", "rmatvec"])
def test_ctrl_c_keeps_the_iterate(where, capsys):
    F = operator()
    product = getattr(F, where)

    def interrupted(x):
        if getattr(F, f"{where}_count") == 3:
            raise KeyboardInterrupt
        return product(x)

    setattr(F, where, interrupted)
    result, expected = psi.pcgls(F, DATA, niter=9), psi.pcgls(operator(), DATA, niter=3)
    assert result.stop == "interrupted"
    assert np.array_equal(result.x, expected.x)
    assert np.array_equal(result.cost, expected.cost)
    assert "keeping iteration 3" in capsys.readouterr().err


def test_progress_only_on_request(capsys):
    psi.pcgls(operator(), DATA, niter=3)
    assert capsys.readouterr() == ("", "")
    psi.pcgls(operator(), DATA, niter=3, show=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"d": np.ones(11)}, r"`d` has shape \(11,\)"),
        ({"d": np.ones((4, 3))}, r"`d` has shape \(4, 3\).*\(3, 4\)"),
        ({"d": np.full(12, np.nan)}, "`d` holds NaN"),
        ({"x0": np.ones((4, 3))}, "`x0` has shape"),
        ({"P": pylops.Identity(5)}, "`P` yields"),
        ({"P": np.eye(12)}, "`P` must be a pylops.LinearOperator"),
        ({"niter": -1}, "`niter` must be at least 0"),
        ({"damp": -1}, "`damp` must not be negative"),
        ({"Regs": [FACTOR], "epsRs": [1, 2]}, "`epsRs` has 2 entries"),
        ({"Regs": [pylops.Identity(5)]}, r"`Regs\[0\]` takes 5"),
        ({"F": pylops.Diagonal(np.full(12, np.nan))}, "returned NaN"),
    ],
)
def test_slips_are_named(changes, message):
    arguments = {"F": pylops.Identity((3, 4)), "d": np.ones((3, 4)), "niter": 2} | changes
    with pytest.raises((ValueError, TypeError, FloatingPointError), match=message):
        psi.pcgls(**arguments)


def test_a_callbacks_last_edit_is_in_the_result():
    result = psi.pcgls(operator(), DATA, niter=3, callback=lambda x: np.clip(x, 0, None, out=x))
    assert result.x.min() == 0
    assert result.cost[-1] == pytest.approx(np.linalg.norm(DATA - A @ result.x))


def test_a_converged_solver_runs_again_from_another_model():
    solver = psi.PCGLS(operator())
    solver.run(solver.setup(DATA, niter=50))
    assert misfit(solver.run(np.zeros(12), niter=100), least_squares(A, DATA)) < 1e-11
