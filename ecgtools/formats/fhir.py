"""Read the SampledData of FHIR Observations (DSTU2 to R5), alone or in a Bundle.

Of the subject, only whether two Observations share one is looked at.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ecgtools.formats.channels import Channel
from ecgtools.formats.lead_codes import LEAD_CODES, lead_name
from ecgtools.formats.leads import (
    MILLIVOLTS_PER_UNIT,
    is_ecg_name,
    is_other_signal,
    standard_lead,
    standard_units,
)
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions
from ecgtools.formats.signal_names import named_ecg, unidentified
from ecgtools.formats.strips import Joined, Strip, as_parts, join, seconds_between
from ecgtools.formats.text.json_rows import check_containers
from ecgtools.formats.times import from_iso
from ecgtools.stream.messages import MAX_LEADS

Resource = dict[str, Any]

#: Observations that lie further apart are separate recordings.
MAX_PAUSE_S = 60.0

_MDC_ECG_LEADS = 131_328  # plus the lead's code
_ECG_CODES = ("11524-6", "34534-8", "HKElectrocardiogram")  # LOINC's for a study, and Apple's
_MS_PER_UNIT = {"us": 1e-3, "ms": 1.0, "s": 1e3, "min": 6e4}


def json_parts(text: str, options: ReadOptions, place: str) -> list[Part]:
    """One resource, a list of them, or one to a line."""
    check_containers(text, place)
    with reading_as("FHIR", place):
        return as_parts(_strips(list(_documents(text))), options, place)


def xml_strips(root: Element) -> list[Joined]:
    return _strips(_as_json(root))


def _as_json(element: Element) -> Any:
    if "value" in element.attrib:
        return element.get("value")
    members: dict[str, list[Any]] = {}
    for child in element:
        members.setdefault(child.tag, []).append(_as_json(child))
    return {name: values if len(values) > 1 else values[0] for name, values in members.items()}


def _strips(document: Any) -> list[Joined]:
    """The recordings of each subject and device. Those with no ECG are left out if others have one."""
    groups: dict[str, list[tuple[datetime | None, list[Channel]]]] = {}
    for number, observation in enumerate(_observations(document)):
        if observation.get("status") != "entered-in-error":
            moment = _moment(observation)
            source = json.dumps(
                [observation.get("subject"), observation.get("device"), not moment and number]
            )
            groups.setdefault(source, []).append((moment, _channels(observation)))
    found = []
    for group in groups.values():
        origin = group[0][0]
        timed = [Strip(seconds_between(origin, at) if origin and at else None, held) for at, held in group]
        found += join(timed, origin, MAX_PAUSE_S)
    for has_ecg in (named_ecg, unidentified):
        if likely := [each for each in found if has_ecg([c.name for c in each.channels])]:
            return likely
    return found


def _documents(text: str) -> Iterator[Any]:
    decoder, start, at = json.JSONDecoder(strict=False), re.compile(r"\S"), 0
    while found := start.search(text, at):
        document, at = decoder.raw_decode(text, found.start())
        yield document


def _observations(value: Any) -> Iterator[Resource]:
    if isinstance(value, dict) and any("valueSampledData" in each for each in _with_components(value)):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _observations(inner)


def _with_components(observation: Resource) -> list[Resource]:
    return [observation, *_listed(observation.get("component"))]


def _listed(value: Any) -> list[Resource]:
    """XML does not show that an element which comes once may repeat."""
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _moment(observation: Resource) -> datetime | None:
    stamps = [observation.get(key) for key in ("effectiveDateTime", "effectiveInstant")]
    stamps += [period.get("start") for period in _listed(observation.get("effectivePeriod"))]
    return from_iso(str(next(filter(None, stamps), "")))


def _channels(observation: Resource) -> list[Channel]:
    """Components with one code are one lead in batches, as Apple's ECGs are exported."""
    is_ecg = is_ecg_name(_name(observation, False))
    batches: dict[tuple[Any, ...], list[Channel]] = {}
    for holder in _with_components(observation):
        if "valueSampledData" in holder:
            for channel in _decode(holder["valueSampledData"], _name(holder, is_ecg)):
                key = (channel.name, channel.units, channel.fs, channel.step, channel.origin)
                batches.setdefault(key, []).append(channel)
    return [each[0]._replace(values=np.concatenate([c.values[:] for c in each])) for each in batches.values()]


def _name(holder: Resource, is_ecg: bool) -> str:
    concept = holder.get("code") or {}
    codings = _listed(concept.get("coding"))
    codes = [str(coding.get("code", "")) for coding in codings]
    words = [str(word) for word in (*(c.get("display") for c in codings), concept.get("text")) if word]
    for word in (*words, *codes):
        if lead := re.fullmatch(r"MDC_ECG_(?:ELEC_POTL|LEAD)_(\w+)", word):
            return standard_lead(lead[1], is_ecg=True)
    numbers = [int(code) - _MDC_ECG_LEADS for code in codes if code.isdecimal()]
    if known := [number for number in numbers if number in LEAD_CODES]:
        return lead_name(known[0])
    name = _likeliest(words or codes)
    is_ecg = is_ecg or any(0 <= number < 256 for number in numbers) or not {*codes}.isdisjoint(_ECG_CODES)
    return standard_lead(name, is_ecg and not is_other_signal(name)) or "signal"


def _likeliest(words: Iterable[str]) -> str:
    return max(words, key=lambda word: (is_ecg_name(word), is_other_signal(word)), default="")


def _decode(sampled: Resource, name: str) -> list[Channel]:
    if "offsets" in sampled or "codeMap" in sampled:
        raise ValueError("its samples are uneven in time, or are codes")
    if "period" in sampled:
        period_ms = float(sampled["period"])
    elif "interval" in sampled:
        period_ms = float(sampled["interval"]) * _MS_PER_UNIT[sampled.get("intervalUnit", "ms")]
    else:
        raise ValueError("its SampledData has no period")
    # E is an error, and L and U are beyond the limits of detection.
    values = np.array(re.sub(r"(?<!\S)[ELU](?!\S)", "nan", str(sampled.get("data", ""))).split(), float)
    width, origin = int(sampled.get("dimensions", 1)), sampled.get("origin") or {}
    if not 0 < width <= MAX_LEADS or len(values) % width:
        raise ValueError(f"its {len(values)} values do not make {width} dimensions")
    spellings = [standard_units(str(origin[key])) for key in ("code", "unit") if key in origin]
    units = max(spellings, key=MILLIVOLTS_PER_UNIT.__contains__, default="")
    if units not in MILLIVOLTS_PER_UNIT:
        units = str(origin.get("unit", ""))
    fs, step, level = (
        round(1000 / period_ms, 6),
        float(sampled.get("factor", 1)),
        float(origin.get("value", 0)),
    )
    names = (
        [standard_lead(f"{name} {n + 1}", is_ecg_name(name)) for n in range(width)] if width > 1 else [name]
    )
    return [Channel(each, units, fs, values[at::width], step, level) for at, each in enumerate(names)]
