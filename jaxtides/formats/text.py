"""The one way in for text files."""

import codecs
import contextlib
import gzip
import math
import zlib
from collections.abc import Iterator
from pathlib import Path

from jaxtides.errors import InputError, prefixed

_GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text with Unix line ends. Gzip and the encoding are recognised by content."""
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data.startswith(_GZIP_MAGIC) else data
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged gzip file; fetch it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path.") from None
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; check the path, or save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def numbered_lines(path: Path) -> list[tuple[int, str]]:
    """The lines that are not blank, each with its number."""
    return [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]


@contextlib.contextmanager
def at_line(path: Path, number: int, expected: str) -> Iterator[None]:
    """Turn a failure to parse into an error that names the file and the line."""
    with prefixed(f"{path}, line {number}"):
        try:
            yield
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(f"expected {expected}; mend the line, or fetch the file again.") from None


def fortran_float(word: str) -> float:
    """A finite number whose exponent may be written with D."""
    value = float(word.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(word)
    return value


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # numbers and keywords are ASCII in every code page
