import hypothesis
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.analysis.filtering import filter_signal
from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from tests.support import of_type, parse, record_of, run, signal_of

SETTINGS = [
    {},
    {"highpass": 0},
    {"highpass": 0.2, "notch": [60]},
    {"highpass": 8, "lowpass": 30},
    {"resample": 128},
    {"resample": 512.5},
    {"normalize": "zscore"},
    {"normalize": "minmax"},
    {"preset": "qrs"},
]


def filtered(values, fs, block=4096, **settings):
    return signal_of(list(filter_signal(record_of(values, fs, block), **settings)))


def response(hz, fs, **settings):
    """The complex gain at a frequency, away from the ends."""
    t = np.arange(int(60 * fs)) / fs
    out = filtered(np.rint(5000 + 10_000 * np.cos(2 * np.pi * hz * t)), fs, **settings)
    new_fs = settings.get("resample", fs)
    middle = np.arange(int(10 * new_fs), int(50 * new_fs))
    return (
        2 * np.mean((out[middle] - out[middle].mean()) * np.exp(-2j * np.pi * hz * middle / new_fs)) / 10_000
    )


@pytest.mark.parametrize("fs", [100, 128, 130.6, 250, 360, 1000, 2000])
def test_default_response(fs):
    assert abs(response(0.15, fs)) < 0.03
    assert abs(response(0.3, fs)) < 0.14
    for hum in (50, 60):
        assert abs(response(hum, fs)) < 0.01
    for hz in (1.2, 2, 5, 10, 20):
        gain = response(hz, fs)
        assert abs(gain) == pytest.approx(1, abs=0.05)
        assert abs(np.angle(gain) / (2 * np.pi * hz)) < 0.0015  # seconds of delay, from the notches


@pytest.mark.parametrize("option, hz", [("highpass", 0.2), ("highpass", 1), ("highpass", 5), ("lowpass", 35)])
def test_a_band_edge_halves_the_amplitude_with_no_delay(option, hz):
    assert response(hz, 360, notch=(), **{option: hz}) == pytest.approx(0.5, abs=0.04)


def test_resampling_keeps_the_band_and_its_timing_and_does_not_alias():
    plain = {"highpass": 0, "notch": ()}
    for fs, target in [(360, 128), (128, 360), (130.6, 250), (8000, 500)]:
        assert response(30, fs, resample=target, **plain) == pytest.approx(1, abs=0.005)
    assert abs(response(90, 360, resample=128, **plain)) < 0.002


def test_resampling_moves_events_and_the_end():
    stream = record_of(np.zeros(1000), 500, start=500)
    stream.insert(1, messages.event("annotation", "test", 500, 1000, symbol="N"))
    out = list(filter_signal(stream, resample=125))
    assert (out[0]["fs"], out[1]["sample"], out[1]["t"]) == (125, 250, 2.0)
    assert (of_type(out, "samples")[0]["start"], len(signal_of(out)), out[-1]["samples"]) == (125, 250, 250)


def test_beat_shape_is_kept_under_wander_and_hum(mirror):
    raw = signal_of(list(fetch("mitdb/115", stop_s=60))).astype(float)
    expected = scipy.signal.sosfiltfilt(scipy.signal.butter(2, 0.67, "high", fs=360, output="sos"), raw)
    t = np.arange(len(raw)) / 360
    spoiled = (
        raw
        + 300 * np.sin(2 * np.pi * 0.15 * t)
        + 200 * np.sin(100 * np.pi * t)
        + 200 * np.sin(120 * np.pi * t)
    )
    assert np.corrcoef(filtered(np.rint(spoiled), 360)[720:-720], expected[720:-720])[0, 1] > 0.99


def test_normalize_follows_its_definition():
    values = np.random.default_rng(0).integers(-(2**30), 2**30, 2000)
    around = values[1000 - 250 : 1000 + 251].astype(float)
    plain = {"highpass": 0, "notch": ()}
    z = (values[1000] - around.mean()) / around.std()
    assert filtered(values, 100, normalize="zscore", **plain)[1000] == round(1000 * z)
    unit = (values[1000] - around.min()) / np.ptp(around)
    assert filtered(values, 100, normalize="minmax", **plain)[1000] == round(1000 * unit)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@hypothesis.settings(max_examples=15)
@given(
    seed=st.integers(0, 999), length=st.integers(1, 900), block=st.integers(7, 300), gaps=st.integers(0, 4)
)
def test_blocks_do_not_matter_and_gaps_stay(settings, seed, length, block, gaps):
    rng = np.random.default_rng(seed)
    values = rng.integers(-1000, 1000, length)
    for first in rng.integers(-20, length, gaps):
        values[max(first, 0) : first + rng.choice([1, 5, 60])] = MISSING
    whole = filtered(values, 200, **settings)
    assert np.array_equal(filtered(values, 200, block, **settings), whole)
    if "resample" not in settings:
        assert np.array_equal(whole == MISSING, values == MISSING)


@pytest.mark.parametrize("level", [0, 1024, -(2**31) + 1, 2**31 - 1])
def test_a_flat_line_gives_zeros(level):
    assert not filtered(np.full(3000, level), 360).any()


def test_full_scale_saturates():
    out = filtered(np.where(np.arange(3000) % 360 < 20, 2**31 - 1, -(2**31) + 1), 360, notch=())
    assert out[1445] > 2**31 - 200 and (out != MISSING).all()


def test_leads_stay_in_step_when_one_has_a_gap():
    first, second = np.random.default_rng(0).integers(-999, 999, (2, 2000))
    second[500:900] = MISSING
    stream = [messages.header("r", 360, [messages.lead(), messages.lead()])]
    stream += [messages.samples(i, [first[i : i + 100], second[i : i + 100]]) for i in range(0, 2000, 100)]
    out = list(filter_signal(stream + messages.closing("r", 360, 2000)))
    assert np.array_equal(signal_of(out, 0), filtered(first, 360))
    assert np.array_equal(signal_of(out, 1), filtered(second, 360))


@pytest.mark.parametrize(
    "fs, settings, cause",
    [
        (49, {}, "49 Hz is under"),
        (360, {"lowpass": 180}, "--lowpass"),
        (360, {"notch": [200]}, "--notch"),
        (360, {"highpass": 20, "lowpass": 10}, "above --highpass"),
    ],
)
def test_impossible_settings_are_refused(fs, settings, cause):
    with pytest.raises(EcgError, match=cause):
        filtered([0], fs, **settings)


def test_options_reach_the_history():
    done = run(
        "ecg-fetch demo | ecg-filter --highpass 0 --notch 60,120 --lowpass 35 --normalize --only header"
    )
    step = {"stage": "filter", "notch": [60, 120], "lowpass": 35, "normalize": "zscore"}
    assert parse(done.stdout)[0]["history"] == [step]
