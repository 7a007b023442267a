"""Which folder a run gets: the one asked for, an unfinished one of the same run, or a new one."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from jaxtides.app.checkpoint import FOLDER, Checkpoint, FolderBusyError, claimed
from jaxtides.app.output import require_writable
from jaxtides.core.errors import InputError

RESULT_FILES = (
    *(f"orbit.{kind}" for kind in ("csv", "sp3", "oem", "npz")),
    "residuals.csv",
    "report.html",
    "result.json",
)


def require_free(requested: Path | None, name: str, *, overwrite: bool) -> None:
    """Refuse a folder before any work is done. Nothing is created yet."""
    folder = requested or next(each for each in _candidates(name) if overwrite or not each.exists())
    # Results beside a checkpoint are those of a run that was stopped as it wrote them.
    unfinished = (folder / FOLDER).is_dir() and not (folder / RESULT_FILES[-1]).exists()
    for file in RESULT_FILES:
        require_writable(folder / file, overwrite=overwrite or unfinished)


@contextlib.contextmanager
def opened(requested: Path | None, name: str, fingerprint: str, *, overwrite: bool) -> Iterator[Checkpoint]:
    with contextlib.ExitStack() as stack:
        folder = requested
        if folder is None:
            folder = _claim_any(stack, name, fingerprint, overwrite=overwrite)
        else:
            stack.enter_context(claimed(folder))
        require_free(folder, name, overwrite=overwrite)  # again: another run may have ended meanwhile
        checkpoint = Checkpoint(folder, fingerprint)
        if overwrite and not _is_own(checkpoint):
            checkpoint.discard()
        elif checkpoint.is_foreign():
            raise InputError(
                f"{folder} holds a checkpoint of another config or other input; choose another, or add --overwrite."
            )
        yield checkpoint


def _claim_any(stack: contextlib.ExitStack, name: str, fingerprint: str, *, overwrite: bool) -> Path:
    for folder in _candidates(name):
        unfinished = not (folder / RESULT_FILES[-1]).exists() and _is_own(Checkpoint(folder, fingerprint))
        if overwrite or unfinished or not folder.exists():
            with contextlib.suppress(FolderBusyError):
                stack.enter_context(claimed(folder))
                break
    return folder


def _is_own(checkpoint: Checkpoint) -> bool:
    try:
        return checkpoint.is_own()
    except InputError:  # damaged
        return False


def _candidates(name: str) -> Iterator[Path]:
    return (Path("runs", name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
