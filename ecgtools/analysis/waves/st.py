"""The ST level, as it was before the baseline was removed.

A high-pass filter takes part of a slow heart's lowest harmonics with the baseline, which tilts each beat.
Its gain at each frequency is known, so what it took is worked out from what it left, and put back.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.waves.windows import Floats, Signal
from ecgtools.stream import messages

AFTER_J_S = 0.06
BEFORE_QRS_S = 0.014  # the middle of the stretch of PR segment that is the zero
WIDTH_S = 0.02  # of both stretches, and a whole cycle of 50 Hz hum

HARMONICS = (1, 2, 3)
CYCLE_POINTS = 24
LEAST_GAIN = 0.15  # with less of a harmonic left than this, it cannot be put back
HARMLESS_HIGHPASS_HZ = 0.15

_PROBE_S, _PULSE_S, _PULSE_HEIGHT, _HIGHEST_HZ = 32, 0.05, 1_000_000, 12


def st_levels(
    signal: Signal,
    peaks: NDArray[np.int64],
    qrs: Floats,
    cycles_s: NDArray[np.float64],
    gains: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each beat's level in counts as it stands, and what the filter took from it (NaN if unknown).

    `qrs` has the onset and the offset from each peak, `cycles_s` the interval before it, and `gains` the
    filter's at the harmonics of that interval.
    """
    places = qrs.astype(float) + (-BEFORE_QRS_S, AFTER_J_S)
    level = np.diff(signal.means(peaks, places, WIDTH_S).astype(float))[:, 0]
    phases = (np.arange(CYCLE_POINTS) + 0.5) / CYCLE_POINTS - 1
    cycles = cycles_s[:, None]
    cycle = signal.means(peaks, phases * cycles, cycles / CYCLE_POINTS).astype(float)
    # Each step of this sum is over one beat's own row, so that its batch cannot change the rounding.
    taken = np.zeros(len(peaks))
    for harmonic, gain in zip(HARMONICS, gains.T, strict=True):
        turn = 2j * np.pi * harmonic
        amplitude = 2 * (cycle * np.exp(-turn * phases)).mean(1) / np.sinc(harmonic / CYCLE_POINTS)
        rise = (amplitude * np.diff(np.exp(turn * places / cycles))[:, 0]).real
        taken += rise * (1 / np.where(gain < LEAST_GAIN, np.nan, gain) - 1)
    return level, taken


def harmonic_gains(fs: float, highpasses: list[float], cycles_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """The gain of these high-pass filters together, with a row for each cycle and a column a harmonic."""
    hz = HARMONICS / cycles_s[:, None]
    gains = np.ones_like(hz)
    for cutoff in highpasses:
        if cutoff > HARMLESS_HIGHPASS_HZ:
            gains *= np.interp(hz, *_response(fs, cutoff))
    return gains


@lru_cache(maxsize=8)
def _response(fs: float, highpass: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Frequencies and the gain at each, measured by passing a pulse through the filter."""
    pulse = np.zeros(round(_PROBE_S * fs), np.int32)
    pulse[len(pulse) // 2 :][: max(round(_PULSE_S * fs), 1)] = _PULSE_HEIGHT
    blocks = (
        messages.samples(at, [pulse[at : at + messages.BLOCK_SAMPLES]])
        for at in range(0, len(pulse), messages.BLOCK_SAMPLES)
    )
    probe = [messages.header("pulse", fs, [messages.lead()]), *blocks]
    filtered = filter_signal([*probe, *messages.closing("pulse", fs, len(pulse))], highpass, notch=())
    answer = np.concatenate([block["data"][0] for block in filtered if block["type"] == "samples"])
    count = min(_HIGHEST_HZ * _PROBE_S, len(pulse) // 4)
    gains = np.fft.rfft(answer)[:count] / np.fft.rfft(pulse)[:count]
    return np.arange(count) * fs / len(pulse), gains.real
