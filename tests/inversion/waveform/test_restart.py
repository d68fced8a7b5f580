"""Ctrl-C, and checkpoints."""

import itertools

import lens
import numpy as np
import pytest
from lens import START, SURVEY, invert

import pylops_psido as psi
from pylops_psido.inversion.waveform.descent import Descent


def interrupt_at(batch, monkeypatch):
    step, count = Descent.step, itertools.count()

    def interrupted(*arguments):
        if next(count) == batch:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(Descent, "step", interrupted)


def test_an_interrupted_run_resumes_to_the_last_bit(tmp_path, monkeypatch):
    expected, spent, path = invert(), 0.0, tmp_path / "run.npz"
    for batches in (0, 1, 3, 1):  # before any step, in a round, at a band's end, and in the next
        with monkeypatch.context() as patch:
            interrupt_at(batches, patch)
            result = invert(checkpoint=path)
        assert result.stop == "interrupted"
        assert np.array_equal(result.x, START.vp) == (batches == 0)
        spent += result.applications
    result = invert(checkpoint=path)
    assert np.array_equal(result.x, expected.x)
    assert np.array_equal(result.residuals, expected.residuals)
    assert spent + result.applications == pytest.approx(expected.applications)
    assert invert(checkpoint=path).applications == 0
    further = invert(checkpoint=path, max_applications=9)
    assert further.applications == 1.5 and further.residuals[-1] < expected.residuals[-1]


def test_a_trial_with_few_default_bands_goes_on_to_more(tmp_path):
    common = {"checkpoint": tmp_path / "run.npz", "bands": None}
    trial, longer = (invert(max_applications=n, **common) for n in (2, 4))
    assert longer.residuals[0] == trial.residuals[0] and len(set(longer.frequencies)) == 2
    with pytest.raises(ValueError, match="spent more than `max_applications`"):
        invert(max_applications=2, **common)


def test_the_checkpoint_of_another_problem_is_refused(tmp_path):
    common = {"checkpoint": tmp_path / "run.npz", "bands": [4], "max_applications": 2}
    invert(**common)
    for name, value in {
        "medium": psi.Medium(START.vp, 25.0, rho=1000.0),
        "survey": SURVEY.with_wavelet(SURVEY.wavelet, SURVEY.wavcenter + 1),
        "d": lens.data()[::-1],
        "bands": [5],
        "bounds": (1400, 4000),
        "fixed": False,
        "mute": np.full(SURVEY.shape, 0.5),
        "weights": np.full(SURVEY.shape, 0.5),
        "misfit": lambda s, d: (abs(s - d).sum(), np.sign(s - d)),
        "seed": 1,
        "free_surface": True,
        "aperture": 100.0,
    }.items():
        with pytest.raises(ValueError, match=f"`{name}` differs"):
            invert(**common | {name: value})
