"""The definitions of the findings that need ecg-refine, on P waves and beats that no network has made."""

import random

import pytest

from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.stream import messages
from tests.support import of_type

FS = 1000
RATES = ("bradycardia", "tachycardia", "pause")


class Strip:
    """Each method adds some of a rhythm. `t` is the time of the last P wave, or else of the last beat."""

    def __init__(self):
        self.t, self.events = -0.3, []

    def p(self, t, conducted=False, pr=None, ectopic=False, p=0.99):
        wave = {"type": "p_wave", "record": "r", "t": round(t, 3), "conducted": conducted}
        self.events.append(wave | {"pr": pr, "ectopic": ectopic, "p": p})

    def beat(self, t, origin, label="N", atria="organised", conduction="normal", rough_qt=0.38):
        fields = {"atria": atria, "origin": origin, "conduction": conduction, "rough_qt": rough_qt}
        self.events.append(messages.event("beat", "r", FS, round(t * FS), label=label, **fields))

    def conducted(self, *delays, pp=0.8, ectopic=False, p=0.99, **fields):
        """A P wave for each PR interval. None is one that is blocked."""
        for pr in delays:
            self.t += pp
            self.p(self.t, pr is not None, pr, ectopic, p)
            if pr is not None:
                self.beat(self.t + pr, "atrial" if ectopic else "sinus", **fields)
        return self

    def sinus(self, count, pr=0.16, **fields):
        return self.conducted(*[pr] * count, **fields)

    def without_p(self, count, rr, origin, **fields):
        for _ in range(count):
            self.t += rr
            self.beat(self.t + 0.16, origin, **fields)
        return self

    def dissociated(self, count, rr, pp=0.7, origin="junctional", **fields):
        start = self.t
        self.without_p(count, rr, origin, **fields)
        for step in range(1, int((self.t - start) / pp) + 1):
            self.p(start + step * pp)
        self.t = start + step * pp
        return self

    def fibrillation(self, seconds, atria="fibrillation"):
        chance, end = random.Random(0), self.t + seconds
        while self.t < end:
            self.without_p(1, chance.uniform(0.62, 0.9), "atrial", atria=atria)
        return self

    def stream(self):
        header = messages.with_history(messages.with_history(messages.header("r", FS, []), "peaks"), "refine")
        events = sorted(self.events, key=lambda each: each["t"])
        self.end = round(events[-1]["t"] + 0.4, 3)
        return [header, *events, *messages.closing("r", FS, round(self.end * FS))]

    def analysed(self, **thresholds):
        result = list(find_episodes(self.stream(), Thresholds(**thresholds)))
        self.summary, self.onsets = result[-2], of_type(result, "onset")
        return [each for each in of_type(result, "episode") if each["label"] not in RATES]

    def found(self, *fields, **thresholds):
        return [(each["label"], *map(each.get, fields)) for each in self.analysed(**thresholds)]


def test_sinus_rhythm_is_normal_and_says_what_was_looked_for():
    strip = Strip().sinus(60)
    assert strip.analysed() == []
    summary = strip.summary
    assert (summary["verdict"], summary["rhythm"], summary["atria_seen"]) == ("normal", "sinus", 1)
    assert {"VF", "AF", "AVB1", "AVB2", "AVB3", "junctional", "BBB", "long-QT"} <= set(summary["looked_for"])


def test_without_p_waves_in_sight_nothing_is_junctional_and_block_was_not_looked_for():
    strip = Strip().without_p(60, 0.8, None, atria=None)
    assert strip.analysed() == []
    assert (strip.summary["rhythm"], strip.summary["atria_seen"]) == (None, 0)
    assert {"AVB1", "AVB2", "AVB3", "junctional"}.isdisjoint(strip.summary["looked_for"])
    assert {"VF", "BBB", "paced"} <= set(strip.summary["looked_for"])


def test_the_first_reading_names_no_rhythm_and_looks_for_less():
    header, *rest = Strip().sinus(60, pr=0.3).stream()
    summary = list(find_episodes([{**header, "history": header["history"][:1]}, *rest]))[-2]
    assert (summary["findings"], summary["rhythm"], summary["atria_seen"]) == ([], None, None)
    assert "AF" in summary["looked_for"] and "AVB1" not in summary["looked_for"]


@pytest.mark.parametrize(
    ("cycle", "kind", "priority"),
    [
        ((0.16, 0.24, 0.28, None), "mobitz1", "low"),
        ((0.16, 0.16, 0.16, None), "mobitz2", "high"),
        ((0.16, None), "2:1", "high"),
        ((0.16, None, None), "high-grade", "high"),
    ],
)
def test_the_kinds_of_second_degree_block(cycle, kind, priority):
    strip = Strip().sinus(50).conducted(*cycle * 8).sinus(50)
    (episode,) = [each for each in strip.analysed() if each["label"] != "AVB1"]
    assert (episode["label"], episode["kind"], episode["priority"]) == ("AVB2", kind, priority)
    # The 51st P wave is at 40.5 s, and the episode ends on the beat after the last blocked one.
    assert 38 < episode["t"] < 42.4 and episode["end"] == pytest.approx(40.66 + 0.8 * 8 * len(cycle))
    assert ("AVB2", episode["t"]) in [(each["label"], each["t"]) for each in strip.onsets]
    assert strip.summary["finding_kinds"] == {"AVB2": [kind]}


