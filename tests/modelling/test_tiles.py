"""Tiles and explicit vectors, against the plain loops that Devito writes."""

import platform

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import noise, rough_cube, rough_medium, small_survey

import pylops_psido as psi
from pylops_psido.modelling.engine import kernel, openmp, tiles
from pylops_psido.modelling.engine.domain import LAYER, VECTOR, Domain


@settings(max_examples=100)
@given(
    shape=st.lists(st.integers(2, 130), min_size=2, max_size=3),
    free_surface=st.booleans(),
    threads=st.integers(1, 9),
    data=st.data(),
)
def test_tiles_cover_a_box_once_and_hold_its_layers_whole(shape, free_surface, threads, data):
    medium = psi.Medium(np.broadcast_to(2000.0, shape), 10.0)
    domain = Domain(medium, 8, free_surface, np.dtype("float32"))
    sides = [
        slice(data.draw(st.integers(0, s.stop - 1)), data.draw(st.integers(s.stop, n)))
        for s, n in zip(domain.box(), domain.shape, strict=True)
    ]
    box = domain.steppable(tuple(sides))
    visits, expected = np.zeros((2, *domain.shape), np.int8)
    expected[domain.stepped(box)] = 1
    for tile in tiles.table(domain, box, threads):
        first, size, low, high = tile.reshape(domain.ndim, -1).T
        size[-1] *= VECTOR
        visits[tuple(map(slice, first, first + size))] += 1
        assert np.array_equal(low, first == domain.first)
        assert np.array_equal(high, first + size - 1 == domain.last)
        assert (size[(low | high) > 0] >= LAYER).all()
    assert np.array_equal(visits, expected)


def data_in(dtype, cube):
    medium, survey = rough_cube() if cube else (rough_medium(), small_survey())
    F = psi.AcousticBorn(medium, survey, space_order=16 if dtype == "float64" else 8, dtype=dtype)
    kernel._build.cache_clear()
    return F @ noise(F.dims), F._loop.physics.kernel().code


@pytest.mark.parametrize(
    ("dtype", "cube", "bound"), [("float32", True, 1e-4), ("float64", False, 1e-11)]
)
def test_vectors_and_tiles_change_only_the_rounding(monkeypatch, dtype, cube, bound):
    monkeypatch.setattr(tiles, "_SIDES", {2: (16,), 3: (16, 16)})
    ours, vectors = data_in(dtype, cube)
    monkeypatch.setattr(tiles, "_SIDES", {2: (999,), 3: (999, 999)})
    monkeypatch.setattr(openmp, "vectorized", lambda *_: None)
    plain, loops = data_in(dtype, cube)
    assert "+= LANES" in vectors and "+= LANES" not in loops
    kernel._build.cache_clear()
    assert np.linalg.norm(ours - plain) < bound * np.linalg.norm(plain)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
@pytest.mark.parametrize("flag", ["-mno-avx512f", "-mno-avx"])
def test_shorter_vectors_give_the_same_data(monkeypatch, flag):
    widest, _ = data_in("float32", False)
    monkeypatch.setenv("CFLAGS", flag)
    shorter, _ = data_in("float32", False)
    kernel._build.cache_clear()
    assert np.linalg.norm(shorter - widest) < 1e-4 * np.linalg.norm(widest)
