"""Read WFDB annotation files (MIT format) as a stream.

Each 16-bit word holds a 6-bit code and 10 bits of data: an annotation and the time since the last
one, a long step in time, or a further field of the annotation before it.
"""

from __future__ import annotations

import math
import re
import sys
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.stream.message_types import Fields

#: The symbol of each annotation code. WFDB leaves the codes under a space unassigned.
SYMBOLS = {
    code: symbol for code, symbol in enumerate(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r') if symbol != " "
}
NOTE = 22
LAST_LABEL = 49
SKIP, NUM, SUBTYPE, CHAN, AUX = range(59, 64)
DATA_BITS = 10
DATA_MASK = (1 << DATA_BITS) - 1
#: A `~` mark with both of these subtype bits says that no lead can be read.
UNREADABLE_BITS = 0x30

RESOLUTION_NOTE = "## time resolution: "
DEFINITIONS_BEGIN = "## annotation type definitions"
DEFINITIONS_END = "## end of definitions"

_READ_BYTES = 1 << 16


def read_annotation_file(path: Path, fs: float, samples_per_frame: float = 1) -> Iterator[Fields]:
    """Yield `sample` and `symbol`, with `aux`, `subtype`, `chan` and `num` where they are set.

    Times count frames unless the file states its own resolution; `sample` counts at `fs`.
    """
    symbols = dict(SYMBOLS)
    scale = samples_per_frame
    defining = False
    for code, fields in _entries(path):
        if code == NOTE and fields["sample"] == 0:
            text = fields.get("aux", "")
            if text.startswith(RESOLUTION_NOTE):
                scale = fs / _resolution_hz(text, path)
                continue
            if defining or text == DEFINITIONS_BEGIN:
                defining = text != DEFINITIONS_END
                if definition := re.match(r"([0-9]{1,2}) (\S+)", text):
                    symbols[int(definition[1])] = definition[2]
                continue
        if code:
            if scale != 1:
                fields["sample"] = round(fields["sample"] * scale)
            fields["symbol"] = symbols.get(code) or f"[{code}]"
            yield fields


def _entries(path: Path) -> Iterator[tuple[int, Fields]]:
    words = chain.from_iterable(_word_blocks(path))
    time = code = 0
    fields: Fields = {"sample": 0}
    lasting: Fields = {}  # chan and num hold until they are set again
    try:
        while word := next(words):
            kind, data = word >> DATA_BITS, word & DATA_MASK
            if kind < SKIP:
                yield code, fields
                time += data
                code, fields = kind, {"sample": time, "symbol": "", **lasting}
                if kind > LAST_LABEL:
                    raise _damaged(path, f"it has the unknown code {kind} at sample {time}")
            elif kind == SKIP:
                time += _signed(next(words) << 16 | next(words), 32)
            elif kind == AUX:
                size = data & 0xFF
                pairs = [next(words).to_bytes(2, "little") for _ in range((size + 1) // 2)]
                if text := _decode(b"".join(pairs)[:size].partition(b"\0")[0]):
                    fields["aux"] = text
            elif kind == SUBTYPE:
                fields["subtype"] = _signed(data & 0xFF, 8)
            else:
                key, value = ("chan", data & 0xFF) if kind == CHAN else ("num", _signed(data & 0xFF, 8))
                fields[key] = lasting[key] = value
                if not value:
                    del fields[key], lasting[key]
    except StopIteration:
        yield code, fields
        raise _damaged(path, f"it stops at sample {time} without an end mark") from None
    yield code, fields


def _word_blocks(path: Path) -> Iterator[array[int]]:
    with path.open("rb") as file:
        while data := file.read(_READ_BYTES):
            words = array("H", data[: len(data) & ~1])
            if sys.byteorder == "big":
                words.byteswap()
            yield words


def _resolution_hz(text: str, path: Path) -> float:
    try:
        rate = float(text.removeprefix(RESOLUTION_NOTE))
    except ValueError:
        rate = math.nan
    if not 1e-6 < rate < 1e12:
        raise _damaged(path, "its time resolution is not a rate")
    return rate


def _signed(value: int, bits: int) -> int:
    return value - (value >> (bits - 1) << bits)


def _decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _damaged(path: Path, cause: str) -> EcgError:
    return EcgError(f"{path}: truncated or not a WFDB annotation file ({cause}); copy it again")
