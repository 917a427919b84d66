"""ecg-rhythm at the end of the pipeline, on signals whose rhythm and faults are known."""

import json
import subprocess
import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from ecgtools.analysis.classify import classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rhythm.core import NETWORKS, shipped_networks
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rr import add_intervals
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS2
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.support import encode, environment, of_type, parse, record_of, run, signal_of

EVENTFUL = Plan(
    seconds=240,
    muscle=0.01,
    af=(Span(30, 100),),
    vt=(Span(120, 126),),
    pauses=(Span(150, 153),),
    gaps=(Span(180, 190),),
    bigeminy=(Span(205, 225),),
)


def labelled(stream):
    return classify(add_intervals(find_peaks(filter_signal(stream))))


def analyse(stream):
    result = list(find_episodes(labelled(stream)))
    return of_type(result, "episode"), of_type(result, "summary")[0]


def spans_of(episodes, label):
    return [(episode["t"], episode["end"]) for episode in episodes if episode["label"] == label]


@pytest.fixture(scope="module")
def sinus(mirror):
    """Two minutes of plain sinus rhythm at 360 Hz."""
    return signal_of(list(fetch("mitdb/115", stop_s=120)))


@pytest.mark.parametrize(("fs", "amplitude"), [(128, 1.2), (360, -0.5), (1000, 2)])
def test_generated_episodes_are_found_where_they_were_put(fs, amplitude):
    episodes, summary = analyse(synthesize(EVENTFUL._replace(fs=fs, amplitude=amplitude)))
    assert spans_of(episodes, "AF") == [pytest.approx((30, 100), abs=8.2)]
    assert spans_of(episodes, "VT") == [pytest.approx((120, 126), abs=1)]
    assert spans_of(episodes, "pause") == [pytest.approx((150, 153), abs=1)]
    assert spans_of(episodes, "bigeminy") == [pytest.approx((205, 225), abs=2)]
    assert spans_of(episodes, "noise") == [pytest.approx((180, 190), abs=0.1)]
    assert summary["findings"][:3] == ["VT", "pause", "AF"]
    assert summary["usable"] == pytest.approx(230 / 240, abs=0.001)


def test_block_size_changes_nothing():
    signal = signal_of(list(synthesize(EVENTFUL)))
    results = [analyse(record_of(signal, 360, block)) for block in (37, 1000, 32768)]
    assert results[0][0] and results[0] == results[1] == results[2]


def test_the_streams_own_windows_and_unfiltered_input_give_the_same_episodes():
    expected, _ = analyse(synthesize(EVENTFUL))
    with_windows = find_episodes(classify(labelled(synthesize(EVENTFUL)), "rhythm"))
    with_model = find_episodes(labelled(synthesize(EVENTFUL)), model="rhythm")
    assert of_type(with_windows, "episode") == of_type(with_model, "episode") != []
    unfiltered = find_episodes(classify(add_intervals(find_peaks(synthesize(EVENTFUL)))))
    found = of_type(unfiltered, "episode")
    assert sorted(each["label"] for each in found) == sorted(each["label"] for each in expected)
    for each in expected:
        assert spans_of(found, each["label"]) == [pytest.approx((each["t"], each["end"]), abs=0.05)]


@pytest.mark.parametrize(("af", "verdict"), [((), "normal"), ((Span(),), "abnormal")])
def test_a_watch_recording_gets_an_answer(af, verdict):
    _, summary = analyse(synthesize(Plan(seconds=30, fs=512, rate=65, af=af, muscle=0.02)))
    assert (summary["verdict"], summary["af_burden"]) == (verdict, len(af))


@pytest.mark.parametrize("seconds", [3, 6, 40])
@pytest.mark.parametrize("fault", ["missing", "held", "rail", "hum", "rubbing"])
def test_a_loose_lead_is_noise_and_nothing_else(sinus, fault, seconds):
    signal, lost = sinus.copy(), slice(50 * 360, (50 + seconds) * 360)
    t = np.arange(seconds * 360) / 360
    rubbing = np.convolve(np.random.default_rng(0).normal(0, 150, len(t)), np.hanning(24), "same")
    faults = {"missing": MISSING, "held": signal[lost.start], "rail": 2047, "rubbing": 1024 + rubbing}
    signal[lost] = faults.get(fault, 1024 + 600 * np.sin(2 * np.pi * 50 * t))
    episodes, summary = analyse(record_of(signal, 360))
    assert summary["findings"] == []
    assert any(start < 50 + seconds / 2 < end for start, end in spans_of(episodes, "noise"))
    assert summary["usable"] > 1 - (seconds + 20) / 120


@pytest.mark.parametrize("kind", ["flat", "missing", "hiss", "walk", "em", "ma"])
def test_no_heart_is_unreadable(mirror, kind):
    hiss = np.random.default_rng(0).normal(0, 50, 600 * 360)
    made = {"flat": 0 * hiss, "missing": 0 * hiss + MISSING, "hiss": hiss, "walk": np.cumsum(hiss)}
    _, summary = analyse(record_of(made[kind], 360) if kind in made else fetch(f"nstdb/{kind}", stop_s=600))
    assert (summary["verdict"], summary["findings"]) == ("unreadable", [])
    assert summary["usable"] < 0.05


