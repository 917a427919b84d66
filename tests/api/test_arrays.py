"""The Python API."""

import numpy as np
import pytest
import wfdb

import ecgtools
from tests.support import of_type, parse, run


def test_read_gives_physical_values(mirror):
    signal, fs = ecgtools.read("mitdb/208", lead="V1", stop_s=10)
    expected = wfdb.rdrecord(mirror / "mitdb/1.0.0/208", sampto=3600).p_signal[:, 1]
    assert fs == 360 and np.allclose(signal, expected)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_analyze_equals_the_pipeline(mirror, unit):
    signal, fs = ecgtools.read("mitdb/208", stop_s=120)
    beats = ecgtools.analyze(unit * signal, fs)
    done = run("ecg-fetch --to 120 mitdb/208 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify")
    expected = of_type(parse(done.stdout), "beat")
    for field in ("sample", "t", "premature", "label", "p"):
        assert beats[field].tolist() == [beat[field] for beat in expected]
    assert np.isnan(beats["rr"][0]) and beats["rr"][1] == expected[1]["rr"]


def test_clean_keeps_units_and_gaps():
    t = np.arange(5000) / 250
    wave = 1e-3 * np.sin(2 * np.pi * 5 * t)
    signal = wave + 0.3 + 1e-3 * np.sin(2 * np.pi * 50 * t)
    signal[:10] = np.nan
    cleaned = ecgtools.clean(signal, 250)
    assert np.isnan(cleaned[:10]).all() and np.allclose(cleaned[500:-500], wave[500:-500], atol=3e-5)
    assert np.allclose(ecgtools.clean(signal, 250, highpass=0)[500:], wave[500:] + 0.3, atol=3e-5)


@pytest.mark.parametrize("signal", [[], np.zeros(999), np.full(999, np.nan)])
def test_no_signal_gives_an_empty_table(signal):
    with pytest.warns(ecgtools.EcgWarning, match="no beats"):
        assert len(ecgtools.analyze(signal, 250)["label"]) == 0


@pytest.mark.parametrize("signal, fs", [(np.zeros((99, 2)), 250), (["a"], 250), (np.zeros(99), 20)])
def test_bad_arguments(signal, fs):
    with pytest.raises(ecgtools.EcgError):
        ecgtools.detect(signal, fs)
