"""The rhythm strip of a GE MUSE export. The patient's fields are never looked at."""

from __future__ import annotations

import base64
import zlib
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgtools.errors import warn
from ecgtools.formats.channels import Channel
from ecgtools.formats.leads import standard_lead
from ecgtools.formats.strips import Joined


def strips(root: Element) -> list[Joined]:
    """The channels and the start time of each waveform that is not the median beat."""
    found = []
    for waveform in root.iterfind("Waveform"):
        if _text(waveform, "WaveformType").lower() == "rhythm":
            fs = _number(waveform, "SampleBase", 0) * 10 ** _number(waveform, "SampleExponent", 0)
            channels = [_channel(lead, fs) for lead in waveform.iterfind("LeadData")]
            found.append(Joined(channels, _start_time(root)))
    return found


def _channel(lead: Element, fs: float) -> Channel:
    name = standard_lead(_text(lead, "LeadID"), is_ecg=True)
    data = base64.b64decode(_text(lead, "WaveFormData"))
    values = np.frombuffer(data, f"<i{int(_number(lead, 'LeadSampleSize', 2))}")
    if len(values) != _number(lead, "LeadSampleCountTotal", len(values)):
        raise ValueError(f"lead {name} does not have the number of samples that it states")
    if _number(lead, "LeadDataCRC32", 0) not in (0, zlib.crc32(data)):
        warn(f"MUSE lead {name!r} has a wrong checksum, so it has been edited or damaged")
    step = _number(lead, "LeadAmplitudeUnitsPerBit", 0)
    return Channel(name, _text(lead, "LeadAmplitudeUnits") if step else "", fs, values, step or 1)


def _start_time(root: Element) -> str | None:
    stamp = " ".join(_text(root, f"TestDemographics/Acquisition{part}") for part in ("Date", "Time"))
    for layout in ("%m-%d-%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S"):
        with suppress(ValueError):
            return datetime.strptime(stamp, layout).isoformat()
    return None


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(element: Element, path: str, default: float) -> float:
    """Some installations write a decimal comma."""
    return float(_text(element, path).replace(",", ".") or default)
