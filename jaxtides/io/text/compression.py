"""A file's bytes. Compression is recognised by content."""

import gzip
import io
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from jaxtides.core.errors import InputError
from jaxtides.core.limits import MAX_FILE_BYTES, require_at_most
from jaxtides.io.text import lzw

_CHUNK_BYTES = 1 << 20


def read_bytes(path: Path) -> bytes:
    """The content of a plain, gzip or Unix-compressed (.Z) file. Browsers sometimes gzip a file a second time."""
    data = _stored_bytes(path)
    for _ in range(2):
        if data[:2] in _UNPACKERS:
            data = _unpacked(path, data)
    return data


def _stored_bytes(path: Path) -> bytes:
    data = io.BytesIO()
    try:
        _require_size(path, path.stat().st_size)
        with path.open("rb") as file:
            for chunk in _chunks(file):
                data.write(chunk)
                _require_size(path, data.tell())  # a pipe tells no size beforehand
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path.") from None
    return data.getvalue()


def _unpacked(path: Path, packed: bytes) -> bytes:
    """A first pass keeps nothing, to learn the size before memory is taken for it."""
    sizes, unpack = _UNPACKERS[packed[:2]]
    try:
        excess = next((size for size in itertools.accumulate(sizes(packed)) if size > MAX_FILE_BYTES), 0)
    except (OSError, EOFError, IndexError, zlib.error):
        raise InputError(f"{path} is a compressed file that is cut short or damaged; fetch it again.") from None
    _require_size(path, excess)
    return unpack(packed)


def _chunks(file: BinaryIO | gzip.GzipFile) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _gunzipped(packed: bytes) -> Iterator[bytes]:
    return _chunks(gzip.GzipFile(fileobj=io.BytesIO(packed)))


def _require_size(path: Path, size: int) -> None:
    require_at_most(size, MAX_FILE_BYTES, f"{path} holds {{}} bytes", "split it or cut it down")


# By the first two bytes: what gives the sizes of the output's pieces, and what gives the output.
_UNPACKERS = {
    b"\x1f\x8b": (lambda packed: map(len, _gunzipped(packed)), lambda packed: b"".join(_gunzipped(packed))),
    b"\x1f\x9d": (lzw.unpacked_sizes, lzw.unpack),
}
