"""The cutoff detector in software, against scipy and the plain model."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ecgtools.analysis.cutoff import CutoffDetector, QrsFilter, Scaler, qrs_taps
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.stream.messages import lead
from tests.devices.fpga import model

MLII = lead("MLII", "mV", 200, 1024)


def through(stage, samples, block=10**9):
    values = model.to_array(samples) if isinstance(samples, list) else samples
    parts = [stage.push(values[i : i + block]) for i in range(0, len(values), block)] + [stage.finish()]
    return sum(parts[1:], parts[0])


def beats_of(samples, fs=360, source=MLII):
    band_pass = QrsFilter(fs, source)
    return through(CutoffDetector(fs, band_pass.lead), through(band_pass, samples))


@pytest.mark.parametrize("fs", [100, 128, 360, 1000, 2000])
def test_taps_are_scipys_without_the_dc_leak(fs):
    taps = model.whole_taps(qrs_taps(fs))
    assert len(taps) == 2 * round(49 * fs / 360) + 1 and taps.sum() == 0
    hz = np.linspace(0, fs / 2, 2000)
    ours = signal.freqz(taps / 2**15, worN=hz, fs=fs)[1]
    scipys = signal.freqz(signal.firwin(len(taps), [6, 28], pass_zero=False, fs=fs), worN=hz, fs=fs)[1]
    assert np.abs(ours - scipys).max() < 0.02


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(EcgError, match="--resample"):
        QrsFilter(50, MLII)


runs = st.lists(st.integers(-(2**22), 2**22 - 1), max_size=150) | st.lists(st.none(), max_size=110)
signals = st.lists(runs, max_size=6).map(lambda parts: sum(parts, []))


@given(signals, st.integers(1, 200))
def test_filter_equals_the_model_for_any_block_size(samples, block):
    assert through(QrsFilter(360, MLII), samples, block) == model.to_array(model.fir(samples, qrs_taps()))


@given(signals, st.integers(1, 200))
def test_detector_equals_the_model_for_any_block_size(samples, block):
    expected = [at for at, _ in model.peaks(samples + [None] * model.HOLD)]
    assert through(CutoffDetector(360, MLII), samples, block) == expected


@pytest.mark.parametrize("fs", [100, 250, 360, 2000])
@pytest.mark.parametrize(
    "units, gain, offset",
    [("mV", 50, 512), ("mV", -200, 0), ("uV", 1000, 10**8), ("V", 10**12, 0), ("adu", 6200, 2**23)],
)
def test_beats_are_found_at_any_rate_scale_and_polarity(fs, units, gain, offset):
    times = np.array([0.1, 0.9, 1.7, 2.2, 3.3, 4.1])
    t = np.arange(int(4.15 * fs)) / fs
    millivolts = np.exp(-(((t[:, None] - times) / 0.015) ** 2)).sum(axis=1)
    counts = millivolts * gain * {"uV": 1e3, "V": 1e-3}.get(units, 1) + offset
    found = beats_of(counts.astype(int).tolist(), fs, lead("ECG", units, abs(gain)))
    assert np.array(found) / fs == pytest.approx(times, abs=0.011)


def test_the_output_lead_keeps_physical_units():
    fine = lead("ECG", "mV", 10**6, 77)
    band_pass = QrsFilter(360, fine)
    one_millivolt_at_17_hz = (10**6 * np.sin(2 * np.pi * 17 * np.arange(720) / 360)).astype(int).tolist()
    out = through(band_pass, one_millivolt_at_17_hz)
    assert band_pass.lead["baseline"] == 0
    assert max(out[100:-100]) / band_pass.lead["gain"] == pytest.approx(1, abs=0.01)


def test_a_swing_beyond_24_bits_leaves_a_gap_and_halves_the_scale():
    wide = [0, model.TOP, model.BOTTOM, model.TOP + 1, 10, 10 + 2 * model.TOP]
    with pytest.warns(EcgWarning, match="24 bits"):
        out = Scaler(MLII).push(model.to_array(wide))
    assert out == model.to_array([0, model.TOP, model.BOTTOM, None, 0, model.TOP])


def test_beats_are_found_in_a_signal_that_fills_32_bits():
    intervals = [300, 280, 310, 300]
    with pytest.warns(EcgWarning):
        found = beats_of(model.pulses(intervals, 2 * 10**9), source=lead("ECG", "adu", 10**6))
    assert found[1:] == pytest.approx(np.cumsum([20, *intervals])[1:], abs=12)


def test_a_step_across_a_gap_is_no_beat():
    assert beats_of([900] * 400 + [None] * 3 + [100] * 400) == []


def test_beats_are_never_closer_than_the_hold():
    noise = np.random.default_rng(1).integers(-500, 500, 20_000).tolist()
    assert min(b - a for a, b in pairwise(beats_of(noise))) > model.HOLD
