"""The eikonal solver, and what it and its compiled code do to the process."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylops
import pytest
from support import line, noise, pulse, rough_medium, script_environment, small_survey

import pylops_psido as psi
from pylops_psido.modelling.jit import compiled
from pylops_psido.modelling.rays import arrivals, tables


def first_arrivals(offsets, depth, interface, slow=600.0, fast=3000.0):
    """At the surface, from a station at `depth` in a layer over a half-space."""
    head = offsets / fast + (2 * interface - depth) * np.sqrt(slow**-2 - fast**-2)
    return np.minimum(np.hypot(offsets, depth) / slow, head)


def weathered(spacing, extent, thickness):
    vp = np.full([int(size / h) + 1 for size, h in zip(extent, spacing, strict=True)], 3000.0)
    rows = round(thickness / spacing[-1])
    vp[..., :rows] = 600.0
    return psi.Medium(vp, spacing), (rows - 0.5) * spacing[-1]


@pytest.mark.parametrize("station", [(0.0, 0.0), (13.3, 4.4)])
@pytest.mark.parametrize("thickness", [20, 60])
@pytest.mark.parametrize("spacing", [(20, 2), (50, 1), (10, 5), (2, 2), (2, 20)])
def test_head_waves_are_within_a_percent_on_any_cell_shape(spacing, thickness, station):
    medium, interface = weathered(spacing, (700, 120), thickness)
    found = tables.make_tables(medium, np.array(station)[:, None], False, np.dtype(float))
    offsets = abs(spacing[0] * np.arange(medium.shape[0]) - station[0])
    exact = first_arrivals(offsets, station[1], interface)
    np.testing.assert_allclose(found.time.reshape(medium.shape)[:, 0], exact, rtol=0.01)


@pytest.mark.parametrize(
    ("slow", "fast", "error"), [(1500, 2500, 0.01), (600, 3000, 0.01), (300, 5000, 0.025)]
)
@pytest.mark.parametrize("spacing", [(10, 10), (20, 2)])
def test_stations_on_the_sea_floor(spacing, slow, fast, error):
    medium, floor = weathered(spacing, (400, 100), 40)
    medium = psi.Medium(np.where(medium.vp < 1000, slow, fast), spacing)
    heights = spacing[1] * np.array([0.2, 0.09, 0.061, 0.05, 0.02, 0, -0.02, -0.06, -0.1])
    stations = np.stack([np.full(heights.size, 3.3), floor - heights])
    found = tables.make_tables(medium, stations, False, np.dtype(float))
    assert np.isfinite(found.amplitude).all()
    far = found.time.reshape(-1, *medium.shape)[:, -1, 0]
    exact = (400 - 3.3) / fast + (floor + heights.clip(0)) * np.sqrt(slow**-2 - fast**-2)
    np.testing.assert_allclose(far, exact, rtol=error)


def test_head_waves_in_3d():
    medium, interface = weathered((25, 20, 2), (200, 300, 40), 20)
    station = np.array([[31.0], [12.0], [1.0]])
    time = tables.make_tables(medium, station, False, np.dtype(float)).time.reshape(medium.shape)
    y, x = np.indices(medium.shape[:2])
    offsets = np.hypot(25 * y - 31, 20 * x - 12)
    assert abs(time[..., 0] / first_arrivals(offsets, 1.0, interface) - 1).max() < 0.01


@pytest.mark.parametrize(("gradient", "rows"), [(0.2, 100), (1.5, 250)])
def test_diving_waves_are_exact_without_the_deepest_rows(gradient, rows, monkeypatch):
    medium = psi.Medium(np.tile(2000 + gradient * 10 * np.arange(300), (301, 1)), 10.0)
    offsets, depths = np.linspace(500, 3000, 26), []

    def recorded(medium, index):
        depths.append(medium.shape[-1])
        return tables.mean_slowness(medium, index)

    monkeypatch.setattr(arrivals, "mean_slowness", recorded)
    found = arrivals.arrivals(medium, psi.Survey(line([0.0], 0.0), line(offsets, 0.0), 0.004, 9))
    exact = 2 / gradient * np.arcsinh(gradient * offsets / 4000)
    np.testing.assert_allclose(found.first, exact, rtol=2e-4)
    assert depths[0] < rows


def test_a_scatterer_under_flat_cells_answers_on_time():
    medium, interface = weathered((20, 2), (400, 60), 20)
    station = line([0.0], 0.0)
    survey = psi.Survey(station, station, 0.001, 500, **pulse(5, 0.001, 0.3))
    F, model = psi.RayBorn(medium, survey), np.zeros(medium.shape)
    model[15, 0] = 1
    trace = (F @ model).ravel()
    # In 2D the pulse is the wavelet's derivative, which crosses zero at the arrival.
    arrival = survey.dt * (trace.argmax() + trace.argmin()) / 2
    assert arrival == pytest.approx(2 * first_arrivals(300, 0, interface), rel=0.01)


def run(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=script_environment() | environment,
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


INTERRUPTED = """
import os, signal, threading
import numpy as np, pylops_psido as psi
from support import line, rough_medium, small_survey

