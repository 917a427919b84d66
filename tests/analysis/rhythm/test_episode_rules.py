"""Each episode's definition, on streams of beats alone, so that no detector or beat model is involved."""

import random
from itertools import accumulate

import pytest

from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.stream import messages
from tests.support import of_type

FS = 1000


def sinus(count, rr=0.8):
    return [("N", rr)] * count


def analyse(beats, **thresholds):
    """`beats` are (label, interval before it); a negative interval has a gap in it."""
    stream = [messages.header("r", FS, [])]
    for (label, rr), t in zip(beats, accumulate(abs(rr) for _, rr in beats), strict=True):
        timed = rr > 0 and len(stream) > 1
        stream.append(messages.event("beat", "r", FS, round(t * FS), rr=rr if timed else None, label=label))
    stream += messages.closing("r", FS, stream[-1]["sample"] + 1)
    result = list(find_episodes(stream, Thresholds(**thresholds), model=None))
    return of_type(result, "episode"), result[-2]


def spans(episodes):
    return [(episode["label"], episode["t"], episode["end"]) for episode in episodes]


def fibrillation(count, seed=0):
    chance = random.Random(seed)
    return [("N", round(0.35 + chance.gammavariate(3.5, 0.08), 3)) for _ in range(count)]


def test_sinus_rhythm_is_normal():
    episodes, summary = analyse(sinus(100))
    assert episodes == []
    assert (summary["verdict"], summary["findings"], summary["usable"]) == ("normal", [], 1)
    assert summary["hr_min"] == summary["hr_mean"] == summary["hr_max"] == 75


@pytest.mark.parametrize(
    ("count", "rr", "expected"),
    [
        (1, 0.5, []),
        (2, 0.5, [("couplet", 40.5, 41.0)]),
        (3, 0.5, [("VT", 40.5, 41.5)]),
        (3, 0.6, []),  # exactly 100 a minute is not above it
        (15, 0.4, [("VT", 40.4, 46.0)]),
    ],
)
def test_ventricular_runs(count, rr, expected):
    episodes, summary = analyse(sinus(50) + [("V", rr)] * count + sinus(50))
    assert spans(episodes) == expected
    assert summary["v_burden"] == pytest.approx(count / (100 + count), abs=1e-5)
    assert all((each["beats"], each["hr"]) == (count, 60 / rr) for each in episodes)


def test_a_run_that_is_still_going_at_the_end_counts():
    assert spans(analyse(sinus(50) + [("V", 0.4)] * 4)[0]) == [("VT", 40.4, 41.6)]


def test_a_gap_breaks_a_run_and_is_no_pause():
    episodes, _ = analyse(sinus(50) + [("V", 0.4), ("V", -0.4), ("N", 1), ("N", -5)] + sinus(50))
    assert spans(episodes) == [("noise", 41.8, 46.8)]


@pytest.mark.parametrize(("label", "normal"), [("bigeminy", 1), ("trigeminy", 2)])
def test_alternation_needs_three_cycles(label, normal):
    cycle = [("V", 0.5), ("N", 1.1), ("N", 0.8)][: normal + 1]
    assert analyse(sinus(20) + cycle * 2 + sinus(20))[0] == []
    episodes, _ = analyse(sinus(20) + cycle * 3 + sinus(20))
    assert spans(episodes) == [(label, 16.5, pytest.approx(16.5 + 2 * 0.8 * (normal + 1)))]


def test_svt_lasts_as_long_as_its_rate():
    episodes, _ = analyse(sinus(50) + [("S", 0.4)] * 4 + sinus(16, 0.4) + sinus(50))
    assert spans(episodes) == [
        ("SVT", 40.4, 48.0),
        ("tachycardia", pytest.approx(40, abs=0.5), pytest.approx(48, abs=1)),
    ]


def test_a_pause_is_not_also_bradycardia():
    episodes, summary = analyse(sinus(50, 1) + [("N", 6)] + sinus(50, 1))
    assert spans(episodes) == [("pause", 50, 56)]
    assert (summary["longest_pause"], summary["hr_min"]) == (6, 60)


def test_thresholds_are_options():
    beats = sinus(50) + [("N", 2.5)] + sinus(20) + [("V", 0.5)] * 3 + sinus(20)
    assert analyse(beats)[1]["findings"] == ["VT", "pause"]
    assert analyse(beats, pause=3, vt_beats=4)[0] == []
    assert analyse(beats, vt_rate=130, longest_pause=2.2)[1]["episodes"] == {"noise": 1}


