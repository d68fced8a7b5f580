import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pooch
import pytest

import pylops_psido as psi
from pylops_psido import datasets


def test_marmousi2(public_data):
    medium = psi.datasets.marmousi2()
    assert (medium.shape, medium.spacing) == ((500, 174), (20, 20))
    assert (medium.vp[:, :22] == 1500).all()
    assert (medium.rho[:, :23] < 1100).all()
    assert np.allclose(medium.vs[:, 22:], medium.vp[:, 22:] / np.sqrt(3), rtol=1e-3)


def test_marmousi_vti(public_data):
    medium = psi.datasets.marmousi_vti()
    assert (medium.shape, medium.spacing) == ((737, 240), (12.5, 12.5))
    assert (medium.vp[:, :2] == 1500).all() and not medium.epsilon[:, :2].any()
    assert medium.epsilon.max() == pytest.approx(0.274, abs=1e-3) and not medium.delta.any()


def test_faulted_is_seeded_and_its_two_fields_differ():
    medium = psi.datasets.faulted((90, 60), (12, 6))
    assert (medium.shape, medium.spacing) == ((90, 60), (12, 6))
    assert np.allclose(medium.vp[:, 0], 1500)
    assert np.array_equal(medium.vp, psi.datasets.faulted((90, 60)).vp)
    assert not np.array_equal(medium.vp, psi.datasets.faulted((90, 60), seed=1).vp)
    jumps = [np.diff(field[:, 15:]).ravel() for field in (medium.vp, medium.rho)]
    assert np.corrcoef(jumps)[0, 1] < 0.8


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Made-up files under Marmousi2's names, served on loopback."""
    files, marmousi = {}, [item for item in datasets._FILES.items() if "marmousi2" in item[0]]
    for (name, (folder, _)), value in zip(marmousi, (3e3, 1e3, 2e3), strict=True):
        content = np.full(500 * 174, value, "<f4").tobytes()
        path = tmp_path / "served" / folder / name.split("/")[1]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        files[name] = (folder, hashlib.sha256(content).hexdigest())
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.delenv("PYLOPS_PSIDO_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(datasets, "_SERVER", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setattr(datasets, "_FILES", files)
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        yield sorted(path.parent.iterdir())
        http.shutdown()


def test_downloads_once(server):
    first = psi.datasets.marmousi2()
    assert (first.vp[0, 0], first.vs[0, 0], first.rho[0, 0]) == (3000, 1000, 2000)
    for path in server:
        path.unlink()
    assert np.array_equal(psi.datasets.marmousi2().vp, first.vp)


def test_a_damaged_download_is_refused(server):
    server[0].write_bytes(b"cut off")
    with pytest.raises(ValueError, match="SHA256"):
        psi.datasets.marmousi2()


def test_a_failed_download_names_the_variable(server):
    server[0].unlink()
    with pytest.raises(OSError, match="set PYLOPS_PSIDO_DATA"):
        psi.datasets.marmousi2()


def test_local_files_are_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("PYLOPS_PSIDO_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="PYLOPS_PSIDO_DATA is set"):
        psi.datasets.marmousi2()
    (tmp_path / "marmousi2").mkdir()
    (tmp_path / "marmousi2/marmousi_II_marine.vp").write_bytes(b"cut off")
    with pytest.raises(ValueError, match="damaged"):
        psi.datasets.marmousi2()


def test_f3(public_data):
    line = psi.datasets.f3()
    logged = np.flatnonzero(np.isfinite(line.well_impedance))
    assert line.data.shape == (951, 463)
    # The checkshots put 550 m at 0.54 s, and the log ends above 1500 m, at 1.47 s.
    assert np.array_equal(logged, np.arange(135, 368))
    assert 2e6 < line.well_impedance[logged].min() < line.well_impedance[logged].max() < 6e6
