"""Tell an ECG from other signals by its shape, where their names do not."""

from __future__ import annotations

import math
from array import array
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.stream.messages import BLOCK_SAMPLES, MAX_FS_HZ, MISSING

Floats = NDArray[np.float64]

#: So much of the start of a signal is looked at, a window at a time.
LOOK_S, WINDOW_S = 120, 10
MIN_SAMPLES = 16

_WINDOWS_WITH_BEATS, _MIN_BEATS, _SHORTEST_S = 3, 5, 6
_QRS_BAND_HZ, _WAVE_BAND_HZ = (8.0, 24.0), (1.0, 24.0)
_HALF_QRS_S, _REFRACTORY_S, _SLOWEST_RR_S = 0.12, 0.25, 2.0
# Chosen on mitdb's DS1 and on pulse, pressure, breathing and EEG signals.
_MIN_QRS_SHARE = 0.05
_MIN_PROMINENCE = 5.0
_MIN_SIMILARITY = 0.85
_MIN_SPIKINESS = 5.0
_SLOWEST_VF_HZ = 2.0


def as_floats(lead: array[int] | NDArray[np.int32]) -> Floats:
    """One lead of a block, with NaN for a missing sample."""
    values = np.asarray(lead)
    return np.where(values == MISSING, np.nan, values)


class Samples(NamedTuple):
    """A signal from its start, in pieces that are read as they are needed. `fs` is 0 if it is not known."""

    fs: float
    pieces: Iterable[Floats]


def most_like_ecg(
    signals: dict[int, Samples], neutral: Collection[int], in_eeg: bool = False
) -> tuple[list[int], bool]:
    """The signals that show heartbeats, and True. Failing that, the likeliest of the `neutral`, and False.

    Sharp slopes are enough in a signal that is too short to show its heartbeats, but not `in_eeg`.
    """
    beating, starts = [], {}
    for index, (fs, pieces) in signals.items():
        windows = _windows(fs, pieces)
        start = next(windows)
        starts[index] = start[np.isfinite(start)]
        if _can_judge(start, fs) and _has_heartbeats(chain([start], windows), fs):
            beating.append(index)
    if beating or in_eeg:
        return beating, bool(beating)
    with np.errstate(all="ignore"):
        spiky = [index for index in signals if looks_like_ecg(starts[index])]
        quick = [index for index in neutral if could_be_vf(starts[index], signals[index].fs)]
    if unjudged := [index for index in spiky if not _can_judge(starts[index], signals[index].fs)]:
        return unjudged, True
    return [i for i in quick if i in spiky] or quick or [i for i in spiky if i in neutral], False


def with_heartbeats(signals: dict[int, Samples]) -> list[int]:
    return [index for index, (fs, pieces) in signals.items() if _has_heartbeats(_windows(fs, pieces), fs)]


def looks_like_ecg(values: Floats) -> bool:
    """An ECG changes at most samples, is smooth rather than noise, and has rare steep slopes."""
    if len(values) < MIN_SAMPLES or not np.ptp(values):
        return False
    values = values / np.ptp(values)
    slopes = np.sort(np.abs(np.diff(values)))[: -1 - len(values) // 500]  # without a few glitches
    power = np.mean(slopes**2)
    smooth = power < np.var(values)
    return bool(smooth and np.mean(slopes != 0) > 0.25 and np.mean(slopes**4) > _MIN_SPIKINESS * power**2)


def could_be_vf(values: Floats, fs: float) -> bool:
    """Smoother than noise, and quicker than breathing or a resting pulse."""
    if len(values) < MIN_SAMPLES:
        return False
    cycles = np.count_nonzero(np.diff(values > np.median(values))) / 2
    smooth = np.mean(np.diff(values) ** 2) < np.var(values)
    return bool(smooth and cycles * fs / len(values) > _SLOWEST_VF_HZ)


def _can_judge(values: Floats, fs: float) -> bool:
    return fs >= 2 * _QRS_BAND_HZ[1] and len(values) >= _SHORTEST_S * fs


def _has_heartbeats(windows: Iterable[Floats], fs: float) -> bool:
    seen = good = 0
    for window in islice(windows, LOOK_S // WINDOW_S):
        with np.errstate(all="ignore"):
            seen, good = seen + 1, good + _shows_qrs(window, fs)
        if good == _WINDOWS_WITH_BEATS:
            break
    return good >= min(_WINDOWS_WITH_BEATS, math.ceil(seen / 2))


def _windows(fs: float, pieces: Iterable[Floats]) -> Iterator[Floats]:
    """At least one. A signal whose rate is unknown or absurd gets a window of a usual size."""
    size = round(WINDOW_S * fs) if 1 <= fs <= MAX_FS_HZ else BLOCK_SAMPLES
    held, is_short = np.empty(0), True
    for piece in pieces:
        held = np.concatenate([held, piece])
        while len(held) >= size:
            yield held[:size]
            held, is_short = held[size:], False
    if is_short:
        yield held


def _shows_qrs(window: Floats, fs: float) -> bool:
    """Sharp waves that stand out, come at a heart's rate, and are like each other."""
    values = window[np.isfinite(window)]
    if not _can_judge(values, fs) or np.mean(np.diff(values) != 0) < 0.05:
        return False
    qrs, waves = (_band(values, fs, band) for band in (_QRS_BAND_HZ, _WAVE_BAND_HZ))
    if not np.var(qrs) > _MIN_QRS_SHARE * np.var(waves):
        return False
    peaks, half = _peaks(np.abs(qrs), fs), round(_HALF_QRS_S * fs)
    peaks = [at for at in peaks if half <= at < len(qrs) - half]
    if len(peaks) < _MIN_BEATS:
        return False
    if np.median(np.abs(qrs[peaks])) < _MIN_PROMINENCE * np.median(np.abs(qrs)):
        return False
    similarity = np.abs(np.corrcoef([waves[at - half : at + half] for at in peaks]))
    # Ectopic beats have other shapes, so a beat need be like only a third of the rest.
    return bool(np.median(np.quantile(similarity, 2 / 3, axis=1, method="lower")) > _MIN_SIMILARITY)


def _band(values: Floats, fs: float, band_hz: tuple[float, float]) -> Floats:
    level = values - np.linspace(values[0], values[-1], len(values))  # so that the ends meet
    hz = np.fft.rfftfreq(len(values), 1 / fs)
    gain = 1 / (1 + (band_hz[0] / hz) ** 8) / (1 + (hz / band_hz[1]) ** 8)
    return np.fft.irfft(np.fft.rfft(level) * gain, len(values))


def _peaks(size: Floats, fs: float) -> list[int]:
    """The highest points, no two within a refractory period, down to half the height of the usual beat."""
    spans = np.array_split(size, round(len(size) / fs / _SLOWEST_RR_S))
    least, reach = np.median([span.max() for span in spans]) / 2, round(_REFRACTORY_S * fs)
    left, peaks = size.copy(), []
    while left[at := int(left.argmax())] > least:
        peaks.append(at)
        left[max(0, at - reach) : at + reach] = 0
    return peaks
