"""The rhythm strips of an HL7 annotated ECG (aECG). The subject's fields are never looked at."""

from __future__ import annotations

from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgtools.formats.channels import Channel
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, standard_lead, standard_units
from ecgtools.formats.strips import Joined, Strip, join, seconds_between
from ecgtools.formats.times import from_compact

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}


def strips(root: Element) -> list[Joined]:
    """The recordings of each series. A derived series lies deeper, and is not looked at."""
    found = []
    for series in root.iterfind("component/series"):
        if _attribute(series, "code", "code") != "REPRESENTATIVE_BEAT":
            sets = [_read_set(each) for each in series.iterfind("component/sequenceSet")]
            stated = from_compact(_attribute(series, "effectiveTime/low", "value"))
            moments = [head for head, _ in sets if isinstance(head, datetime)]
            origin = stated if stated and len(moments) < len(sets) else next(iter(moments), None)
            found += join([Strip(_seconds_after(origin, head), channels) for head, channels in sets], origin)
    return found


def _seconds_after(origin: datetime | None, head: datetime | float | None) -> float | None:
    if isinstance(head, datetime):
        return seconds_between(origin or head, head)
    return head


def _read_set(sequences: Element) -> tuple[datetime | float | None, list[Channel]]:
    """When a sequence set starts, by the clock or in seconds from the start of its series; and its leads."""
    coded = [(_attribute(each, "code", "code"), each) for each in sequences.iterfind("component/sequence")]
    kind, clock = next(((code, each) for code, each in coded if code.startswith("TIME_")), ("", None))
    if clock is None or clock.find("value/increment") is None:
        raise ValueError("its samples have no time increment")
    fs = round(1 / _seconds(clock, "value/increment"), 6)
    channels = [_channel(code, each, fs) for code, each in coded if not code.startswith("TIME_")]
    head = _attribute(clock, "value/head", "value")
    if (moment := from_compact(head)) or not head or kind != "TIME_RELATIVE":
        return moment, channels
    return _seconds(clock, "value/head"), channels


def _seconds(clock: Element, path: str) -> float:
    return float(_attribute(clock, path, "value")) * _SECONDS_PER_UNIT[_attribute(clock, path, "unit") or "s"]


def _channel(code: str, sequence: Element, fs: float) -> Channel:
    units, origin_units = (
        standard_units(_attribute(sequence, f"value/{tag}", "unit")) for tag in ("scale", "origin")
    )
    origin = float(_attribute(sequence, "value/origin", "value") or 0)
    if origin and origin_units and origin_units != units:
        origin *= MILLIVOLTS_PER_UNIT[origin_units] / MILLIVOLTS_PER_UNIT[units]
    digits = np.array((sequence.findtext("value/digits") or "").split(), float)
    step = float(_attribute(sequence, "value/scale", "value"))
    lead = code.removeprefix("MDC_ECG_LEAD_")
    return Channel(standard_lead(lead, is_ecg=lead != code), units, fs, digits, step, origin)


def _attribute(element: Element, path: str, name: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "")
