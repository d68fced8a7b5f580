"""Shot gathers from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import flag, number, optional_positive
from ...acquisition.survey import Survey
from ..storage import PathLike
from .fields import FIELDS, SEGY_DEPTH, SU_DEPTH, Headers, SegyError
from .frame import Frame, as_frame
from .overlay import trace_numbers
from .sampling import delays, line_up, padded, time_interval
from .shots import Selection, group_shots, select
from .stations import model_coordinates, read_stations
from .traces import open_traces


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Shot gathers, as `read_segy` returns them. ``len(recording)`` counts the shots.

    Attributes
    ----------
    data : numpy.ndarray
        ``(ns, nr, nt)``, or ``(ntraces, nt)`` if shots differ in size or there are none. It is
        float32, or float64 if the file's sample format needs that.
    dt, t0 : float
        The sample interval and the time of the first sample, in s.
    sources : numpy.ndarray
        ``(ndim, ns)`` in m: ``(x, z)`` or ``(y, x, z)``, with z down from the elevation datum.
    receivers : list of numpy.ndarray
        One ``(ndim, nr)`` array for each shot.
    frame : tuple of float
        ``(east, north, angle)``: the map position of x = y = 0, and the degrees from east to the
        x axis, anticlockwise.
    records : numpy.ndarray
        The field record number of each shot.
    traces : numpy.ndarray
        The place of each trace in the file, from 0; of shape ``data.shape[:-1]``.
    total_shots : int
        The shots in the file, selected or not.
    missing : tuple of str
        Those of ``"source"`` and ``"receiver"`` for which the file has no positions.
    text : str
        The textual header.
    notes : tuple of str
        What the reader skipped or settled by itself, each with the argument that overrides it.
    """

    data: NDArray
    dt: float
    t0: float
    sources: NDArray
    receivers: list[NDArray]
    frame: Frame
    records: NDArray
    traces: NDArray
    total_shots: int
    missing: tuple[str, ...]
    text: str
    notes: tuple[str, ...]
    # For `write_segy`: header values of each trace, and under "traces" which traces those are.
    _numbers: dict[str, NDArray] = field(default_factory=dict)

    def survey(self, wavelet: ArrayLike | None = None, wavcenter: int = 0) -> Survey:
        """The survey of these shots.

        Parameters
        ----------
        wavelet : array_like, optional
            Sampled at `dt`: one for all shots, or one for each selected shot. `image_shots` can do
            without.
        wavcenter : int, optional
            The wavelet's sample that lies at time zero.

        Returns
        -------
        Survey
        """
        if self.missing:
            name = f"{self.missing[0]}_x"
            raise ValueError(
                f"the file has no {' or '.join(self.missing)} coordinates: those headers are zero. "
                f"If they are not at the standard bytes, pass `headers={{{name!r}: ...}}` in place "
                f"of {FIELDS[name].byte}; otherwise give the positions to `Survey` yourself"
            )
        nt = self.data.shape[-1]
        return Survey(self.sources, self.receivers, self.dt, nt, wavelet, wavcenter, self.t0)

    def __len__(self) -> int:
        return len(self.receivers)

    def __repr__(self) -> str:
        return (
            f"Recording(shots={len(self)}, traces={self.traces.size}, nt={self.data.shape[-1]}, "
            f"dt={self.dt:g}, t0={self.t0:g}, ndim={len(self.sources)})"
        ) + "".join(f"\n  note: {note}" for note in self.notes)