@pytest.mark.parametrize("per_second", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("fading", [0, 0.99])
def test_hours_of_random_spikes_invent_no_findings(per_second, fading):
    """Such spikes look like beats, and now and then fall into something like a rhythm."""
    rng, count = np.random.default_rng(1), 2 * 3600 * 250
    spikes = lfilter([1], [1, -fading], rng.normal(0, 500, count) * (rng.random(count) < per_second / 250))
    _, summary = analyse(record_of(spikes + rng.normal(0, 3, count), 250))
    assert (summary["verdict"], summary["findings"]) == ("unreadable", [])


def test_a_heart_as_slow_as_those_spikes_is_read():
    _, summary = analyse(synthesize(Plan(seconds=120, rate=24, muscle=0.02)))
    assert (summary["findings"], summary["usable"]) == (["pause", "bradycardia"], 1)


@pytest.mark.parametrize(("clean_s", "expected"), [(14, []), (40, ["pause"])])
def test_a_pause_amid_long_noise_needs_a_lasting_rhythm(clean_s, expected):
    heart = signal_of(list(synthesize(Plan(seconds=clean_s, pauses=(Span(6, 9),), muscle=0.01))))
    flat = np.full(80 * 360, heart[0])
    _, summary = analyse(record_of(np.concatenate([flat, heart, flat]), 360))
    assert summary["usable"] > 0.05 and summary["findings"] == expected


def test_a_pause_in_a_short_strip_is_reported():
    _, summary = analyse(synthesize(Plan(seconds=12, pauses=(Span(3, 6),), muscle=0.01)))
    assert summary["findings"] == ["pause"]


@pytest.mark.parametrize("record", ["118e00", "119e06", "119e_6"])
def test_noise_stress_raises_at_most_one_alarm(mirror, record):
    _, summary = analyse(fetch(f"nstdb/{record}"))
    assert sum(summary["episodes"].get(label, 0) for label in ("VT", "AF", "pause")) <= 1


def test_real_rhythms(mirror):
    """As annotated, 203 is AF with many V beats, 208 has as many and no AF, and 223 has sustained VT."""
    assert analyse(fetch("mitdb/203"))[1]["af_burden"] > 0.7
    assert analyse(fetch("mitdb/208"))[1]["af_burden"] == 0
    assert analyse(fetch("mitdb/223"))[1]["episode_seconds"]["VT"] > 30


def test_memory_does_not_grow():
    def peak_bytes(minutes):
        stream = list(labelled(synthesize(Plan(seconds=60 * minutes, fs=128, pvc=0.1))))
        tracemalloc.start()
        for _ in find_episodes(iter(stream), model=None):
            pass
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # loads the networks
    assert peak_bytes(40) < peak_bytes(10) + 50_000


@pytest.mark.parametrize("network", NETWORKS)
def test_no_reporting_record_trained_the_networks(network):
    names = shipped_networks()[network].meta["training"]["records"]
    assert "mitdb/203" in names
    assert not {f"mitdb/{record}" for record in (*DS2, "118", "119")} & set(names)
    assert not [name for name in names if name.startswith("cinc2017") and name.endswith("1")]


def test_the_command_answers_in_both_encodings():
    stream = list(labelled(synthesize(EVENTFUL)))
    as_json, as_frames = (
        run("ecg-rhythm --pause 5", encode(stream, binary)).stdout for binary in (False, True)
    )
    assert as_json != as_frames and parse(as_json) == parse(as_frames)
    result = parse(as_json)
    assert result[0]["history"][-1] == {"stage": "rhythm", "pause": 5}
    assert of_type(result, "beat") == of_type(stream, "beat")
    assert "pause" not in result[-2]["findings"]


def test_an_onset_is_written_while_the_input_is_still_open():
    stream = labelled(record_of(signal_of(list(synthesize(Plan(seconds=90, af=(Span(),))))), 360, block=90))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        ["timeout", "120", "ecg-rhythm", "--only", "onset"], env=environment(), **pipes
    ) as stage:
        stage.stdin.write(encode(list(stream)[:-2]))
        stage.stdin.flush()
        assert json.loads(stage.stdout.readline())["label"] == "AF"


@pytest.mark.parametrize(
    ("script", "code", "complaint"),
    [
        ("ecg-fetch demo | ecg-rhythm", 1, "put ecg-peaks"),
        ("ecg-fetch demo | ecg-peaks | ecg-rhythm", 1, "put ecg-classify"),
        ("ecg-rhythm --rhythm-model beat", 1, "does not label windows"),
        ("ecg-rhythm --pause 20", 2, "--longest-pause"),
        ("ecg-rhythm", 1, "empty"),
    ],
)
def test_what_is_wrong_is_named(script, code, complaint):
    done = run(script, code=code)
    assert complaint in done.stderr and b"episode" not in done.stdout


def test_a_cut_stream_still_gives_its_episodes():
    done = run("ecg-rhythm --only episode", encode(list(labelled(synthesize(EVENTFUL)))[:-2]), code=1)
    assert "cut short" in done.stderr and b'"VT"' in done.stdout
