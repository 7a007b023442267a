"""The format of Unix `compress` (.Z), in which the archives of GNSS keep their older files.

No package will do: ncompress crashes a process in which Java runs, and those in Python hold gigabytes for a small file.
"""

from collections.abc import Iterator

_LITERALS = _CLEAR = 256
_FIRST_WIDTH = 9


def unpacked_sizes(packed: bytes) -> Iterator[int]:
    """The length of each piece of the output, which is not made."""
    return (length for _, _, length in _pieces(packed))


def unpack(packed: bytes) -> bytes:
    output = bytearray()
    for code, start, length in _pieces(packed):
        if code < _LITERALS:
            output.append(code)
        else:  # the last byte may be one that this same piece writes
            output += output[start : start + length - 1]
            output.append(output[start + length - 1])
    return bytes(output)


def _pieces(packed: bytes) -> Iterator[tuple[int, int, int]]:
    """Each code, with the start and the length of the earlier output that it repeats. Damage raises IndexError."""
    last_width, may_clear = packed[2] & 0x1F, bool(packed[2] & 0x80)
    if not _FIRST_WIDTH <= last_width <= 16:
        raise IndexError(last_width)
    literals = [(0, 1)] * (_LITERALS + may_clear)
    table, width, at, size, previous = literals.copy(), _FIRST_WIDTH, 3, 0, 0
    while group := packed[at : at + width]:  # eight codes; when the width changes, the rest of them is padding
        bits, at = int.from_bytes(group, "little"), at + width
        for shift in range(0, 8 * len(group) - width + 1, width):
            code = bits >> shift & (1 << width) - 1
            if code == _CLEAR and may_clear:
                table, width, previous = literals.copy(), _FIRST_WIDTH, 0
                break
            if previous and len(table) < 1 << last_width:
                table.append((size - previous, previous + 1))
            start, previous = table[code]
            yield code, start, previous
            size += previous
            if len(table) == 1 << width and width < last_width:
                width += 1
                break