def read_segy(
    path: PathLike,
    *,
    shots: Selection = None,
    group_by: str | None = None,
    ndim: int | None = None,
    frame: ArrayLike | None = None,
    elevations_are_depths: bool = False,
    ocean_bottom: bool | None = None,
    units: str | None = None,
    coordinate_scalar: int | None = None,
    elevation_scalar: int | None = None,
    dt: float | None = None,
    t0: float | None = None,
    fill: float | None = None,
    codes: int | Sequence[int] | None = None,
    headers: Headers | None = None,
    format: int | None = None,
    nt: int | None = None,
    endian: str | None = None,
) -> Recording:
    """Read shot gathers from a SEG-Y or SU file.

    The arguments after `shots` override the headers. An error or a warning names the one that a
    file needs; :doc:`/segy` lists the headers that are used.

    Parameters
    ----------
    path : str or path
        The file. Its kind and byte order are found from its content.
    shots : int, slice, list or mask, optional
        The shots to load, by position in the order of their record numbers. The selection may
        be empty, and changes neither the coordinates nor the time axis.
    group_by : {"record", "source"}, optional
        What the traces of a shot share; by default both the record number and the source
        position. With ``"record"``, the source is the mean of their sources.
    ndim : {2, 3}, optional
        By default 2 if all stations lie on a straight line, which then becomes the x axis.
    frame : tuple of float, optional
        The axes to give positions in, such as the `frame` of a model's `Grid`.
    elevations_are_depths : bool, optional
        Whether the elevation fields are positive down, against the standard.
    ocean_bottom : bool, optional
        Whether the receivers lie on the sea floor, and take their depth from the water depth.
    units : {"m", "ft"}, optional
        The file's unit of length. Results are always in m.
    coordinate_scalar, elevation_scalar : int, optional
        The scalar for all traces: -100 divides by 100.
    dt, t0 : float, optional
        The sample interval, and the time of each trace's first sample, in s.
    fill : float, optional
        Replaces samples that are NaN or infinite, which are otherwise refused.
    codes : int or list of int, optional
        The trace identification codes to read. By default, those of live seismic traces.
    headers : dict, optional
        Fields that are not where the standard has them: ``{"record": 17}`` gives the first byte,
        ``{"source_x": (181, "f4")}`` also the type, and ``{"delay": None}`` ignores one. The types
        are NumPy's, such as ``"i2"``, and ``"ibm"`` for IBM floats.
    format : int, optional
        The sample format code: 1 for IBM floats, 5 for IEEE floats, and so on.
    nt : int, optional
        The samples that each trace has in the file.
    endian : {"big", "little"}, optional
        The byte order.

    Returns
    -------
    Recording

    See Also
    --------
    read_segy_grid : For models and stacked sections.

    Notes
    -----
    Traces come in the order of their channels, if those are distinct. Dead, auxiliary and
    non-seismic ones are skipped by their identification code, and mixed components are refused.
    Traces of zeros that are not marked as dead are kept. Those that start whole samples apart are
    padded to one time axis. Integer samples are divided by 2 to the power of their ``weighting``.

    On a line along a map axis, x is that coordinate. On any other it is zero at the first station,
    and grows eastward, or northward if the line is nearer to that. A receiver's depth is minus its
    elevation, and a source's is its depth less its surface elevation. Coordinates in angles are
    refused, unless the offsets or their size show them to be lengths.

    The binary header gives the sample interval (byte 3217), count (3221) and format (3225), the
    unit (3255) and the extended textual headers (3505). The interval must agree with the traces',
    and before revision 2 one over 32767 µs counts only if it is a multiple of 100. The count is
    whichever fits the file. Revision 2's extended values replace the standard ones where they are
    set, as do the positions and the count in trace header extension 1.

    The headers of all traces are held while a file is read, at a few hundred bytes each. Appended
    bytes that could be the start of a trace are reported as a cut.
    """
    if group_by not in (None, "record", "source"):
        raise ValueError(f"`group_by` must be 'record' or 'source', got {group_by!r}")
    if ndim not in (None, 2, 3):
        raise ValueError(f"`ndim` must be 2 or 3, got {ndim!r}")
    ocean_bottom = None if ocean_bottom is None else flag("ocean_bottom", ocean_bottom)
    axes, dt = None if frame is None else as_frame(frame), optional_positive("dt", dt)
    with open_traces(path, format, nt, endian, headers, codes) as traces:
        if codes is None and np.isin(traces.codes(), (SEGY_DEPTH, SU_DEPTH)).any():
            raise SegyError("its traces are in depth; use `read_segy_grid`")
        stations = read_stations(
            traces, units, coordinate_scalar, elevation_scalar, elevations_are_depths, ocean_bottom
        )
        dt = dt or time_interval(traces, "`dt=` in seconds")
        starts = (
            delays(traces, "`t0=`", 1000) if t0 is None else np.full(len(traces), number("t0", t0))
        )
        t0, shifts = line_up(traces, starts, dt, "`t0=`")
        coordinates, axes = model_coordinates(traces, stations, ndim, axes)
        groups = group_shots(traces, stations, group_by)
        gathers = [groups[shot] for shot in select(shots, len(groups))]
        chosen = np.concatenate([np.empty(0, int), *gathers])
        numbers = {name: values[chosen] for name, values in trace_numbers(traces).items()}
        numbers |= {"code": traces.codes()[chosen], "traces": traces.index[chosen]}
        data = traces.samples(chosen, fill, trust_format=format is not None)
    data = padded(data, shifts[chosen], shifts.max())
    shape = (len(gathers), -1) if len({gather.size for gather in gathers}) == 1 else (chosen.size,)
    places = traces.index[chosen].reshape(shape)
    sources = [_centre(coordinates[:, 0, gather]) for gather in gathers]
    return Recording(
        data=data.reshape(*places.shape, data.shape[1]),
        dt=dt,
        t0=t0,
        sources=np.reshape(sources, (-1, len(coordinates))).T,
        receivers=[coordinates[:, 1, gather] for gather in gathers],
        frame=axes,
        records=traces.values("record")[[gather[0] for gather in gathers]].astype(int),
        traces=places,
        total_shots=len(groups),
        missing=stations.missing,
        text=traces.text,
        notes=tuple(traces.notes),
        _numbers=numbers,
    )


def _centre(points: NDArray) -> NDArray:
    # Taken about the first point, the mean of equal points is exact.
    return points[:, 0] + (points - points[:, :1]).mean(axis=1)
