"""Episodes, burdens, priority and HRV follow the edits."""

import random

import numpy as np
import pytest

from ecgtools.analysis.corrections import replay
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.edits import (
    Add,
    Confirm,
    Delete,
    Label,
    Mark,
    Move,
    Note,
    Reject,
    on_beats,
)
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.core import Core
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgWarning
from ecgtools.review.exports import stream_of
from ecgtools.review.session import Snapshot
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.episode_kinds import URGENCY
from tests.review.support import analysed, held_of
from tests.support import encode, of_type, parse
from tests.sweep import recount

RUN = [50.4, 50.8, 51.2, 51.6]
#: A beat a second for two minutes, but for four fast ones and a pause from 80 s to 84 s.
TIMES = sorted({*range(1, 120), *RUN} - {51, 52, 81, 82, 83} | {52.5})


def made(run="N", more=()):
    """`more` are episodes that only the signal could show."""
    stream = analysed([(t, run if t in RUN else "N") for t in TIMES], 120)
    extra = [{"type": "episode", "record": "made", "label": k, "t": t, "end": end} for k, t, end in more]
    return held_of([*stream[:-2], *extra, *stream[-2:]])


def spans(corrected, label):
    return [(each["t"], each["end"]) for each in corrected.episodes if each["label"] == label]


def test_relabelled_beats_make_and_unmake_vt():
    corrected = Corrected(made(), [on_beats(RUN, "V")])
    (vt,) = [each for each in corrected.episodes if each["label"] == "VT"]
    assert (vt["t"], vt["end"], vt["beats"], vt["hr"], vt["priority"]) == (50.4, 51.6, 4, 150, "high")
    assert corrected.summary["v_burden"] == round(4 / len(TIMES), 5)
    assert corrected.summary["labels"] == {"N": len(TIMES) - 4, "V": 4}

    corrected = Corrected(made("V"), [Label(51.2, label="N")])
    assert (spans(corrected, "VT"), spans(corrected, "couplet")) == ([], [(50.4, 50.8)])
    assert corrected.summary["corrections"]["beats"]["relabelled"] == {"V to N": 1}
    assert spans(Corrected(made("V"), [on_beats(RUN, "S")]), "SVT") == [(50.4, 51.6)]


def test_vt_from_the_waveform_stands_until_its_beats_are_denied():
    held = made(more=[("VT", 50.3, 51.7)])
    assert spans(Corrected(held, [Label(50.8, label="V"), Label(10, label="S")]), "VT") == [(50.3, 51.7)]
    assert spans(Corrected(held, [Label(51.6, label="N")]), "VT") == [(50.4, 51.2)]
    assert spans(Corrected(held, [on_beats(RUN, "N")]), "VT") == []


def test_pauses_and_priority_follow_added_moved_and_deleted_beats():
    held = made()
    assert held.summary["priority"] == "high"
    filled = Corrected(held, [Add("N", t) for t in (81, 82, 83)]).summary
    assert (filled["priority"], filled["verdict"], filled["longest_pause"]) == ("none", "normal", None)
    assert spans(Corrected(held, [Add("N", 81.5)]), "pause") == [(81.5, 84)]
    assert spans(Corrected(held, [Move("N", 84, 83.9)]), "pause") == [(80, 83.9)]
    for source, pauses in ((20, [(19, 21), (81.5, 84)]), (100, [(81.5, 84), (99, 101)])):
        assert spans(Corrected(held, [Move("N", source, 81.5)]), "pause") == pauses
    assert spans(Corrected(held, [on_beats([20, 21], None)]), "pause") == [(19, 22), (80, 84)]
    assert spans(Corrected(held, [Delete(20), Label(20, label="N")]), "pause") == [(80, 84)]


def test_time_left_without_beats_is_not_called_normal():
    corrected = Corrected(made(), [on_beats(range(11, 41), None)])
    assert spans(corrected, "noise") == [(10, 41)]
    assert corrected.summary["usable"] == pytest.approx(1 - 31 / 120, abs=1e-4)
    assert Corrected(made(), [on_beats(TIMES, None)]).summary["verdict"] == "unreadable"


def test_noise_takes_what_lies_in_it_and_gives_it_back():
    edits = [Mark("noise", 45.5, 90.5)]
    summary = Corrected(made("V"), edits).summary
    assert (summary["findings"], summary["v_burden"], summary["usable"]) == ([], 0, 1 - 45 / 120)
    assert Corrected(made("V"), [*edits, Reject("noise", 45.5, 90.5)]).summary["findings"] == ["VT", "pause"]
    reopened = Corrected(made(more=[("noise", 45.5, 60.5)]), [on_beats(RUN, "V"), Reject("noise", 45.5, 55)])
    assert (spans(reopened, "VT"), spans(reopened, "noise")) == ([(50.4, 51.6)], [(55, 60.5)])


