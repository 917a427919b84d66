"""The beat-by-beat comparison, as WFDB's bxb makes it."""

from bisect import bisect_right
from collections.abc import Iterator
from math import inf

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.matching import Pair, pair_beats
from ecgtools.scoring.confusion import Fraction, Matrix, empty_matrix, sensitivity
from ecgtools.scoring.track import Span, Track

NO_BEAT = "O"

#: A test label is not held against the program on these reference classes.
EXCUSED = {"V": "FQ", "S": "Q"}

#: The symbols of classes S and V, without the escape beats, which come late.
PREMATURE_SYMBOLS = b"AaJSVr"


def pair_tracks(reference: Track, test: Track, window: int, start: int) -> Iterator[Pair]:
    """Indices of paired beats, leaving out what lies in ventricular fibrillation."""
    ignored = reference.fibrillation()
    ref_order = _outside(reference, ignored)
    test_order = _outside(test, test.fibrillation())
    ref_samples = [reference.samples[i] for i in ref_order]
    test_samples = [test.samples[j] for j in test_order]
    for i, j in pair_beats(ref_samples, test_samples, window, start):
        if i is not None:
            yield ref_order[i], None if j is None else test_order[j]
        elif j is not None and not _within(ignored, test_samples[j]):
            yield None, test_order[j]


def _outside(track: Track, spans: list[Span]) -> list[int]:
    order = sorted(range(len(track.samples)), key=track.samples.__getitem__)
    return [i for i in order if not _within(spans, track.samples[i])] if spans else order


def _within(spans: list[Span], sample: int) -> bool:
    after = bisect_right(spans, (sample, inf))
    return after > 0 and sample <= spans[after - 1][1]


def beat_matrix(reference: Track, test: Track, pairs: list[Pair]) -> Matrix:
    """Counts by reference and test class, with `O` for no beat."""
    matrix = empty_matrix([*CLASSES, NO_BEAT])
    del matrix[NO_BEAT][NO_BEAT]
    rows, columns = reference.classes(), test.classes()
    for i, j in pairs:
        matrix[NO_BEAT if i is None else rows[i]][NO_BEAT if j is None else columns[j]] += 1
    return matrix


def detection_figures(matrix: Matrix) -> dict[str, Fraction]:
    """How many beats were found, whatever their labels."""
    found = sum(matrix[row][column] for row in CLASSES for column in CLASSES)
    missed = sum(matrix[row][NO_BEAT] for row in CLASSES)
    extra = sum(matrix[NO_BEAT].values())
    return {"se": [found, found + missed], "ppv": [found, found + extra]}


def class_figures(matrix: Matrix, name: str) -> dict[str, Fraction]:
    claimed = sum(row[name] for ref, row in matrix.items() if ref not in EXCUSED.get(name, ""))
    return {"se": sensitivity(matrix, name), "ppv": [matrix[name][name], claimed]}


def premature_figures(reference: Track, flagged: set[int], pairs: list[Pair]) -> dict[str, Fraction]:
    """The test beats whose indices are `flagged`, against the reference's premature beats."""
    found = actual = claimed = 0
    for i, j in pairs:
        is_premature = i is not None and reference.symbols[i] in PREMATURE_SYMBOLS
        found += is_premature and j in flagged
        actual += is_premature
        claimed += j in flagged
    return {"se": [found, actual], "ppv": [found, claimed]}
