"""Undo the Huffman coding of SCP-ECG's samples, by its default table or by those of section 2."""

from __future__ import annotations

import struct
from typing import NamedTuple

_USE_DEFAULT = 19999
_ENTRY = struct.Struct("<BBBhI")


class Code(NamedTuple):
    #: The sample, or the number of the table to change to.
    value: int
    #: If there are any, these bits follow the prefix and are the sample.
    literal_bits: int = 0
    changes_table: bool = False


#: By prefix, written in 0 and 1.
Table = dict[str, Code]

DEFAULT_TABLE: Table = {
    "0": Code(0),
    **{"1" * size + "00": Code(size) for size in range(1, 9)},
    **{"1" * size + "01": Code(-size) for size in range(1, 9)},
    "1111111110": Code(0, 8),
    "1111111111": Code(0, 16),
}


def read_tables(section: bytes) -> list[Table]:
    (count,), at = struct.unpack_from("<H", section), 2
    if count == _USE_DEFAULT:
        return [DEFAULT_TABLE]
    tables = []
    for _ in range(count):
        end = at + 2 + _ENTRY.size * struct.unpack_from("<H", section, at)[0]
        # A prefix is stored with its first bit lowest.
        tables.append(
            {
                f"{prefix:032b}"[::-1][:bits]: Code(value, max(0, all_bits - bits), not mode)
                for bits, all_bits, mode, value, prefix in _ENTRY.iter_unpack(section[at + 2 : end])
            }
        )
        at = end
    return tables


def decode(data: bytes, tables: list[Table], count: int) -> list[int]:
    """The first `count` values, or as many as there are."""
    bits, table = "".join(f"{byte:08b}" for byte in data), tables[0]
    values: list[int] = []
    start = stop = 0
    while len(values) < count and stop < len(bits):
        stop += 1
        if not (code := table.get(bits[start:stop])):
            if stop - start > 32:
                raise ValueError("its samples do not follow its Huffman table")
            continue
        if code.changes_table:
            if not 1 <= code.value <= len(tables):
                raise ValueError(f"it has no Huffman table {code.value}")
            table = tables[code.value - 1]
        elif not code.literal_bits:
            values.append(code.value)
        elif len(literal := bits[stop : stop + code.literal_bits]) == code.literal_bits:
            values.append(int(literal, 2) - (int(literal[0]) << code.literal_bits))
        start = stop = stop + code.literal_bits
    return values
