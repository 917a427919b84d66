"""ecg-classify as a stage, and the shipped `beat` model on signals whose beats are known."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import signal as dsp

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.classify import classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.segment import segment
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.models import classifier
from ecgtools.models.model import load, save, shipped_names
from ecgtools.models.net import Net
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.analysis.streams import pulses, with_beats
from tests.support import encode, of_type, parse, record_of, run, signal_of

PIPE = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify"


def labels(stream):
    return "".join(beat["label"] for beat in of_type(classify(find_peaks(filter_signal(stream))), "beat"))


def reference(stream):
    return "".join(BEAT_CLASS.get(mark["symbol"], "") for mark in of_type(stream, "annotation"))


def events(stream):
    return [message for message in stream if message["type"] in ("beat", "window", "summary")]


@pytest.fixture(scope="module")
def demo():
    return list(fetch("demo", annotators=("atr",)))


@pytest.fixture(scope="module")
def found(demo):
    """The demo's filtered signal with a gap and a pause put in, and its beats."""
    stream = list(find_peaks(filter_signal(demo)))
    signal, beats = signal_of(stream).copy(), [beat["sample"] for beat in of_type(stream, "beat")]
    signal[5000:5400] = MISSING
    return signal, beats[:30] + beats[37:]


def test_the_demo_gets_its_own_labels(demo):
    stream = parse(run(f"ecg-fetch demo | {PIPE}").stdout)
    assert "".join(beat["label"] for beat in of_type(stream, "beat")) == reference(demo)
    assert of_type(stream, "summary")[0]["labels"] == Counter(reference(demo))
    assert stream[0]["history"][-1] == {"stage": "classify", "model": "beat"}


@pytest.mark.parametrize(("fs", "gain"), [(128, 1), (250, -1), (512, 0.3), (1000, -50_000)])
def test_labels_hold_at_any_rate_size_and_sign(demo, fs, gain):
    signal = signal_of(demo)
    changed = dsp.resample_poly(signal - signal.mean(), fs, demo[0]["fs"]) * gain
    assert labels(record_of(changed.round(), fs)) == reference(demo)


@pytest.mark.parametrize(
    "plan",
    [
        Plan(seconds=6, pvc_at=(2,)),
        Plan(seconds=12, pac_at=(6,), rate=55),
        Plan(seconds=40, bigeminy=(Span(0, 40),)),
        Plan(seconds=40, vt=(Span(20, 28),)),
        Plan(seconds=40, rate=150),
        Plan(seconds=40, rate=38),
        Plan(seconds=40, pauses=(Span(20, 24),)),
        Plan(seconds=90, af=(Span(0, 90),)),
        Plan(seconds=60, pvc=0.1, hum=0.3, wander=0.5, muscle=0.03),
    ],
)
def test_generated_rhythms(plan):
    stream = list(synthesize(plan, annotations=True))
    given, expected = labels(stream), reference(stream)
    assert len(given) == len(expected)
    assert sum(a != b for a, b in zip(given, expected, strict=True)) <= len(expected) // 20


@pytest.mark.parametrize(("record", "label"), [("119", "V"), ("208", "V"), ("220", "S")])
def test_ectopic_beats_of_training_records_are_found(mirror, record, label):
    script = f"ecg-fetch -b --ann atr mitdb/{record} | {PIPE} | ecg-score --from 0 --json"
    score = json.loads(run(script).stdout.splitlines()[0])["classes"][label]
    assert all(found / total > 0.9 for found, total in (score["se"], score["ppv"]))


def test_quality_falls_in_noise():
    stream = synthesize(Plan(seconds=60, artifacts=(Span(30, 45),)))
    beats = of_type(classify(find_peaks(filter_signal(stream))), "beat")
    assert min(beat["quality"] for beat in beats if 2 < beat["t"] < 28) > 0.8
    assert np.median([beat["quality"] for beat in beats if 31 < beat["t"] < 44] or [0]) < 0.5


@pytest.mark.parametrize("name", shipped_names())
def test_results_ignore_blocks_and_late_beats_and_keep_the_streams_order(found, name):
    expected = events(classify(with_beats(found[0], 360, found[1], block=32768), name))
    for block, delay_s in [(13, 0), (360, 3), (5000, 0.4), (90, -1)]:
        stream = list(classify(with_beats(found[0], 360, found[1], block, delay_s), name))
        assert sorted(events(stream), key=str) == sorted(expected, key=str)
        assert np.array_equal(signal_of(stream), found[0])
        start = 0
        for message in stream:
            start = message.get("start", start)
            assert message["type"] != "beat" or start <= message["sample"] + 3 * 360 + 1


def test_a_label_is_out_as_soon_as_the_next_beat_is_known(found):
    read = []
    source = (read.append(message) or message for message in with_beats(found[0], 360, found[1][:9], 18, 0.4))
    for message in classify(source):
        if message["type"] == "beat" and message["sample"] < found[1][8]:
            assert of_type(read, "beat")[-2] is message