def test_one_dropped_beat_is_a_block_if_its_p_wave_is_sure():
    assert Strip().sinus(30).conducted(None).sinus(30).found("kind") == [("AVB2", "mobitz2")]
    assert Strip().sinus(50).conducted(None, p=0.7).sinus(50).found() == []
    assert Strip().sinus(20).conducted(None, p=0.7).sinus(20).found("kind") == [("AVB2", "mobitz2")]
    assert Strip().sinus(30).conducted(*[None, 0.16] * 3, p=0.6).sinus(30).found("kind") == [
        ("AVB2", "mobitz2")
    ]


def test_mobitz1_that_passes_through_two_to_one_is_still_mobitz1():
    cycles = (0.16, 0.25, None, 0.16, None, 0.16, 0.25, None)
    assert Strip().sinus(20).conducted(*cycles * 2).sinus(20).found("kind") == [("AVB2", "mobitz1")]


@pytest.mark.parametrize("looks_ectopic", [False, True])
@pytest.mark.parametrize("times", [1, 20])
def test_an_early_p_wave_that_is_not_conducted_is_no_block(looks_ectopic, times):
    strip = Strip().sinus(30)
    for _ in range(times):
        strip.conducted(None, pp=0.5, ectopic=looks_ectopic).conducted(0.16, pp=0.95)
    assert strip.sinus(30).found() == []


def test_a_sinus_pause_and_the_p_wave_behind_a_ventricular_beat_are_no_block():
    strip = Strip().sinus(30).conducted(0.16, pp=1.6).sinus(10)
    strip.beat(strip.t + 0.65, "ventricular", "V")
    assert strip.conducted(None).sinus(30).found() == []


@pytest.mark.parametrize(
    ("count", "rr", "priority"),
    [(10, 1.3, "high"), (40, 1.3, "high"), (10, 1.8, "high"), (20, 1.8, "critical")],
)
@pytest.mark.parametrize("escape", [{}, {"origin": "ventricular", "label": "V"}])
def test_complete_block_is_critical_after_30_s_under_40(count, rr, priority, escape):
    strip = Strip().sinus(40).dissociated(count, rr, **escape).sinus(40)
    assert strip.found("priority", "beats", "hr") == [("AVB3", priority, count, round(60 / rr, 1))]


def test_a_focus_that_outruns_the_sinus_node_is_no_block():
    assert Strip().sinus(40, pp=1.0).dissociated(12, 1.05, pp=1.1).sinus(40, pp=1.0).found() == [
        ("junctional",)
    ]


@pytest.mark.parametrize(
    ("label", "add"),
    [
        ("junctional", lambda strip, count: strip.without_p(count, 1.1, "junctional")),
        ("IVR", lambda strip, count: strip.without_p(count, 0.75, "ventricular", label="V")),
        ("ectopic-atrial", lambda strip, count: strip.sinus(count, pp=0.7, ectopic=True)),
    ],
)
def test_a_slow_rhythm_of_another_focus_takes_three_beats(label, add):
    assert label not in [each for (each,) in add(Strip().sinus(40), 2).sinus(40).found()]
    assert add(Strip().sinus(40), 3).sinus(40).found("beats", "priority") == [(label, 3, "low")]
    whole = add(Strip(), 30)
    assert whole.found("t", "end") == [(label, 0, whole.end)]
    assert whole.summary["rhythm"] == label


def test_those_rhythms_are_tachycardias_over_100():
    assert Strip().sinus(40).without_p(9, 0.5, "ventricular", label="V").sinus(40).found() == [("VT",)]
    assert Strip().sinus(40).sinus(9, pp=0.45, ectopic=True, label="S").sinus(40).found() == [("SVT",)]


def test_svt_need_not_be_seen_to_start_and_sinus_tachycardia_is_none():
    assert Strip().without_p(1, 0.5, "atrial", label="S").without_p(
        80, 0.35, "atrial", label="S"
    ).found() == [("SVT",)]
    assert Strip().sinus(1).sinus(80, pp=0.4, pr=0.12, label="S").found() == []


STANDING = [
    ("AVB1", {"pr": 0.24}, {}),
    ("BBB", {"conduction": "LBBB"}, {"side": "left"}),
    ("BBB", {"conduction": "RBBB"}, {"side": "right"}),
    ("BBB", {"conduction": "BBB"}, {"side": None}),
    ("preexcitation", {"conduction": "preexcited", "pr": 0.1}, {}),
    ("long-QT", {"rough_qt": 0.47}, {}),  # 506 ms by Fridericia's formula, at 75 a minute
]


