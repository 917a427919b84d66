"""The labeller's inputs: each beat beside the patient's usual beats, the beats like it, and its neighbours.

These constants are part of the trained model. docs/features.md lists the inputs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine.atria import Times, bins_at
from ecgtools.analysis.refine.inputs import P_TICKS, RATE_HZ, Floats, Lead, around, cut, squeezed
from ecgtools.analysis.refine.outputs import MEASURES, Output, chances

#: A beat is shown from BEFORE ticks ahead of its middle. Its T wave is followed to TAIL, for the next beat.
BEFORE, TICKS, TAIL = 40, 88, 64
WAVE_CHANNELS, LEAD_FEATURES = 5, 16
LEAD_INPUTS = TICKS * WAVE_CHANNELS + LEAD_FEATURES
QRS, P_WAVE, T_WAVE = (slice(BEFORE + a, BEFORE + b) for a, b in ((-8, 9), (-28, -7), (9, 32)))
#: The columns of `Context.shared`: intervals, like beats, the beat model's opinion, and the rhythm network's.
TIMING, LIKE, OPINION, RHYTHM = slice(0, 23), slice(23, 31), slice(31, 43), slice(43, 63)
SHARED_FEATURES = 64  # the last is 1, which tells a beat from the space around a recording

SHORTEST_RR_S, LONGEST_RR_S = 0.2, 3.0
NEAR, FAR = 8, 32  # beats on each side
#: A usual beat's weight falls e-fold over so many beats.
USUAL_REACH = 40
LEAST_WEIGHT = 0.02  # of a beat that is early, and of one that is not called N
#: Like beats differ by about this logarithm in how early they are, and by at most this share of their energy.
LIKE_TIMING, LIKE_SHAPE = 0.15, 0.12
TINY = np.float32(1e-6)


class Opinion(NamedTuple):
    """The beat model's, for each beat. `label` is a place in CLASSES."""

    label: NDArray[np.intp]
    p: Floats
    quality: Floats

    @classmethod
    def of(cls, labels: Sequence[Any], p: Sequence[Any], quality: Sequence[Any]) -> "Opinion":
        """From the beats' fields. A share that is not given counts as 1."""
        shares = ([each if type(each) in (int, float) else 1 for each in column] for column in (p, quality))
        places = np.array([CLASSES.index(label) for label in labels], np.intp)
        return cls(places, *(np.array(each, np.float32).clip(0, 1) for each in shares))

    def with_unknown(self, places: NDArray[np.intp]) -> "Opinion":
        """With a beat before each of these places, of which the model has said nothing."""
        unknown = CLASSES.index("Q"), 0.25, 0.5
        return Opinion(*map(np.insert, self, [places] * 3, unknown))  # type: ignore[arg-type]

    def take(self, which: Any) -> "Opinion":
        return Opinion(self.label[which], self.p[which], self.quality[which])

    def chances(self) -> Floats:
        """What `p` leaves goes to N, S and V alike."""
        others = np.isin(CLASSES, list("NSV")) & (self.label[:, None] != np.arange(len(CLASSES)))
        rest = others * ((1 - self.p) / others.sum(1))[:, None]
        return np.where(self.label[:, None] == np.arange(len(CLASSES)), self.p[:, None], rest).astype("f")


class Context(NamedTuple):
    """All values lie between -1 and 1."""

    #: For each lead, a row a beat.
    leads: Floats
    shared: Floats


