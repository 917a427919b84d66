"""HRV: each measure against closed forms or NeuroKit2, the choice of intervals, and the command."""

import csv
import io
import json
import pickle
import warnings
from itertools import pairwise, takewhile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgtools
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.hrv.variability import Variability, hrv_of
from ecgtools.analysis.pipeline import Pipeline, label_beats
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgWarning
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.rhythm import heartbeats
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from tests.support import of_type, parse, record_of, run, signal_of
from tests.views.streams import overview_of

FS = 1000
WHOLE = Pipeline("beat", None, Thresholds(), fuse=True, hrv=True)


def beats_of(intervals_ms, labels=""):
    samples = np.cumsum([0, *np.rint(intervals_ms)]).astype(int).tolist()
    labels = labels.ljust(len(samples), "N")
    return [
        messages.event("beat", "r", FS, at, label=label) for at, label in zip(samples, labels, strict=True)
    ]


def episode(label, t, end):
    return {"type": "episode", "record": "r", "t": t, "end": end, "label": label}


def header(**more):
    head = messages.header("r", FS, [], **more)
    return messages.with_history(messages.with_history(head, "peaks"), "rhythm")


def record(body, **more):
    return [header(**more), *body, *messages.closing("r", FS, of_type(body, "beat")[-1]["sample"] + 1)]


def wandering(count=1200):
    values = [0.0]
    for step in np.random.RandomState(7).standard_normal(count - 1):
        values.append(0.8 * values[-1] + step)
    return np.rint(800 + 20 * np.array(values))


def sines(seconds, waves, mean_ms=700):
    t, intervals = 0.0, []
    while t < seconds:
        intervals.append(round(mean_ms + sum(ms * np.sin(2 * np.pi * hz * t) for hz, ms in waves)))
        t += intervals[-1] / 1000
    return intervals


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_measures_equal_neurokit2s():
    """From NeuroKit2 0.3.0: hrv_time, hrv_nonlinear, and fractal_dfa with our scales and overlap=False."""
    expected = {
        **{"mean_nn": 796.864, "sdnn": 32.714, "rmssd": 20.596, "pnn50": 1.583, "sdann": 4.786},
        **{"sdnn_index": 32.347, "triangular_index": 9.231, "sd1": 14.570, "sd2": 43.925},
        **{"sampen": 1.7177, "dfa_alpha1": 1.2352, "dfa_alpha2": 0.8605},
    }
    found = hrv_of(beats_of(wandering()), [], FS)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.006)
    assert (found["lf"], found["hf"]) == pytest.approx((351.2, 137.4), rel=0.07)  # hrv_frequency, by Welch


@pytest.mark.parametrize("episodes", [[], [episode("noise", 130, 190), episode("AF", 420, 460)]])
def test_the_power_of_a_sine_is_half_its_square(episodes):
    found = hrv_of(beats_of(sines(900, [(0.02, 30), (0.1, 40), (0.25, 20)])), episodes, FS)
    expected = {"vlf": 450, "lf": 800, "hf": 200, "lf_hf": 4, "lf_nu": 80, "hf_nu": 20}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.1 if episodes else 0.03)


def test_white_noise_over_hours_has_the_known_entropy_and_slopes():
    found = hrv_of(beats_of(np.random.default_rng(0).normal(800, 40, 12_000)), [], FS)
    assert found["sampen"] == pytest.approx(2.185, abs=0.05)  # -ln erf(0.1)
    assert (found["dfa_alpha1"], found["dfa_alpha2"]) == pytest.approx((0.58, 0.5), abs=0.04)


def test_twenty_intervals_give_the_time_domain_and_no_more():
    intervals = wandering(20)
    found = hrv_of(beats_of(intervals), [], FS)
    assert found["rmssd"] == pytest.approx(rms(np.diff(intervals)), abs=0.01)
    assert found["sd1"] == pytest.approx(np.diff(intervals).std(ddof=1) / np.sqrt(2), abs=0.01)
    assert [found[name] for name in ("sdann", "lf", "sampen", "dfa_alpha1")] == [None] * 4


