import numpy as np
import pytest
import scipy.signal

import ecgtools
from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import Detector, find_peaks
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.support import of_type, record_of, signal_of

FS = 360


def annotated(stream):
    stream = list(stream)
    times = [m["t"] for m in of_type(stream, "annotation") if m["symbol"] in BEAT_CLASS]
    return signal_of(stream).astype(float), np.array(times)


@pytest.fixture(scope="module")
def strip(mirror):
    """A minute of bigeminy from a patient whom the detector was not trained on."""
    signal, times = annotated(fetch("mitdb/119", stop_s=60, annotators=("atr",)))
    return signal - np.median(signal), times


def assert_same_beats(found, expected, outside=(), within=0.075):
    """Every beat on either side has a partner, but for those near the ends or in the spans `outside`."""
    spans = [(-1, 0.2), (expected[-1] + 0.1, np.inf), *outside]
    for these, those in ((found, expected), (expected, found)):
        lonely = [t for t in these if not len(those) or np.abs(those - t).min() > within]
        assert [t for t in lonely if not any(first <= t <= last for first, last in spans)] == []


@pytest.mark.parametrize("fs", [50, 54, 100, 128, 250, 512.5, 1000, 2048, 8000])
@pytest.mark.parametrize("scale", [0.1, -1, 100_000])
def test_any_rate_amplitude_and_polarity(strip, fs, scale):
    signal = scipy.signal.resample_poly(strip[0], int(2 * fs), 2 * FS)
    assert_same_beats(ecgtools.detect(np.rint(scale * signal).astype(int), fs) / fs, strip[1])


def test_polarity_changes_nothing(strip):
    assert np.array_equal(ecgtools.detect(strip[0], FS), ecgtools.detect(-strip[0], FS))


def test_the_time_is_the_r_peak(mirror):
    signal, times = annotated(fetch("mitdb/115", stop_s=60, annotators=("atr",)))
    assert_same_beats(ecgtools.detect(signal, FS) / FS, times, within=0.007)


def test_every_5_s_strip_has_all_its_beats(strip):
    for start in np.arange(0, 55, 0.7):
        part = strip[0][round(start * FS) :][: 5 * FS]
        times = strip[1][(strip[1] > start - 0.1) & (strip[1] < start + 4.85)] - start
        assert_same_beats(ecgtools.detect(part, FS) / FS, times)


@pytest.mark.parametrize("hz", [50, 60])
def test_raw_hum_larger_than_the_qrs(strip, hz):
    hum = 800 * np.sin(2 * np.pi * hz / FS * np.arange(len(strip[0])))
    assert_same_beats(ecgtools.detect(strip[0] + hum, FS) / FS, strip[1])


def test_t_waves_as_tall_as_r(strip):
    t = np.arange(len(strip[0])) / FS
    waves = sum(400 * np.exp(-0.5 * ((t - beat - 0.28) / 0.04) ** 2) for beat in strip[1])
    assert_same_beats(ecgtools.detect(strip[0] + waves, FS) / FS, strip[1])


def test_recovery_from_a_start_up_swing(strip):
    t = np.arange(len(strip[0])) / FS
    swing = 40_000 * np.exp(-t / 0.4) * np.cos(2 * np.pi * t)
    assert_same_beats(ecgtools.detect(strip[0] + swing, FS) / FS, strip[1], outside=[(0, 3)])


@pytest.mark.parametrize("gain", [0.05, 20])
def test_recovery_from_a_change_of_gain(strip, gain):
    signal = strip[0] * np.where(np.arange(len(strip[0])) < 20 * FS, 10, 10 * gain)
    assert_same_beats(ecgtools.detect(signal, FS) / FS, strip[1], outside=[(19.5, 23)])


def test_a_gap_hides_only_its_own_beats(strip):
    signal = strip[0] + 5000 * (np.arange(len(strip[0])) > 22 * FS)
    signal[20 * FS : 25 * FS] = signal[30 * FS :: 97] = np.nan
    found = ecgtools.detect(signal, FS) / FS
    assert_same_beats(found, strip[1], outside=[(19.9, 25.1)])
    assert not ((found > 20) & (found < 25)).any()


@pytest.mark.parametrize(
    "plan",
    [Plan(rate=25), Plan(rate=220), Plan(pauses=(Span(20, 28),), muscle=0.02), Plan(vt=(Span(10, 40),))],
    ids=["slow", "fast", "pause", "vt"],
)
def test_extreme_rhythms(plan):
    signal, times = annotated(synthesize(plan, annotations=True))
    assert_same_beats(ecgtools.detect(signal, plan.fs) / plan.fs, times)


def test_paced_beats(mirror):
    signal, times = annotated(fetch("mitdb/107", start_s=60, stop_s=180, annotators=("atr",)))
    assert_same_beats(ecgtools.detect(signal, FS) / FS, times - 60, within=0.15)


