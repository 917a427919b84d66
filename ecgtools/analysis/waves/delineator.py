"""From beats and the signal around them to each beat's boundaries, intervals and ST level."""

import os
from collections import deque
from functools import cache
from math import inf, isfinite
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.waves import st
from ecgtools.analysis.waves.names import BOUNDARIES, MEASURES, QTC_EXPONENTS
from ecgtools.analysis.waves.outputs import OUTPUTS, Estimates, combined, read_outputs
from ecgtools.analysis.waves.windows import CHANNELS, LENGTH, Signal, Windows
from ecgtools.errors import EcgError
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, standard_units
from ecgtools.models.model import SHIPPED_DIR, SUFFIX, Model, load
from ecgtools.models.net import Net
from ecgtools.stream.message_types import BeatMessage, Lead, follows_gap

SHIPPED_MODEL = os.path.join(SHIPPED_DIR, "delineation", "waves" + SUFFIX)

MIN_RR_S, MAX_RR_S = 0.2, 3.0
SMOOTHED_INTERVALS = 16  # behind the interval for QTc
SMOOTHED_TILTS = 8  # the cycles behind the correction of the ST level
STEADY = 0.25  # a cycle is within this share of the smoothed interval, if it is to stand for its neighbours
#: P waves come and go with the rhythm, so a beat's own odds of one are weighed with those of the last few.
P_MEMORY, P_CONTEXT_SHARE, SUREST_ODDS = 0.75, 0.4, 5.0
#: Where ecg-classify gives a beat a lower `quality` than this, the network must be sure of its QRS complex.
LOW_QUALITY = 0.8
LEAST_P_ODDS = 0.5
EARLIEST_P_S = 0.12  # after the R peak before it
EDGE_S = 0.02  # a boundary needs this much signal beyond it


@cache
def shipped_model() -> Model:
    return load(SHIPPED_MODEL)


def network_of(model: Model) -> Net:
    if model.engine == "net" and model.meta["classes"] == list(BOUNDARIES):
        net = Net(model.blob, f"model {model.name}")
        if (net.inputs, net.outputs) == (LENGTH * CHANNELS, OUTPUTS):
            return net
    raise EcgError(f"model {model.name} does not find waves; give one from ecg-train waves")


