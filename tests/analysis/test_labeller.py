"""The labels that ecg-refine gives, and the beats that it adds and removes."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.labels import false_marks
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.refine.svt import SteadySvt
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.scoring.compare import score_records
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from tests.support import of_type, parse, record_of, run, signal_of

FIRST_READING = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify"


@cache
def first_reading(plan):
    return list(label_beats(synthesize(plan, annotations=True)))


def true_beats(stream):
    return [m for m in of_type(stream, "annotation") if m["symbol"] in BEAT_CLASS]


def labels(stream):
    return [beat["label"] for beat in of_type(stream, "beat")]


def with_beats(stream, beats):
    rest = [m for m in stream if m["type"] != "beat"]
    return [rest[0], *sorted(beats, key=lambda each: each["sample"]), *rest[1:]]


def share(stream, label, key):
    (score,) = score_records(stream, start_s=0)
    found, total = score["classes"][label][key]
    return found / total


@pytest.mark.parametrize("seconds", [10, 30, 600])
def test_early_beats_are_labelled_from_a_cold_start(seconds):
    stream = list(refine(first_reading(Plan(seconds=seconds, pac_at=(2.5,), pvc_at=(6.5,), muscle=0.01))))
    assert labels(stream) == [BEAT_CLASS[m["symbol"]] for m in true_beats(stream)]


def test_it_overrules_the_beat_model_and_keeps_what_that_said():
    stream = first_reading(Plan(seconds=60, pac=0.1, pvc=0.1))
    wrong = [{**beat, "label": "N", "p": 0.6} for beat in of_type(stream, "beat")]
    beats = of_type(refine(with_beats(stream, wrong)), "beat")
    true = [BEAT_CLASS[m["symbol"]] for m in true_beats(stream)]
    assert [beat["label"] for beat in beats][1:] == true[1:] and {"S", "V"} < set(true)
    assert all(beat["first_p"] == 0.6 and beat["p"] > 0.5 for beat in beats[1:])
    assert [beat.get("first_label") for beat in beats[1:]] == [
        None if each == "N" else "N" for each in true[1:]
    ]


def test_a_steady_svt_is_s_for_as_long_as_it_lasts():
    stream = list(refine(first_reading(Plan(seconds=900, svt=(Span(100, 800),), muscle=0.01))))
    assert min(share(stream, "S", "se"), share(stream, "S", "ppv")) > 0.99


@pytest.mark.parametrize(
    ("given", "intervals", "followed"),
    [
        ("N" * 9 + "S" * 6 + "N" * 5, [0.8] * 9 + [0.4] * 9 + [0.8] * 2, [15, 16, 17]),
        ("N" * 9 + "S" * 6 + "NVNN", [0.8] * 9 + [0.4] * 7 + [0.3, 0.5, 0.4], [15, 18]),
        ("N" * 9 + "S" * 5 + "N" * 5, [0.8] * 9 + [0.4] * 10, []),  # too brief a start
        ("N" * 9 + "S" * 6 + "N" * 5, [0.5] * 9 + [0.45] * 11, []),  # no abrupt one
        ("N" + "S" * 6 + "N" * 13, [np.inf] + [0.5] * 19, []),  # no start in sight
    ],
)
@pytest.mark.parametrize("cut", [0, 12, 16])
def test_an_svt_is_followed_across_sections(given, intervals, followed, cut):
    svt, found = SteadySvt(), []
    for part in (slice(0, cut), slice(cut, None)):
        places = svt.follow(
            list(given[part]),
            [each == "S" for each in given[part]],
            intervals[part],
            [False] * len(given[part]),
        )
        found += [part.start + place for place in places]
    assert found == followed


@pytest.mark.parametrize("plan", [Plan(seconds=90, af=(Span(30, 45),)), Plan(seconds=60, avb2=(Span(),))])
def test_no_beat_is_s_in_brief_af_or_around_a_blocked_p_wave(plan):
    assert labels(refine(first_reading(plan))).count("S") <= 1


@pytest.mark.parametrize(("option", "label"), [("bbb", "N"), ("paced", "Q")])
def test_wide_beats_that_are_no_ectopy(option, label):
    stream = refine(first_reading(Plan(seconds=90, **{option: (Span(30, 70),)})))
    assert {beat["label"] for beat in of_type(stream, "beat") if 32 < beat["t"] < 68} == {label}


@pytest.mark.parametrize("lost", [slice(3, 4), slice(3, 30), slice(2, -2, 2)])
def test_beats_that_were_lost_in_vt_are_recovered(lost):
    stream = first_reading(Plan(seconds=300, vt=(Span(255, 280),)))  # across the join of two sections
    beats = of_type(stream, "beat")
    gone = [beat for beat in beats if 255 < beat["t"] < 280][lost]
    result = list(find_episodes(refine(with_beats(stream, [beat for beat in beats if beat not in gone]))))
    found = of_type(result, "beat")
    assert [beat["t"] for beat in found] == pytest.approx([beat["t"] for beat in beats], abs=0.04)
    recovered = [beat for beat in found if beat.get("recovered")]
    assert len(recovered) == len(gone) and {beat["label"] for beat in recovered} == {"V"}
    assert all(beat["rr"] < 0.5 for beat in recovered) and result[-2]["beats"] == len(beats)
    (episode,) = [each for each in of_type(result, "episode") if each["label"] == "VT"]
    assert "lost" not in episode


@pytest.mark.parametrize(
    "plan", [Plan(pauses=(Span(20, 22.5),)), Plan(avb3=(Span(),)), Plan(gaps=(Span(9, 11),))]
)
def test_no_beat_is_made_up_in_a_pause_a_block_or_a_gap(plan):
    assert not any("recovered" in beat for beat in refine(first_reading(plan)))


def test_a_spike_between_two_beats_is_no_beat():
    stream = list(synthesize(Plan(seconds=60, muscle=0.02), annotations=True))
    signal, true = signal_of(stream).astype(float), [m["sample"] for m in true_beats(stream)]
    spikes = [(true[i] + true[i + 1]) // 2 + 10 for i in (15, 30, 45)]
    for at in spikes:
        signal[at - 12 : at + 12] += 0.3 * np.ptp(signal) * np.random.default_rng(at).standard_normal(24)
    first = list(label_beats(record_of(np.rint(signal).astype(int), 360)))
    beats = [beat for beat in of_type(first, "beat") if min(abs(beat["sample"] - at) for at in spikes) > 30]
    marks = [messages.event("beat", "test", 360, at, rr=0.4, label="V", p=0.5, quality=0.2) for at in spikes]
    result = of_type(refine(with_beats(first, beats + marks)), "beat")
    assert [beat["sample"] for beat in result] == pytest.approx(true, abs=5)


@given(st.lists(st.tuples(st.floats(0.2, 2), st.booleans()), max_size=40))
@settings(max_examples=200)
def test_removing_false_marks_never_leaves_a_longer_pause(marks):
    times, doubted = np.cumsum([rr for rr, _ in marks]), np.array([each for _, each in marks], bool)
    removed = false_marks(np.outer(doubted, np.eye(6)[5]), times)
    assert not (removed & ~doubted).any()
    assert np.diff(times[~removed]).max(initial=0) <= 1.3 * np.diff(times).max(initial=0)


def test_another_models_labels_stand_unless_asked():
    source = "ecg-synth --seconds 60 --pac 0.15 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify --model vgg"
    theirs, kept, relabelled = (
        parse(run(f"{source}{more}").stdout) for more in ("", " | ecg-refine", " | ecg-refine --relabel")
    )
    true = [BEAT_CLASS[m["symbol"]] for m in true_beats(first_reading(Plan(seconds=60, pac=0.15)))]
    assert labels(kept) == labels(theirs) != true and labels(relabelled)[1:] == true[1:]
    assert [each[0]["history"][-1]["labeller"] for each in (kept, relabelled)] == [None, "labeller"]
    ours = parse(run(f"ecg-fetch demo | {FIRST_READING} | ecg-refine --keep-labels").stdout)
    assert not any("first_p" in beat for beat in ours)


def test_a_model_without_a_labeller_is_refused():
    done = run(f"ecg-fetch demo | {FIRST_READING} | ecg-refine --labeller beat", code=1)
    assert "model beat is no labeller" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("record", "label", "least"),
    [
        ("svdb/865", "S", 0.9),
        ("svdb/881", "S", 0.6),
        ("mitdb/102", "Q", 0.9),
        ("mitdb/208", "F", 0.4),
        ("mitdb/207", "N", 0.9),
    ],
)
def test_each_kind_of_error_in_a_record_that_has_it(database, record, label, least):
    """These are training records, so this guards against a fault and measures nothing."""
    database(record.partition("/")[0])
    assert share(refine(label_beats(fetch(record, annotators=("atr",)))), label, "se") > least


def test_a_rate_that_swings_with_each_breath_is_sinus_rhythm(shared):
    summary = parse(run(f"ecg-analyze --fs 125 {shared}/lab/sinus-arrhythmia.txt --only summary").stdout)[0]
    assert summary["beats"] - summary["labels"]["N"] <= 1 and summary["verdict"] == "normal"


def test_the_end_of_a_two_to_one_block_is_no_svt():
    stream = refine(first_reading(Plan(seconds=90, rate=112, avb2=(Span(0, 40),), avb2_kind="2:1")))
    assert set(labels(stream)) == {"N"}