@pytest.mark.parametrize(
    ("label", "rr", "extreme"), [("bradycardia", 1.5, "hr_min"), ("tachycardia", 0.5, "hr_max")]
)
def test_rate_episodes(label, rr, extreme):
    episodes, summary = analyse(sinus(50) + sinus(round(60 / rr), rr) + sinus(50))
    assert spans(episodes) == [(label, pytest.approx(40, abs=3), pytest.approx(100, abs=3))]
    assert summary[extreme] == 60 / rr
    assert analyse(sinus(50) + sinus(round(9 / rr), rr) + sinus(50))[0] == []


@pytest.mark.parametrize(("label", "rr", "intervals"), [("bradycardia", 1.55, 4), ("tachycardia", 0.42, 16)])
def test_an_extreme_rate_counts_however_brief_unless_the_user_has_set_the_rates(label, rr, intervals):
    beats = sinus(50) + sinus(intervals, rr) + sinus(50)
    episodes, summary = analyse(beats)
    assert spans(episodes) == [(label, pytest.approx(40, abs=1.7), pytest.approx(40 + intervals * rr, abs=3))]
    assert summary["priority"] == "low"
    assert analyse(sinus(50) + sinus(intervals - 1, rr) + sinus(50))[0] == []
    assert analyse(beats, brady_rate=45, tachy_rate=110)[0] == analyse(beats, rate_seconds=20)[0] == []


@pytest.mark.parametrize(
    ("middle", "priority"),
    [
        ([("V", 0.4)] * 77, "critical"),
        ([("V", 0.4)] * 74, "high"),
        ([("N", 3.0)], "high"),
        ([("N", 2.9)], "low"),
        ([("S", 0.4)] * 77, "high"),
        ([("S", 0.4)] * 70, "low"),
        (sinus(100, 1.3) + sinus(28, 1.6) + sinus(100, 1.3), "high"),  # the episode's mean is over 40
        (sinus(100, 1.3), "low"),
        (sinus(110, 0.32), "high"),
        ([("N", -200)], "low"),
        ([], "none"),
    ],
)
def test_priority(middle, priority):
    episodes, summary = analyse(sinus(50) + middle + sinus(50))
    assert summary["priority"] == priority
    assert priority in [each["priority"] for each in episodes] or not summary["findings"]


def test_a_rate_that_climbs_is_not_svt_whatever_its_beats_are_called():
    climb = [("S" if 60 < k < 90 else "N", round(0.8 - 0.003 * k, 3)) for k in range(110)]
    assert "SVT" not in analyse(sinus(50) + climb)[1]["findings"]


def test_days_between_two_beats_are_one_span_of_noise():
    episodes, _ = analyse(sinus(30) + [("N", -6 * 86400)] + sinus(30))
    assert spans(episodes) == [("noise", 24, 24 + 6 * 86400)]


def test_af_and_its_burden():
    irregular = fibrillation(400)
    seconds = sum(rr for _, rr in irregular)
    episodes, summary = analyse(sinus(250) + irregular + sinus(250), tachy_rate=200)
    assert spans(episodes) == [("AF", pytest.approx(200, abs=8), pytest.approx(200 + seconds, abs=8))]
    assert summary["af_burden"] == pytest.approx(seconds / (400 + seconds), abs=0.03)


def test_brief_irregularity_is_not_af_but_a_brief_recording_of_it_is():
    assert "AF" not in analyse(sinus(250) + fibrillation(20) + sinus(250))[1]["findings"]
    assert "AF" in analyse(fibrillation(32))[1]["findings"]


@pytest.mark.parametrize(("label", "after"), [("V", 1.4), ("S", 1.1)])
def test_frequent_ectopy_is_not_af(label, after):
    chance, beats = random.Random(1), []
    for _ in range(200):
        early = [(label, 0.8 * chance.gauss(0.62, 0.02)), ("N", 0.8 * chance.gauss(after, 0.02))]
        beats += early + [("N", chance.gauss(0.8, 0.015)) for _ in range(chance.randrange(4))]
    summary = analyse(beats)[1]
    assert summary["af_burden"] == 0
    assert summary["verdict"] == "abnormal"


def test_mostly_missing_is_unreadable():
    summary = analyse(sinus(40) + [("N", -100)] + sinus(40))[1]
    assert (summary["verdict"], summary["usable"]) == ("unreadable", pytest.approx(0.39, abs=0.01))
