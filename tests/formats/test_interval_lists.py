"""Intervals that come with times, from watches, or as a column of 0 and 1."""

import numpy as np
import pytest

import ecgtools
from ecgtools.errors import EcgError
from tests.formats.lab_exports import fit
from tests.formats.test_text_reading import clock
from tests.formats.test_text_shapes import lines
from tests.support import of_type, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
RR_MS = np.rint(800 + 40 * np.sin(np.arange(150) / 1.5) + np.random.default_rng(0).normal(0, 9, 150)).astype(
    int
)
TIMES = np.r_[0, np.cumsum(RR_MS)] / 1000
#: Rows 60 to 71 are lost.
KEPT = np.r_[0:60, 72:150]
HRM = (
    "[Params]\r\nVersion=106\r\nDate=20240309\r\nStartTime=22:30:05.0\r\nInterval=238\r\n\r\n[Note]\r\n42\r\n\r\n"
    "[HRZones]\r\n190\r\n170\r\n\r\n[HRData]\r\n" + "".join(f"{rr}\r\n" for rr in RR_MS) + "[Swap]\r\n900\r\n"
)


def times(stream):
    assert not of_type(stream, "samples")
    return np.array([beat["t"] for beat in of_type(stream, "beat")])


def after_holes(stream):
    return [number for number, beat in enumerate(of_type(stream, "beat")) if "rr" in beat]


def table(header, row, rows=range(150)):
    pairs = ((n, TIMES[n], TIMES[n + 1], RR_MS[n]) for n in rows)
    return lines(
        [row(n=n, start=start, end=end, rr=rr) for n, start, end, rr in pairs], *[header] * bool(header)
    )


TIMED = {
    "no header": ("", lambda end, rr, **_: f"{end:.3f} {rr / 1000}"),
    "no header, intervals first and in ms": ("", lambda end, rr, **_: f"{rr}\t{end:.3f}"),
    "no header, all in ms": ("", lambda end, rr, **_: f"{1000 * end:.0f},{rr}"),
    "unknown names": ("a,b", lambda end, rr, **_: f"{end:.3f},{rr / 1000}"),
    "stamps at the start": ("time,RR", lambda start, rr, **_: f"{start:.3f},{rr}"),
    "thousands": ("time (ms),RR", lambda end, rr, **_: f'"{1000 * end:,.0f}",{rr}'),
    "unix": ("timestamp,rr", lambda end, rr, **_: f"{1700000000000 + 1000 * end:.0f},{rr}"),
    "a date that is not ISO": ("time;RR", lambda end, rr, **_: f"09.03.2024 {clock(36e3 + end)};{rr}"),
    "Empatica": ("1495437325.000000, IBI", lambda end, rr, **_: f"{end:.6f},{rr / 1000:.6f}"),
    "over midnight": ("time;RR", lambda end, rr, **_: f"{clock(86370 + end)};{rr}"),
}


@pytest.mark.parametrize("kind", TIMED)
def test_beats_keep_their_times_across_a_hole(read, kind):
    stream = read(table(*TIMED[kind]))
    np.testing.assert_allclose(times(stream), TIMES, atol=1e-9)
    assert not after_holes(stream)
    stream = read(table(*TIMED[kind], KEPT))
    np.testing.assert_allclose(times(stream), np.r_[TIMES[:61], TIMES[72:]], atol=1e-9)
    assert after_holes(stream) == [61] and "holes: 1" in read.said


@pytest.mark.parametrize(
    "make",
    [
        lambda rows: table("time,RR", lambda end, rr, **_: f"{clock(36e3 + np.ceil(end), 0)},{rr}", rows),
        lambda rows: table(
            "time,RR", lambda end, rr, n, **_: f"{clock(36e3 + end + n * 7 % 5 / 6)},{rr}", rows
        ),
        lambda rows: fit(TIMES, (TIMES[60], TIMES[73]) if len(rows) < 150 else (0, 0)),
        lambda rows: fit(TIMES, (TIMES[60], TIMES[73]) if len(rows) < 150 else (0, 0), every_s=3),
    ],
    ids=["whole seconds", "a phone's delays", "FIT", "FIT with few records"],
)
def test_coarse_stamps_show_a_hole_but_make_none(read, make):
    stream = read(make(range(150)))
    np.testing.assert_allclose(times(stream), TIMES, atol=1e-9)
    stream = read(make(KEPT))
    assert len(after_holes(stream)) == 1 and times(stream)[-1] == pytest.approx(TIMES[-1], abs=0.5)
    np.testing.assert_allclose(
        np.delete(np.diff(times(stream)), after_holes(stream)[0] - 1), RR_MS[KEPT] / 1000
    )


