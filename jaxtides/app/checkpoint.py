"""The finished parts of a run, kept in its output folder until the results are written."""

import contextlib
import hashlib
import io
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np

from jaxtides.app.output import write_files, writing_to
from jaxtides.core.archive import pack, unpack
from jaxtides.core.devices import from_first_process
from jaxtides.core.errors import InputError

FOLDER = "checkpoint"
_KIND, _RUN, _LOCK = "checkpoint", "run", ".lock"


class Checkpoint(NamedTuple):
    """Only the first process has a folder, so the others need no shared disk."""

    folder: Path | None
    fingerprint: str  # of the config and of all input

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        if self.folder is not None:
            files = {} if self._has(_RUN) else {_file(_RUN): pack(_KIND, {"fingerprint": self.fingerprint})}
            write_files(self.folder / FOLDER, files | {_file(name): pack(_KIND, dict(arrays), compressed=False)})

    def load_here(self, name: str) -> dict[str, np.ndarray] | None:
        if self.folder is None or not self._has(name):
            return None
        return unpack(self.folder / FOLDER / _file(name), _KIND, remedy="add --overwrite to start afresh")

    def load(self, name: str) -> dict[str, np.ndarray] | None:
        """In every process."""
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **(self.load_here(name) or {}))
        with np.load(io.BytesIO(from_first_process(buffer.getvalue())), allow_pickle=False) as arrays:
            return dict(arrays) or None

    def is_own(self) -> bool:
        """Whether the folder holds a checkpoint of this very run."""
        saved = self.load_here(_RUN)
        return saved is not None and str(saved.get("fingerprint")) == self.fingerprint

    def is_foreign(self) -> bool:
        return self._has(_RUN) and not self.is_own()

    def discard(self) -> None:
        if self.folder is not None and self._has(_RUN):
            shutil.rmtree(self.folder / FOLDER, ignore_errors=True)

    def _has(self, name: str) -> bool:
        return self.folder is not None and (self.folder / FOLDER / _file(name)).is_file()


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. What was made for that is removed again if it stays empty."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise FolderBusyError(
                f"another run is writing to {folder}; wait for it, or choose another place."
            ) from None
        except NotImplementedError:  # a file system without locks
            pass
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
        lock.release()
        for each in new:
            with contextlib.suppress(OSError):
                each.rmdir()


class FolderBusyError(InputError):
    pass


def _file(name: str) -> str:
    """A user's text never becomes a path."""
    is_plain = name.isascii() and name.replace("-", "").isalnum()
    return f"{name if is_plain else hashlib.sha256(name.encode()).hexdigest()[:16]}.npz"
