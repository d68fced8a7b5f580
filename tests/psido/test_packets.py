import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import misfit, noise

from pylops_psido.psido.packets import BROAD, Packets


def wave(shape, cycles):
    """A plane wave of so many cycles a cell along each axis, that fades out towards the edges."""
    cells = np.indices(shape)
    taper = np.prod(
        [np.sin(np.pi * (i + 0.5) / n) ** 2 for i, n in zip(cells, shape, strict=True)], 0
    )
    return (taper * np.cos(2 * np.pi * np.tensordot(cycles, cells, 1)))[None]


@pytest.mark.parametrize("cycles", [(0.2,), (0.1, -0.15), (0.2, 0.0), (0.1, -0.1, 0.15)])
def test_the_packets_hold_all_the_energy_once(cycles):
    field = wave((24,) * len(cycles), cycles)
    seen = []

    def gain(energies):
        seen.append(energies.sum())
        return np.full(energies.shape[1:], 3.0)

    packets = Packets(field, (1.0,) * len(cycles))
    assert misfit(packets.scaled(field, field[None], gain), 3 * field) < 1e-3
    assert sum(seen) == pytest.approx(np.sum(field**2), rel=1e-4)


def test_an_incomplete_tiling_leaves_the_shortest_waves_alone():
    long, short = wave((32,) * 3, (0.05, -0.06, 0.1)), wave((32,) * 3, (0.4, 0.0, 0.3))
    guide = wave((32,) * 3, (0.0, 0.0, 0.25))
    packets = Packets(guide, (1.0,) * 3, BROAD._replace(complete=False))
    scaled = packets.scaled(long + short, guide[None], lambda e: np.full(e.shape[1:], 3.0))
    assert misfit(scaled, 3 * long + short) < 0.01


def test_a_guide_picks_out_its_own_dip_from_crossing_waves():
    one, other = wave((64, 64), (0.15, 0.15)), wave((64, 64), (-0.15, 0.15))
    packets = Packets(one + other, (1.0, 1.0))
    picked = packets.scaled(one + other, np.array([one, other]), lambda e: 1.0 * (e[0] > e[1]))
    assert misfit(picked, one) < 0.02


@given(shape=st.lists(st.integers(1, 5), min_size=1, max_size=3), seed=st.integers(0, 99))
def test_any_positive_gains_give_a_symmetric_positive_matrix(shape, seed):
    guide = noise((1, 1, *shape), float, seed)
    packets = Packets(guide[0], (3.0, 5.0, 4.0)[: len(shape)])
    units = np.eye(guide.size).reshape(1, -1, *shape)[0]
    matrix = packets.scaled(units, np.broadcast_to(guide, (1, *units.shape)), lambda e: 1e-3 + e[0])
    matrix = matrix.reshape(guide.size, -1)
    assert misfit(matrix, matrix.T) < 1e-12
    assert np.linalg.eigvalsh(matrix).min() > 0.9e-3
