"""The rhythm strip of Philips's Sierra ECG XML, 1.03 and 1.04. The patient's fields are never looked at."""

from __future__ import annotations

import base64
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ecgtools.formats.channels import Channel
from ecgtools.formats.leads import standard_lead
from ecgtools.formats.strips import Joined
from ecgtools.formats.times import as_started, from_iso

_TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_ECG_S = 10


class _Settings:
    """Version 1.04 describes the stored waveform on its own element, and 1.03 only as it was acquired."""

    def __init__(self, root: Element, waveform: Element) -> None:
        acquired = root.iterfind("dataacquisition/signalcharacteristics/*")
        self._values = {each.tag: each.text or "" for each in acquired} | waveform.attrib

    def text(self, *names: str) -> str:
        return next(filter(None, (self._values.get(name, "").strip() for name in names)), "")

    def number(self, *names: str) -> float:
        return float(self.text(*names).replace(",", ".") or 0)


def strips(root: Element) -> list[Joined]:
    waveform = root.find(".//parsedwaveforms")
    if waveform is None:
        return []
    settings = _Settings(root, waveform)
    fs, names = settings.number("samplespersecond", "samplingrate"), _names(settings)
    length = round(settings.number("durationperchannel") * fs / 1000)
    leads = _decode(waveform.text or "", settings, names, length)
    if leads.shape != (len(names), length) or not leads.size:
        raise ValueError("it does not have the leads and the samples that it states")
    if _is_calibration(leads[:, round(_ECG_S * fs) :], fs):
        leads = leads[:, : round(_ECG_S * fs)]
    step, zero = settings.number("resolution", "signalresolution"), settings.number("signaloffset")
    channels = [
        Channel(name, "uV" if step else "", fs, values, step or 1, -zero * (step or 1))
        for name, values in zip(names, leads, strict=True)
    ]
    stamps = (f"{each.get('date')}T{each.get('time')}" for each in root.iterfind("dataacquisition"))
    return [Joined(channels, as_started(from_iso(next(stamps, ""))))]


def _names(settings: _Settings) -> list[str]:
    if labels := settings.text("leadlabels").split():
        count = int(settings.number("numberofleads")) or None
        return [standard_lead(label, is_ecg=True) for label in labels[:count]]
    count = min(int(settings.number("numberchannelsvalid", "numberchannelsallocated")), 256)
    known = _TWELVE_LEADS if settings.text("acquisitiontype", "leadset") in ("STD-12", "10-WIRE") else ()
    return [known[index] if index < len(known) else f"ECG {index + 1}" for index in range(count)]


def _decode(text: str, settings: _Settings, names: list[str], length: int) -> NDArray[Any]:
    """A row for each lead."""
    method = settings.text("compression", "compressmethod").upper()
    if method in ("", "UNCOMPRESSED", "NONE") or settings.text("compressflag").lower() == "false":
        if settings.text("dataencoding") == "Plain":
            values = np.array(text.split(), float)
        else:
            is_signed = settings.text("signalsigned").lower() != "false"
            values = np.frombuffer(base64.b64decode(text), "<i2" if is_signed else "<u2")
        return values.reshape(-1, length)[: len(names)]
    if method != "XLI":
        raise ValueError(f"its compression, {method}, is unknown")
    from ecgdatakit.parsing.codecs.xli import xli_decode

    leads = np.array([lead[:length] for lead in xli_decode(base64.b64decode(text))[: len(names)]])
    if tuple(names[:6]) == _TWELVE_LEADS[:6] and len(leads) >= 6:
        # XLI keeps of these four only how they differ from what I and II predict.
        one, two = leads[:2]
        leads[2] = three = two - one - leads[2]
        leads[3] = -leads[3] - (one + two) // 2
        leads[4] = (one - three) // 2 - leads[4]
        leads[5] = (two + three) // 2 - leads[5]
    return leads


def _is_calibration(tail: NDArray[Any], fs: float) -> bool:
    """Some machines add an eleventh second with a square pulse, which would be taken for a beat."""
    return tail.shape[1] == round(fs) and len(np.unique(tail[0])) == len(np.unique(tail[-1])) == 2
