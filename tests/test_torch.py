"""Gradients through PyTorch. `make test-torch` installs it, and refuses to skip these."""

import doctest
import os
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pylops
import pytest
from support import misfit, noise, rough_medium, split_survey, with_rock

import pylops_psido as psi

START, SURVEY = rough_medium(), split_survey()


@pytest.fixture
def torch():
    required = os.environ.get("PYLOPS_PSIDO_REQUIRE_TORCH")
    return import_module("torch") if required else pytest.importorskip("torch")


@pytest.fixture
def simulate(torch):
    return import_module("pylops_psido.torch").simulate


@pytest.mark.parametrize(
    ("medium", "names", "options"),
    [
        (START, ["vp"], {}),
        (START, ["rho", "vp"], {"aperture": 40.0, "free_surface": True}),
        (with_rock(START, water=0), ["vp", "vs", "rho"], {}),
    ],
)
def test_taylor_remainder_away_from_the_start_and_up_to_the_edges(
    torch, simulate, medium, names, options
):
    recorded = torch.tensor(psi.simulate(medium, SURVEY, dtype="float64", **options))
    fields = torch.tensor(np.array([getattr(medium, name) for name in names]))

    def loss(x):
        data = simulate(medium, SURVEY, **dict(zip(names, fields * x, strict=True)), **options)
        return torch.nn.functional.softplus((data - recorded) / recorded.std()).sum()

    x = torch.tensor(1.07 + 0.02 * noise(fields.shape, float, 3), requires_grad=True)
    change, value = torch.tensor(noise(fields.shape, float, 4)), loss(x)
    value.backward()
    with torch.no_grad():
        large, small = (
            loss(x + h * change) - value - h * (x.grad * change).sum() for h in (1e-3, 1e-4)
        )
    assert float(torch.log10(large / small)) == pytest.approx(2, abs=0.1)


def test_the_data_are_those_of_simulate_in_the_tensors_precision(torch, simulate):
    vp = torch.tensor(START.vp, dtype=torch.float32, requires_grad=True)
    data = simulate(START, SURVEY, vp=vp)
    (1e-30 * data.square().sum()).backward()
    assert data.dtype == vp.grad.dtype == torch.float32
    expected = psi.simulate(START, SURVEY)
    assert misfit(data.detach().numpy(), expected) < 1e-4
    gradient = 2 * (psi.AcousticBorn(START, SURVEY).H @ expected) / START.vp
    assert misfit(1e30 * vp.grad.double().numpy(), gradient) < 1e-3


@pytest.mark.parametrize("kind", ["wave", "extended", "ray"])
def test_operators_under_torch_operator(torch, kind):
    F = {
        "wave": lambda: psi.Gain(SURVEY) @ psi.AcousticBorn(START, SURVEY),
        "extended": lambda: psi.ExtendedBorn(START, SURVEY, 20.0),
        "ray": lambda: psi.RayBorn(START, SURVEY),
    }[kind]()
    x = torch.tensor(noise(F.dims), requires_grad=True)
    (pylops.TorchOperator(F, flatten=False).apply(x).square().sum() / 2).backward()
    assert misfit(x.grad.numpy(), psi.Normal(F) @ noise(F.dims)) < 1e-4


def test_slips(torch, simulate):
    with pytest.raises(TypeError, match="pass a tensor"):
        simulate(START, SURVEY)
    with pytest.raises(TypeError, match="`vp` must be a tensor"):
        simulate(START, SURVEY, vp=START.vp)
    with pytest.raises(ValueError, match=r"has shape \(41, 50\)"):
        simulate(START, SURVEY, vp=torch.tensor(START.vp.T))
    with pytest.raises(ValueError, match="`vs` has no effect"):
        simulate(START, SURVEY, vs=torch.tensor(START.vp / 2), elastic=False)


def test_the_how_to(torch):
    """The manual is built without PyTorch, and so skips these lines."""
    page = Path(__file__).parents[1].joinpath("docs", "misfits.rst").read_text(encoding="utf-8")
    names = {"np": np, "pylops": pylops, "psi": psi}
    test = doctest.DocTestParser().get_doctest(page.replace(":skipif: True", ""), names, "", "", 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert not failed and tried > 20


def test_without_it_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "pylops_psido.torch", raising=False)
    with pytest.raises(ImportError, match=r"pylops-psido\[torch\]"):
        import_module("pylops_psido.torch")
