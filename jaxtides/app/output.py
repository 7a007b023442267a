"""Where results go. No earlier result is replaced unless the user asks, and no file is left half written."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path

from jaxtides.errors import ComputationError, InputError

RESULT_FILES = ("orbit.csv", "residuals.csv", "report.html", "result.json")


def choose_folder(requested: Path | None, name: str, *, overwrite: bool) -> Path:
    """The folder asked for, or else a new one under `runs`. Nothing is created yet."""
    if requested is None:
        candidates = (Path("runs", name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
        requested = next(folder for folder in candidates if overwrite or not folder.exists())
    for file in RESULT_FILES:
        require_writable(requested / file, overwrite=overwrite)
    return requested


def require_writable(path: Path, *, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already; choose another place, or add --overwrite.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another place.")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all under other names first, so that a full disk harms nothing that is there."""
    drafts = {folder / name: folder / f".{name}.{os.getpid()}.part" for name in files}
    started = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for draft, data in zip(drafts.values(), files.values(), strict=True):
            with draft.open("wb") as file:
                started.append(draft)
                file.write(data)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise ComputationError(f"cannot write to {folder}: {error.strerror}; free space or choose another.") from None
    finally:
        for draft in started:
            draft.unlink(missing_ok=True)