def context_of(leads: list[Lead], times: Times, opinion: Opinion, outputs: Floats) -> Context:
    """There is at least one beat. `outputs` are the rhythm network's, joined over the leads."""
    places = _middles(leads, times * RATE_HZ)
    cycles = np.diff(places, prepend=-np.inf)
    timing = _Timing(np.diff(times))
    rows = [_rows(lead.level, places) for lead in leads]
    usual, like, share = _weights(rows, timing, opinion)
    typical = usual @ timing.before
    said = np.column_stack([opinion.chances(), opinion.quality])
    heard = _rhythm_features(outputs, times)
    early = [timing.before - typical, timing.after - typical, timing.before + timing.after - 2 * typical]
    alike = like @ np.column_stack([timing.before - timing.local, *early, timing.before])
    spread = np.sqrt((like @ np.square(timing.before) - np.square(alike[:, -1])).clip(0))
    shared = [
        squeezed(np.column_stack([*timing.features(), *early]), 0.3),
        squeezed(np.column_stack([alike[:, :-1], spread]), 0.3),
        np.column_stack([share, like.diagonal(), (like * usual).sum(1) / np.square(usual).sum(1).clip(TINY)]),
        said,
        like @ said,
        heard,
        like @ heard[:, -3:],
        np.ones((len(times), 1)),
    ]
    each = [
        _lead_inputs(own, lead, places, cycles, usual, like) for own, lead in zip(rows, leads, strict=True)
    ]
    return Context(np.stack(each), np.hstack(shared, dtype=np.float32).clip(-1, 1))


def _middles(leads: list[Lead], marks: Times) -> Times:
    """The middle of each QRS's slopes, in ticks. A detector may mark R in one beat and S in the next."""
    peaks, offsets = np.rint(marks).astype(np.intp).clip(0, len(leads[0].level) - 1), np.arange(-8, 9)
    slopes = (cut(lead.level, peaks, -9, 10) for lead in leads)
    energy = sum(np.square(each[:, 2:] - each[:, :-2]) for each in slopes) * np.hanning(23)[3:-3] + TINY
    return np.asarray(peaks + energy @ offsets / energy.sum(1)).clip(0, len(leads[0].level) - 1)


def _rows(level: Floats, places: Times) -> Floats:
    """A row around each place, with the line before the QRS at about zero.

    A cubic B-spline blurs alike wherever the place lies between two ticks, so narrow complexes stay alike.
    """
    whole = places.astype(np.intp)
    f = (places - whole).astype(np.float32)[:, None]
    taps = np.hstack([(1 - f) ** 3, 4 + f * f * (3 * f - 6), 1 + 3 * f * (1 + f - f * f), f**3])
    wide = cut(level, whole, -BEFORE - 1, TAIL + 2)
    rows = np.einsum("bti,bi->bt", sliding_window_view(wide, 4, axis=1), taps / 6)
    return np.asarray(rows - rows[:, BEFORE - 11 : BEFORE - 6].mean(1, keepdims=True))