@pytest.mark.parametrize("flicker", [0, 1])
def test_a_flat_line_gives_no_beats_and_a_warning(flicker):
    values = 512 + flicker * (np.random.default_rng(0).random(30 * FS) < 0.01)
    with pytest.warns(ecgtools.EcgWarning, match="no beats"):
        stream = list(find_peaks(record_of(values, FS)))
    assert not of_type(stream, "beat") and stream[-2]["beats"] == 0


def test_white_noise_gives_next_to_no_beats():
    detector = Detector(FS)
    assert len(detector.push(np.random.default_rng(0).normal(0, 100, 600 * FS).astype(np.int32))) < 6


def test_an_hour_of_drifting_noise_gives_next_to_no_beats_and_a_warning():
    drift = np.cumsum(np.random.default_rng(0).normal(0, 5, 3600 * FS))
    with pytest.warns(ecgtools.EcgWarning, match="no beats"):
        assert len(ecgtools.detect(ecgtools.clean(drift, FS), FS)) < 30


def test_one_beat_does_not_silence_the_warning(strip):
    with pytest.warns(ecgtools.EcgWarning, match=r"almost no beats \(1\) in 61"):
        ecgtools.detect(np.pad(strip[0][:FS], (0, 60 * FS), "edge"), FS)


def with_spikes(strip, fs, before_s):
    """Spikes of 8 mV and 2 ms, or one sample, so long before each beat that is not premature."""
    signal = scipy.signal.resample_poly(strip[0], fs, FS)
    for t in np.subtract.outer(strip[1][1:][np.diff(strip[1]) > 0.75], before_s).ravel():
        signal[round(t * fs) :][: max(1, fs // 500)] += 1600
    return signal


@pytest.mark.parametrize("fs", [360, 500, 1000, 4000])
@pytest.mark.parametrize("filtered", [False, True])
def test_a_beat_is_its_qrs_and_not_its_pacing_spike(strip, fs, filtered):
    signal = with_spikes(strip, fs, [0.22, 0.07])
    signal = ecgtools.clean(signal, fs) if filtered else signal
    assert_same_beats(ecgtools.detect(signal, fs) / fs, strip[1], within=0.05)


def test_spikes_go_whatever_the_blocks(strip):
    values = with_spikes(strip, 500, [0.22, 0.07]).astype(np.int32)
    whole, parts = Detector(500), Detector(500)
    assert [beat for i in range(0, len(values), 3) for beat in parts.push(values[i : i + 3])] == whole.push(
        values
    )


def test_real_atrial_pacing_is_not_counted_twice(mirror):
    """This patient is paced at 87 a minute, and each spike is larger than the QRS that follows it."""
    signal, fs = ecgtools.read(mirror / "cinc2015" / "v585l.hea", start_s=100, stop_s=130)
    assert np.median(np.diff(ecgtools.detect(ecgtools.clean(signal, fs), fs))) / fs == pytest.approx(
        60 / 87, rel=0.03
    )


def test_delay_and_independence_of_blocks(mirror):
    values = signal_of(list(fetch("nstdb/119e06", start_s=240, stop_s=360))).copy()
    values[9000:9003] = values[15000:15500] = MISSING
    detector, beats, delays = Detector(FS), [], []
    for i in range(len(values)):
        for beat in detector.push(values[i : i + 1]):
            beats.append(beat)
            delays.append((i - beat) / FS)
    clean = delays[10:55]  # once the patient's complexes are known, and before the noise sets in
    assert np.percentile(clean, 80) <= 0.5 and max(delays) <= 2
    assert (
        beats + detector.finish() == ecgtools.detect(np.where(values == MISSING, np.nan, values), FS).tolist()
    )


@pytest.mark.parametrize("rate", [60, 75, 90])
def test_a_doubtful_beat_does_not_hold_up_the_label_before_it(rate):
    """A label needs the next beat, and has 3 s, of which the filter takes 1.05."""
    plan = Plan(fs=250, rate=rate, seconds=180, pvc=0.1, muscle=0.01)
    values = signal_of(list(filter_signal(synthesize(plan))))
    detector = Detector(plan.fs)
    found = [(beat, i + 5) for i in range(0, len(values), 5) for beat in detector.push(values[i : i + 5])]
    beats, arrivals = np.array(found).T / plan.fs
    assert (arrivals - beats).max() > 0.6
    assert (arrivals[1:] - beats[:-1]).max() <= 3 - 1.05


def test_times_count_from_the_start_of_the_recording(strip):
    stream = list(find_peaks(record_of(strip[0], FS, start=100 * FS)))
    assert_same_beats(np.array([beat["t"] for beat in of_type(stream, "beat")]) - 100, strip[1])
