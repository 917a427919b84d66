"""A slice of `make sweep`, and its rules on generated recordings."""

import random

import pytest

from ecgtools.formats.convert import convert
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from tests.sweep.__main__ import sweep
from tests.sweep.rules import broken_rules

RHYTHMS = ("bigeminy", "trigeminy", "af", "svt", "vt", "vf", "pauses", "asystole", "artifacts", "gaps")
#: One that broke a chart; AF with S beats; VT with lost beats; VF to the end; a strip of AF; and a standing
#: finding across noise that holds trusted beats.
SLICE = ("mitdb/119", "mitdb/201", "vfdb/420", "cudb/cu01", "cinc2017/A00004", "vfdb/429")


@pytest.mark.parametrize("name", SLICE)
def test_a_recording_keeps_the_rules(name, mirror):
    assert sweep(name) == []


def random_plan(seed):
    chance, spans, t = random.Random(seed), {}, 0.0
    for rhythm in chance.sample(RHYTHMS, chance.randint(0, 6)):
        start = t + chance.choice([0, 3, 20, 40])
        t = start + (chance.uniform(2.2, 7) if rhythm == "pauses" else chance.choice([3, 9, 35, 70]))
        spans[rhythm] = (Span(start, t),)
    return Plan(
        seconds=max(t + chance.choice([-1, 0, 25]), 10),
        fs=chance.choice([128, 250, 360, 1024]),
        seed=seed,
        rate=chance.choice([38, 60, 80, 125]),
        pvc=chance.choice([0, 0.02, 0.09]),
        pac=chance.choice([0, 0.06]),
        muscle=0.01,
        **spans,
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_generated_recording_keeps_the_rules(seed, tmp_path):
    convert(synthesize(random_plan(seed)), "wfdb", str(tmp_path / "generated"))
    assert broken_rules(str(tmp_path / "generated"), tmp_path) == []
