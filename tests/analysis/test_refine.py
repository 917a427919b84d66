"""ecg-refine: what it finds in generated and in real signal, and how it treats the stream."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgtools.analysis.feed import LATENESS_S
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.inputs import resampled
from ecgtools.analysis.refine.stage import DELAY_S, refine
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.rhythm import heartbeats
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import MISSING
from tests.support import of_type, parse, record_of, run, signal_of

FIRST_READING = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify"
MIDDLE, THROUGHOUT = (Span(40, 100),), (Span(),)


def analysed(stream):
    return list(find_episodes(refine(label_beats(stream, fuse=True))))


def findings(stream):
    rates = ("bradycardia", "tachycardia", "pause")
    return [each for each in of_type(stream, "episode") if each["label"] not in rates]


def seconds_of(stream, label):
    return stream[-2]["episode_seconds"].get(label, 0)


RHYTHMS = [
    ("AVB1", {}, "avb1", {}),
    *(
        ("AVB2", {"kind": kind}, "avb2", {"avb2_kind": kind})
        for kind in ("mobitz1", "mobitz2", "2:1", "high-grade")
    ),
    ("AVB3", {"priority": "critical"}, "avb3", {}),
    ("junctional", {}, "junctional", {}),
    ("IVR", {}, "ivr", {}),
    ("ectopic-atrial", {}, "ectopic_atrial", {}),
    ("paced", {}, "paced", {}),
    ("BBB", {"side": None}, "bbb", {}),
    ("preexcitation", {}, "preexcitation", {}),
    ("long-QT", {}, "long_qt", {}),
    ("AF", {"flutter": True}, "flutter", {}),
    ("AF", {"flutter": True}, "flutter", {"rate": 150}),
    ("AF", {"flutter": False}, "af", {}),
    ("SVT", {}, "svt", {}),
]


@pytest.mark.parametrize(("label", "details", "option", "more"), RHYTHMS)
@pytest.mark.parametrize(("fs", "amplitude"), [(200, 1.0), (500, -0.7)])
def test_each_rhythm_is_found_where_it_was_generated(label, details, option, more, fs, amplitude):
    plan = Plan(seconds=140, fs=fs, amplitude=amplitude, muscle=0.01, wander=0.1, **{option: MIDDLE}, **more)
    found = findings(analysed(synthesize(plan)))
    # A Wenckebach cycle has long PR intervals, and the first reading takes some wide, slow rhythms for noise.
    beside = {"AVB2": "AVB1", "IVR": "noise"}.get(label)
    (episode,) = [each for each in found if each["label"] != beside]
    assert episode | {"label": label} | details == episode
    assert (episode["t"], episode["end"]) == pytest.approx((40, 100), abs=4)


@pytest.mark.parametrize("rate", [42, 70, 110, 150])
def test_sinus_rhythm_is_that_at_any_rate(rate):
    stream = analysed(synthesize(Plan(seconds=60, rate=rate, muscle=0.01)))
    assert (findings(stream), stream[-2]["rhythm"]) == ([], "sinus")


def test_svt_is_found_without_its_start():
    stream = analysed(synthesize(Plan(seconds=40, svt=THROUGHOUT)))
    assert [(each["label"], each["priority"]) for each in findings(stream)] == [("SVT", "high")]


def test_a_fast_rhythm_with_the_patients_own_wide_qrs_is_not_vt():
    stream = analysed(synthesize(Plan(seconds=140, bbb=THROUGHOUT, svt=MIDDLE)))
    assert {each["label"] for each in findings(stream)} == {"BBB", "SVT"}


@pytest.mark.parametrize("plan", [Plan(avb2=THROUGHOUT), Plan(avb2=THROUGHOUT, avb2_kind="high-grade")])
def test_every_p_wave_is_placed_and_told_from_a_blocked_one(plan):
    waves = of_type(analysed(synthesize(plan)), "p_wave")
    true = [each for each, _ in zip(heartbeats(plan), range(200), strict=False) if each.symbol in ("", "x")]
    true, waves = [each for each in true if 1 < each.t < 59], [each for each in waves if 1 < each["t"] < 59]
    assert [each["conducted"] for each in waves] == [each.symbol == "" for each in true]
    assert [each["t"] for each in waves] == pytest.approx([each.t for each in true], abs=0.025)


def test_p_waves_that_noise_hides_make_no_junctional_rhythm():
    stream = analysed(synthesize(Plan(seconds=60, junctional=THROUGHOUT, muscle=0.12)))
    assert findings(stream) == []
    assert stream[-2]["rhythm"] is None and "junctional" not in stream[-2]["looked_for"]


@cache
def long_record():
    """Longer than two sections, with a block across the first join, and a gap."""
    plan = Plan(
        seconds=700,
        fs=128,
        pvc_at=(100, 262, 450),
        avb2=(Span(250, 290),),
        af=(Span(500, 560),),
        gaps=(Span(400, 405),),
    )
    return signal_of(list(synthesize(plan)))


def events(stream):
    return [of_type(stream, kind) for kind in ("beat", "p_wave", "episode", "summary")]


@pytest.mark.parametrize("block", [97, 4096, 32768])
def test_blocks_change_nothing_and_the_stream_keeps_its_promises(block):
    given_s, out = 0, []

    def source():
        nonlocal given_s
        for message in label_beats(record_of(long_record(), 128, block)):
            given_s = message["start"] / 128 if message["type"] == "samples" else given_s
            yield message

    latest_s = 0
    for message in refine(source()):
        out.append(message)
        latest_s = message["start"] / 128 if message["type"] == "samples" else latest_s
        if message["type"] == "beat":
            assert given_s - message["t"] <= DELAY_S + block / 128
            assert latest_s - message["t"] <= LATENESS_S + 0.01
    assert np.array_equal(signal_of(out), signal_of(list(label_beats(record_of(long_record(), 128)))))
    assert events(list(find_episodes(out))) == events(analysed(record_of(long_record(), 128, 1000)))


def test_how_the_beats_are_batched_changes_nothing():
    def batched():
        for is_beat, some in groupby(labelled(), lambda message: message["type"] == "beat"):
            together = list(some)
            yield from [BeatBlock.of(together)] if is_beat else together

    def labelled():
        return list(label_beats(record_of(long_record()[: 60 * 128], 128, 4096)))

    assert list(refine(batched())) == list(refine(labelled()))


def test_threads_change_nothing():
    labelled = list(label_beats(record_of(long_record(), 128)))
    assert list(refine(labelled, threads=True)) == list(refine(labelled))


def test_the_joins_of_sections_leave_no_trace():
    stream = analysed(record_of(long_record(), 128))
    assert [each["label"] for each in findings(stream) if each["label"] != "AVB1"] == ["AVB2", "noise", "AF"]
    steps = np.diff([each["t"] for each in of_type(stream, "p_wave") if each["t"] < 395])
    assert steps.min() > 0.6 and np.quantile(steps, 0.9) < 1
    assert not [each for each in of_type(stream, "p_wave") if 400 < each["t"] < 405 or 503 < each["t"] < 558]


def test_a_range_keeps_the_recordings_clock():
    stream = analysed(record_of(long_record()[240 * 128 : 300 * 128], 128, start=240 * 128))
    (block,) = [each for each in findings(stream) if each["label"] == "AVB2"]
    assert (block["t"], block["end"]) == pytest.approx((250, 290), abs=4)


def test_polarity_and_gain_change_nothing():
    signal = long_record()[: 300 * 128]
    usual, turned = (of_type(analysed(record_of(each, 128)), "p_wave") for each in (signal, -8 * signal))
    assert [each["conducted"] for each in turned] == [each["conducted"] for each in usual]
    assert [each["t"] for each in turned] == pytest.approx([each["t"] for each in usual], abs=0.01)


def test_the_lead_that_shows_the_p_waves_has_its_say():
    plan = Plan(seconds=40, avb2=THROUGHOUT, avb2_kind="2:1")
    header, *_ = stream = list(synthesize(plan))
    clear = signal_of(stream)
    beats = np.array(
        [
            round(each.t * 360)
            for each, _ in zip(heartbeats(plan), range(90), strict=False)
            if each.symbol == "N"
        ]
    )
    since = (
        np.arange(len(clear))
        - np.append(-999, beats - 25)[np.searchsorted(beats - 25, np.arange(len(clear)))]
    )
    without_p = np.where(since < 175, clear, 0) + np.random.default_rng(0).integers(-6, 7, len(clear))
    two = [{**header, "leads": header["leads"] * 2}, messages.samples(0, [without_p, clear]), *stream[-2:]]
    assert not seconds_of(analysed(record_of(without_p, 360)), "AVB2")
    assert seconds_of(analysed(two), "AVB2") > 35


def test_a_p_wave_that_was_taken_for_a_beat_is_removed_and_a_lost_beat_is_no_block():
    plan = Plan(seconds=60, avb3=(Span(0, 30),))
    stream = list(label_beats(synthesize(plan, annotations=True)))
    beats, blocked = of_type(stream, "beat"), [m for m in of_type(stream, "annotation") if m["symbol"] == "x"]
    lone = next(m for m in blocked[10:] if min(abs(m["t"] - beat["t"]) for beat in beats) > 0.6)
    false = messages.event("beat", "synth", 360, lone["sample"], rr=0.7, label="N", p=0.9)
    edited = sorted([*beats[:-10], *beats[-9:], false], key=lambda each: each["t"])
    rest = [m for m in stream if m["type"] != "beat"]
    result = list(find_episodes(refine([rest[0], *edited, *rest[1:]])))
    found = of_type(result, "beat")
    assert [each["t"] for each in found] == pytest.approx([each["t"] for each in beats], abs=0.03)
    assert [each for each in found if "recovered" in each] == [found[-10]]
    assert [each["label"] for each in findings(result)] == ["AVB3"]
    after = next(each for each in of_type(result, "beat") if each["t"] > lone["t"])
    assert after["rr"] == pytest.approx(60 / 36, abs=0.01)


def test_a_persons_labels_and_unknown_fields_stay():
    stream = label_beats(synthesize(Plan(seconds=30, paced=THROUGHOUT)))
    edited = [
        {**m, "label": "F", "review": "relabelled", "mine": 1} if m["type"] == "beat" else m for m in stream
    ]
    beats = of_type(refine(edited), "beat")
    assert {(each["label"], each["mine"], each["origin"]) for each in beats} == {("F", 1, "paced")}


def test_the_command_equals_the_analysis_and_replaces_its_own_results():
    source = "ecg-synth --avb2 --seconds 40"
    piped = parse(run(f"{source} | {FIRST_READING} | ecg-refine | ecg-refine | ecg-rhythm").stdout)
    whole = parse(run(f"{source} | ecg-analyze -").stdout)
    assert events(piped)[:3] == events(whole)[:3]
    first = parse(run(f"{source} | ecg-analyze --no-refine -").stdout)
    assert events(first)[:3] == events(parse(run(f"{source} | {FIRST_READING} | ecg-rhythm").stdout))[:3]
    assert "AVB2" in whole[-2]["findings"] and not of_type(first, "p_wave")


@pytest.mark.parametrize(
    ("before", "words"),
    [
        ("ecg-filter", "put ecg-peaks before"),
        ("ecg-peaks", "put ecg-classify before"),
        (f"{FIRST_READING} --only header,beat,summary,end", "has no samples"),
        ("ecg-peaks --species mouse", "mouse"),
    ],
)
def test_what_it_lacks_is_one_line(before, words):
    printed = run(f"ecg-synth --seconds 10 --fs 1000 | {before} | ecg-refine", code=1).stderr
    (line,) = [each for each in printed.splitlines() if each.startswith("ecg-refine")]
    assert words in line


def test_a_filter_that_has_taken_the_p_waves_leaves_the_first_reading():
    result = run(
        "ecg-synth --avb2 | ecg-filter --preset qrs | ecg-peaks | ecg-classify | ecg-refine | ecg-rhythm"
    )
    assert "gets no second reading" in result.stderr
    assert "AVB2" not in parse(result.stdout)[-2]["looked_for"]


def test_another_kind_of_model_is_refused():
    with pytest.raises(EcgError, match="model beat is not for the second reading"):
        refine([], "beat")


@settings(max_examples=25)
@given(
    fs=st.sampled_from([50, 100, 128, 257, 1000]),
    seconds=st.floats(0, 8),
    kind=st.sampled_from(["flat", "missing", "noise", "huge"]),
    places=st.sets(st.floats(0, 1.2), max_size=20),
)
def test_any_signal_and_any_marks_give_a_whole_stream(fs, seconds, kind, places):
    size, noise = int(seconds * fs) + 1, np.random.default_rng(0)
    signal = {
        "flat": np.zeros(size, int),
        "missing": np.where(noise.random(size) < 0.5, MISSING, 5),
        "noise": noise.integers(-99, 99, size),
        "huge": noise.choice([-(2**31) + 1, 2**31 - 1], size),
    }[kind]
    header, *body = record_of(signal, fs)
    samples = sorted({int(place * size) for place in places})
    beats = [messages.event("beat", "test", fs, sample, label="N") for sample in samples]
    with np.errstate(all="raise", under="ignore"):
        result = list(refine([messages.with_history(header, "peaks"), *body[:-2], *beats, *body[-2:]]))
    assert {each["sample"] for each in of_type(result, "beat")} <= set(samples)
    assert result[-2]["beats"] == len(of_type(result, "beat")) and result[-1] == body[-1]
    assert all(0 <= each["t"] <= size / fs for each in of_type(result, "p_wave"))


@pytest.mark.parametrize("fs", [50, 100, 128, 360, 1000])
def test_resampling_keeps_a_waves_time_and_height(fs):
    wave = np.rint(1e4 * np.sin(2 * np.pi * 3 * np.arange(2 * fs) / fs)).astype(np.int32)
    ticks = resampled(wave, fs, 0, 200)
    assert ticks[2:-2] == pytest.approx(1e4 * np.sin(2 * np.pi * 3 * np.arange(2, 198) / 100), abs=200)
    wave[fs] = MISSING
    assert 100 in (lost := np.flatnonzero(np.isnan(resampled(wave, fs, 0, 199)))) and len(lost) <= 3


@pytest.mark.parametrize(
    ("record", "label", "least_s", "most_s"),
    [
        ("102", "paced", 1550, 1806),  # its marks give 1,724 s
        ("109", "BBB", 1750, 1806),
        ("124", "IVR", 25, 45),
        ("124", "junctional", 20, 45),
        ("230", "preexcitation", 600, 900),
        ("201", "AF", 550, 660),
    ],
)
def test_real_rhythms_last_as_long_as_their_annotators_say(database, record, label, least_s, most_s):
    database("mitdb")
    assert least_s < seconds_of(analysed(fetch(f"mitdb/{record}", leads=("all",))), label) < most_s


@pytest.mark.parametrize("record", ["mitdb/108", "mitdb/118", "mitdb/201", "nstdb/118e06", "nstdb/119e00"])
def test_blocked_atrial_beats_and_noise_are_no_heart_block(database, record):
    database(record.partition("/")[0])
    assert {"AVB2", "AVB3"}.isdisjoint(analysed(fetch(record))[-2]["findings"])


@pytest.mark.parametrize(
    ("name", "options", "found", "absent"),
    [("slow-strip.csv", "", {"bradycardia"}, set()), ("fast-after-noise.txt", "--fs 125", set(), {"SVT"})],
)
@pytest.mark.parametrize("reading", ["", "--no-refine"])
def test_the_laboratory_strips(shared, name, options, found, absent, reading):
    summary = parse(run(f"ecg-analyze {reading} {options} '{shared / 'lab' / name}' --only summary").stdout)[
        0
    ]
    assert found <= set(summary["findings"]) and absent.isdisjoint(summary["findings"])


@pytest.mark.parametrize(("record", "symbol"), [("mitdb/116", "V"), ("svdb/880", "V"), ("svdb/822", "S")])
def test_without_the_labeller_single_ectopic_beats_keep_their_label(database, record, symbol):
    database(record.partition("/")[0])
    first = list(label_beats(fetch(record, leads=("0",), annotators=("atr",))))
    marked = np.array([each["t"] for each in of_type(first, "annotation") if each["symbol"] == symbol])

    def found(stream):
        ours = [each["t"] for each in of_type(stream, "beat") if each["label"] == symbol]
        return sum(np.abs(marked - t).min() < 0.15 for t in ours)

    assert found(refine(first, relabel=False)) >= 0.97 * found(first) > 50
