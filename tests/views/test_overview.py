import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.sources.synth.plan import Span
from ecgtools.stream import messages
from ecgtools.views import overview as overview_module
from ecgtools.views import trends, words
from ecgtools.views.ring_buffer import RingBuffer, choose_leads
from tests.support import of_type, signal_of
from tests.views.streams import analysed, episode, overview_of


@pytest.fixture(scope="module")
def two_hours():
    found = [episode("VT", 100, 104), episode("AF", 1000, 6000), episode("noise", 6500, 6600)]
    rhythms = {"vt": (Span(100, 104),), "af": (Span(1000, 6000),)}
    stream = list(analysed(found, seconds=7300, fs=50, pvc=0.05, **rhythms))
    return stream, overview_of(stream)


def test_hourly_counts_equal_the_streams_beats_outside_noise(two_hours):
    stream, overview = two_hours
    beats = of_type(stream, "beat")
    for hour in range(3):
        usable = [b["label"] for b in beats if b["t"] // 3600 == hour and not 6500 < b["t"] < 6600]
        assert overview.hours.tallies[hour].kinds == Counter(usable)
    assert overview.total.beats + overview.total.beats_in_noise == len(beats)


def test_each_finding_has_a_strip_of_its_own_signal(two_hours):
    stream, overview = two_hours
    strips = overview.highlights()
    vt, af = strips[:2]
    assert (vt.episode, af.episode) == ("VT", "AF")
    assert vt.start < 100 and vt.end > 104
    assert af.start > 1000 and af.end < 6000  # its onset left the ring long before it ended
    for strip in strips:
        assert len(strip.t) == 7 * 50
        assert np.array_equal(strip.values[0], signal_of(stream)[np.rint(strip.t * 50).astype(int)] / 1000)


def test_noise_gives_no_beat_strip_and_no_rate():
    overview = overview_of(analysed([episode("noise", 19, 31)], vt=(Span(20, 29),)))
    assert overview.total.kinds.keys() == {"N"} and overview.total.fastest < 85
    assert not any("Ventricular" in strip.title for strip in overview.highlights())


def test_its_size_levels_off(monkeypatch):
    for name, value in (("MAX_BINS", 20), ("MAX_POINTS", 100), ("TIMELINE_CELLS", 10)):
        monkeypatch.setattr(trends, name, value)
    monkeypatch.setattr(overview_module, "PATIENCE_S", 30)
    monkeypatch.setattr(overview_module, "RING_S", 60)

    def size(seconds):
        couplets = [episode("couplet", t, t + 1) for t in range(0, seconds, 2)]
        return len(pickle.dumps(overview_of(analysed(couplets, seconds=seconds, fs=50, pvc=0.1), hrv=False)))

    assert size(6000) < 1.15 * size(1000)


def test_a_sample_of_intervals_shows_both_halves_of_bigeminy(monkeypatch):
    monkeypatch.setattr(trends, "MAX_POINTS", 200)
    kinds = Counter(
        p.kind for p in overview_of(analysed(seconds=900, fs=50, bigeminy=(Span(),))).intervals.points
    )
    assert kinds.total() == 200 and 80 < kinds["V"] < 120


@given(st.lists(st.integers(1, 130), min_size=1, max_size=12), st.integers(0, 1000))
def test_the_tape_holds_the_last_samples_however_they_were_cut(sizes, first):
    header = messages.header("r", 10, [messages.lead("II", "uV", 2, baseline=4)])
    ring, at = RingBuffer(10, choose_leads(header, (), 1), seconds=5), first
    for size in sizes:
        ring.write(at, [range(at, at + size)])
        at += size
    t, values = ring.signal(0, 1e6)
    expected = np.arange(max(first, at - 50), at)
    assert np.allclose(t, expected / 10) and np.allclose(values[0], (expected - 4) / 2 / 1000)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(3.21, "3.2 s"), (59.7, "1 min"), (1805.6, "30 min 6 s"), (3599.8, "1 h"), (90_000, "1 d 1 h")],
)
def test_durations(seconds, text):
    assert words.length(seconds) == text


def test_a_share_never_rounds_to_none_or_all():
    assert [words.percent(share) for share in (0, 1e-5, 0.99999, 1)] == ["0 %", "<0.1 %", ">99.9 %", "100 %"]