def test_one_lost_row_is_a_hole_and_a_long_interval_a_pause(tmp_path):
    (tmp_path / "a.csv").write_text(table(*TIMED["unix"], np.r_[0:30, 31:60, 72:150]))
    summary = ecgtools.analyze_record(tmp_path / "a.csv").summary
    assert summary["findings"] == [] and summary["beats"] == 140
    long = np.where(np.arange(150) == 60, 3500, RR_MS)
    (tmp_path / "b.csv").write_text(lines(map("{},{}".format, np.cumsum(long) / 1000, long), "time,RR"))
    assert "pause" in ecgtools.analyze_record(tmp_path / "b.csv").summary["findings"]


def test_a_list_that_is_mostly_holes(read):
    kept = np.flatnonzero(np.arange(150) % 7 < 4)
    stream = read(table(*TIMED["Empatica"], kept))
    np.testing.assert_allclose(times(stream), TIMES[np.union1d(kept, kept + 1)], atol=1e-9)
    assert len(after_holes(stream)) == 21


def test_a_count_beside_intervals_is_no_time(read):
    for header in ("beat,RR", ""):
        np.testing.assert_allclose(times(read(table(header, lambda n, rr, **_: f"{n + 1},{rr}"))), TIMES)


def test_counts_that_lie_near_the_steps_of_their_times_are_a_signal(read):
    rng = np.random.default_rng(0)
    stamps, values = (
        np.cumsum(rng.integers(996, 1005, 4000)),
        1000 + np.rint(5 * np.sin(np.arange(4000) / 30)),
    )
    np.testing.assert_array_equal(signal_of(read(lines(map("{},{}".format, stamps, values)))), values)


def test_intervals_with_a_thousands_mark(read):
    stream = read(lines((f'{n},"{rr + 200:,}"' for n, rr in enumerate(RR_MS)), "n,RR (ms)"))
    np.testing.assert_allclose(np.diff(times(stream)), RR_MS / 1000 + 0.2)


def test_fit_gives_the_time_on_the_wall_and_goes_as_far_as_it_can(read):
    assert read(fit(TIMES))[0]["started"][:18] == "2024-03-09T23:30:0"
    assert read(fit(TIMES))[0]["started"].endswith("+01:00")
    with pytest.raises(EcgError, match="not a valid FIT"):
        read(fit(TIMES)[:-500])
    with pytest.raises(EcgError, match="no RR intervals"):
        read(fit(TIMES, has_intervals=False))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_polar_has_beats_in_one_section_only(read, encoding):
    stream = read(HRM.encode(encoding))
    np.testing.assert_allclose(times(stream), TIMES)
    assert stream[0]["started"] == "2024-03-09T22:30:05"
    with pytest.raises(EcgError, match="heart rates, but no beats"):
        read(HRM.replace("=238", "=5").encode(encoding))


SAMPLES = np.rint(TIMES[1:40] * 200).astype(int)
MARKS = np.isin(np.arange(SAMPLES[-1] + 99), SAMPLES).astype(int)


@pytest.mark.parametrize(
    ("text", "fs"),
    [
        (lines(MARKS), 200),
        (lines(5.0 * np.convolve(MARKS, np.ones(9)), "trigger"), 200),
        (lines((f"{n / 200},{mark}" for n, mark in enumerate(MARKS)), "time,peak"), None),
        (lines(map("{},{},70".format, np.roll(MARKS, -30), MARKS), "ECG_P_Peaks,ECG_R_Peaks,ECG_Rate"), 200),
    ],
    ids=range(4),
)
def test_a_column_of_0_and_1_marks_beats(read, text, fs):
    np.testing.assert_allclose(times(read(text, fs=fs)), SAMPLES / 200)


def test_no_interval_spans_missing_marks(read):
    rows = [f"{n / 200},{mark}" for n, mark in enumerate(MARKS)]
    stream = read(lines(rows[: SAMPLES[9] + 9] + rows[SAMPLES[20] - 9 :], "time,peak"))
    np.testing.assert_allclose(times(stream), np.r_[SAMPLES[:10], SAMPLES[20:]] / 200)
    assert after_holes(stream) == [10]


def test_a_flickering_converter_and_marks_beside_a_signal_are_no_beats(read):
    flicker = (np.random.default_rng(0).random(9000) < 0.01).astype(int)
    np.testing.assert_array_equal(signal_of(read(lines(flicker), fs=200)), flicker)
    ecg = np.convolve(MARKS, 90 * np.hanning(9), "same").astype(int)
    stream = read(lines(map("{},{}".format, MARKS, ecg), "ECG_R_Peaks,ECG_Raw"), fs=200)
    np.testing.assert_array_equal(signal_of(stream), ecg)
