"""What one cell or line of text means. native/bind_text.c reads the same spellings in bulk."""

import re
from functools import lru_cache

NUMBER, CLOCK, TEXT, EMPTY = "n", "c", "t", "e"
#: As a separator, a space stands for any run of blanks, and nothing for a single column.
BLANKS, NO_SEPARATOR = " ", ""

_WRAPPING = " \t\"'[]"
_DIGITS = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_GROUPED = r"[-+]?[1-9][0-9]{0,2}([,.' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?"
_NUMBER = re.compile(f"{_DIGITS}|{_GROUPED}")
_DATE = (
    r"(?:[0-9]{1,4}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.][0-9]{1,4}|(?:\w{1,9},? ){2,3}[0-9]{2,4}|\d+ days?)"
)
_TIME = r"[0-9]{1,6}:[0-9]{1,2}(?::[0-9]{1,2})?(?:[.,:][0-9]+)?"
_ZONE = r"(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|GMT|[-+][0-9]{2}:?[0-9]{0,2}))?"
_CLOCK = re.compile(rf"(?:{_DATE}[T_, ]{{1,2}})?{_TIME}{_ZONE}(?: {_DATE})?")
_MISSING = re.compile(
    r"(?i)!+|\?|--?|[-+]?(?:nan|inf|infinity)|#?n/?[av]|<na>|null|none|nil|missing|ovf|#[a-z/0]+[!?]"
    r"|!* ?(?:leads?|electrodes?)[ _-]?(?:off|disconnected)(?: detected)?[!.]*"
)
_WORD = r"[^\W\d][\w/.-]{0,30}"
_PAIR = re.compile(
    rf"(?<![\w.:])({_WORD}(?: {_WORD}){{0,3}}(?: ?[(\[]\w{{1,9}}[)\]])?)[\"']? ?[:=]\s{{0,20}}[\"']?"
    rf"((?:{_DATE}[T ])?{_TIME}{_ZONE}|{_DIGITS}(?<!,)|(?i:nan|null|inf)\b|!)"
    r"(?: ?([mµμu]?V|[mµμu]?s)\b(?![:=]))?"
)
_MAX_CELL_CHARS = 80

LIST_ITEMS = r"(?:[-+0-9.,; eE]|nan|NaN|null|None)*+"
#: Consecutive samples in one cell, with or without brackets.
LIST = re.compile(rf"[\[{{]?{LIST_ITEMS}[\]}}]?")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without the blanks, quotes or brackets around them."""
    return [cell.strip(_WRAPPING) for cell in split_raw(line, separator)]


def split_raw(line: str, separator: str) -> list[str]:
    """The cells of a line as they are written. A separator between quotes is part of its cell."""
    if separator == NO_SEPARATOR:
        return [line]
    if '"' not in line and "'" not in line:
        return line.split() if separator == BLANKS else line.split(separator)
    return _cell_pattern(separator).findall(line)


@lru_cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    quoted = r"""(?:(?:"[^"]{0,999}")+|(?:'[^']{0,999}')+)"""
    if separator == BLANKS:
        return re.compile(rf"{quoted}\S*|\S+")
    mark = re.escape(separator)
    return re.compile(rf"(?:^|(?<={mark})) *{quoted}?[^{mark}]*")


def kind(cell: str) -> str:
    """NUMBER, CLOCK, TEXT, or EMPTY for a cell that is blank or marks a missing value."""
    if len(cell) > _MAX_CELL_CHARS:
        return TEXT
    if _NUMBER.fullmatch(cell):
        return NUMBER
    if not cell or is_missing(cell):
        return EMPTY
    return CLOCK if _CLOCK.fullmatch(cell) else TEXT


def list_items(cell: str) -> list[str]:
    """The samples in a LIST."""
    text = cell.strip("[]{} ,;")
    mark = next((mark for mark in ";," if mark in text), None)
    return [item.strip() for item in text.split(mark)] if text else []


def number(cell: str) -> float | None:
    """The value of a cell with a decimal point or comma and no thousands marks."""
    cell = cell.strip()
    return (
        float(cell.replace(",", "."))
        if len(cell) <= _MAX_CELL_CHARS and re.fullmatch(_DIGITS, cell)
        else None
    )


def ungrouped(cell: str, mark: str) -> str:
    """A number without its thousands marks. Any other cell stays as it is."""
    return cell.replace(mark, "") if (match := re.fullmatch(_GROUPED, cell)) and match[1] == mark else cell


def is_missing(text: str) -> bool:
    """Whether `text` stands for a sample that was not taken: `!`, `nan`, `leads off` and the like."""
    return _MISSING.fullmatch(text.strip()) is not None


def labelled_values(line: str) -> dict[str, str]:
    """The values of `bpm:74,ecg:338`, `ECG = 1.2 mV` or a line of JSON, by label.

    A unit joins its label, as `ECG (mV)`. A time or number before the first label has the label "".
    """
    values: dict[str, str] = {}
    for match in _PAIR.finditer(line):
        if not values and match.start():
            lead_in = line[: match.start()].strip(_WRAPPING + ",;|>-{")
            values = {"": lead_in} if kind(lead_in) in (NUMBER, CLOCK) else {}
        values[f"{match[1]} ({match[3]})" if match[3] else match[1]] = match[2]
    return values