class _Timing:
    """Logarithms of intervals. The one before the first beat, and that after the last, are the usual."""

    def __init__(self, intervals: Times) -> None:
        logs = np.log(intervals.clip(SHORTEST_RR_S, LONGEST_RR_S) / 0.8).astype(np.float32)
        ends = [np.median(part) if len(part) else np.float32(0) for part in (logs[:NEAR], logs[-NEAR:])]
        self.before, self.after = np.append(ends[0], logs), np.append(logs, ends[1])
        self.local = np.sort(around((self.before + self.after) / 2, "reflect", NEAR), axis=1)[:, NEAR]
        self._ranked = np.sort(around(self.before, "reflect", FAR), axis=1)
        self.slow = self._ranked[:, round(1.8 * FAR)]

    def features(self) -> list[NDArray[Any]]:
        own, count = self.before, len(self.before)
        near = around(own, "reflect", NEAR)
        steps, lagged = (np.abs(own - near[:, NEAR - lag]) for lag in (1, 2))
        unrest = np.sort(around(steps, "reflect", FAR), axis=1)
        return [
            own / 2,
            *(own - other for other in (self.local, self.after, near[:, NEAR - 1], near[:, NEAR - 2])),
            *(own - self._ranked[:, place] for place in (FAR // 5, FAR, round(1.8 * FAR))),
            own - near[:, :NEAR].mean(1),
            own - near[:, NEAR + 1 :].mean(1),
            self.after - self.local,
            self.local - np.sort(self.local)[int(0.9 * count)],
            *(2 * np.sort(around(each, "reflect", NEAR), axis=1)[:, NEAR] for each in (steps, lagged)),
            4 * unrest[:, FAR // 2],
            2 * unrest[:, FAR],
            0.1 * (own - near[:, NEAR - 1]) / (unrest[:, FAR // 2] + 0.01),
            np.arange(count) == 0,
            np.arange(count) == count - 1,
            np.full(count, 4 / count),
        ]


def _weights(rows: list[Floats], timing: _Timing, opinion: Opinion) -> tuple[Floats, Floats, Floats]:
    """For each beat, the shares of its usual beats and of its like ones; and how common its shape is."""
    parts = [each[:, QRS.start - 1 : QRS.stop + 5] for each in rows]
    parts = [part[:, :-2] + 2 * part[:, 1:-1] + part[:, 2:] for part in parts]
    shapes = np.hstack([part - part.mean(1, keepdims=True) for part in parts])
    energy, count = np.square(shapes).sum(1) + TINY, len(shapes)
    distance = (1 - 2 * (shapes @ shapes.T) / np.add.outer(energy, energy)).clip(0)
    broadly = (1 - 4 * distance).clip(0)

    lateness = timing.before - (timing.local + timing.slow) / 2
    weight = (chances((lateness + 0.1) / 0.04) + LEAST_WEIGHT) * np.where(opinion.label, LEAST_WEIGHT, 1)
    weight = weight.astype(np.float32)
    weight *= (broadly @ weight / weight.sum() + np.float32(1e-3)) ** 2
    fading = np.exp(-np.abs(np.arange(1 - count, count, dtype=np.float32)) / USUAL_REACH) + np.float32(1e-4)
    fading[count - 1] = 0.01  # a beat is no model for itself
    usual = sliding_window_view(fading, count)[::-1] * weight

    nearest = np.partition(distance, min(3, count - 1), axis=1)[:, min(3, count - 1), None]
    early = (timing.before - timing.local) / np.float32(LIKE_TIMING)
    apart = distance / (2 * nearest.clip(1e-3, LIKE_SHAPE / 2)) + np.square(early[:, None] - early)
    like = np.square((1 - apart / 3).clip(0))
    np.fill_diagonal(like, 1)
    return usual / usual.sum(1, keepdims=True), like / like.sum(1, keepdims=True), broadly.mean(1)


def _lead_inputs(
    rows: Floats, lead: Lead, places: Times, cycles: Times, usual: Floats, like: Floats
) -> Floats:
    beat = rows[:, :TICKS]
    bare = beat - _earlier_t_wave(rows, cycles, usual)
    typical = usual @ bare
    # What is left of the error in timing would pass for a change of shape.
    slope, difference = np.gradient(typical, axis=1), bare - typical
    lag = (difference * slope)[:, QRS].sum(1) / (np.square(slope[:, QRS]).sum(1) + TINY)
    difference -= lag.clip(-0.5, 0.5)[:, None] * slope
    recurring, scatter = like @ difference, usual @ np.abs(difference)

    inputs = np.empty((len(rows), LEAD_INPUTS), np.float32)
    channels = ((beat, 0.3), (typical, 0.2), (difference, 0.08), (recurring, 0.08), (scatter, 0.04))
    for channel, (values, knee) in enumerate(channels):
        inputs[:, channel : TICKS * WAVE_CHANNELS : WAVE_CHANNELS] = squeezed(values, knee)

    def size(values: Floats, part: slice) -> Floats:
        return np.asarray(np.abs(np.diff(values[:, part])).sum(1) + np.float32(1e-3))

    def contrast(one: Floats, other: Floats | float) -> Floats:
        return (one - other) / (one + other + TINY)

    own, span = typical + difference, slice(QRS.start - 3, QRS.stop + 3)
    features = [_similarity(own, typical, part) for part in (QRS, P_WAVE, T_WAVE)]
    features += [_similarity(typical + recurring, typical, part) for part in (QRS, P_WAVE)]
    features += [_similarity(own, np.roll(own, step, axis=0), QRS) for step in (1, -1)]
    features += [contrast(size(difference, part), usual @ size(difference, part)) for part in (QRS, P_WAVE)]
    features += [contrast(size(own, part), size(typical, part)) for part in (QRS, P_WAVE)]
    widths = [np.abs(each[:, span]).sum(1) / size(each, span) for each in (own, typical)]
    features += [contrast(*widths), *(contrast(each, 2) for each in widths)]
    features += [squeezed(size(difference - recurring, slice(TICKS)), 1.5)]
    features += [lead.missing[np.rint(places).astype(np.intp)]]
    inputs[:, -LEAD_FEATURES:] = np.column_stack(features)
    return inputs


def _earlier_t_wave(rows: Floats, cycles: Times, usual: Floats) -> Floats:
    """The usual T wave, where the beat before has put it. An early P wave stands on it."""
    offsets, following = np.arange(TAIL, dtype=np.float32), np.append(cycles[1:], np.inf).astype(np.float32)
    seen = (offsets < np.maximum(following - P_TICKS, 0.6 * following)[:, None]).astype(np.float32)
    tails = np.zeros((len(rows), BEFORE + TAIL + TICKS + 1), np.float32)
    tails[1:, BEFORE : BEFORE + TAIL] = ((usual @ (rows[:, BEFORE:] * seen)) / (usual @ seen + 0.05))[:-1]
    tails[:, BEFORE : BEFORE + TAIL] *= np.minimum(offsets - 8, TAIL - offsets).clip(0, 6) / 6
    firsts = np.rint(cycles.clip(0, BEFORE + TAIL)).astype(np.intp)
    waves = sliding_window_view(tails, TICKS, axis=1)[np.arange(len(rows)), firsts]
    return np.asarray(waves - waves[:, BEFORE - 11 : BEFORE - 6].mean(1, keepdims=True))


def _similarity(one: Floats, other: Floats, part: slice) -> Floats:
    """1 for equal waves, and falling fastest near there."""
    a, b = (each[:, part] - each[:, part].mean(1, keepdims=True) for each in (one, other))
    distance = np.square(a - b).sum(1) / (np.square(a).sum(1) + np.square(b).sum(1) + TINY)
    return np.asarray(1 - np.sqrt(2 * distance.clip(0, 2)))


def _rhythm_features(outputs: Floats, times: Times) -> Floats:
    bins = bins_at(times, len(outputs))
    at_beat, p_wave = outputs[bins], chances(outputs[:, Output.P])
    ectopic, blocked = (p_wave * chances(outputs[:, each]) for each in (Output.ECTOPIC, Output.BLOCKED))
    near, dropped = cut(p_wave, bins, -11, 0), np.cumsum(blocked)[bins]
    columns = [near[:, first:stop].sum(1) for first, stop in ((0, 4), (4, 8), (8, 11))]
    columns += [cut(ectopic, bins, -9, 0).sum(1), np.diff(dropped, prepend=dropped[0])]
    columns += [cut(outputs[:, Output.QRS], bins, -1, 2).max(1) / 8]
    odds = (Output.FIBRILLATION, Output.FLUTTER, Output.PACED, Output.BUNDLE_BLOCK, Output.PREEXCITED)
    columns += [at_beat[:, each] / 8 for each in odds]
    for each in (Output.QRS_WIDTH, Output.NOISE, Output.ATRIAL_SIZE):
        middle, unit = MEASURES[each]
        columns.append((at_beat[:, each] - middle) / (6 * unit))
    return np.column_stack([*columns, at_beat[:, Output.ATRIAL : Output.PACED] / 8]).astype(np.float32)
