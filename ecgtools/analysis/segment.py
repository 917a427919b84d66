"""Cut beats or windows into labelled, fixed-length vectors, with the C code that the models run on."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import repeat
from math import ceil, log10

import numpy as np

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.feed import Feed, check_signal, lacks_filter
from ecgtools.analysis.matching import match_window
from ecgtools.analysis.reference import LabelTable, RhythmMarks
from ecgtools.errors import EcgError, warn
from ecgtools.models import classifier, cuts
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.message_types import SegmentMessage
from ecgtools.stream.messages import Message, seconds, with_history
from ecgtools.stream.records import Record, per_record

ANCHORS = ("beats", "annotations")
SCALED_DECIMALS = 5  # far finer than a network's 8-bit input, and half the bytes of a float32 in full
_MARK = "segment mark"  # stands in for a beat annotation, which must itself pass without delay


def segment(
    messages: Iterable[Message],
    cut: cuts.Cut,
    at: str | None = None,
    labels: LabelTable | None = None,
    prefilter: bool = True,
) -> Iterator[Message]:
    """Add a `segment` message for each beat or window of the first lead.

    `cut` is a model's `input`, such as cuts.CUTS["vgg"]. `at` is "beats" or "annotations"; by default it is
    the detected beats if the history shows any. A label comes from `labels` if that is given, and otherwise
    from the annotations. With `prefilter`, a signal that still has its baseline is cut through the default
    filter, as ecg-classify does. A flat or missing stretch gives no segment.
    """
    cuts.pack(cut)
    if at is not None and at not in ANCHORS:
        raise EcgError(f"cannot cut at {at!r}: use one of {', '.join(ANCHORS)}")

    def stage(record: Record) -> Iterator[Message]:
        check_signal(record)
        yield with_history(record.header, "segment", cut=cut)
        yield from _Segmenter(record, cut, labels, prefilter and lacks_filter(record)).run(at)

    return per_record(messages, stage)


class _Segmenter:
    def __init__(self, record: Record, cut: cuts.Cut, table: LabelTable | None, prefilter: bool) -> None:
        self._record, self._cut, self._table = record, cut, table
        self._feed = Feed(record, classifier.new_segmenter(cut, record.fs), self._finish, prefilter=prefilter)
        self._rhythms = RhythmMarks()
        self._annotated: deque[Message] = deque()  # reference beats that no detected beat has reached
        self._marks = 0
        self._counts: Counter[str] = Counter()

        self._gain, self._baseline, self._decimals = 1.0, 0.0, SCALED_DECIMALS
        if cuts.has_units(cut):
            lead = record.header["leads"][0]
            self._gain, self._baseline = lead["gain"], 0 if prefilter else lead["baseline"]
            self._decimals = ceil(log10(abs(self._gain))) + 2  # a hundredth of a count

    def run(self, at: str | None) -> Iterator[Message]:
        record = self._record
        if self._table is not None and self._table.get(record.name) is None:
            warn(f"{record.name} is not in the table of labels, so its segments have none")
        if cuts.is_window(self._cut):
            yield from self._feed.windows(self._noting_rhythms(record))
        elif at == "beats" or (at is None and record.steps("peaks")):
            yield from self._feed.beats(self._noting_beats(record.with_beats()))
        else:
            yield from self._feed.beats(self._marking_annotations(record), _MARK)
            self._expect_marks(at)
        record.summary["segments"] = dict(sorted(self._counts.items()))

    def _expect_marks(self, at: str | None) -> None:
        if self._marks or self._record.end is None:
            return
        peaks = "" if at else ", or put ecg-peaks before this command"
        raise EcgError(
            f"{self._record.name}: no annotated beats to cut at; add --ann atr to ecg-fetch{peaks}"
        )

    def _noting_rhythms(self, body: Iterable[Message]) -> Iterator[Message]:
        for message in body:
            if message["type"] == "annotation":
                self._rhythms.add(message["t"], message["symbol"], message.get("aux"))
            yield message

    def _noting_beats(self, body: Iterable[Message]) -> Iterator[Message]:
        for message in body:
            if message["type"] == "annotation" and message["symbol"] in BEAT_CLASS:
                self._annotated.append(message)
            yield message

    def _marking_annotations(self, body: Iterable[Message]) -> Iterator[Message]:
        for message in body:
            yield message
            if message["type"] == "annotation" and message["symbol"] in BEAT_CLASS:
                self._marks += 1
                yield {**message, "type": _MARK}

    def _partner(self, sample: int) -> Message | None:
        """The nearest unused reference beat within EC57's window."""
        annotated, window = self._annotated, match_window(self._record.fs)
        while annotated and annotated[0]["sample"] < sample - window:
            annotated.popleft()
        while len(annotated) > 1 and abs(annotated[1]["sample"] - sample) < abs(
            annotated[0]["sample"] - sample
        ):
            annotated.popleft()
        return annotated.popleft() if annotated and annotated[0]["sample"] <= sample + window else None

    def _finish(self, anchors: BeatBlock | None, pieces: list[classifier.Piece]) -> Iterator[Message]:
        for anchor, piece in zip(anchors.messages() if anchors else repeat(None), pieces, strict=False):
            yield from self._cut_at(anchor, piece)

    def _cut_at(self, anchor: Message | None, piece: classifier.Piece) -> Iterator[Message]:
        record = self._record
        reference = anchor
        if anchor is not None and anchor["type"] == "beat":
            reference = self._partner(anchor["sample"])
            yield anchor
        if piece[3] is None:
            return
        sample, start, end = (record.start + place for place in piece[:3])
        t, until = seconds(max(start, record.start), record.fs), seconds(end, record.fs)
        if self._table is not None:
            label = self._table.get(record.name)
        elif anchor is None:
            label = self._rhythms.window_label(t, until)
        else:
            label = BEAT_CLASS[reference["symbol"]] if reference else None
        self._counts[label or "unlabelled"] += 1
        segment: SegmentMessage = {
            "type": "segment",
            "record": record.name,
            "sample": sample,
            "t": t,
            "end": until,
            "label": label,
            "values": self._values(piece[3]),
        }
        if self._cut.get("template"):
            segment["channels"] = 2
        if self._cut.get("timing"):
            values = segment["values"]
            segment["values"], segment["timing"] = (
                values[: -cuts.TIMING_RATIOS],
                values[-cuts.TIMING_RATIOS :],
            )
        yield segment

    def _values(self, packed: bytes) -> list[float]:
        physical = (np.frombuffer(packed, np.float32).astype(float) - self._baseline) / self._gain
        return physical.round(self._decimals).tolist()
