"""Undo the ways in which programs print numbers: Python's bytes, tuples and arrays, and hexadecimal."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import chain

from ecgtools.errors import EcgError
from ecgtools.formats.text.decoding import Text

_GLANCE_CHARS = 1 << 14
_MAX_HELD_CHARS = 1 << 16
_BYTES = re.compile(r"""(?<!\w)(?:bytearray\()?b(['"])((?:[^'"\\\n]|\\.)*+)\1\)?(\n?)""")
_ESCAPES = {r"\r": "", r"\n": "\n", r"\t": "\t"}
_SCALAR = re.compile(r"(?:np\.|numpy\.)(?:float|u?int)[0-9]{1,3}\(([^()]{0,40})\)")
_TUPLE = re.compile(r"(?m)^\(([-0-9][^()\n]*,[^()\n]*)\),?$")
_ARRAY = re.compile(r"\s*(?:array\(|tensor\()?\[ *[-0-9][^\[\]\n]*[0-9.][ ,]+[-0-9][^\[\]\n]*\n")
_HEX_LINE = re.compile(r"(?m)^[ \t]*([0-9A-Fa-f]{1,8})[ \t]*$")
_HEX_CELL = re.compile(r"(?<![\w.])0[xX]([0-9A-Fa-f]{1,8})(?![\w.])")
_BARE_HEX_CELL = re.compile(
    r"(?<![\w.:-])(?![0-9]+[eE][-+]?[0-9]+\b)(?=[A-Fa-f]*[0-9])[0-9]*[A-Fa-f][0-9A-Fa-f]*(?![\w.:-])"
)


def as_plain_numbers(text: Text, place: str) -> Text:
    """The text with its numbers in decimal, and without what was printed around them."""
    glance = text.head[:_GLANCE_CHARS]
    lines = glance.count("\n") + 1
    if 2 * len(found := _BYTES.findall(glance)) > lines:
        # If the line ends are printed too, a read that broke off in a number is made whole again.
        joined = 2 * sum(r"\n" in content for _, content, _ in found) > len(found)
        text = _rewritten(text, "\n", lambda chunk: _BYTES.sub(lambda match: _content(match, joined), chunk))
    if _SCALAR.search(glance):
        text = _rewritten(text, ")", lambda chunk: _SCALAR.sub(r"\1", chunk))
    if 2 * len(_TUPLE.findall(text.head[:_GLANCE_CHARS])) > lines:
        text = _rewritten(text, "\n", lambda chunk: _TUPLE.sub(r"\1", chunk))
    if re.search(r"\[[-0-9 .,e+\n]{6,400}\.\.\.,?\s+[-0-9 .,e+\n]{6,400}\]", glance[:1000]):
        raise EcgError(f"{place}: NumPy left most samples out (...) when it printed this; use numpy.savetxt")
    if _ARRAY.match(glance):
        text = _rewritten(text, "\n", lambda chunk: chunk.replace("\n", " "))
    return _from_hexadecimal(text, place)


def _content(match: re.Match[str], joined: bool) -> str:
    content = re.sub(r"\\x..|\\.", lambda escape: _ESCAPES.get(escape[0], "\ufffd"), match[2])
    return content if joined else content + match[3]


def _from_hexadecimal(text: Text, place: str) -> Text:
    # Boot messages come first, and are full of addresses.
    glance = (
        text.head[-_GLANCE_CHARS:] if len(text.head) > 2 * _GLANCE_CHARS else text.head[len(text.head) // 2 :]
    )
    lines = glance.count("\n") + 1
    pattern = _HEX_CELL
    if 2 * len(_HEX_CELL.findall(glance)) < lines:
        if 10 * len(_BARE_HEX_CELL.findall(glance)) < max(lines, 50):
            return text
        pattern = _HEX_LINE
        if 2 * len(_HEX_LINE.findall(glance)) < lines:
            # The same few words on every row are names, such as a device's.
            if (
                len(set(_BARE_HEX_CELL.findall(glance))) < 16
                or "{" in glance
                or max(map(len, _BARE_HEX_CELL.findall(glance))) > 8
            ):
                return text
            raise EcgError(
                f"{place}: some columns are hexadecimal; print them in decimal, or with 0x before each"
            )
    values = [int(digits, 16) for digits in pattern.findall(text.head)]
    size = 1 << max(values).bit_length()
    # Negative numbers are printed in two's complement, so they lie at the top with nothing in the middle.
    signed = size >= 1 << 16 and not any(size // 4 < value < size * 3 // 4 for value in values)

    def decimal(match: re.Match[str]) -> str:
        value = int(match[1], 16)
        return str(value - size if signed and size // 2 <= value < size else value)

    text = _rewritten(text, "\n", lambda chunk: pattern.sub(decimal, chunk))
    return text._replace(encoding=f"{text.encoding}, hexadecimal")


def _rewritten(text: Text, after: str, rewrite: Callable[[str], str]) -> Text:
    """Rewrite pieces that end with the character `after`, so that none breaks inside what is rewritten."""

    def pieces() -> Iterator[str]:
        held = ""
        for piece in chain([text.head], text.rest):
            done, mark, held = (held + piece).rpartition(after)
            if len(held) > _MAX_HELD_CHARS:
                mark, held = mark + held, ""
            yield rewrite(done + mark)
        yield rewrite(held)

    rest = pieces()
    return text._replace(head="".join(rest) if text.whole else next(rest), rest=rest)
