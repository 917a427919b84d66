"""Lists of intervals and of beats, which come in without a signal."""

import json

import numpy as np
import pytest

from ecgtools.analysis.rr import add_intervals
from ecgtools.errors import EcgError
from tests.formats.test_text_reading import ADC, clock, table
from tests.formats.test_text_shapes import lines
from tests.support import of_type, parse, run, signal_of

RR_MS = np.random.default_rng(0).integers(700, 900, 60)
TIMES = np.r_[0, np.cumsum(RR_MS)] / 1000


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines(RR_MS, "RR"), {}),
        (lines(RR_MS), {}),
        (lines(RR_MS / 1000), {}),
        (lines(RR_MS, "# from a chest strap"), {"units": "ms"}),
        (lines(RR_MS / 1000, "IBI (s)").replace(".", ","), {}),
        (
            lines(
                (f"{clock(36e3 + t)};{rr}" for t, rr in zip(TIMES[1:], RR_MS, strict=True)),
                "Phone timestamp;RR-interval [ms]",
            ),
            {},
        ),
        (json.dumps({"rr": RR_MS.tolist()}), {}),
        (lines(TIMES), {}),
        (lines(TIMES * 1000, "beat time (ms)"), {}),
        (lines(np.rint(TIMES * 2000).astype(int), "r_peaks"), {"fs": 2000}),
        (lines((f"{t},N" for t in TIMES), "time,label"), {}),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_intervals_and_times(read, text, options):
    stream = read(text, **options)
    assert stream[0]["leads"] == [] and not of_type(stream, "samples")
    np.testing.assert_allclose([beat["t"] for beat in of_type(stream, "beat")], TIMES, atol=1e-9)


def test_an_interval_beside_a_signal_does_not_make_a_list(read):
    np.testing.assert_array_equal(signal_of(read(table("time,value,rr", "{t:.3f},{adc},800"))), ADC)


@pytest.fixture(scope="module")
def ours():
    """The beats of a recording with a gap, and their table."""
    stream = run("ecg-synth --seconds 40 --pvc 0.2 --gap 20-24 | ecg-peaks | ecg-rr | ecg-classify").stdout
    return of_type(parse(stream), "beat"), run("ecg-convert --to csv", stream).stdout.decode()


def test_our_own_table_comes_back_whole(read, ours):
    stream = list(add_intervals(read(ours[1], name=f"{ours[0][0]['record']}.csv")))
    assert stream[0]["fs"] == 360 and of_type(stream, "beat") == ours[0]
    assert [beat["rr"] for beat in ours[0]].count(None) == 2


def test_our_own_table_after_editing_in_a_spreadsheet(read, ours):
    rows = [line.split(",") for line in ours[1].splitlines()]
    rows[3][6], rows[4][2] = "v", str(ours[0][3]["t"] + 0.1)
    del rows[1]
    rows.append(["", "", "22", "", "", "", "S", "", ""])
    beats = of_type(
        read(lines(";".join(row).replace(".", ",").replace("false", "FALSE") for row in rows)), "beat"
    )
    assert len(beats) == len(ours[0]) and beats[1]["label"] == "V"
    assert beats[2]["t"] == pytest.approx(ours[0][3]["t"] + 0.1, abs=0.003)
    assert [beat["label"] for beat in beats if beat["t"] == 22] == ["S"]
    assert [beat["t"] for beat in beats] == sorted(beat["t"] for beat in beats)


def test_our_table_of_episodes_is_no_recording(read):
    with pytest.raises(EcgError, match="table of episodes"):
        read(
            lines(
                (f"r,{t},{t + 0.3},AF,0.{rr}" for t, rr in zip(TIMES, RR_MS, strict=False)),
                "record,t,end,label,p",
            )
        )


def test_a_spreadsheets_total_is_no_beat(read):
    rows = [f"r,{round(t * 360)},{t},0.8,N" for t in TIMES]
    stream = read("\n".join(["record,sample,t,rr,label", *rows, "Total,99999,277.775,20.1,", ""]))
    assert len(of_type(stream, "beat")) == len(TIMES)
