"""The counts and rates of a record, worked out beat by beat from the rules in docs/episodes.md."""

from collections import Counter
from typing import NamedTuple

EDGE_S = 0.002
MARGINS_S = {"noise": EDGE_S, "VF": EDGE_S, "asystole": 0.15, "pause": 0.15}


class Beat(NamedTuple):
    t: float
    label: str | None
    #: The interval, if it gives a rate.
    rr: float | None
    #: The rate over the last 8 intervals.
    running: float | None


def single_marks(marks, fs):
    """The times of those that do not repeat the mark before."""
    samples = []
    for mark in marks:
        samples += [mark["sample"]] * (not samples or mark["sample"] - samples[-1] >= int(0.19 * fs + 1e-9))
    return [sample / fs for sample in samples]


def counted_beats(marks, episodes, fs):
    spans = {}
    for each in episodes:
        spans.setdefault(each["label"], []).append((each["t"], each["end"]))

    def touches(label, first, last, margin_s=EDGE_S):
        return any(t + margin_s < last and first < end - margin_s for t, end in spans.get(label, ()))

    beats, series, gap, single = [], [], True, {*single_marks(marks, fs)}
    for mark in marks:
        t, gap = mark["sample"] / fs, gap or mark["rr"] is None
        if t not in single or any(touches(label, t, t, margin_s) for label, margin_s in MARGINS_S.items()):
            continue
        rr = None if gap else t - beats[-1].t
        if rr and (
            any(touches(label, t - rr, t) for label in ("noise", "VF", "asystole"))
            or (rr > 0.9 - 1e-9 and touches("VT", t - rr, t))
            or (rr > 2 - 1e-9 and series and rr > 1.5 * sum(series) / len(series) + 1e-9)
        ):
            rr = None
        series = [*series, rr][-8:] if rr else []
        label = "N" if mark.get("label") == "S" and touches("AF", t, t, -EDGE_S) else mark.get("label")
        beats.append(Beat(t, label, rr, 480 / sum(series) if len(series) == 8 else None))
        gap = False
    return beats


def mean_rate(beats):
    intervals = [beat.rr for beat in beats if beat.rr]
    return 60 * len(intervals) / sum(intervals) if intervals else None


def figures(beats):
    """As the summary names them."""
    labels = Counter(beat.label for beat in beats)
    running = [beat.running for beat in beats if beat.running] or [mean_rate(beats)]
    return {
        "beats": len(beats),
        "v_burden": labels["V"] / len(beats) if beats else None,
        "s_burden": labels["S"] / len(beats) if beats else None,
        "hr": mean_rate(beats),
        "hr_mean": mean_rate(beats),
        "hr_min": min(running),
        "hr_max": max(running),
    }
