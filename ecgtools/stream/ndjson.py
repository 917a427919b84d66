"""Messages as lines of JSON."""

from array import array
from typing import Any

import msgspec

from ecgtools import _core
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import MISSING, Message

MAX_LINE_BYTES = 32 << 20
#: Brackets and quotes in one line. Each stands for an object of some 70 bytes in memory.
MAX_OPENINGS = 1_000_000
_SAMPLES_PREFIX = b'{"type":"samples"'


class DamageError(ValueError):
    """Bytes that are no line of JSON and no frame, as opposed to a message that breaks a rule."""


def _plain(value: Any) -> Any:
    if isinstance(value, array):
        return [None if item == MISSING else item for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot go into a message")


_encoder = msgspec.json.Encoder(enc_hook=_plain)
dumps, encode_beats = _encoder.encode, _encoder.encode_lines
loads = msgspec.json.Decoder().decode


def is_plain_block(message: Message) -> bool:
    """Whether this is a `samples` message with no field beyond the standard three."""
    return message["type"] == "samples" and len(message) == 3


def encode(message: Message) -> bytes:
    if len(message) == 3 and is_plain_block(message):
        return _core.format_samples(message["start"], message["data"])
    return dumps(message) + b"\n"


def decode(line: bytes | bytearray) -> Fields:
    """Parse one line. Raises ValueError, whose text says what is wrong with it."""
    if len(line) > MAX_OPENINGS and sum(map(line.count, b'{["')) > MAX_OPENINGS:
        raise ValueError(f"over {MAX_OPENINGS:,} objects, lists and quotes in one message")
    # Nearly all of a stream's bytes are blocks as we write them, and C reads those ten times faster.
    if line.startswith(_SAMPLES_PREFIX) and (block := _core.parse_samples(line)):
        return {"type": "samples", "start": block[0], "data": [array("i", lead) for lead in block[1]]}
    try:
        message = loads(line)
        kind = message["type"]
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise DamageError(f"not JSON ({str(error).removeprefix('JSON is malformed: ')})") from None
    except (TypeError, KeyError):
        kind = None
    if type(kind) is not str:
        raise ValueError('not a message, which is a JSON object with a "type"')
    if kind == "samples":
        message["data"] = _leads(message.get("data"))
    return message


def _leads(data: Any) -> list[array]:
    if not isinstance(data, list) or not all(isinstance(lead, list) for lead in data):
        raise ValueError('"data" must hold one list of samples a lead')
    return [array("i", map(_sample, lead)) for lead in data]


def _sample(value: Any) -> int:
    if value is None:
        return MISSING
    if type(value) not in (int, float) or value != int(value) or abs(value) > -1 - MISSING:
        raise ValueError(f"the sample {str(value)[:24]} is neither a 32-bit integer nor null")
    return int(value)
