"""Files that hold arrays and a versioned header: NumPy's .npz, written atomically, no pickle."""

import io
import json
import os
import secrets
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

PathLike = str | os.PathLike[str]
T = TypeVar("T")


def save(
    path: PathLike, kind: str, version: int, header: dict[str, Any], arrays: dict[str, NDArray]
) -> None:
    """Write the file whole, or leave what was at `path` as it was."""
    text = json.dumps({"format": f"pylops-psido {kind}", "version": version, **header})
    members: dict[str, Any] = {"header": text, **arrays}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **members)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """An empty file that takes the place of `path` if the block ends without an error."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    draft.touch(exist_ok=False)
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def load(
    path: PathLike,
    kind: str,
    version: int,
    build: Callable[[dict[str, Any], dict[str, NDArray]], T],
) -> T:
    """``build(header, arrays)`` for a file of this `kind`, in this `version` or an earlier one."""
    content = Path(path).read_bytes()
    damaged = f"{path} is damaged, or is not a saved {kind}"
    try:
        arrays = _unpack(content)
        header = json.loads(arrays.pop("header").item())
        found, newer = header["format"], header["version"] > version
    # Depending on where the damage lies, zipfile and NumPy raise a dozen kinds of error.
    except Exception as error:
        raise ValueError(f"{damaged}: {error}") from error
    if found != f"pylops-psido {kind}":
        raise ValueError(f"{path} holds a {found}, not a {kind}")
    if newer:
        raise ValueError(
            f"{path} has format version {header['version']}, but this release reads up to "
            f"{version}; upgrade pylops-psido"
        )
    try:
        return build(header, arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{damaged}: {error}") from error


def _unpack(content: bytes) -> dict[str, NDArray]:
    # Reading each member whole verifies its checksum before its header is believed.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