class Delineator:
    """Measures one record's beats, in order. `highpasses` are the cut-offs that its `leads` have passed."""

    def __init__(self, fs: float, leads: list[Lead], highpasses: list[float], net: Net, qtc: str) -> None:
        self._fs, self._highpasses, self._net, self._exponent = fs, highpasses, net, QTC_EXPONENTS[qtc]
        self._windows = [Windows() for _ in leads]
        self._millivolts = [
            MILLIVOLTS_PER_UNIT.get(standard_units(lead["units"]), np.nan) / lead["gain"] for lead in leads
        ]
        self._tilts: list[deque[float]] = [deque(maxlen=SMOOTHED_TILTS) for _ in leads]
        self._intervals: deque[float] = deque(maxlen=SMOOTHED_INTERVALS)
        self._last_peak = -(2**62)
        self._last_was_clear = self._last_was_normal = False
        self._p_context: float | None = None

    def measure(self, beats: list[BeatMessage], signals: list[Signal]) -> list[BeatMessage]:
        """Copies of the beats, with their waves."""
        peaks = np.array([beat["sample"] for beat in beats], np.int64)
        cycles = np.diff(peaks, prepend=self._last_peak) / self._fs
        self._last_peak = int(peaks[-1])
        reaches = [signal.unbroken(peaks) for signal in signals]
        leads = [self._estimates(*each, peaks) for each in zip(signals, self._windows, reaches, strict=True)]
        found = combined(leads)
        levels = self._levels(signals, leads, found, peaks, cycles, reaches)
        columns = cycles.tolist(), found.times.tolist(), found.odds.tolist(), levels
        return [self._measured(*each) for each in zip(beats, *columns, strict=True)]

    def skip(self) -> None:
        """Some beats have passed unmeasured, so the recent rate is not known."""
        self._intervals.clear()
        self._last_was_clear = False

    def _estimates(
        self, signal: Signal, windows: Windows, reach: tuple[Any, Any], peaks: NDArray[np.int64]
    ) -> Estimates:
        outputs = np.frombuffer(self._net.run(windows.rows(signal, peaks)), np.float32)
        times, spreads, odds = read_outputs(outputs.reshape(len(peaks), OUTPUTS))
        outside = (times - EDGE_S < reach[0][:, None]) | (times + EDGE_S > reach[1][:, None])
        broken = np.column_stack([outside[:, 0], outside[:, 2] | outside[:, 3], outside[:, 4]])
        return Estimates(times, spreads, np.where(broken, np.float32(-4 * SUREST_ODDS), odds))

    def _levels(
        self,
        signals: list[Signal],
        leads: list[Estimates],
        found: Estimates,
        peaks: NDArray[np.int64],
        cycles: NDArray[np.float64],
        reaches: list[tuple[Any, Any]],
    ) -> list[list[list[float]]]:
        """For each beat and lead, the ST level and the filter's tilt of it, in mV or NaN."""
        table = np.full((len(peaks), len(signals), 2), np.nan)
        cycles = cycles.clip(MIN_RR_S, MAX_RR_S)
        gains, qrs = st.harmonic_gains(self._fs, self._highpasses, cycles), found.times[:, 2:4]
        for index, (signal, (before, after)) in enumerate(zip(signals, reaches, strict=True)):
            if isfinite(scale := self._millivolts[index]):
                level, tilt = st.st_levels(signal, peaks, qrs, cycles, gains)
                clear = (leads[index].odds[:, 1] > 0) & (qrs[:, 1] + st.AFTER_J_S + EDGE_S < after)
                table[:, index, 0] = np.where(clear, level * scale, np.nan)
                table[:, index, 1] = np.where(clear & (before < -cycles), tilt * scale, np.nan)
        return table.tolist()

    def _measured(
        self,
        beat: BeatMessage,
        cycle: float,
        times: list[float],
        odds: list[float],
        levels: list[list[float]],
    ) -> BeatMessage:
        quality, normal = beat.get("quality"), is_normal(beat)
        noisy = isinstance(quality, int | float) and quality < LOW_QUALITY
        clear = odds[1] > (SUREST_ODDS if noisy else 0) and times[2] < times[3]
        timed = clear and self._last_was_clear and MIN_RR_S <= cycle <= MAX_RR_S
        timed = timed and not follows_gap(beat)
        steady = timed and normal and self._last_was_normal
        self._last_was_clear, self._last_was_normal = clear, normal
        if not clear:
            return without_waves(beat, len(levels))
        if timed:
            self._intervals.append(cycle)
        rr = sum(self._intervals) / len(self._intervals) if self._intervals else inf

        # In whole milliseconds, so that each interval is the difference of its boundaries.
        peak = 1000 * beat["sample"] / self._fs + 0.5
        p_on, p_off, qrs_on, qrs_off, t_off = [(peak + 1000 * time) // 1 for time in times]
        has_p = beat.get("label") != "V" and self._has_p(odds[0])
        has_p = has_p and p_on < min(p_off, qrs_on) and times[0] > EARLIEST_P_S - cycle
        qt = (t_off - qrs_on) / 1000 if odds[2] > 0 and t_off > qrs_off else None
        sts = [
            self._corrected(tilts, level, tilt, steady and abs(cycle / rr - 1) < STEADY)
            for tilts, (level, tilt) in zip(self._tilts, levels, strict=True)
        ]
        measured: BeatMessage = {
            **beat,
            "waves": {
                "p_on": p_on / 1000 if has_p else None,
                "p_off": min(p_off, qrs_on) / 1000 if has_p else None,
                "qrs_on": qrs_on / 1000,
                "qrs_off": qrs_off / 1000,
                "t_off": qt and t_off / 1000,
            },
            "pr": (qrs_on - p_on) / 1000 if has_p else None,
            "qrs": (qrs_off - qrs_on) / 1000,
            "qt": qt,
            "qtc": round(qt / rr**self._exponent, 3) if qt and rr < inf else None,
            "st": sts[0],
        }
        return {**measured, "st_leads": sts} if len(sts) > 1 else measured

    def _has_p(self, odds: float) -> bool:
        odds = min(max(odds, -SUREST_ODDS), SUREST_ODDS)
        context = odds if self._p_context is None else self._p_context
        self._p_context = odds + P_MEMORY * (context - odds)
        return odds + P_CONTEXT_SHARE * (context - odds) > LEAST_P_ODDS

    @staticmethod
    def _corrected(tilts: deque[float], level: float, tilt: float, steady: bool) -> float | None:
        if isfinite(tilt) and (steady or not tilts):
            tilts.append(tilt)
        elif steady:
            tilts.clear()  # at this rate the filter has left too little
        return round(level + sum(tilts) / len(tilts), 3) + 0.0 if tilts and isfinite(level) else None


def is_normal(beat: BeatMessage) -> bool:
    return beat["label"] in ("N", "normal") if "label" in beat else not beat.get("premature")


def without_waves(beat: BeatMessage, leads: int) -> BeatMessage:
    blank: BeatMessage = {**beat, "waves": dict.fromkeys(BOUNDARIES), **cast(Any, dict.fromkeys(MEASURES))}
    return {**blank, "st_leads": [None] * leads} if leads > 1 else blank


def without_p(beat: BeatMessage) -> BeatMessage:
    return {**beat, "waves": {**beat["waves"], "p_on": None, "p_off": None}, "pr": None}
