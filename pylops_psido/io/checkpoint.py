"""The files from which a solver resumes, and their format. Every later release opens version 1.

A small file holds what changes at every step, and replacing it commits that step. Vectors that
never change are written once each, as numbered parts in a folder beside it. Only the first rank
touches the disk, so there is no moment at which the ranks' files could disagree.

The file ``run.npz`` and its parts ``run.npz.parts/<n>.npz`` are NumPy archives without pickles.
Each has a ``header`` of JSON text:

format, version
    ``"pylops-psido <solver> checkpoint"``, with ``" part"`` after it in a part; and 1.
run, number
    A random name that ties the parts to their file; and in a part, its ``n``.
ranks, parts
    The number of ranks; and the first committed part, and one past the last.
problem
    For each argument, each rank's numbers from ``solvers/fingerprint.py``. An optional
    ``<argument>/parts`` marks each block's response, and ``d/reached/parts`` its data times that.

The arrays of `pcgls` and of `irls` are listed in ``solvers/pcgls_restart.py`` and
``solvers/irls_restart.py``, and those of `waveform_inversion` in its ``schedule.py``.

`least_squares_migration` stores those of `pcgls`, or ``x`` alone during and after a pass in
batches. They are of the model over ``scales``, which evens out the illumination. It adds
``profile`` (the shape of the squared damping), ``probe_models``, ``probe_images``, and a
``course_<name>`` for each field of its ``Course``.
"""

import os
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.data_space import DataSpace
from . import storage
from .mark import Mark, of_parts

Arrays = dict[str, NDArray]
#: How to mark each argument. They are compared in this order, so the costly ones come last.
Marks = Mapping[str, Callable[[], Mark]]

_FORMAT_VERSION = 1


