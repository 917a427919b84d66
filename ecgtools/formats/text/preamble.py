"""Read the rate, the units and the lead from the lines above a table.

Nothing else is taken from there, since that is where exports put names and birth dates.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Any

from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, is_ecg_name, standard_units
from ecgtools.formats.text import cells, vocabulary
from ecgtools.formats.text.vocabulary import HERTZ, INTERVAL, LEAD_NAME, NOT_SAMPLING, SAMPLING, plain

_MAX_STATEMENT_CHARS = 4096
_FIGURE = r"(?<![\w.])([0-9]{1,7}(?:[.,][0-9]{1,20})?(?:e[-+]?[0-9]{1,2})?)"
_AFTER_KEY = re.compile(rf"([^0-9]{{0,40}}?){_FIGURE}[\"',;\s]{{0,3}}({HERTZ}|[mμu]?s(?:ec\w*)?(?!\w))?")
_IN_HERTZ = re.compile(rf"{_FIGURE} ?({HERTZ})")
_LEAD_KEY = re.compile(r"lead|ableitung|deriva|afleiding|avledning|odprowadz|отведение|导联|誘導|유도")
_UNITS_KEY = re.compile(
    r"\bunit(?!ed)|einheit|unidad|eenheid|enhe[td]|jednost|yksikk|birim|единиц|单位|單位|単位|단위"
)


def stated_rates(lines: list[str]) -> list[float]:
    """The different sampling rates that `lines` state, or only the ECG's if a line says so."""
    found = [
        (rate, is_ecg_name(line)) for line in [*lines, *_tabled(lines)] for rate in _rates(line) if rate > 0
    ]
    of_ecg = [rate for rate, about_ecg in found if about_ecg]
    return list(dict.fromkeys(of_ecg or [rate for rate, _ in found]))


def is_statement(line: str) -> bool:
    """Whether a line such as `Sample rate,250` or `Unit,mV` states a fact, however like a row it looks."""
    words = plain(line[:200]).lstrip("\"' ")
    if SAMPLING.match(words):
        return bool(stated_rates([line]))
    return bool(_UNITS_KEY.match(words) and len(re.findall(r"\w+", words)) == 2 and stated_units([line]))


def stated_units(lines: list[str]) -> str | None:
    """The voltage unit in a line such as `Unit,µV` or `# values in mV`."""
    for line in reversed(lines):
        words = plain(line[:200])
        announced = _UNITS_KEY.search(words)
        before, units = vocabulary.split_units(line.strip(" \t,;\"'"))
        amount = re.search(r"[0-9][\s\"]*$", before)  # a range or a gain, such as "1 mV" or "200/mV"
        per_unit = re.search(r"/\s*\w+\W*$", words)
        # "Henry V" is a name, so a bare V needs a word that announces it.
        if units and not amount and not per_unit and (units != "V" or announced or before.endswith(" in")):
            return units
        for word in re.findall(r"(?<![\w/])\w+(?![\w/])", words) if announced else ():
            if standard_units(word) in MILLIVOLTS_PER_UNIT:
                return standard_units(word)
    return None


def stated_lead(lines: list[str]) -> str | None:
    """The standard lead in a line such as `Lead,Lead I`."""
    for line in lines:
        if _LEAD_KEY.search(plain(line[:200])) and (lead := LEAD_NAME.search(line[:200])):
            return lead[0]
    return None


def listed_columns(lines: list[str], width: int) -> list[str]:
    """Column names from a header in JSON, with each channel called by its sensor where that is given."""
    for entry in _json_objects(lines):
        lists = {key.lower().rstrip("s"): value for key, value in entry.items() if _is_names(value)}
        names = lists.get("column") or lists.get("field") or []
        if len(names) == width:
            sensors = dict(zip(lists.get("label", []), lists.get("sensor", []), strict=False))
            return [f"{sensors[name]} {name}" if name in sensors else name for name in names]
    return []


