"""Read the rhythm strips of a DICOM waveform, with pydicom. The patient's fields are never looked at."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.formats.channels import Channel
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.lead_codes import LEAD_CODES, lead_name
from ecgtools.formats.leads import is_ecg_name, is_other_signal, standard_lead
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions
from ecgtools.formats.strips import Strip, as_parts, join
from ecgtools.formats.times import from_compact

#: The modalities of waveforms that may have an ECG among their channels, but only if it is named so.
_OTHER_MODALITIES = ("HD", "EPS", "AU", "RESP", "EEG", "EMG", "EOG", "POS")


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    place = input_file.place
    with reading_as("DICOM", place):
        from pydicom import dcmread

        dataset = dcmread(input_file.seekable(), stop_before_pixels=True)
        groups = list(dataset.get("WaveformSequence") or ())
        strips = [_strip(group, dataset) for group in groups if not _is_median(group)]
        if not strips:
            found = "only a median beat" if groups else "no waveform, perhaps only a picture or a PDF"
            raise NotARecordingError(f"{place}: this DICOM file has {found}; export the ECG's rhythm strip")
        stamp = (
            dataset.get("AcquisitionDateTime")
            or f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
        )
        return as_parts(join(strips, from_compact(str(stamp))), options, place)


def _is_median(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", "")).lower()
    return any(word in label for word in ("median", "average", "representative", "template"))


def _strip(group: Any, dataset: Any) -> Strip:
    is_big_endian = not dataset.file_meta.TransferSyntaxUID.is_little_endian
    width, length = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    stored = _numbers(group, "WaveformData", is_big_endian)[: width * length].reshape(length, width)
    padding = group.get("WaveformPaddingValue") and _numbers(group, "WaveformPaddingValue", is_big_endian)[:1]
    modality = str(dataset.get("Modality", ""))
    channels = [
        Channel(
            name := _name(definition, index, modality),
            str((definition.get("ChannelSensitivityUnitsSequence") or [{}])[0].get("CodeValue", "")),
            float(group.SamplingFrequency),
            stored[:, index],
            float(definition.get("ChannelSensitivity") or 1)
            * float(definition.get("ChannelSensitivityCorrectionFactor") or 1),
            float(definition.get("ChannelBaseline") or 0),
            float(padding[0]) if isinstance(padding, np.ndarray) else np.nan,
            is_other=modality in _OTHER_MODALITIES and not is_ecg_name(name),
        )
        for index, definition in enumerate(group.ChannelDefinitionSequence)
    ]
    offset_ms = group.get("MultiplexGroupTimeOffset")
    return Strip(None if offset_ms in (None, "") else float(offset_ms) / 1000, channels)


def _numbers(group: Any, keyword: str, is_big_endian: bool) -> NDArray[Any]:
    """pydicom leaves these bytes in the file's order, which in a big-endian file swaps each 16-bit word."""
    data, size = group[keyword].value, int(group.WaveformBitsAllocated) // 8
    if is_big_endian and size > 1:
        data = np.frombuffer(data, np.uint16).byteswap().tobytes()
    kind = "i" if str(group.WaveformSampleInterpretation).startswith("S") else "u"
    return np.frombuffer(data, f"<{kind}{size}", len(data) // size)


def _name(definition: Any, index: int, modality: str) -> str:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    # SCP-ECG's codes and MDC's share their numbers. MDC's go on, from 256, to things that are no leads.
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)([0-9]{1,3})", str(source.get("CodeValue", "")))
    is_lead = bool(code and int(code[1]) < 256)
    if code and int(code[1]) in LEAD_CODES:
        return lead_name(int(code[1]))
    words = [source.get("CodeMeaning"), definition.get("ChannelLabel")]
    name = str(next(filter(None, words[::-1] if is_lead else words), f"signal {index}"))
    return standard_lead(name, is_ecg=is_lead or (modality == "ECG" and not is_other_signal(name)))
