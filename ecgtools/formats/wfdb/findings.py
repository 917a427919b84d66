"""Our beats and episodes as WFDB annotations, which bxb, rxr and epicmp can score."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from ecgtools.formats.spool import Mark, Track
from ecgtools.formats.wfdb.annotations import UNREADABLE_BITS
from ecgtools.stream.episode_kinds import EDGE_S, FLUTTER_MARK, KINDS, variety_of
from ecgtools.stream.message_types import EpisodeMessage

#: WFDB has one rhythm at a time, so where episodes overlap it is the first of these.
RHYTHMS = {
    kind.label: kind.wfdb_marks[0]
    for kind in sorted(KINDS.values(), key=lambda kind: kind.wfdb_rank)
    if kind.wfdb_marks
}
NORMAL_RHYTHM = "(N"
#: VF also lies between brackets, and noise between changes of quality.
_BRACKETS = {"VF": (Mark("["), Mark("]")), "noise": (Mark("~", subtype=UNREADABLE_BITS | 3), Mark("~"))}
_AAMI_LABELS = ("N", "S", "V", "F", "Q")  # each is also the WFDB symbol of a beat in that class

#: A sample, a label or None, and whether that label is trusted.
Beat = tuple[int, str | None, bool]


class _Spans:
    """The episodes of one label, in samples. Those that touch are joined."""

    def __init__(self, episodes: Iterable[EpisodeMessage], label: str, fs: float) -> None:
        self.starts: list[int] = []
        self.ends: list[int] = []
        for start, end in sorted(
            (round(e["t"] * fs), round(e["end"] * fs)) for e in episodes if e["label"] == label
        ):
            if self.ends and start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], end)
            elif start < end:
                self.starts.append(start)
                self.ends.append(end)

    def contain(self, sample: float, margin: float = 0) -> bool:
        return bisect_left(self.starts, sample - margin) > bisect_right(self.ends, sample + margin)


def findings_track(
    beats: Iterable[Beat], episodes: list[EpisodeMessage], fs: float, extent: range, analysed: bool = True
) -> Track:
    """The record opens with a normal rhythm only if it has been `analysed` for others.

    VF has no beats, and a label in noise is Q unless it is trusted.
    """
    track, margin = Track(), EDGE_S * fs
    spans = {label: _Spans(episodes, label, fs) for label in RHYTHMS}
    spans["flutter"] = _Spans((each for each in episodes if variety_of(each) == "flutter"), "AF", fs)
    # What lasts to the end of the record is not closed, since nothing is known to follow it.
    for sample, mark in _episode_marks(spans, extent.start, "" if analysed else NORMAL_RHYTHM):
        if sample < extent.stop - margin:
            track.add(sample, mark)
    for sample, label, trusted in beats:
        if spans["VF"].contain(sample, margin):
            continue
        if spans["noise"].contain(sample, margin) and not trusted:
            track.add(sample, Mark("Q"))
        elif label in _AAMI_LABELS:
            track.add(sample, Mark(label))
        else:
            track.add(sample, Mark("Q", label) if label and label != "normal" else Mark("N"))
    return track


def _episode_marks(spans: dict[str, _Spans], first: int, before: str) -> Iterator[tuple[int, Mark]]:
    edges = {max(edge, first) for each in spans.values() for edge in (*each.starts, *each.ends)}
    for edge in sorted(edges | {first}):
        rhythm = next(
            (mark for label, mark in RHYTHMS.items() if spans[label].contain(edge + 0.5)), NORMAL_RHYTHM
        )
        if rhythm == RHYTHMS["AF"] and spans["flutter"].contain(edge + 0.5):
            rhythm = FLUTTER_MARK
        if rhythm != before:
            yield edge, Mark("+", before := rhythm)
    for label, (opening, closing) in _BRACKETS.items():
        for start, end in zip(spans[label].starts, spans[label].ends, strict=True):
            yield max(start, first), opening
            yield end, closing