def labchart_columns(lines: list[str], width: int) -> list[str]:
    """Column names from LabChart's ChannelTitle=, with the units of UnitName= or else of Range=."""
    fields = {key: cells.split(rest, "\t")[1:] for key, _, rest in (line.partition("=") for line in lines)}
    titles = list(filter(None, fields.get("ChannelTitle", ())))
    if not 0 < len(titles) <= width:
        return []
    units = [field.rpartition(" ")[2] for field in fields.get("Range", ())]
    units = [
        own.strip("*") or unit or ""
        for own, unit in zip_longest(fields.get("UnitName", ()), units, fillvalue="")
    ]
    names = [
        f"{title} ({unit})" if unit else title for title, unit in zip_longest(titles, units[: len(titles)])
    ]
    return ["time (s)", "date"][: width - len(names)] + names if width - len(names) <= 2 else []


def stated_start(lines: list[str]) -> str:
    return next((line.removeprefix("started: ") for line in lines if line.startswith("started: ")), "")


def _tabled(lines: list[str]) -> Iterator[str]:
    """Statements from a line of keys above a line of values, as in `device,fs` and `AD8232,250`."""
    for keys, values in pairwise(line[:_MAX_STATEMENT_CHARS] for line in lines):
        for mark in "" if re.search("[0-9]", keys) else ",;\t":
            if mark in keys and keys.count(mark) == values.count(mark):
                for key, value in zip(cells.split(keys, mark), cells.split(values, mark), strict=False):
                    if cells.number(value):
                        yield f"{'fs' if plain(key) == 'frequency' else key}: {value}"


def _rates(line: str) -> Iterator[float]:
    words = plain(line[:_MAX_STATEMENT_CHARS])
    if period := re.search(rf"{_FIGURE} ?ms(?:ec)? ?(?:/|per )sample", words):
        yield 1000 / (float(period[1].replace(",", ".")) or math.inf)
        return
    keyed = False
    for key in SAMPLING.finditer(words):
        match = _AFTER_KEY.match(words, key.end())
        subject = re.split(r"[,;\t]", words[max(0, key.start() - 20) : key.start()])[-1]
        if (
            not match
            or NOT_SAMPLING.search(subject + " " + match[1])
            or re.search(r"[,;\t] ?\w+\W*$", match[1])
        ):
            continue
        units = match[3] or match[1]
        hertz = re.search(HERTZ, units)
        seconds = None if hertz else vocabulary.seconds_per_unit(units)
        value = float(match[2].replace(",", "."))
        if seconds or (not hertz and INTERVAL.search(key[0] + match[1])):
            if seconds and value and re.search("dt|interval|period|time", key[0] + match[1]):
                keyed = True
                yield 1 / (value * seconds)
        elif hertz or key[0] != "rate" or not subject.strip("#%/ \"'"):
            keyed = True
            yield _hertz(match[2], hertz[0] if hertz else "")
    if not keyed and not NOT_SAMPLING.search(words):
        # With no known key: Apple's spelled-out "hertz" in any language, "ECG at 250 Hz", or "250 Hz" alone.
        for match in _IN_HERTZ.finditer(words):
            alone = not re.search(r"[^\W\d]", re.sub(r"frequen\w+", "", words.replace(match[0], "")))
            ranged = words[: match.start()].rstrip().endswith(("-", " to"))
            if not ranged and (alone or is_ecg_name(words) or match[2] not in ("hz", "khz", "гц")):
                yield _hertz(match[1], match[2])


def _hertz(figure: str, units: str) -> float:
    value = float(figure.replace(",", "."))
    thousands = re.fullmatch(r"[1-9][0-9]?[.,][0-9]{3}", figure) is not None and value < 20
    return round(value * 1000, 6) if units.startswith("k") or thousands else value


def _json_objects(lines: list[str]) -> Iterator[dict[str, Any]]:
    for line in lines:
        if "{" not in line:
            continue
        try:
            outer = json.loads(line[line.index("{") :])
        except (ValueError, RecursionError):
            continue
        yield outer
        yield from (inner for inner in outer.values() if isinstance(inner, dict))


def _is_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
