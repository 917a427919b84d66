"""Read the rhythm strip of a DICOM waveform, with pydicom. The patient's fields are never looked at."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ecgtools.formats.channels import Channel, open_channels
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.leads import standard_lead
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.times import from_compact

#: The SCP-ECG codes 5.6.3-9-N and the MDC codes 2:N share these numbers.
LEAD_CODES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {
    2 + n: f"V{n}" for n in range(1, 7)
}


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place = input_file.place
    with reading_as("DICOM", place):
        from pydicom import dcmread
        from pydicom.waveforms import multiplex_array

        dataset = dcmread(input_file.seekable(), stop_before_pixels=True)
        groups = list(dataset.get("WaveformSequence") or ())
        strips = [index for index, group in enumerate(groups) if not _is_median(group)]
        if not strips:
            found = "only a median beat" if groups else "no waveform, perhaps only a picture or a PDF"
            raise NotARecordingError(f"{place}: this DICOM file has {found}; export the ECG's rhythm strip")
        # Groups of one length are one recording's signals, at different rates or for different leads.
        longest_s = max(_seconds(groups[index]) for index in strips)
        strips = [index for index in strips if _seconds(groups[index]) > 0.99 * longest_s]
        offset = groups[strips[0]].get("MultiplexGroupTimeOffset")
        channels = [
            channel
            for index in strips
            if groups[index].get("MultiplexGroupTimeOffset") == offset
            for channel in _channels(groups[index], multiplex_array(dataset, index))
        ]
        stamp = (
            dataset.get("AcquisitionDateTime")
            or f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
        )
    return open_channels(channels, options, place, from_compact(str(stamp)))


def _is_median(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", "")).lower()
    return any(word in label for word in ("median", "average", "representative", "template"))


def _seconds(group: Any) -> float:
    return float(group.NumberOfWaveformSamples) / float(group.SamplingFrequency)


def _channels(group: Any, stored: Any) -> list[Channel]:
    padding = group.get("WaveformPaddingValue")
    return [
        Channel(
            _name(definition, index),
            str(units[0].get("CodeValue", ""))
            if (units := definition.get("ChannelSensitivityUnitsSequence"))
            else "",
            float(group.SamplingFrequency),
            stored[:, index],
            float(definition.get("ChannelSensitivity") or 1)
            * float(definition.get("ChannelSensitivityCorrectionFactor") or 1),
            float(definition.get("ChannelBaseline") or 0),
            float(np.frombuffer(padding, stored.dtype, 1)[0]) if padding else np.nan,
        )
        for index, definition in enumerate(group.ChannelDefinitionSequence)
    ]


def _name(definition: Any, index: int) -> str:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    for number, name in LEAD_CODES.items():
        if source.get("CodeValue") in (f"5.6.3-9-{number}", f"2:{number}"):
            return name
    return standard_lead(
        str(source.get("CodeMeaning") or definition.get("ChannelLabel") or f"signal {index}")
    )