def test_af_is_marked_extended_and_cut():
    held = made(more=[("AF", 10, 50)])
    extended = Corrected(held, [Mark("AF", 40, 70), Mark("noise", 20.5, 30.5)])
    assert spans(extended, "AF") == [(10, 70)] and extended.summary["af_burden"] == round(50 / 110, 5)
    assert spans(Corrected(held, [Reject("AF", 45, 60)]), "AF") == [(10, 45)]
    assert Corrected(held, [Reject("AF", 10, 50)]).summary["af_burden"] == 0


def test_the_later_word_on_an_episode_counts():
    confirm, reject = Confirm("pause", 80, 84), Reject("pause", 80, 84)
    assert [each["review"] for each in Corrected(made(), [reject, confirm]).episodes] == ["confirmed"]
    assert Corrected(made(), [confirm, reject]).episodes == []
    assert spans(Corrected(made(), [confirm, Add("N", 81.5), Add("N", 83)]), "pause") == []
    assert Corrected(made(), [Mark("VF", 100, 110)]).summary["priority"] == "critical"


def test_hrv_is_that_of_the_intervals_that_are_left():
    intervals = np.random.default_rng(0).integers(760, 840, 200)
    times = np.cumsum(intervals) / 1000
    held = held_of(analysed([(t, "N") for t in times], times[-1] + 1))
    hrv = Corrected(held, [Label(times[50], label="S")]).hrv
    assert hrv["nn"] == 197 and hrv["sdnn"] == round(np.delete(intervals, [0, 50, 51]).std(ddof=1), 2)


def test_edits_outlive_a_new_detector_and_model():
    edits = [on_beats(RUN, "S"), Delete(20), Add("V", 30.5), Confirm("AF", 90, 119), Label(100, label="V")]
    shifted = [(t + 0.06, "V" if t in RUN else "N") for t in sorted({*TIMES, 30.5} - {100})]
    corrected = Corrected(held_of(analysed(shifted, 120)), edits)
    assert corrected.summary["labels"] == {"N": len(TIMES) - 6, "S": 4, "V": 1}
    assert spans(corrected, "AF") == [(90, 119)] and not spans(corrected, "VT")
    assert corrected.summary["corrections"]["beats"]["unmatched"] == 1


def extents(episodes):
    keys = ("t", "end", "label", "beats", "hr", "priority", "lost", "cause", "flutter")
    return sorted(([each.get(key) for key in keys] for each in episodes), key=lambda row: row[:3])


def assert_same(corrected, expected):
    """`expected` is what ecg-rhythm and ecg-hrv make of the same beats."""
    assert extents(corrected.episodes) == extents(of_type(expected, "episode"))
    assert corrected.hrv == expected[-2]["hrv"]
    for key in corrected.summary.keys() - {"corrections", "hrv", "labels"}:
        assert corrected.summary[key] == expected[-2][key], key
    assert {"s_burden", "v_burden", "af_burden", "hr_max", "verdict"} <= corrected.summary.keys()


@pytest.mark.parametrize("seed", range(5))
def test_the_episodes_are_those_that_ecg_rhythm_finds_in_the_corrected_beats(seed):
    chance = random.Random(seed)
    times = np.cumsum([chance.choice([0.4, 0.45, 0.8, 0.8, 0.9]) for _ in range(300)]).round(3).tolist()
    labels = {t: chance.choice("NNNVVS") for t in times}
    held, edits = held_of(analysed(labels.items(), times[-1] + 1)), []
    for t in chance.sample(times[1:-1], 80):
        labels[t] = chance.choice(["N", "S", "V", "V", None])
        edits.append(on_beats([t], labels[t]))
    expected = analysed([(t, label) for t, label in labels.items() if label], times[-1] + 1)
    assert_same(Corrected(held, edits), expected)


def with_signal(**plan):
    return list(Pipeline("beat", None, Thresholds())(synthesize(Plan(muscle=0.02, **plan))))


def rhythm_again(corrected, edits):
    with pytest.warns(EcgWarning, match="may undo"):
        return list(find_episodes(stream_of(Snapshot("", corrected, tuple(edits), ()))))


