"""The second reading against a reference: its rhythms by their WFDB marks, and its P waves."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ecgtools.analysis.matching import pair_beats
from ecgtools.scoring.confusion import Fraction
from ecgtools.scoring.episodes import episode_figures
from ecgtools.scoring.track import Span, Track
from ecgtools.stream.episode_kinds import FLUTTER_MARK, KINDS
from ecgtools.stream.message_types import EpisodeMessage

#: The marks of each rhythm that is scored here. AF and VF have figures of their own.
MARKS = {label: kind.wfdb_marks for label, kind in KINDS.items() if kind.needs_refine or label == "SVT"}
MARKS["flutter"] = (FLUTTER_MARK,)
P_WINDOW_S = 0.075
#: A reference may mark only some beats. Two this near are neighbours, and the P waves between are all marked.
NEIGHBOURS_S = 2.0


def spans_of(episodes: Iterable[EpisodeMessage], fs: float) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {label: [] for label in MARKS}
    for each in episodes:
        label = "flutter" if each["label"] == "AF" and each.get("flutter") else each["label"]
        spans.get(label, []).append((round(each["t"] * fs), round(each["end"] * fs)))
    return spans


def rhythm_figures(
    reference: Track, test: Track, own: dict[str, list[Span]], period: Span, fs: float
) -> dict[str, dict[str, Fraction]]:
    """For each rhythm that either side has. A reference that marks no rhythm at all judges none."""
    if not any(name.startswith("(") for _, name in reference.marks):
        return {}
    pairs = {
        label: (reference.marked(marks, period[1]), own[label] + test.marked(marks, period[1]))
        for label, marks in MARKS.items()
    }
    return {label: episode_figures(*pair, period, fs) for label, pair in pairs.items() if any(pair)}


def p_wave_figures(
    marked: list[float], ours: list[float], beats: Sequence[float], start_s: float
) -> dict[str, Fraction]:
    """Times are in seconds. Ours count as false only between neighbouring `beats` of the reference."""
    marked, ours = (sorted(t for t in each if t >= start_s) for each in (marked, ours))
    pairs = list(pair_beats(marked, ours, P_WINDOW_S))
    found = sum(theirs is not None and own is not None for theirs, own in pairs)
    judged = [b - a < NEIGHBOURS_S for a, b in pairwise(beats)]
    false = sum(
        [False, *judged, False][bisect_left(beats, ours[own])] if beats else 0
        for theirs, own in pairs
        if theirs is None and own is not None
    )
    return {"se": [found, len(marked)], "ppv": [found, found + false]}
