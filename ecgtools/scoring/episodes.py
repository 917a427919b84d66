"""The comparison of AF or VF episodes, as WFDB's epicmp makes it."""

from bisect import bisect_left

from ecgtools.scoring.confusion import Fraction
from ecgtools.scoring.track import Span


def episode_figures(reference: list[Span], test: list[Span], period: Span, fs: float) -> dict[str, Fraction]:
    """Se and +P within `period`, by episode (any overlap finds one) and by duration in seconds."""
    reference, test = _clip(reference, period), _clip(test, period)
    ref_overlaps = [_overlap(span, test) for span in reference]
    test_overlaps = [_overlap(span, reference) for span in test]
    shared_s = round(sum(ref_overlaps) / fs, 3)
    return {
        "episode_se": [sum(overlap > 0 for overlap in ref_overlaps), len(reference)],
        "episode_ppv": [sum(overlap > 0 for overlap in test_overlaps), len(test)],
        "duration_se": [shared_s, round(_duration(reference) / fs, 3)],
        "duration_ppv": [shared_s, round(_duration(test) / fs, 3)],
    }


def _clip(spans: list[Span], period: Span) -> list[Span]:
    first, last = period
    clipped = ((max(start, first), min(end, last)) for start, end in spans)
    return sorted((start, end) for start, end in clipped if start <= end and start < last)


def _duration(spans: list[Span]) -> float:
    return sum(end - start for start, end in spans)


def _overlap(span: Span, others: list[Span]) -> float:
    start, end = span
    first = bisect_left(others, start, key=lambda other: other[1])
    last = bisect_left(others, end, key=lambda other: other[0])
    return _duration([(max(start, a), min(end, b)) for a, b in others[first:last]])