@pytest.mark.parametrize("name", [name for name in shipped_names() if classifier.engine(load(name)) == "net"])
def test_a_model_sees_what_ecg_segment_gives(demo, name):
    model, stream = load(name), list(find_peaks(demo))
    rows = np.array(
        [item["values"] for item in of_type(segment(stream, model.meta["input"]), "segment")], "f"
    )
    scores = np.reshape(Net(model.blob).run(rows), (len(rows), -1))[:, : len(model.meta["classes"])]
    results = [message for message in classify(stream, model) if "p" in message]
    assert [result["label"] for result in results] == [model.meta["classes"][i] for i in scores.argmax(1)]
    softmax = 1 / np.exp(scores - scores.max(axis=1, keepdims=True)).sum(axis=1)
    assert [result["p"] for result in results] == pytest.approx(softmax, abs=0.03)


def test_an_unfiltered_signal_is_filtered_for_the_model_and_passed_on_as_it_came(demo):
    raw = list(find_peaks(demo))
    expected = events(classify(filter_signal(map(dict, raw))))
    stream = list(classify(raw))
    assert events(stream) == expected and np.array_equal(signal_of(stream), signal_of(demo))


def test_a_stream_that_starts_late_keeps_its_times(found):
    plain, late = (
        of_type(classify(with_beats(*found[:1], 360, found[1], start=s)), "beat") for s in (0, 77_777)
    )
    assert [(b["sample"] + 77_777, b["label"], b["p"]) for b in plain] == [
        (b["sample"], b["label"], b["p"]) for b in late
    ]


def test_a_beat_without_signal_is_unclassifiable():
    signal = np.concatenate([np.zeros(1000, int), np.full(1000, MISSING)])
    beats = of_type(classify(with_beats(signal, 360, [300, 1500, 9000])), "beat")
    assert [(beat["label"], beat["p"]) for beat in beats] == [("Q", 0)] * 3


def test_beats_out_of_order_are_refused_after_the_good_ones():
    passed = []
    with pytest.raises(EcgError, match="order of time"):
        passed.extend(classify(with_beats(pulses([300, 600], 2000), 360, [300, 600, 500])))
    assert [beat["label"] for beat in of_type(passed, "beat")] == ["N", "N"]


def test_beats_too_dense_or_too_late_are_named(found):
    with pytest.raises(EcgError, match="600 beats a minute"):
        list(classify(with_beats(found[0][:1000], 360, range(900, 1000))))
    with pytest.warns(EcgWarning, match="after its samples"):
        list(classify(with_beats(found[0], 360, found[1], block=360, delay_s=20)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"preset": "qrs"}, "preset qrs"),
        ({"highpass": 5}, "high-pass at 5"),
        ({"lowpass": 10}, "low-pass at 10"),
    ],
)
def test_harmful_filtering_is_warned_of_once(demo, options, cause):
    with pytest.warns(EcgWarning, match=cause) as caught:
        list(classify(find_peaks(filter_signal(demo + demo, **options))))
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_monitoring_band_is_not_warned_of(demo):
    stream = classify(find_peaks(filter_signal(demo, highpass=0.5, lowpass=40, resample=250)))
    assert of_type(stream, "summary")[0]["labels"] == Counter(reference(demo))


def test_a_stream_cut_short_keeps_every_beat(demo):
    stream = list(find_peaks(demo))[:-2]
    done = run("ecg-classify", encode(stream, binary=True), code=1)
    assert "cut short" in done.stderr
    assert len([beat["label"] for beat in of_type(parse(done.stdout), "beat")]) == len(
        of_type(stream, "beat")
    )


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("ecg-classify", "input is empty"),
        ("ecg-fetch demo | ecg-classify", "put ecg-peaks before"),
        ("ecg-fetch demo | ecg-peaks --only header,beat,end | ecg-classify", "no samples"),
        ("ecg-classify --model nothing", "no model nothing"),
    ],
)
def test_bad_input_gets_one_line(script, cause):
    (line,) = run(script, code=1).stderr.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"classes": ["N", "V"]}, "do not fit"),
        ({"input": {"cut": "window", "fs": 250, "length": 99, "scale": "zscore"}}, "do not fit"),
        ({"input": {"cut": "window", "fs": 250, "length": 448}}, "unscaled"),
        ({"input": {"cut": "features", "fs": 125, "length": 96, "leads": 2}}, "upgrade"),
        ({"threshold": "high"}, "threshold"),
    ],
)
def test_a_model_that_cannot_run_is_refused(tmp_path, change, cause):
    model = load("beat")
    save(model._replace(meta=model.meta | change), tmp_path / "odd.model")
    with pytest.raises(EcgError, match=cause):
        classify([], tmp_path / "odd.model")


def test_the_list_names_every_model_with_its_data():
    rows = run("ecg-classify --list").stdout.decode().splitlines()[1:]
    assert [row.split()[0] for row in rows] == shipped_names()
    assert "mitdb, svdb" in rows[shipped_names().index("beat")]


def test_beat_fits_its_budget_and_never_saw_ds2():
    from ecgtools.sources.splits import DS2

    model = load("beat")
    assert len(model.blob) <= 32_000 and classifier.memory_bytes(classifier.pack(model), 400, 256) <= 14_000
    training = model.meta["training"]
    assert not {f"mitdb/{name}" for name in DS2} & {*training["records"], *training["validation_records"]}
