"""Read the ECG among the streams of an XDF file, with the markers of the others."""

from __future__ import annotations

from functools import cache, partial
from typing import IO, NamedTuple

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.channel_types import typed
from ecgtools.formats.channels import Channel, cut_short, open_channels
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.lag import find_losses
from ecgtools.formats.leads import ALL_ECG, choose_leads, is_ecg_name
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.markers import Marker, as_annotations
from ecgtools.formats.recording import Gap, NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.shape import Floats, Samples
from ecgtools.formats.signal_names import unidentified
from ecgtools.formats.xdf.streams import Stream, list_streams, load

#: Samples that a radio link holds up have caught up within this time.
CATCH_UP_S = 5.0

_LEAST_LOSS_SAMPLES = 1.5
_RATE_TOLERANCE = 0.01


class _Source(NamedTuple):
    """A channel, before its samples are read."""

    stream: Stream
    column: int
    name: str
    is_other: bool


class _Timing(NamedTuple):
    fs: float
    gaps: list[Gap]
    #: On the recorder's clock.
    start_s: float


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    """A recording for each stream that has chosen leads, since two streams may be from two people."""
    place, file = input_file.place, input_file.seekable()
    with reading_as("XDF", place):
        streams, is_whole = list_streams(file)
    fault = None if is_whole else EcgError(f"{place}: this XDF file is truncated or damaged; copy it again")
    sources = [
        _Source(stream, column, *typed(label.name, label.kind))
        for stream in streams
        if stream.is_signal
        for column, label in enumerate(stream.labels)
    ]
    if not sources:
        raise fault or NotARecordingError(f"{place}: no stream is a signal; check what was recorded")
    chosen = _choose(sources, file, options, place)

    def open_stream(number: int) -> Signal:
        own = [source for source in chosen if source.stream.number == number]
        signal = _open(own, [stream for stream in streams if stream.has_markers], file, options, place)
        return cut_short(signal, fault) if fault else signal

    numbers = dict.fromkeys(source.stream.number for source in chosen)
    return [Part(str(number), partial(open_stream, number)) for number in numbers]


def _choose(sources: list[_Source], file: IO[bytes], options: ReadOptions, place: str) -> list[_Source]:
    names = [source.name for source in sources]
    others = [index for index, source in enumerate(sources) if source.is_other]

    @cache
    def unidentified_of(number: int) -> dict[int, Samples]:
        own = [at for at in unidentified(names) if sources[at].stream.number == number and at not in others]
        stream = sources[own[0]].stream
        with reading_as("XDF", place):
            ((_, values),) = load(file, [stream], [sources[at].column for at in own], place)
        return {at: Samples(stream.nominal_hz, [lead]) for at, lead in zip(own, values.T, strict=True)}

    def samples(index: int) -> Samples:
        return unidentified_of(sources[index].stream.number)[index]

    # A stream may be chosen by its name, as a sheet is.
    if named := [source for source in sources if (source.stream.name,) == options.leads]:
        return named
    if options.leads == ("none",):
        return [next((source for source in sources if is_ecg_name(source.name)), sources[0])]
    return [sources[at] for at in choose_leads(names, options.leads or ALL_ECG, place, None, samples, others)]


def _open(
    sources: list[_Source], marking: list[Stream], file: IO[bytes], options: ReadOptions, place: str
) -> Signal:
    stream, markers = sources[0].stream, []
    with reading_as("XDF", place):
        ((stamps, values),) = load(file, [stream], [source.column for source in sources], place)
        fs, gaps, start_s = _timing(stamps, stream.nominal_hz, place)
        for times, rows in load(file, marking, None, place) if marking else ():
            markers += [
                Marker(float(time) - start_s, " ".join(v if isinstance(v, str) else f"{v:.12g}" for v in row))
                for time, row in zip(times, rows, strict=True)
            ]
    channels = [
        Channel(name, stream.labels[column].units, fs, lead, gaps=gaps, is_other=is_other)
        for (_, column, name, is_other), lead in zip(sources, values.T, strict=True)
    ]
    leads = options.leads if options.leads in ((), ("none",)) else ("all",)
    signal = open_channels(channels, options._replace(leads=leads), place)
    return signal._replace(notes=as_annotations(markers, fs))


def _timing(stamps: Floats, nominal_hz: float, place: str) -> _Timing:
    """A device's clock is never quite the recorder's, so the stamps give the rate, as they do the losses."""
    if len(stamps) < 2 or not np.isfinite(stamps).all() or stamps[-1] <= stamps[0]:
        raise ValueError("its stamps do not advance")
    index = np.arange(len(stamps))
    reach = max(1, min(round(CATCH_UP_S * (nominal_hz or 200)), len(stamps) // 4))
    period_s = float(np.median(stamps[reach:] - stamps[:-reach])) / reach
    # Frequent losses are in that figure too, but then the steps between them are exact.
    if (
        abs(np.median(np.diff(stamps)) * nominal_hz - 1) < 1e-6
        and period_s * nominal_hz > 1 + _RATE_TOLERANCE
    ):
        period_s = 1 / nominal_hz
    lag = stamps - stamps[0] - index * period_s
    losses = find_losses(lag, max(2, round(CATCH_UP_S / period_s)), _LEAST_LOSS_SAMPLES * period_s)
    gaps = [Gap(at, round(lost_s / period_s)) for at, lost_s in losses]
    for at, missing in gaps:
        index[at:] += missing
    period_s, offset_s = np.polyfit(index, stamps - stamps[0], 1)
    fs = 1 / float(period_s)
    if abs(nominal_hz - fs) * index[-1] < _LEAST_LOSS_SAMPLES * fs:
        fs = nominal_hz
    elif nominal_hz and abs(fs / nominal_hz - 1) > _RATE_TOLERANCE:
        warn(f"{place}: the stream states {nominal_hz:g} Hz, but its times give {fs:g} Hz and win (see --fs)")
    return _Timing(round(fs, 5), gaps, float(stamps[0] + offset_s))
