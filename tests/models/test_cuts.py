"""The C cuts against numpy, on signals whose right answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp

from ecgtools.analysis.segment import segment
from ecgtools.errors import EcgError
from ecgtools.models import cuts
from ecgtools.models.cuts import CUTS
from ecgtools.stream.messages import MISSING
from tests.analysis.streams import pulses, with_beats
from tests.support import of_type

FS = 360
BEATS = [200 + 300 * i for i in range(12)]
NOISE = np.random.default_rng(0).integers(-900, 900, 4200)


def cut_values(signal, beats, cut, fs=FS, **delivery):
    found = of_type(segment(with_beats(signal, fs, beats, **delivery), cut), "segment")
    return [np.array(item["values"] + item.get("timing", [])) for item in found]


def test_around_is_a_slice_in_physical_units():
    found = cut_values(NOISE, BEATS, {"cut": "around", "fs": FS, "before": 100, "length": 251})
    np.testing.assert_allclose(found, [NOISE[r - 100 : r + 151] / 200 for r in BEATS], atol=1e-9)


def test_around_holds_the_edge_value_beyond_the_record():
    (found,) = cut_values(NOISE, [10], {"cut": "around", "fs": FS, "before": 30, "length": 60})
    np.testing.assert_allclose(found, np.pad(NOISE[:40], (20, 0), "edge") / 200, atol=1e-9)


def test_between_interpolates_from_one_peak_to_the_next():
    cut = {"cut": "between", "fs": FS, "length": 140, "scale": "minmax"}
    for found, r in zip(cut_values(NOISE, BEATS, cut)[:11], BEATS, strict=False):
        expected = np.interp(np.linspace(r, r + 300, 140), np.arange(len(NOISE)), NOISE)
        np.testing.assert_allclose(found, (expected - expected.min()) / np.ptp(expected), atol=1e-4)


def test_windows_are_standardised_and_overlap_by_their_hop():
    cut = {"cut": "window", "fs": FS, "length": 1000, "hop": 400, "scale": "zscore"}
    slices = [NOISE[start : start + 1000] for start in range(0, 3201, 400)]
    expected = [(part - part.mean()) / part.std() for part in slices]
    np.testing.assert_allclose(cut_values(NOISE + 500_000, [], cut), expected, atol=1e-4)


def test_the_autoencoders_smoothing_is_a_35_hz_low_pass():
    sine = 1e5 * np.sin(2 * np.pi * 35 * np.arange(1920) / 192)
    (found,) = cut_values(sine, [], {"cut": "window", "fs": 192, "length": 1920, "smooth": True}, fs=192)
    assert 200 * found.std() / sine.std() == pytest.approx(0.5**0.5, abs=0.01)


def test_vgg_beats_are_zero_after_1_2_intervals():
    found = cut_values(pulses(BEATS, 4500), BEATS, CUTS["vgg"])[5]
    assert found[0] == 1 and found.min() == 0
    assert np.flatnonzero(found)[-1] == pytest.approx(1.2 * 300 / FS * 125, abs=2)


def test_snn_beats_show_their_difference_from_the_usual_beat_and_their_timing():
    beats = [*BEATS[:10], BEATS[9] + 200, BEATS[11]]
    signal = pulses(beats, 4500)
    signal[beats[10] - 30 : beats[10] + 30] *= -1
    *_, usual, odd, _ = cut_values(signal, beats, CUTS["snn"])
    assert np.ptp(usual[:251]) == pytest.approx(1, abs=0.05)
    assert np.abs(usual[251:450]).max() < 0.05 and odd[251 + 100] == pytest.approx(-2, abs=0.1)
    assert odd[502:504] == pytest.approx([2 * (200 - 300) / 500, 2 * (400 - 300) / 700], abs=1e-4)


@pytest.mark.parametrize("name", ["beat", "vgg", "snn", "autoencoder"])
def test_beat_cuts_do_not_depend_on_sign_or_units(name):
    signal = pulses(BEATS, 4500) + np.resize(NOISE, 4500) // 50
    expected = cut_values(signal, BEATS, CUTS[name])
    np.testing.assert_allclose(cut_values(signal * -1000, BEATS, CUTS[name]), expected, atol=5e-3)


def test_beat_features_centre_the_qrs_wherever_the_mark_is():
    signal = pulses(BEATS, 4500)
    early, late = (cut_values(signal, [r + shift for r in BEATS], CUTS["beat"]) for shift in (-8, 8))
    np.testing.assert_allclose(early[5], late[5], atol=0.03)


def test_no_interval_spans_a_gap():
    signal = pulses(BEATS, 4500)
    signal[BEATS[5] + 140 : BEATS[5] + 150] = MISSING
    unknown = np.array(cut_values(signal, BEATS, CUTS["beat"]))[:-1, 408:410]
    assert np.argwhere(unknown).tolist() == [[0, 0], [5, 1], [6, 0]]


def test_a_flat_or_mostly_missing_window_gives_no_segment():
    signal = np.concatenate(
        [NOISE[:1000], np.full(1000, 7), NOISE[:700], np.full(300, MISSING), NOISE[:1000]]
    )
    stream = segment(
        with_beats(signal, FS, []), {"cut": "window", "fs": FS, "length": 1000, "scale": "zscore"}
    )
    assert [item["sample"] for item in of_type(stream, "segment")] == [0, 3000]


@given(
    name=st.sampled_from(sorted(CUTS)),
    fs=st.sampled_from([100, 128, 360, 512.5, 1000]),
    block=st.integers(7, 9000),
    delay_s=st.floats(-2.5, 3),
    seed=st.integers(0, 1000),
)
def test_neither_blocks_nor_late_beats_change_a_cut(name, fs, block, delay_s, seed):
    rng = np.random.default_rng(seed)
    beats = np.cumsum(rng.choice([0.25, 0.8, 0.8, 1.49, 1.51, 2.2, 6], 14) * fs).astype(int).tolist()
    signal = dsp.lfilter([1], [1, -0.9], rng.normal(0, 100, beats[-1] + rng.integers(1, 3 * fs))).astype(int)
    gap = rng.integers(len(signal))
    signal[gap : gap + rng.integers(2 * fs)] = MISSING
    expected = cut_values(signal, beats, CUTS[name], fs, block=32768)
    found = cut_values(signal, beats, CUTS[name], fs, block=block, delay_s=delay_s)
    assert np.isfinite(found).all() and np.array_equal(found, expected)


@pytest.mark.parametrize(
    "change",
    [
        {"cut": "spiral"},
        {"fs": 0},
        {"fs": "fast"},
        {"length": 1.5},
        {"before": 187},
        {"keep_rr": -1},
        {"new": 1},
    ],
)
def test_a_bad_cut_is_refused(change):
    with pytest.raises(EcgError, match="cut"):
        cuts.pack(CUTS["vgg"] | change)
