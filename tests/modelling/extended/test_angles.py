"""The slant stack, on events whose slopes are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dot_error, misfit, noise, rough_medium, small_survey

import pylops_psido as psi

F = psi.ExtendedBorn(rough_medium(), small_survey()[:0], 100.0, dtype="float64")


@given(st.lists(st.floats(-1.39, 1.39), min_size=1, max_size=5))
def test_adjoint_and_a_focused_image(angles):
    A, image = psi.AngleGathers(F, angles), np.zeros(F.dims)
    image[10] = noise((50, 41), float)
    assert dot_error(A) < 1e-10
    assert misfit(A @ image, np.broadcast_to(image[10], A.dimsd)) < 1e-12


def test_a_slanted_event_stacks_at_its_angle_and_depth():
    angles, depths = np.radians([-30, 0, 15, 30]), 8.0 * np.arange(41)
    event = np.exp(-(((depths - 160 - F.offsets[:, None] * np.tan(angles[3])) / 20) ** 2))
    gather = (psi.AngleGathers(F, angles, taper=False) @ np.tile(event[:, None], (1, 50, 1)))[:, 7]
    assert misfit(gather[3], 21 * np.exp(-(((depths - 160) / 20) ** 2))) < 1e-4
    assert gather[:3].max() < 0.6 * 21


def test_float32_stays():
    assert (psi.AngleGathers(F) @ noise(F.dims)).dtype == np.float32


def test_slips():
    with pytest.raises(ValueError, match="radians"):
        psi.AngleGathers(F, [0, 10, 20])
    with pytest.raises(TypeError, match="ExtendedBorn itself"):
        psi.AngleGathers(2 * F)
