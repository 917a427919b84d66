"""Thousands marks in times, other minus signs, time zones, and counters that come round with the hum."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.formats.exports import saved, workbook
from tests.formats.test_text_reading import ADC, MV, UV, N
from tests.formats.test_text_shapes import lines
from tests.support import signal_of

GERMAN = str.maketrans(",.", ".,")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time (ms),ecg", lambda n, mv: f'"{4 * n:,}",{mv}'),
        ("time,ecg", lambda n, mv: f'"{4 * n:,}",{mv}'),
        ("time (ms)\tecg", lambda n, mv: f"{50_000 + 4 * n:,}\t{mv}"),
        ("Zeit (ms);EKG", lambda n, mv: f"{4 * n:,};{mv}".translate(GERMAN)),
        ("Zeit (s);EKG", lambda n, mv: f"{n / 250:.3f};{mv}".translate(GERMAN)),
        ("timestamp,ecg", lambda n, mv: f'"{1_700_000_000_000 + 4 * n:,}",{mv}'),
        ("time (s),ecg", lambda n, mv: f'"{994.1 + n / 250:,.3f}",{mv}'),
        ("Zeit (s);EKG", lambda n, mv: f"{994.1 + n / 250:,.3f};{mv}".translate(GERMAN)),
    ],
)
def test_times_with_a_thousands_mark(read, header, row):
    stream = read(lines((row(n, mv) for n, mv in enumerate(MV)), header))
    assert stream[0]["fs"] == 250 and "\n" not in read.said
    np.testing.assert_array_equal(signal_of(stream), UV)


@pytest.mark.parametrize("minus", "\u2212\u2013\u2011")
def test_other_minus_signs_in_a_workbook_and_in_json(read, minus):
    cells = [str(mv).replace("-", minus) if mv < 0 else mv for mv in MV.tolist()]
    sheet = [("time (ms)", "ecg"), *((f"{4 * n:,}", cell) for n, cell in enumerate(cells))]
    for content in (workbook({"a": sheet}), json.dumps({"fs": 250, "ecg": cells})):
        stream = read(content)
        assert stream[0]["fs"] == 250
        np.testing.assert_array_equal(signal_of(stream), UV)


@pytest.mark.parametrize("more", [{}, {"device": "a"}])
@pytest.mark.parametrize(("zone", "offset"), [("America/New_York", "-05:00"), ("+05:30", "+05:30")])
def test_parquet_starts_on_its_own_clock_even_as_summer_time_begins(read, zone, offset, more):
    stamps = pd.date_range("2024-03-10 01:59:58", periods=N, freq="4ms", tz=zone)
    stream = read(saved(pd.DataFrame({"time": stamps, "ecg": MV, **more}).to_parquet))
    assert stream[0]["started"] == f"2024-03-10T01:59:58{offset}"
    np.testing.assert_array_equal(signal_of(stream), UV)


@pytest.mark.parametrize(
    ("header", "cycle"), [("nSeq,I1,A2", 16), ("packet,lo,value", 8), ("id,x,v", 16), ("", 16)]
)
def test_a_packet_counter_is_no_lead_number(read, header, cycle):
    values = ADC + 300 * (np.arange(N) % 2)
    stream = read(lines((f"{n % cycle},0,{value}" for n, value in enumerate(values)), header), fs=100)
    np.testing.assert_array_equal(signal_of(stream), values)