def test_a_steady_rhythm_has_no_ratio_entropy_or_slope():
    found = hrv_of(beats_of([800] * 500), [], FS)
    assert [found[name] for name in ("sdnn", "rmssd", "sd2", "hf")] == [0] * 4
    assert [found[name] for name in ("lf_hf", "lf_nu", "sampen", "dfa_alpha2")] == [None] * 4


def test_ectopic_and_missed_beats_are_left_out():
    found = hrv_of(beats_of([800] * 9 + [500, 1100] + [800] * 9 + [1600] + [800] * 9, "N" * 10 + "V"), [], FS)
    assert (found["nn"], found["rmssd"], found["kept"]) == (27, 0, round(27 / 31, 3))


@pytest.mark.parametrize("label", ["noise", "AF", "VF"])
def test_an_episode_is_left_out_however_long_it_lasts(label):
    wild = np.random.default_rng(1).permutation([700, 1300] * 1000)
    beats = beats_of([*[1000] * 100, *wild, *[1000] * 100])
    onset = {"type": "onset", "record": "r", "t": 100, "label": label}
    stream = record([*beats[:160], onset, *beats[160:2150], episode(label, 100, 2100), *beats[2150:]])
    with pytest.warns(EcgWarning, match="kept only 9 %"):
        found = list(add_hrv(stream))[-2]["hrv"]
    assert (found["nn"], found["sdnn"]) == (200, 0)
    assert found == hrv_of(beats[::-1], [episode(label, 100, 2100)], FS)


def test_a_run_is_left_out_though_its_beats_are_called_normal():
    found = hrv_of(beats_of([1000] * 20 + [400] * 30 + [1000] * 20), [episode("SVT", 19, 33)], FS)
    assert (found["nn"], found["sdnn"]) == (40, 0)


def test_a_long_episode_with_no_onset_gets_a_warning():
    with pytest.warns(EcgWarning, match="episode at 10 s came too late"):
        list(add_hrv(record([*beats_of([1000] * 1200), episode("AF", 10, 1190)])))


@given(st.lists(st.tuples(st.integers(700, 1100), st.sampled_from("NNNNV")), min_size=1, max_size=300))
def test_windows_share_out_the_intervals_and_a_second_run_changes_nothing(series):
    intervals, labels = [ms for ms, _ in series], "N" + "".join(label for _, label in series)
    with warnings.catch_warnings(action="ignore"):
        once = list(add_hrv(record(beats_of(intervals, labels)), 25))
        twice = list(add_hrv(once, 25))
    windows, whole = of_type(once, "hrv"), once[-2]["hrv"]
    assert whole["nn"] == sum(labels[at : at + 2] == "NN" for at in range(len(intervals)))
    assert sum(window["nn"] for window in windows) == whole["nn"]
    assert [window["t"] for window in windows] == [0, *(window["end"] for window in windows[:-1])]
    assert twice[1:] == once[1:]


def test_a_live_window_comes_within_minutes():
    stream = list(add_hrv(record(beats_of([1000] * 900), live=True), 300))
    assert stream[stream.index(of_type(stream, "hrv")[0]) - 1]["t"] <= 300 + 240


def test_memory_does_not_grow():
    def held(count):
        variability = Variability(header(), full=False)
        for beat in beats_of(np.resize(wandering(), count)):
            variability.add(beat)
        return len(pickle.dumps(variability))

    assert held(30_000) < 1.2 * held(3000)


@pytest.mark.parametrize("variability", [0, 0.005, 0.04])
def test_rmssd_at_128_hz_is_that_of_the_true_beats(variability):
    plan = Plan(seconds=120, fs=128, variability=variability, muscle=0.02)
    times = [beat.t for beat in takewhile(lambda beat: beat.t < 120, heartbeats(plan))]
    stream = list(WHOLE(synthesize(plan)))
    assert stream[-2]["hrv"]["rmssd"] == pytest.approx(1000 * rms(np.diff(times, 2)), abs=1)
    from_beats = hrv_of(of_type(stream, "beat"), of_type(stream, "episode"), 128)
    assert from_beats == {**stream[-2]["hrv"], "breathing_rate": None}  # that one needs the signal