@pytest.mark.parametrize("seed", range(4))
def test_with_a_signal_too_and_whatever_was_tried_before(seed, monkeypatch):
    """Each round of edits reuses sections of the last, and ecg-rhythm reads the record whole."""
    monkeypatch.setattr(replay, "SECTION_S", 45)
    spans = {"af": (Span(420, 560),), "vt": (Span(600, 640), Span(700, 703)), "bigeminy": (Span(660, 690),)}
    more = {"pauses": (Span(730, 733),), "artifacts": (Span(760, 790),), "svt": (Span(820, 835),)}
    held = held_of(with_signal(seconds=1000, seed=seed, rate=90, pvc=0.03, pac=0.05, **spans, **more))
    chance, times, edits = random.Random(seed), (held.sample / held.fs).tolist(), []
    for count in (1, 5, 60):
        for t in chance.sample(times, count):
            beat = [Delete(t), Move("N", t, t + 0.02), Add("V", t + 0.3)]
            edits.append(chance.choice([*beat, *(Label(t, label=label) for label in "NSVVF")]))
        corrected = Corrected(held, edits)
        assert_same(corrected, rhythm_again(corrected, edits))
    assert corrected.summary["s_burden"] > 0 and corrected.summary["af_burden"] > 0


def test_an_edit_runs_only_the_sections_that_it_touches(monkeypatch):
    monkeypatch.setattr(replay, "SECTION_S", 120)
    held, ran, advance = held_of(with_signal(seconds=2400, fs=128, pvc=0.02)), [], Core.advance
    t = float(held.sample[700] / held.fs)
    Corrected(held, [Note(1, "x")])
    monkeypatch.setattr(Core, "advance", lambda core, until: ran.append(until) or advance(core, until))
    assert Corrected(held, [Delete(t)]).summary["beats"] == held.summary["beats"] - 1
    assert 1 <= len(ran) <= 6  # of 20


@pytest.fixture(scope="module", params=["with its signal", "without"])
def vt(request):
    """The record, and the times of the VT's beats."""
    stream = with_signal(seconds=120, vt=(Span(30, 75),))
    held = held_of([m for m in stream if request.param != "without" or m["type"] != "samples"])
    return held, [beat["t"] for beat in of_type(stream, "beat") if 30 < beat["t"] < 75]


def runs(held, *edits):
    found = [each for each in Corrected(held, edits).episodes if each["label"] in ("VT", "SVT", "couplet")]
    return [(each["label"], each["t"], each["end"], each["beats"], each["priority"]) for each in found]


def test_a_fusion_beat_or_a_small_move_leaves_sustained_vt_whole(vt):
    held, t = vt
    whole, confirm = [("VT", t[0], t[-1], len(t), "critical")], Confirm("VT", t[0], t[-1])
    assert runs(held, Label(t[58], label="F")) == whole
    assert runs(held, Move("V", t[58], t[58] + 0.01)) == whole
    episodes = Corrected(held, [confirm, Label(t[58], label="F")]).episodes
    assert [each["review"] for each in episodes if each["label"] == "VT"] == ["confirmed"]


def test_a_normal_beat_or_marked_noise_parts_vt(vt):
    held, t = vt
    before = ("VT", t[0], t[57], 58, "high")
    assert runs(held, Label(t[58], label="N")) == [before, ("VT", t[59], t[-1], len(t) - 59, "high")]
    noise = Mark("noise", t[57] + 0.1, t[65] + 0.1)
    assert runs(held, noise) == [before, ("VT", t[66], t[-1], len(t) - 66, "high")]


def test_the_waveform_does_not_outweigh_a_person(vt):
    held, t = vt
    assert runs(held, on_beats(t, "S")) == [("SVT", t[0], t[-1], len(t), "high")]
    assert runs(held, on_beats(t[2:], "N")) == [("couplet", t[0], t[1], 2, "low")]
    assert runs(held, on_beats(t[:-3], "N")) == [("VT", t[-3], t[-1], 3, "high")]
    emptied = Corrected(held, [on_beats(t, None)])
    assert not spans(emptied, "VT") and emptied.summary["usable"] < 1 - 44 / 120


def test_deleting_the_beats_before_an_asystole_does_not_take_it_away():
    held = held_of(with_signal(seconds=240, asystole=(Span(200, 212),)))
    before = [t for t in (held.sample / held.fs).tolist() if 60 < t < 195]
    corrected = Corrected(held, edits := [on_beats(before, None)])
    assert "asystole" not in rhythm_again(corrected, edits)[-2]["findings"]
    assert spans(corrected, "asystole") == spans(held, "asystole") != []


def test_what_was_added_to_an_episode_before_outlives_a_far_edit():
    stream = with_signal(seconds=60, vt=(Span(30, 34),))
    added = {"review": "confirmed", "mine": 1}
    held = held_of([m | added if m["type"] == "episode" and m["label"] == "VT" else m for m in stream])
    (vt,) = [each for each in Corrected(held, [Label(5, label="S")]).episodes if each["label"] == "VT"]
    assert added.items() <= vt.items()


