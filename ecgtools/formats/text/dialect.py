"""Work out how a table is punctuated: its separator, its decimal mark and its thousands mark."""

from __future__ import annotations

import re
from itertools import islice, pairwise
from statistics import median

from ecgtools.formats.text import cells
from ecgtools.formats.text.cells import BLANKS, NO_SEPARATOR
from ecgtools.formats.text.vocabulary import TIME, plain, seconds_per_unit, split_units
from ecgtools.stream.messages import MAX_FS_HZ

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "spaces"}

_LINES_SURVEYED = 20_000
_RUNS, _RUN_LINES = 4, 100
_MAX_SAMPLE_CHARS = 8192
_COMMA_NUMBER = re.compile(r"([-+]?[0-9]+)(?:,([0-9]+)([eE][-+]?[0-9]+)?|[eE][-+]?[0-9]+)?")


def sample_lines(head: str) -> list[str]:
    """A few runs of consecutive lines with digits, from far enough down to be past any preamble."""
    found = (match[0] for match in re.finditer(r"(?m)^[^0-9\n#]*[0-9].*", head))
    lines = [line[:_MAX_SAMPLE_CHARS] for line in islice(found, _LINES_SURVEYED)]
    lines = lines[len(lines) // 4 :]
    step = max(_RUN_LINES, len(lines) // _RUNS)
    return [line for start in range(0, len(lines), step) for line in lines[start : start + _RUN_LINES]]


def find_separator(sample: list[str], head: str) -> str:
    """What separates the cells of the `sample` lines, which come from `head`."""
    unquoted = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in sample]
    present = [mark for mark in SEPARATOR_NAMES if 2 * sum(mark in line for line in unquoted) > len(sample)]
    for mark in ("\t", ";", "|"):
        if mark in present:
            return mark
    if present == [","] and _is_decimal_comma(sample, head):
        return NO_SEPARATOR
    return max([*present, NO_SEPARATOR], key=lambda mark: _share_understood(sample, mark))


def find_grouping(numbers: list[str]) -> str:
    """The thousands mark in one column's cells, as in 998 beside 1,352 or in 1.352,5; else ""."""
    for mark in ",.' ":
        marked = [cell for cell in numbers if mark in cell]
        grouped = re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+((?![{mark}])[.,][0-9]+)?")
        if not marked or not all(map(grouped.fullmatch, marked)):
            continue
        others = [cell for cell in numbers if mark not in cell]
        certain = mark in "' " or any(len(re.findall("[.,]", cell)) > 1 for cell in marked)
        # With three decimals and dropped zeros, 2 lies beside 1,999; as thousands, 998 does.
        leading = {cell.partition(mark)[0] for cell in marked}
        if certain or any(len(cell.lstrip("-+")) == 3 and cell not in leading for cell in others):
            return mark
    return ""


def find_time_grouping(times: list[str], name: str) -> str:
    """The thousands mark in a column of times, which as decimals would be far too close for samples."""
    unit = seconds_per_unit(name)
    for mark in ",.":
        marked = [cell for cell in times if re.fullmatch(rf"[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}", cell)]
        if unit and len(marked) > max(2, 0.9 * len(times)):
            values = [float(cell.replace(mark, ".")) for cell in marked]
            if 0 < median(b - a for a, b in pairwise(values)) * unit < 1 / MAX_FS_HZ:
                return mark
    return ""


def _share_understood(sample: list[str], separator: str) -> float:
    kinds = [cells.kind(cell) for line in sample[:_RUN_LINES] for cell in cells.split(line, separator)]
    return 1 - kinds.count(cells.TEXT) / max(1, len(kinds))


def _is_decimal_comma(sample: list[str], head: str) -> bool:
    """Whether `-341,974` is one number rather than two."""
    matches = [match for line in sample if (match := _COMMA_NUMBER.fullmatch(line.strip()))]
    pairs = [(match[1], match[2]) for match in matches if match[2]]
    if len(matches) < 0.9 * len(sample) or not pairs:
        return False
    if any(re.match(r"[-+]?0[0-9]", whole) for whole, _ in pairs):
        return False  # padded with zeros, which only separate columns are
    if any(match[3] for match in matches) or any(whole == "-0" for whole, _ in pairs):
        return True
    wholes = [int(whole) for whole, _ in pairs]
    steps = [after - before for before, after in pairwise(wholes)]
    if sum(step > 0 for step in steps) > 0.9 * len(steps):
        return False  # a counter or a time
    if any(len(part) > 1 and part.startswith("0") for _, part in pairs):
        return True
    if _has_two_names(head):
        return False
    # The digits after a decimal comma are either noise, or wrap round as the whole part changes.
    parts = [int(part) for _, part in pairs]
    as_fractions = [float(f"0.{part}") for _, part in pairs]
    joined = [float(f"{whole}.{part}") for whole, part in pairs]
    scale = 10 ** max(len(part) for _, part in pairs)
    noise = _roughness(as_fractions) > 0.25 and _roughness(parts) > 0.25 * scale
    return noise or _roughness(joined) * scale < 0.999 * _roughness(parts) or _has_one_name(head)


def _roughness(values: list[int] | list[float]) -> float:
    return sum(abs(after - before) for before, after in pairwise(values)) / len(values)


def _line_above_numbers(head: str) -> str:
    first = re.search(r"(?m)^(?:[-+]?[0-9]+(?:,[0-9]+)?\n){3}", head)
    return head[: first.start()].removesuffix("\n").rpartition("\n")[2] if first else ""


def _has_two_names(head: str) -> bool:
    names = cells.split(_line_above_numbers(head), ",")
    # `Unit,mV` is a statement about the single column below it.
    return (
        len(names) == 2
        and all(names)
        and split_units(names[1])[0] != ""
        or bool(TIME.search(plain(names[0])))
    )


def _has_one_name(head: str) -> bool:
    line = _line_above_numbers(head)
    return "," not in line and split_units(line)[1] is not None
