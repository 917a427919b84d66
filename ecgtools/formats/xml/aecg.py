"""The rhythm strips of an HL7 annotated ECG (aECG). The subject's fields are never looked at."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from ecgtools.formats.channels import Channel
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, standard_lead, standard_units
from ecgtools.formats.times import from_compact

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def strips(root: Element) -> list[tuple[list[Channel], str | None]]:
    """The channels and the start time of each series. A derived series lies deeper, and is not looked at."""
    found = []
    for series in root.iterfind("component/series"):
        sets = [_read_set(each) for each in series.iterfind("component/sequenceSet")]
        if _attribute(series, "code", "code") != "REPRESENTATIVE_BEAT" and (
            sets := [s for s in sets if s[0]]
        ):
            # A printed page's layout has short sets for its columns beside the one long strip.
            channels, started = max(sets, key=lambda each: len(each[0][0].values) / each[0][0].fs)
            found.append(
                (channels, started or from_compact(_attribute(series, "effectiveTime/low", "value")))
            )
    return found


def _read_set(sequences: Element) -> tuple[list[Channel], str | None]:
    coded = [(_attribute(each, "code", "code"), each) for each in sequences.iterfind("component/sequence")]
    clock = next((each for code, each in coded if code.startswith("TIME_")), None)
    if clock is None or clock.find("value/increment") is None:
        raise ValueError("its samples have no time increment")
    unit_s = _SECONDS_PER_UNIT[_attribute(clock, "value/increment", "unit") or "s"]
    fs = round(1 / (float(_attribute(clock, "value/increment", "value")) * unit_s), 6)
    channels = [_channel(code, each, fs) for code, each in coded if not code.startswith("TIME_")]
    return channels, from_compact(_attribute(clock, "value/head", "value"))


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