def test_a_deleted_beat_makes_a_pause_though_the_signal_still_shows_it():
    held = held_of(with_signal(seconds=60, rate=55))
    t = [round(each, 3) for each in (held.sample / held.fs).tolist()]
    corrected = Corrected(held, edits := [on_beats(t[20:22], None)])
    assert (spans(corrected, "pause"), spans(corrected, "noise")) == ([(t[19], t[22])], [])
    assert_same(corrected, rhythm_again(corrected, edits))


def test_rejected_noise_and_vf_give_their_beats_to_the_rules():
    held = held_of(with_signal(seconds=120, artifacts=(Span(20, 50),), vf=(Span(80, 100),)))
    for label in ("noise", "VF"):
        ((start, end),) = [each for each in spans(held, label) if each[1] - each[0] > 15]
        inside = [t for t in (held.sample / held.fs).tolist() if start + 4 < t < end - 4]
        added = [round(start + 5 + 0.35 * step, 3) for step in range(8)]
        edits = [Reject(label, start, end), *map(Delete, inside), *(Add("V", t) for t in added)]
        corrected = Corrected(held, edits)
        assert any(a <= added[0] + 0.01 and b >= added[-1] - 0.01 for a, b in spans(corrected, "VT")), label


@pytest.mark.parametrize(
    "label, pattern, ectopic", [("bigeminy", "NV", "V"), ("trigeminy", "NNV", "V"), ("SVT", "S", "S")]
)
def test_a_confirmed_pattern_goes_with_its_ectopic_beats(label, pattern, ectopic):
    step = 0.4 if label == "SVT" else 1
    middle = [(20 + step * (1 + at), each) for at, each in enumerate(pattern * 6)]
    after = [(middle[-1][0] + t, "N") for t in range(1, 20)]
    held = held_of(analysed([*((t, "N") for t in range(1, 21)), *middle, *after], 60))
    (confirm,) = [Confirm(label, *each) for each in spans(held, label)]
    own, others = ([t for t, each in middle if (each == ectopic) is wanted] for wanted in (True, False))
    assert spans(Corrected(held, [confirm, on_beats(own, "N")]), label) == []
    agreed = Corrected(held, [confirm, on_beats(own, ectopic), on_beats([5, *others], "N")])
    assert [each["review"] for each in agreed.episodes if each["label"] == label] == ["confirmed"]


@pytest.fixture(scope="module")
def real(mirror):
    signal = fetch("mitdb/207", leads=("all",), stop_s=420, annotators=("atr",))
    return list(Pipeline("beat", None, Thresholds(), fuse=True)(signal))


def test_a_note_changes_no_result(real):
    after = list(stream_of(Snapshot("", Corrected(held_of(real), [Note(1, "x")]), (), ())))
    for kind in ("samples", "annotation", "beat", "episode", "summary", "end"):
        found = [
            {k: v for k, v in m.items() if k not in ("review", "corrections")} for m in of_type(after, kind)
        ]
        assert all(each in of_type(real, kind) for each in found if kind == "episode")
        assert found == of_type(real, kind) or (kind == "episode" and len(found) == len(of_type(real, kind)))


def test_any_edits_give_a_sound_stream(real):
    held, chance = held_of(real), random.Random(0)
    for _ in range(12):
        edits = []
        for _ in range(30):
            t, seconds, label = chance.uniform(0, 430), chance.expovariate(0.1), chance.choice("NSVFQ")
            some = sorted(chance.sample((held.sample / held.fs).tolist(), chance.randint(1, 40)))
            span = chance.choice([Confirm, Mark, Reject])(chance.choice(URGENCY), t, t + seconds)
            beat = [Add(label, t), Move(label, some[0], t), on_beats(some, label), on_beats(some, None)]
            edits.append(chance.choice([span, chance.choice(beat)]))
        corrected = Corrected(held, edits)
        stream = parse(encode(stream_of(Snapshot("", corrected, (), ())), binary=True))
        beats, episodes, summary = of_type(stream, "beat"), of_type(stream, "episode"), stream[-2]
        assert (np.diff([beat["sample"] for beat in beats]) > 0).all()
        assert len(beats) == summary["beats"] + summary["set_aside"]
        assert summary["beats"] == len(recount.counted_beats(beats, episodes, held.fs))
        assert len(episodes) == sum(summary["episodes"].values()) and 0 <= summary["usable"] <= 1
        assert all(0 <= each["t"] < each["end"] <= 420 for each in episodes)
        assert summary["hrv"] == corrected.hrv