class Checkpoint:
    """The checkpoint of one run of a solver. All ranks must make the same calls."""

    def __init__(self, path: storage.PathLike, solver: str, space: DataSpace) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"`checkpoint` must be a path, got {path!r}")
        self._path, self._kind, self._space = Path(path).resolve(), f"{solver} checkpoint", space
        self._folder = Path(f"{self._path}.parts")
        self._header: dict[str, Any] = {}
        self._written: set[int] = set()

    def open(self, marks: Marks, names: Collection[str]) -> Arrays | None:
        """The last commit, which must hold the arrays `names`; None for a new run."""
        header, arrays = self._on_leader(lambda: self._load(names)) or (None, None)
        header, size = self._space.agreed(header or {}), self._space.parts
        if header and header["ranks"] != size:
            raise ValueError(
                f"{self._path} was written by {header['ranks']} rank(s), but this run has {size}; "
                "resume with as many, or pass another `checkpoint`"
            )
        self._on_leader(self._try_writing)
        found = {}
        for name, make in marks.items():
            found[name] = self._compare(name, mark := make(), header)
            found[f"{name}/parts"] = self._compare(f"{name}/parts", of_parts(mark), header)
        if not header:
            self._on_leader(lambda: self._sweep(lambda _: False))
            found = {name: values for name, values in found.items() if any(values)}
            self._header = {"run": secrets.token_hex(8), "ranks": size, "problem": found}
            return None
        # A killed write leaves a draft. Parts that are not committed yet may still be of use.
        self._on_leader(lambda: self._sweep(lambda file: file.stem.isdigit()))
        self._header = header
        return self._broadcast(arrays or {})

    def lacks(self, name: str) -> bool:
        """Whether there is a commit, in which the argument `name` has no mark."""
        header, _ = self._on_leader(lambda: self._load(())) or (None, None)
        return self._space.agreed(bool(header and not any(header["problem"].get(name, ()))))

    def refuse(self, reason: str) -> NoReturn:
        """Raise, since the checkpoint is of another problem."""
        raise ValueError(
            f"{self._path} is the checkpoint of another problem: {reason}. "
            "Pass another `checkpoint`, or delete this one to start afresh"
        )

    def committed_parts(self) -> Iterator[tuple[int, Arrays]]:
        """The parts of the last commit, with their numbers."""
        for number in range(*self._header["parts"]):
            if (part := self._read_part(number)) is None:
                raise FileNotFoundError(
                    f"{self._path} is damaged: {self._part(number)} is missing. A checkpoint "
                    f"must be moved together with its folder {self._folder.name}"
                )
            yield number, part

    def later_parts(self) -> Iterator[Arrays]:
        """The parts that were written after the last commit."""
        number = self._header["parts"][1]
        while (part := self._read_part(number)) is not None:
            yield part
            number += 1

    def write_parts(self, parts: Mapping[int, Arrays]) -> None:
        """Write those that this run has not written or read yet."""
        fresh = [number for number in parts if number not in self._written]

        def write() -> None:
            for number in fresh:
                header = {"run": self._header["run"], "number": number}
                self._save(self._part(number), f"{self._kind} part", header, parts[number])

        self._on_leader(write)
        self._written.update(fresh)

    def commit(
        self, state: Mapping[str, ArrayLike], numbers: range, parts: Mapping[int, Arrays]
    ) -> None:
        """Make `state` and the `parts` of these `numbers` the point to resume from."""
        self.write_parts(parts)
        self._written = set(numbers)
        header = self._header | {"parts": [numbers.start, numbers.stop]}
        needed = {self._part(number) for number in numbers}

        def write() -> None:
            # Drafts stay in our own folder, where they cannot be mistaken for another job's.
            staged = self._folder / "next.npz"
            self._save(staged, self._kind, header, state)
            staged.replace(self._path)
            self._sweep(needed.__contains__)

        self._on_leader(write)

    def _on_leader(self, action: Callable[[], Any]) -> Any:
        with self._space.guarded():
            return action() if self._space.reports else None

    def _broadcast(self, arrays: Arrays) -> Arrays:
        names = self._space.agreed(list(arrays))
        return {name: self._space.agreed(arrays.get(name, np.empty(0))) for name in names}

    def _compare(self, name: str, mark: Mark, header: dict[str, Any]) -> list[list[float]]:
        """Every rank's values of `mark`, which must be those in `header` if there is one."""
        stored = header["problem"].get(name) if header else None
        own = stored[self._space.part] if stored else []
        # The first release stored no parts, and an equal expression may be made of others.
        unknown = not header or (name.endswith("/parts") and len(own) != mark.values.size)
        if not self._space.all(unknown or mark.matches(own)):
            self.refuse(f"`{name.partition('/')[0]}` differs")
        return self._space.collect(mark.values.tolist())

    def _load(self, names: Collection[str]) -> tuple[dict[str, Any], Arrays] | None:
        if self._path.is_dir():
            raise IsADirectoryError(f"`checkpoint` must name a file, but {self._path} is a folder")
        if not self._path.parent.is_dir():
            raise FileNotFoundError(f"`checkpoint` needs the folder {self._path.parent} to exist")
        if not self._path.exists():
            return None

        def build(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
            if missing := [name for name in names if name not in arrays]:
                raise ValueError(f"it lacks {', '.join(missing)}")
            return {key: header[key] for key in ("run", "ranks", "problem", "parts")}, arrays

        return storage.load(self._path, self._kind, _FORMAT_VERSION, build)

    def _read_part(self, number: int) -> Arrays | None:
        def build(header: dict[str, Any], arrays: Arrays) -> Arrays:
            if (header["run"], header["number"]) != (self._header["run"], number):
                raise ValueError(f"it does not belong to {self._path}")
            return arrays

        def read() -> Arrays | None:
            if not (file := self._part(number)).exists():
                return None
            return storage.load(file, f"{self._kind} part", _FORMAT_VERSION, build)

        if not (part := self._broadcast(self._on_leader(read) or {})):
            return None
        self._written.add(number)
        return part

    def _try_writing(self) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
            if not all(os.access(each, os.W_OK) for each in (self._path.parent, self._folder)):
                raise PermissionError("its folder is read-only")
        except OSError as error:
            raise type(error)(f"cannot write the checkpoint {self._path}: {error}") from error
        storage.check_writable(self._path)

    def _sweep(self, keep: Callable[[Path], bool]) -> None:
        for file in self._folder.iterdir():
            # NFS keeps a deleted file under such a name while any process has it open.
            if file.is_file() and not keep(file) and not file.name.startswith(".nfs"):
                file.unlink()

    def _part(self, number: int) -> Path:
        return self._folder / f"{number}.npz"

    @staticmethod
    def _save(
        file: Path, kind: str, header: dict[str, Any], values: Mapping[str, ArrayLike]
    ) -> None:
        arrays = {name: np.asarray(value) for name, value in values.items()}
        storage.save(file, kind, _FORMAT_VERSION, header, arrays, sole_writer=True)