@pytest.mark.parametrize(("label", "fields", "details"), STANDING)
def test_a_standing_finding_is_one_episode_however_long_and_however_short(label, fields, details):
    strip = Strip()
    for _ in range(40):
        strip.sinus(50, **fields).sinus(2)
    (episode,) = strip.sinus(50, **fields).analysed()
    assert episode | details | {"label": label, "t": 0, "end": strip.end, "priority": "low"} == episode
    assert strip.summary["rhythm"] == "sinus"
    assert Strip().sinus(8, **fields).found() == [(label,)]


@pytest.mark.parametrize(("label", "fields", "details"), STANDING)
def test_it_may_come_and_go(label, fields, details):
    strip = Strip().sinus(100).sinus(100, **fields).sinus(400).sinus(100, **fields).sinus(100)
    assert strip.found("beats") == [(label, 100)] * 2
    assert Strip().sinus(100).sinus(2, **fields).sinus(100).found() == []


def test_the_limits_of_pr_and_qt():
    assert Strip().sinus(80, pr=0.2, rough_qt=0.46).found() == []
    assert Strip().sinus(80, pr=0.205).found() == [("AVB1",)]
    assert Strip().sinus(80, rough_qt=0.5, conduction="BBB").found() == [("BBB",)]


def test_pacing_goes_on_across_ventricular_beats():
    strip = Strip()
    for _ in range(10):
        strip.without_p(9, 0.85, "paced", label="Q").without_p(1, 0.6, "ventricular", label="V")
    assert strip.found("beats") == [("paced", 99)]


def test_af_has_the_edges_of_its_beats():
    strip = Strip().sinus(100).fibrillation(40).sinus(100)
    beats = [each["t"] for each in strip.events if each.get("atria") == "fibrillation"]
    assert strip.found("t", "end", "beats", "flutter") == [("AF", beats[0], beats[-1], len(beats), False)]
    assert Strip().sinus(100).fibrillation(40, "flutter").sinus(100).found("flutter") == [("AF", True)]


@pytest.mark.parametrize(
    ("before", "seconds", "after", "expected"),
    [
        (100, 20, 100, ("SVT", True)),
        (0, 5, 100, ("AF", None)),
        (100, 5, 0, ("AF", None)),
        (20, 12, 20, ("AF", None)),  # a strip of 44 s
        (20, 7, 20, ("SVT", True)),
        (20, 12, 60, ("SVT", True)),  # 76 s is no strip
    ],
)
def test_af_under_30_s(before, seconds, after, expected):
    assert Strip().sinus(before).fibrillation(seconds).sinus(after).found("irregular") == [expected]


def test_af_seconds_sets_that_limit():
    assert Strip().sinus(100).fibrillation(20).sinus(100).found(af_seconds=15) == [("AF",)]


@pytest.mark.parametrize(
    "add",
    [
        lambda strip: strip.conducted(*[0.16, None] * 60),
        lambda strip: strip.conducted(*[0.16, 0.24, 0.28, None] * 30),
        lambda strip: strip.conducted(None, pp=0.4, ectopic=True).sinus(1, pp=0.85),
        lambda strip: strip.dissociated(60, 1.3),
        lambda strip: strip.without_p(60, 1.1, "junctional"),
        lambda strip: strip.sinus(60, pp=0.65, ectopic=True),
        lambda strip: strip.without_p(60, 1.0, "paced"),
    ],
)
def test_hrv_is_of_conducted_sinus_rhythm_alone(add):
    stream = add(Strip().sinus(200)).sinus(200).stream()
    hrv = list(add_hrv(find_episodes(stream), full=False))[-2]["hrv"]
    assert (hrv["mean_nn"], hrv["sdnn"]) == (800, 0) and hrv["nn"] > 380


@pytest.mark.parametrize(
    ("seconds", "bpm", "expected"),
    [
        (10, 45, [("bradycardia", "low")]),
        (10, 33, [("bradycardia", "high")]),
        (10, 52, []),
        (10, 120, [("tachycardia", "low")]),
        (10, 184, [("tachycardia", "high")]),
        (30, 36, [("bradycardia", "high")]),
        (30, 184, [("tachycardia", "high")]),
    ],
)
def test_a_short_strip_gets_its_rate(seconds, bpm, expected):
    strip = Strip()
    strip.t = 0.5 - 60 / bpm
    stream = strip.sinus(int((seconds - 0.7) * bpm / 60) + 1, pp=60 / bpm, pr=0.12).stream()
    stream[-2:] = messages.closing("r", FS, seconds * FS)
    found = of_type(find_episodes(stream), "episode")
    assert [(each["label"], each["priority"]) for each in found if each["label"] != "AVB1"] == expected


def test_p_waves_that_go_on_alone_to_the_end_are_a_block():
    strip = Strip().sinus(30).conducted(None, None, None)
    stream = strip.stream()
    stream[-2:] = messages.closing("r", FS, round((strip.t + 0.1) * FS))
    (block,) = [each for each in of_type(find_episodes(stream), "episode") if each["label"] == "AVB2"]
    assert (block["kind"], block["end"]) == ("high-grade", pytest.approx(strip.t + 0.1))
