"""The counts and rates, against a recount beat by beat."""

import random

import pytest

from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.census import Census
from tests.sweep import recount

FS = 250


def random_record(chance):
    marks, sample = [], 0
    for _ in range(chance.choice([0, 1, 5, 12, 300, 2500])):
        sample += chance.choices([30, 47, 100, 200, 224, 225, 500, 900], [2, 2, 10, 60, 2, 2, 2, 1])[0]
        rr = 1 if marks and chance.random() > 0.01 else None
        marks.append({"sample": sample, "rr": rr, "label": chance.choice("NNNNSV")})
    episodes = []
    for label in ("noise", "VF", "asystole", "pause", "AF", "VT", "bigeminy"):
        edges = [chance.choice([chance.randrange(sample), chance.choice(marks)["sample"]]) for _ in marks[:8]]
        edges = sorted({*edges})[: chance.choice([0, 2, 8])]
        for t, end in zip(edges[::2], edges[1::2], strict=False):
            longest = 9999 if label == "AF" else 20
            episodes.append({"label": label, "t": t / FS, "end": min(end / FS, t / FS + longest)})
    return marks, episodes


@pytest.mark.parametrize("seed", range(120))
def test_it_agrees_with_a_recount_however_late_the_episodes_come(seed):
    chance = random.Random(seed)
    marks, episodes = random_record(chance)
    # An onset comes up to 2 min after its time, and the episode as long after its end.
    notes = [(each["t"] + 120, each["label"], each["t"]) for each in episodes]
    notes += [(each["end"] + 119.999, each["label"], each["t"], each["end"]) for each in episodes]
    notes.sort(reverse=True)
    census, size = Census(FS), chance.choice([1, 7, 100])
    for first in range(0, len(marks), size):
        while notes and notes[-1][0] * FS < marks[first]["sample"]:
            census.note(*notes.pop()[1:])
        census.add(BeatBlock.of(marks[first : first + size]))
    while notes:
        census.note(*notes.pop()[1:])

    beats, counts = recount.counted_beats(marks, episodes, FS), census.counts()
    assert (counts["beats"], counts["set_aside"]) == (len(beats), len(marks) - len(beats))
    for label in "NSV":
        assert counts["labels"].get(label, 0) == sum(beat.label == label for beat in beats)
    for key in ("hr_mean", "hr_min", "hr_max"):
        assert census.rates()[key] == pytest.approx(recount.figures(beats)[key], abs=0.051)
