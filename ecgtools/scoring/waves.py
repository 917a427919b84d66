"""The comparison of wave boundaries with those that a reference marks."""

from array import array
from bisect import bisect_left
from math import inf, nan, sqrt
from typing import Any

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.matching import MATCH_WINDOW_S, pair_beats
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.analysis.waves.reference import is_wave_mark, marked_waves
from ecgtools.stream.messages import Message


class Boundaries:
    """One record's wave marks, and the boundaries of its beats."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._marks: list[tuple[int, str]] = []
        self._peaks = array("d")
        self._found = {name: array("d") for name in BOUNDARIES}
        self.marked = False

    def add_annotation(self, sample: int, symbol: str) -> None:
        if is_wave_mark(symbol):
            self._marks.append((sample, symbol))
            self.marked |= symbol in "()"

    def add_beat(self, beat: Message) -> None:
        if isinstance(waves := beat.get("waves"), dict):
            self._peaks.append(beat["t"])
            for name, times in self._found.items():
                times.append(value if isinstance(value := waves.get(name), int | float) else nan)

    def figures(self, start_s: float) -> dict[str, Any]:
        """Se, +P and the errors of each boundary from `start_s` on.

        A reference marks only some beats, so only the boundaries of those can be false.
        """
        reference: dict[str, list[float]] = {name: [] for name in BOUNDARIES}
        peaks = []
        waves = [wave for wave in marked_waves(self._marks) if wave[1] >= start_s * self._fs]
        for symbol, peak, *ends in waves:
            wave = "qrs" if symbol in BEAT_CLASS else symbol
            if wave == "qrs" and ends != [None, None]:
                peaks.append(peak / self._fs)
            for name, sample in zip((f"{wave}_on", f"{wave}_off"), ends, strict=True):
                if sample is not None and name in reference:
                    reference[name].append(sample / self._fs)
        # The marks may start after the first beat's P wave, and stop before the last one's T wave.
        first = peaks[0] if peaks and waves[0][0] != "p" else -inf
        last = peaks[-1] if peaks and waves[-1][0] in BEAT_CLASS else inf
        judged = [_distance(peaks, t) <= MATCH_WINDOW_S for t in self._peaks]
        figures = {}
        for name, times in self._found.items():
            since = first + MATCH_WINDOW_S if name.startswith("p") else -inf
            until = last - MATCH_WINDOW_S if name == "t_off" else inf
            found = [
                (t, is_judged and since < peak < until)
                for t, peak, is_judged in zip(times, self._peaks, judged, strict=True)
                if t == t
            ]
            figures[name] = _compared(sorted(reference[name]), sorted(found))
        return figures


def _distance(times: list[float], t: float) -> float:
    at = bisect_left(times, t)
    return min((abs(other - t) for other in times[max(at - 1, 0) : at + 1]), default=inf)


def _compared(reference: list[float], found: list[tuple[float, bool]]) -> dict[str, Any]:
    errors, false = [], 0
    for i, j in pair_beats(reference, [t for t, _ in found], MATCH_WINDOW_S):
        if j is not None and i is not None:
            errors.append(1000 * (found[j][0] - reference[i]))
        elif j is not None:
            false += found[j][1]
    count = len(errors)
    mean = sum(errors) / max(count, 1)
    return {
        "se": [count, len(reference)],
        "ppv": [count, count + false],
        "error": _error(count, mean, sum((error - mean) ** 2 for error in errors)),
    }


def pooled_error(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """The mean and the standard deviation of two sets of errors together."""
    parts = [part for part in (first, second) if part["count"]]
    count = sum(part["count"] for part in parts)
    mean = sum(part["count"] * part["mean_ms"] for part in parts) / max(count, 1)
    squares = sum(
        (part["count"] - 1) * (part["sd_ms"] or 0) ** 2 + part["count"] * (part["mean_ms"] - mean) ** 2
        for part in parts
    )
    return _error(count, mean, squares)


def _error(count: int, mean: float, squares: float) -> dict[str, Any]:
    return {
        "count": count,
        "mean_ms": round(mean, 4) if count else None,
        "sd_ms": round(sqrt(squares / (count - 1)), 4) if count > 1 else None,
    }
