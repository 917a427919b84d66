"""HRV for each event and label, HF in short conditions and slow hearts, and the breathing rate."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from ecgtools.analysis.hrv.dynamics import natural_spline
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.errors import EcgWarning
from ecgtools.formats.markers import Marker
from ecgtools.sources.events import with_events
from tests.analysis.streams import with_beats
from tests.analysis.test_hrv import beats_of, episode, record, rms, sines, wandering
from tests.support import of_type

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")


def measured(stream, markers, by="events"):
    found = list(add_hrv(with_events(stream, own=[Marker(*each) for each in markers]), by=by))
    return of_type(found, "hrv"), of_type(found, "summary")[0]["hrv"]


def within(intervals_ms, t, end):
    ends = np.cumsum(intervals_ms) / 1000
    return intervals_ms[(ends - intervals_ms / 1000 >= t) & (ends <= end)]


@given(st.lists(st.tuples(st.integers(0, 2300), st.integers(30, 1500)), min_size=1, max_size=4, unique=True))
def test_a_row_is_of_the_intervals_that_lie_within_its_event(spans):
    intervals = wandering(3000)
    markers = [(t + 0.0005, f"{t} {length}", length) for t, length in spans]
    rows, _ = measured(record(beats_of(intervals)), markers)
    assert sorted(row["event"] for row in rows) == sorted(label for _, label, _ in markers)
    for row in rows:
        ours = within(intervals, row["t"] - 1e-9, row["end"] + 1e-9)
        expected = {"mean_nn": ours.mean(), "sdnn": ours.std(ddof=1), "rmssd": rms(np.diff(ours))}
        assert row["nn"] == len(ours)
        assert {key: row[key] for key in expected} == pytest.approx(expected, abs=0.006)
        assert row["hr"] == pytest.approx(60_000 / ours.mean(), abs=0.06)


def test_an_event_with_no_length_lasts_until_the_next_or_the_end():
    rows, _ = measured(record(beats_of([1000] * 300)), [(10, "rest", 0), (70, "task", 0), (200, "rest", 0)])
    assert [(row["event"], row["t"], round(row["end"])) for row in rows] == [
        ("rest", 10, 70),
        ("task", 70, 200),
        ("rest", 200, 300),
    ]


def test_pooling_takes_no_difference_across_a_join():
    intervals = [800] * 100 + [900] * 100 + [1000] * 100
    markers = [(0, "N2", 80), (80, "REM", 90), (170, "N2", 100)]
    (n2, rem), _ = measured(record(beats_of(intervals)), markers, "labels")
    assert (n2["event"], n2["events"], n2["duration"], n2["nn"]) == ("N2", 2, 180, 200)
    assert (n2["mean_nn"], n2["rmssd"], n2["pnn50"], n2["sd1"]) == (900, 0, 0, 0)
    assert n2["sdnn"] == pytest.approx(np.std([800] * 100 + [1000] * 100, ddof=1), abs=0.006)
    assert (rem["nn"], rem["mean_nn"]) == (100, 900)


def test_adjoining_epochs_of_one_stage_are_one_stretch():
    stream = record(beats_of(wandering()))
    (epochs,), _ = measured(stream, [(t, "N2", 30) for t in range(30, 630, 30)], "labels")
    (bout,), _ = measured(stream, [(30, "N2", 600)])
    assert epochs == {**bout, "events": 20} and bout["lf"] and bout["hf"]


def test_an_event_over_the_whole_recording_gives_the_summary():
    (row,), summary = measured(record(beats_of(wandering())), [(0, "all", 0)])
    assert {key: row[key] for key in summary} == summary


def test_ectopic_beats_and_the_usable_share():
    labels = "N" * 20 + "V" + "N" * 9 + "V" + "N" * 9 + "S" + "N" * 109 + "V"
    body = [*beats_of([1000] * 200, labels), episode("noise", 89.5, 119.5)]
    rows, _ = measured(record(body), [(0, "a", 99.5), (99.5, "b", 100)])
    assert [(row["v_beats"], row["s_beats"], row["beats"]) for row in rows] == [(2, 1, 90), (1, 0, 80)]
    assert [row["usable"] for row in rows] == pytest.approx([1 - 10 / 99.5, 0.8], abs=1e-4)


def test_a_recording_without_events_is_told_so():
    with pytest.warns(EcgWarning, match="--events"):
        assert measured(record(beats_of([1000] * 100)), [])[0] == []


@pytest.mark.parametrize("seconds", [60, 300])
@pytest.mark.parametrize(("bpm", "hz"), [(50, 0.2), (50, 0.33), (60, 0.36), (100, 0.25)])
def test_hf_is_the_power_of_the_sine(bpm, hz, seconds):
    (row,), _ = measured(record(beats_of(sines(320, [(hz, 30)], 60_000 / bpm))), [(10, "a", seconds)])
    assert row["hf"] == pytest.approx(30**2 / 2, rel=0.05)
    assert (row["lf"] is None, row["lf_hf"] is None) == (seconds == 60,) * 2


def test_a_shorter_condition_gets_no_hf():
    (row,), _ = measured(record(beats_of(sines(100, [(0.25, 30)], 800))), [(10, "a", 45)])
    assert row["hf"] is None and row["rmssd"]


@pytest.mark.parametrize("count", [3, 4, 300])
def test_the_spline_is_scipys(count):
    random = np.random.default_rng(count)
    x, y = np.cumsum(random.uniform(0.3, 2, count)), random.normal(size=count)
    at = np.linspace(x[0], x[-1], 500)
    assert natural_spline(x, y, at) == pytest.approx(CubicSpline(x, y, bc_type="natural")(at), abs=1e-6)


def breathing_ecg(rate_at, seconds=240, depth=0.05, fs=360):
    """Evenly spaced beats, so that only their size tells of the breathing."""
    beats = np.arange(fs, seconds * fs - fs, 290)
    phase = 2 * np.pi * np.cumsum([rate_at(k / fs) / 60 * 290 / fs for k in beats])
    signal = np.random.default_rng(1).normal(0, 10, seconds * fs)
    for beat, size in zip(beats, 1000 * (1 + depth * np.sin(phase)), strict=True):
        signal[beat - 30 : beat + 31] += size * np.exp(-((np.arange(-30, 31) / 6) ** 2))
    return with_beats(signal.round().astype(np.int32), fs, beats.tolist())


@pytest.mark.parametrize(("first", "second"), [(6, 15), (12, 24), (30, 9)])
def test_each_condition_has_its_own_breathing_rate(first, second):
    rows, _ = measured(breathing_ecg(lambda t: first if t < 120 else second), [(0, "a", 0), (120, "b", 0)])
    assert [row["breathing_rate"] for row in rows] == pytest.approx([first, second], abs=0.5)


def test_no_breathing_rate_is_made_up():
    assert measured(breathing_ecg(lambda t: 15, depth=0), [])[1]["breathing_rate"] is None
    assert measured(record(beats_of(sines(300, [(0.25, 30)], 800))), [])[1]["breathing_rate"] is None