psi.RayBorn(rough_medium(), small_survey()) @ np.ones((50, 41))
medium = psi.Medium(1800.0 + np.indices((400, 400))[1], 5.0)
survey = small_survey(receivers=line(np.arange(0.0, 1900.0, 2.0), 7.0))


def ctrl_c_soon(delay):
    main = threading.main_thread().ident
    threading.Timer(delay, signal.pthread_kill, (main, signal.SIGINT)).start()


signal.signal(signal.SIGINT, signal.default_int_handler)
for delay in np.linspace(0.05, 0.25, 8):
    F = psi.RayBorn(medium, survey)
    try:
        ctrl_c_soon(delay)
        F @ np.ones(F.dims)
    except KeyboardInterrupt:
        print("product")
reading, writing = os.pipe()
late = threading.Timer(20, os.write, (writing, b"x"))
late.daemon = True
late.start()
try:
    ctrl_c_soon(0.1)
    os.read(reading, 1)
except KeyboardInterrupt:
    print("read" if late.is_alive() else "too late")
"""


@pytest.mark.slow
def test_ctrl_c_interrupts_the_first_product_and_later_reads():
    assert run(INTERRUPTED).split() == 8 * ["product"] + ["read"]


TIME = """
import numpy as np, pylops_psido as psi
from pylops_psido.modelling.rays.tables import mean_slowness
print(psi.__file__, mean_slowness(psi.Medium(2000 + np.eye(5), 10.0), np.zeros(2))[4, 0] ** -1)
"""


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Files in the place of the folders stop root too, whom permissions do not.
    copy = shutil.copytree(
        Path(psi.__file__).parent,
        tmp_path / "pylops_psido",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for file in [*(each.parent / "__pycache__" for each in copy.rglob("*.py")), tmp_path / "home"]:
        file.touch()
    home = str(tmp_path / "home")
    places = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": home}
    file, speed = run(TIME, PYTHONPATH=str(tmp_path), **places).split()
    assert Path(file).parent == copy and float(speed) == pytest.approx(2000, abs=1)


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_cut_off_cache_of_compiled_code_is_repaired(damaged, tmp_path, monkeypatch):
    def twice(x):
        return 2 * x

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiled(fastmath=False)(twice)(1.0)
    (file,) = tmp_path.rglob(damaged)
    file.write_bytes(file.read_bytes()[:40])
    repairing, repaired = (compiled(fastmath=False)(twice) for _ in range(2))
    assert repairing(2.0) == repaired(2.0) == 4.0
    assert not repairing.stats.cache_hits and repaired.stats.cache_hits


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("Born", [psi.RayBorn, psi.AcousticBorn])
def test_a_pool_of_processes_draws_a_warning_that_points_to_workers(Born):
    F = Born(rough_medium(), small_survey())
    x = noise(F.dims)
    expected = F.H @ (F @ x)
    stack = pylops.VStack([F[0], F[1]], nproc=2)
    try:
        data = stack @ x.ravel()
        with pytest.warns(UserWarning, match="`nproc`.*`workers`"):
            image = stack.H @ data
    finally:
        stack.close()
    np.testing.assert_allclose(image, expected, atol=1e-5 * abs(expected).max())
