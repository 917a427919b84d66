"""Groups of like beats."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.review.clusters import Clusters
from tests.review.support import analysed, held_of
from tests.support import encode, of_type, parse, run


def impure(beats, reference):
    """How many beats differ from the commonest reference label of their group."""
    marks = [each for each in reference if each["symbol"] in BEAT_CLASS]
    times, votes = np.array([each["t"] for each in marks]), defaultdict(Counter)
    for beat in beats:
        votes[beat["group"]][BEAT_CLASS[marks[np.abs(times - beat["t"]).argmin()]["symbol"]]] += 1
    return sum(each.total() - max(each.values()) for each in votes.values())


@pytest.mark.parametrize("fs", [128, 500])
def test_shape_and_timing_part_beats_that_the_model_calls_alike(fs, tmp_path):
    source = f"ecg-synth --seconds 5m --fs {fs} --pvc 0.1 --pac 0.1 --muscle 0.02 --ann atr -b"
    stream = parse(run(f"{source} | ecg-analyze - -b").stdout)
    for beat in of_type(stream, "beat"):
        beat |= {"label": "N", "p": 0.9}
    grouped = parse(run("ecg-review - --groups -b", encode(stream, binary=True), cwd=tmp_path).stdout)
    beats = of_type(grouped, "beat")
    assert impure(beats, of_type(grouped, "annotation")) <= 0.02 * len(beats)
    assert len({beat.pop("group") for beat in beats}) <= 30
    for kind in ("header", "samples", "annotation", "beat", "end"):
        assert of_type(grouped, kind) == of_type(stream, kind)
    assert not list(tmp_path.iterdir())


def test_the_most_doubtful_come_first_and_a_split_keeps_its_place():
    stream = analysed([(0.8 * n - 0.3 * (n % 7 == 0), "N" if n % 7 else "S") for n in range(1, 200)], 160)
    for index, beat in enumerate(of_type(stream, "beat")):
        beat["p"] = 0.99 if beat["label"] == "N" else 0.5 + index / 1000
    held = held_of(stream)
    clusters = Clusters(held)
    first, *rest = sorted(clusters.rank, key=clusters.rank.get)
    members = np.flatnonzero(clusters.of_beat == first)
    assert (held.label[members] == 1).all()
    assert not clusters.split(members[:1]) and clusters.split(members)
    halves = set(clusters.of_beat[members])
    assert len(halves) == 2 and max(map(clusters.rank.get, halves)) < min(map(clusters.rank.get, rest))


@pytest.mark.parametrize("options", ["--seconds 20 --gap 0-20", "--seconds 1.2", "--seconds 30 --vf"])
def test_records_with_few_beats_or_none(options, tmp_path):
    stream = parse(run(f"ecg-synth {options} | ecg-review - --groups", cwd=tmp_path).stdout)
    assert of_type(stream, "end") and all(beat["group"] >= 1 for beat in of_type(stream, "beat"))
