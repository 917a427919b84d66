"""Read FIF recordings a piece at a time, with mne. The subject's fields are never looked at."""

from __future__ import annotations

import math
import tempfile
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.formats.channel_types import typed
from ecgtools.formats.channels import Channel, OnDisk, cut_short, open_channels
from ecgtools.formats.fif.tags import later_splits, outline
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.markers import Marker, as_annotations, gaps_at
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.shape import Floats

_VOLTS = 107  # FIF's number for the unit
_UNDATED_YEAR = 1970  # and before: no date, or one that was moved to hide it
_UNTYPED = ("misc", "bio")
#: mne's annotations for samples that were not recorded, and for the join of two recordings.
_SKIPPED, _JOIN, _JOIN_TWIN = "BAD_ACQ_SKIP", "EDGE boundary", "BAD boundary"
#: Neuromag's channels that hold the sum of its trigger lines.
_SUMMED_TRIGGERS = ("STI101", "STI 014")


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    path, is_whole = _checked_path(input_file)
    if is_whole:
        return _open_raw(path, options, input_file.place)
    fault = EcgError(f"{input_file.place}: this FIF file is truncated; copy it again")
    try:
        return cut_short(_open_raw(path, options, input_file.place), fault)
    except EcgError:
        raise fault from None


def _open_raw(path: Path, options: ReadOptions, place: str) -> Signal:
    with reading_as("FIF", place):
        import mne

        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        fs, notes = float(raw.info["sfreq"]), raw.annotations
        # Onsets count from when acquisition began, which may be long before the first sample kept.
        markers = [
            Marker(float(onset) - raw.first_time, str(label), float(duration))
            for onset, label, duration in zip(notes.onset, notes.description, notes.duration, strict=True)
        ]
        joins = [(round(m.onset_s * fs), math.nan) for m in markers if m.label == _JOIN]
        gaps, skipped = gaps_at(joins, raw.n_times, fs, place), [m for m in markers if m.label == _SKIPPED]
        channels = []
        for index, kind in enumerate(raw.get_channel_types()):
            name, is_other = typed(raw.ch_names[index], kind if kind in ("ecg", "eeg") else "")
            units = "uV" if raw.info["chs"][index]["unit"] == _VOLTS else ""
            values = OnDisk(raw.n_times, partial(_read, raw, index, 1e6 if units else 1, skipped, place))
            is_other = is_other or kind not in ("ecg", "eeg", *_UNTYPED)
            channels.append(Channel(name, units, round(fs, 4), values, gaps=gaps, is_other=is_other))
        began = raw.info["meas_date"]
        is_dated = began and began.year > _UNDATED_YEAR
        started = (began + timedelta(seconds=raw.first_time)).isoformat() if is_dated else None
        signal = open_channels(channels, options, place, started)
        markers = [marker for marker in markers if marker.label not in (_SKIPPED, _JOIN, _JOIN_TWIN)]
        markers += _triggers(raw)
    return signal._replace(notes=as_annotations(markers, fs, gaps))


def _checked_path(input_file: InputFile) -> tuple[Path, bool]:
    """A plain file for mne, which follows any file name that it finds there; and whether it is whole."""
    place, path = input_file.place, input_file.path and input_file.named_path
    if path is None or path.suffix == ".gz" or not path.suffix:
        path = Path(input_file.holding(tempfile.TemporaryDirectory()), "raw.fif")
        input_file.copy_to(path)
    with path.open("rb") as file:
        found = outline(file)
    if found.is_whole and not found.has_recording:
        raise NotARecordingError(f"{place}: this FIF file has no continuous recording; give the raw one")
    if found.next_file is not None and path != input_file.named_path:
        raise EcgError(f"{place}: the recording goes on in other files; unpack all, and name the first")
    later_splits(path, place)
    return path, found.is_whole


def _read(
    raw: Any, index: int, gain: float, skipped: list[Marker], place: str, start: int, stop: int
) -> Floats:
    with reading_as("FIF", place):
        values = raw.get_data([index], start, stop, verbose="error")[0] * gain
    for onset_s, _, duration_s in skipped:
        first, last = (max(0, round(s * raw.info["sfreq"]) - start) for s in (onset_s, onset_s + duration_s))
        values[first:last] = np.nan
    return values


def _triggers(raw: Any) -> list[Marker]:
    """Each code on the trigger channel, as a marker that is labelled with it."""
    import mne

    lines = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"]
    if not (lines := [name for name in _SUMMED_TRIGGERS if name in lines][:1] or lines):
        return []
    events = mne.find_events(raw, lines, shortest_event=1, initial_event=True, verbose="error")
    return [Marker(int(sample - raw.first_samp) / raw.info["sfreq"], str(code)) for sample, _, code in events]