def test_fine_times_do_not_depend_on_blocks():
    signal = signal_of(list(synthesize(Plan(seconds=40, fs=128))))
    small, large = (list(WHOLE(record_of(signal, 128, block))) for block in (3, 4096))
    assert of_type(small, "beat") == of_type(large, "beat") and small[-2] == large[-2]


def test_every_way_in_gives_one_answer_and_noise_does_not_move_it(tmp_path):
    plan = Plan(seconds=400, fs=250, artifacts=(Span(100, 140),))
    stream = list(WHOLE(synthesize(plan)))
    found, clean = stream[-2]["hrv"], list(WHOLE(synthesize(plan._replace(artifacts=()))))[-2]["hrv"]
    assert found["rmssd"] == pytest.approx(clean["rmssd"], abs=1) and 0.8 < found["kept"] < 0.91
    assert overview_of(stream).hrv == found
    run("ecg-synth --seconds 400 --fs 250 --artifact 100-140 | ecg-convert -o r.ecgb", cwd=tmp_path)
    assert ecgtools.analyze_record(tmp_path / "r.ecgb").hrv == found
    run("ecg-screen r.ecgb -o out --settle 0 -j 1", cwd=tmp_path)
    (row,) = csv.DictReader((tmp_path / "out/summary.csv").open())
    assert (float(row["rmssd"]), float(row["kept"]), row["lf"]) == (found["rmssd"], found["kept"], "")
    early = run("ecg-filter < r.ecgb | ecg-peaks | ecg-rr --hrv --json --only summary", cwd=tmp_path)
    assert "no beat labels or episodes" in early.stderr
    assert json.loads(early.stdout)["hrv"]["rmssd"] == pytest.approx(clean["rmssd"], abs=3)


def test_it_says_when_it_has_no_episodes():
    with pytest.warns(EcgWarning, match="no episodes to go by.* after ecg-rhythm"):
        list(add_hrv(label_beats(synthesize(Plan(seconds=30)))))


def test_a_list_of_intervals_becomes_a_table_of_windows(tmp_path):
    intervals = wandering(1000)
    (tmp_path / "rr.txt").write_text("".join(f"{ms:.0f}\n" for ms in intervals))
    done = run("ecg-fetch rr.txt | ecg-hrv --window 5m | ecg-convert --to csv", cwd=tmp_path)
    rows = list(csv.DictReader(io.StringIO(done.stdout.decode())))
    assert [(row["t"], row["end"]) for row in rows[:2]] == [("0", "300"), ("300", "600")] and len(rows) == 3
    first = intervals[np.cumsum(intervals) < 300_000]
    assert float(rows[0]["sdnn"]) == pytest.approx(first.std(ddof=1), abs=0.01)


@pytest.mark.parametrize("stages", ["ecg-hrv", "ecg-peaks | ecg-hrv --reference"])
def test_reference_annotations_bring_their_labels_and_rhythms(stages):
    stream = parse(
        run(f"ecg-synth --seconds 200 --fs 500 --pvc 0.03 --af 150-200 --ann atr | {stages}").stdout
    )
    marks = [mark for mark in of_type(stream, "annotation") if mark["symbol"] != "+"]
    af = next(mark["t"] for mark in of_type(stream, "annotation") if mark.get("aux") == "(AFIB")
    pairs = [(a, b) for a, b in pairwise(marks) if a["symbol"] == b["symbol"] == "N"]
    nn = [1000 * (b["t"] - a["t"]) for a, b in pairs if b["t"] <= af]
    assert (stream[-2]["hrv"]["nn"], stream[-2]["hrv"]["sdnn"]) == pytest.approx(
        (len(nn), np.std(nn, ddof=1)), abs=0.01
    )


@pytest.mark.parametrize(
    ("script", "code", "words"),
    [
        ("ecg-synth --seconds 5 | ecg-hrv", 1, "put ecg-peaks"),
        ("ecg-synth --seconds 5 | ecg-peaks | ecg-hrv --reference", 1, "--ann atr"),
        ("ecg-hrv --window 2", 2, "10 s or more"),
        ("ecg-analyze demo | ecg-convert --to csv --only hrv", 1, "ecg-hrv --window"),
    ],
)
def test_errors_name_the_remedy(script, code, words):
    assert words in run(script, code=code).stderr
