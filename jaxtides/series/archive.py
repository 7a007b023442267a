"""Named arrays in one file, with a kind and a format version. It is NumPy's .npz, and opening it runs no code."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxtides.errors import InputError

FORMAT_VERSION = 1
DATA_FOLDER = Path(__file__).parents[1] / "data"


def pack(kind: str, arrays: dict[str, ArrayLike]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, kind=kind, version=FORMAT_VERSION, **arrays)
    return buffer.getvalue()


def unpack(path: Path, kind: str) -> dict[str, np.ndarray]:
    wrong_file = InputError(f"{path} is not a {kind} file of jaxtides, or it is damaged; make it again.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        found_kind, version = str(arrays.pop("kind")), int(arrays.pop("version"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or 'cannot be read'}; check the path.") from None
    except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise wrong_file from None
    if found_kind != kind:
        raise wrong_file
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, newer than this jaxtides reads; upgrade jaxtides.")
    return arrays
