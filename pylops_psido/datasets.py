"""Synthetic models and public data."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

from ._core.checks import integer, positive
from .acquisition import Medium, Survey
from .io import Recording, read_segy, read_well

__all__ = [
    "Section",
    "f3",
    "f3_files",
    "faulted",
    "marmousi2",
    "marmousi_vti",
    "ultrasound",
    "viking",
]

_FOLDER_VARIABLE = "PYLOPS_PSIDO_DATA"
_SERVER = "https://raw.githubusercontent.com"
_MARMOUSI = (
    "daniel-koehn/DENISE-Benchmark/931131e8dc53649320a5620befe751ad32d2f7bd/Marmousi-II/start"
)
_MARMOUSI_VTI = "aaspip/data/8f94e5bd2de539d997f438d4c6fd912d181796b2"
_F3 = "seg/tutorials-2017/b38f798866dd4e1a38c78cfd45edb7b2cfd3d785/1710_Colored_inversion/data"
# Local name: folder on the server, and SHA-256.
_FILES = {
    "f3/export_inline362.ascii": (
        _F3,
        "a4a03b1e452c93d8dfcf8cde151b89b28bf6df4fc1382500ceffdc440027caa5",
    ),
    "f3/F02-1_logs.las": (
        f"{_F3}/All_wells_RawData/Lasfiles",
        "279bcfcd007248119a664cc1402985c6181dde52aa4067aaf1efb9b1673ceddb",
    ),
    "f3/F02-1_TD.txt": (
        f"{_F3}/All_wells_RawData/Checkshot",
        "564dadc09369a92c709ec0096db2656b92a752d8c3343c77f759be1bcae3bf5e",
    ),
    "marmousi2/marmousi_II_marine.vp": (
        _MARMOUSI,
        "2123cb08fe6cf81438a7b426a62b35ccc9d0699555ea99f8e1bda3400fc5831b",
    ),
    "marmousi2/marmousi_II_marine.vs": (
        _MARMOUSI,
        "7c53d475a6265bd171f7a70bb915b3cad3bc5ad0d997d9abd233ea144c74e2e3",
    ),
    "marmousi2/marmousi_II_marine.rho": (
        _MARMOUSI,
        "70af8aa26566d032437fdd575c4ab7689ce3e92a5432041d00023105ecec18be",
    ),
    "marmousi_vti/marmvx.bin": (
        _MARMOUSI_VTI,
        "532adab42ae8ac2400f42467902f45a49c922453397029e377d435fab9959f01",
    ),
    "marmousi_vti/marmvz.bin": (
        _MARMOUSI_VTI,
        "58d792988bef399be1424bf4852ec9bcb3b518b8c35c9c8c6bad67f28a61123d",
    ),
    "ultrasound/contact_notch_aluminium.mat": (
        "ndtatbristol/arim/0cee9de26ae995ca80e00bc67801ffb3b1188e44/examples/example-datasets",
        "c58d25ccaf3081348c392d98a45a5e28809c80c900782a9b60f62d1a7ef2c76f",
    ),
    "viking/viking_small.segy": (
        "equinor/segyio/ce7bf86e4bee75f3296a5a756fa123e981a04fea/python/tutorials",
        "472c0ccf4577ab94e021ff82726cc8bfae8f894bf0de889d28289a7030fa4eed",
    ),
    "viking/vintz": (
        "yangpl/SMIwiz/a22c4627dcfd44179c3b66ea29f1399fbeff0e33/run_Viking",
        "8375924e17d75e983acf6438c99822b1b65ba08cdcb2d3d04f6c8b54b664e138",
    ),
}


def marmousi2() -> Medium:
    """The Marmousi2 model: 500 × 174 cells of 20 m, under 440 m of water.

    The files are read from the sub-folder ``marmousi2`` of the folder that the environment
    variable ``PYLOPS_PSIDO_DATA`` names. If it is not set, they are downloaded (1 MB) to the
    user's cache.

    Returns
    -------
    Medium
        With `vp`, `rho` and `vs`. Below the water, `vs` is `vp` over √3.

    Notes
    -----
    The model is by Versteeg (1994) and Martin, Wiley and Marfurt (2006), as modified for
    Daniel Köhn's DENISE benchmarks. Its repository states no licence.
    """
    vp, vs, rho = (
        np.fromfile(_fetch(f"marmousi2/marmousi_II_marine.{name}"), "<f4").reshape(500, 174)
        for name in ("vp", "vs", "rho")
    )
    return Medium(vp, spacing=20.0, rho=rho, vs=vs)


def marmousi_vti() -> Medium:
    """The anisotropic Marmousi model: 737 × 240 cells of 12.5 m, with a vertical axis.

    The files are found like those of `marmousi2`, in the sub-folder ``marmousi_vti`` (1.4 MB).

    Returns
    -------
    Medium
        With `vp`, `epsilon` of up to 0.27, and a `delta` of zero.

    Notes
    -----
    The model is by Alkhalifah (1997), from the repository aaspip/data, under the MIT licence.
    """
    vertical, horizontal = (
        np.fromfile(_fetch(f"marmousi_vti/marmv{axis}.bin"), "<f4").reshape(737, 240)
        for axis in "zx"
    )
    epsilon = ((horizontal / vertical.astype(float)) ** 2 - 1) / 2
    return Medium(vertical, spacing=12.5, epsilon=epsilon, delta=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """A post-stack line, with a well on it.

    Attributes
    ----------
    data : numpy.ndarray
        ``(ntraces, nt)``, from time zero.
    dt, dx : float
        The sample interval in s, and the distance between traces in m.
    well_trace : int
        The trace at the well.
    well_impedance : numpy.ndarray
        The log's mean over each time sample, in kg/m²s; NaN where there is none to trust.
    """

    data: NDArray
    dt: float
    dx: float
    well_trace: int
    well_impedance: NDArray

    def __repr__(self) -> str:
        return (
            f"Section(shape={self.data.shape}, dt={self.dt:g}, dx={self.dx:g}, "
            f"well_trace={self.well_trace})"
        )


def f3() -> Section:
    """Inline 362 of the F3 survey in the Dutch North Sea, with the well F02-1.

    The files are found like those of `marmousi2`, in the sub-folder ``f3``.

    Returns
    -------
    Section
        951 traces of 463 samples. The log starts at 550 m, since its density is unreliable above.

    Notes
    -----
    The data are by dGB Earth Sciences and TNO, under CC-BY-SA, as given in the SEG's 2017 tutorial
    on coloured inversion.
    """
    stack, las, checkshots = f3_files()
    data, dt = np.loadtxt(stack, np.float32)[:, 2:], 0.004
    well = read_well(las, checkshots, top=550, impedance="AI", despike=False)
    times = np.interp(well.depth, *np.loadtxt(checkshots).T)
    samples, nt = np.rint(times / dt).astype(int), data.shape[1]
    sums, counts = np.bincount(samples, well.impedance, nt), np.bincount(samples, minlength=nt)
    return Section(data, dt, 25.0, 36, sums / np.where(counts, counts, np.nan))


def f3_files() -> tuple[Path, Path, Path]:
    """The three files behind `f3`, for `read_well` and what follows it.

    Returns
    -------
    stack : pathlib.Path
        A text table with a row for each trace: inline, crossline, and 463 samples at 4 ms from
        time zero. The well is at row 36.
    las, checkshots : pathlib.Path
        The logs of F02-1, whose density is unreliable above 550 m, and its depths against time.
    """
    stack, las, checkshots = (_fetch(name) for name in _FILES if name.startswith("f3/"))
    return stack, las, checkshots


def viking(spacing: float = 12.5, depth: float = 2500.0) -> tuple[Recording, Medium]:
    """Four marine shots from the Viking Graben in the North Sea, and a background for them.

    The files are found like those of `marmousi2`, in the sub-folder ``viking``.

    Parameters
    ----------
    spacing : float, optional
        Cell size of the background, in m.
    depth : float, optional
        How far down it reaches, in m. The velocity analysis ends at 3994 m.

    Returns
    -------
    Recording
        4 shots of 120 channels, with 600 samples at 4 ms. The wavelet is not known.
    Medium
        The interval velocity of the nearest analysis, the same under all stations.

    Notes
    -----
    The shots are from line 12 of the Mobil AVO data set (Keys and Foster, 1998), as given in
    segyio's tutorials. The velocity analysis is by the author of SMIwiz.
    """
    spacing, depth = positive("spacing", spacing), positive("depth", depth)
    shots = read_segy(_fetch("viking/viking_small.segy"))
    profile = np.fromfile(_fetch("viking/vintz"), "<f4").reshape(39, 640)[0]
    x, z = (np.arange(0, end + spacing, spacing) for end in (shots.sources[0].max(), depth))
    vp = np.interp(z, 6.25 * np.arange(profile.size), profile)
    return shots, Medium(np.tile(vp, (x.size, 1)), spacing)


def ultrasound(spacing: float = 1.5e-4) -> tuple[Medium, Survey, NDArray]:
    """A measured scan of an aluminium block with a notch, by a 5 MHz array of 64 elements.

    The back wall is 40 mm deep, and the notch lies within x = 4 to 9 mm and z = 17.5 to 22.5 mm.
    The file is found like those of `marmousi2`, in the sub-folder ``ultrasound``.

    Parameters
    ----------
    spacing : float, optional
        Cell size of the background, in m.

    Returns
    -------
    Medium
        Aluminium, with `vs`: 30 mm wide around the array's centre, and 45 mm deep.
    Survey
        Each element fires into all 64, for 750 samples at 40 ns. The wavelet is not known.
    numpy.ndarray
        The data. Each pair of elements was measured once, and stands here for both directions.

    Notes
    -----
    The scan is by the authors of arim, University of Bristol, under the MIT licence.
    """
    spacing = positive("spacing", spacing)
    file = _fetch("ultrasound/contact_notch_aluminium.mat")
    scan = loadmat(file, simplify_cells=True)["exp_data"]
    x, times = scan["array"]["el_xc"], scan["time"]
    elements = np.stack([x, np.zeros(x.size)])
    survey = Survey(elements, elements, dt=times[1] - times[0], nt=times.size)
    data, tx, rx = np.empty(survey.shape, np.float32), scan["tx"] - 1, scan["rx"] - 1
    data[tx, rx] = data[rx, tx] = scan["time_data"].T
    vp = np.full([round(extent / spacing) + 1 for extent in (0.03, 0.045)], 6320.0)
    return Medium(vp, spacing, origin=(-0.015, 0.0), rho=2700.0, vs=3130.0), survey, data


def faulted(
    shape: tuple[int, int] = (200, 100), spacing: ArrayLike = 10.0, seed: int = 0
) -> Medium:
    """Folded sediments under water, cut by two faults.

    Velocity and density both rise with depth, but vary independently from layer to layer,
    so that an inversion has to tell them apart.

    Parameters
    ----------
    shape : tuple of int, optional
        ``(nx, nz)``. The geology stretches to fill it, with water in the top 15%.
    spacing : float or tuple of float, optional
        Cell size in m.
    seed : int, optional
        Chooses the layers.

    Returns
    -------
    Medium
        With `vp` and `rho`.
    """
    if np.shape(shape) != (2,):
        raise ValueError(f"`shape` must be (nx, nz), got {shape}")
    nx, nz = (integer("shape", n, least=2) for n in shape)
    x, z = np.meshgrid(np.linspace(0, 1, nx), np.linspace(0, 1, nz), indexing="ij")
    horizon = z + z * (0.12 * np.exp(-(((x - 0.5) / 0.2) ** 2)) - 0.1 * (x - 0.5))
    horizon -= 0.06 * (x > 0.2 + 0.2 * z) - 0.05 * (x > 0.85 - 0.2 * z)

    rng = np.random.default_rng(seed)
    tops = np.cumsum(rng.uniform(0.05, 0.11, 30))
    layer = np.searchsorted(tops, horizon)

    def rock(water: float, top: float, gradient: float) -> np.ndarray:
        values = (top + gradient * tops) * rng.uniform(0.92, 1.08, tops.size)
        # A slight blur hides the staircase of dipping interfaces.
        return gaussian_filter(np.where(z < 0.15, water, values[layer]), 0.5, mode="nearest")

    vp, rho = rock(1500.0, 1500.0, 1500.0), rock(1000.0, 1800.0, 600.0)
    return Medium(vp, spacing, rho=rho)


def _fetch(name: str) -> Path:
    """The path of an intact copy of a public file."""
    import pooch  # in a notebook without ipywidgets, importing it warns

    remote_folder, sha256 = _FILES[name]
    if folder := os.environ.get(_FOLDER_VARIABLE):
        path = Path(folder, name)
        if not path.is_file():
            raise FileNotFoundError(
                f"{_FOLDER_VARIABLE} is set, but {path} does not exist; unset it to download"
            )
        if pooch.file_hash(path) != sha256:
            raise ValueError(f"{path} is damaged or another version: its SHA-256 is not {sha256}")
        return path

    path = Path(pooch.os_cache("pylops-psido"), name)
    url = f"{_SERVER}/{remote_folder}/{path.name}"
    try:
        return Path(pooch.retrieve(url, sha256, fname=path.name, path=path.parent))
    except OSError as error:
        raise OSError(
            f"could not download {url}; without a network, set {_FOLDER_VARIABLE} to a folder "
            f"that holds {name}"
        ) from error
