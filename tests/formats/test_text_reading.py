"""Text in the shapes that devices and people save. Each file is made here from a known signal."""

import gzip
import json
import select
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools import _core
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.errors import EcgError
from ecgtools.formats.text import decoding
from ecgtools.formats.text.preamble import stated_rates
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING
from tests.formats.test_wfdb_reading import physical
from tests.support import environment, parse, run, signal_of

N = 1500
T = np.arange(N) / 250
PHASE = T % 0.8
WAVES = np.exp(-(((PHASE - 0.3) / 0.012) ** 2)) + 0.25 * np.exp(-(((PHASE - 0.55) / 0.05) ** 2))
MV = np.round(1.2 * WAVES - 0.3 + np.random.default_rng(0).normal(0, 0.01, N), 3)
UV = np.rint(MV * 1000).astype(int)
ADC = UV + 1200


def clock(seconds, digits=3):
    milliseconds = round(seconds * 1000) % 86_400_000
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02}.{rest % 1000:03}"[: 9 + digits].rstrip(
        "."
    )


def table(header, row, comma=False):
    """`row` is a format in i, t, ms, mv, uv, v, adc, noise, slow and clock."""
    noise = np.random.default_rng(1).integers(0, 1000, N)
    lines = [
        row.format(
            i=i, t=T[i], ms=81_234 + 4 * i, mv=MV[i], uv=UV[i], v=MV[i] / 1000, adc=ADC[i], noise=noise[i],
            slow=round(500 + 300 * np.sin(T[i] * 7)), clock=clock(36_000 + T[i]),
        )
        for i in range(N)
    ]  # fmt: skip
    body = "\n".join(lines) + "\n"
    return header + "\n" * bool(header) + (body.replace(".", ",") if comma else body)


WITH_RATE = [
    (table("time,ecg", "{t:.3f},{mv}"), MV, "adu"),
    (table("ECG (mV)\tTime (s)", "{mv}\t{t:.3f}"), MV, "mV"),
    (table("temps [s];tension [mV]", "{t:.3f};{mv}", comma=True), MV, "mV"),
    (table("Zeit in ms;Spannung in µV", "{ms};{uv};"), UV, "uV"),
    (table("czas_s,napięcie_V", '"{t:.3f}";"{v:.6f}"', comma=True).replace(";", ","), MV / 1000, "V"),
    (table("Время, мс;ЭКГ, мкВ", "{ms};{uv}"), UV, "uV"),
    (table("时间（ms），心电（mV）", "{ms},{mv}"), MV, "mV"),
    (table("timeMs,irValue,ecgValue,heartRate", "{ms},{slow},{adc},72"), ADC, "adu"),
    (table("micros,A0", "{ms}000,{adc}"), ADC, "adu"),
    (table("", "{ms},{adc}"), ADC, "adu"),
    (table("", "{ms} {slow} {noise} {adc} 0"), ADC, "adu"),
    (table("", "  {t:10.3f}   {mv:8.3f}"), MV, "adu"),
    (table("", "{t:.3f} {mv}", comma=True), MV, "adu"),
    (table("", "{t:.18e},{mv:.18e}"), MV, "adu"),
    (table("", "{t:.3f} s, {mv} mV"), MV, "mV"),
    (table("time (s)   ecg (mV)", "{t:.3f} {mv}"), MV, "mV"),
    (table("   Elapsed time\t   MLII\n      (seconds)\t   (mV)", "{t:15.3f}\t{mv:7.3f}"), MV, "mV"),
    (table("timestamp,value", "17100{ms:08},{adc}"), ADC, "adu"),
    (table("timestamp|note|lead II", "2024-03-09T{clock}+01:00|ok|{mv}"), MV, "adu"),
    (table("Date,Time,EKG", "09/03/2024,{clock},{mv}"), MV, "adu"),
    (table("Datum;EKG", "09.03.2024 {clock};{mv}"), MV, "adu"),
    (table("when,ecg", '"Mar 9, 2024 {clock} AM",{mv}'), MV, "adu"),
    (table("", "2024-03-09 {clock} {adc}"), ADC, "adu"),
    (table("", "[{clock}] {adc}"), ADC, "adu"),
    (table("10:00:00.000 -> lo,ecg", "{clock} -> 0,{adc}"), ADC, "adu"),
    (table("", "{clock} -> BPM: 72 ECG: {mv} mV"), MV, "mV"),
    (table("", "t={ms} ppg={slow} signal={adc}"), ADC, "adu"),
    (table("", '{{"timestamp": "2024-03-09T{clock}Z", "ecg_uv": {uv}}}'), UV, "uV"),
    (table(",time,ecg,label", '{i},{t:.3f},{mv},"a, ""b"", c"'), MV, "adu"),
    (table('"time","ecg"', '"{i}",{t:.3f},{mv}'), MV, "adu"),
    (table("time,ecg,hr,rr,marker", "17100{ms:08}000000,{mv}"), MV, "adu"),
    (table("sep=;\nTitle;\n;\nt;ecg", "{t:.3f};{mv}").replace("-", "\u2212"), MV, "adu"),
    (table("time,Ecg [U V]\nms,-", "{ms},\x1b[32m{uv}\x1b[0m"), UV, "uV"),
    (
        table("Timestamp\tAccel\tECG LL-RA\nCAL\tCAL\tCAL\nms\tno_units\tmVolts", "{ms}\t{adc}\t{mv}"),
        MV,
        "mV",
    ),
    (table("Title=\tPulse\tECG\nRange=\t10.0 V\t2.0 mV", "{t:.3f}\t{adc}\t{mv}"), MV, "adu"),
    (table("ChannelTitle=\tPulse\tECG\nRange=\t10.0 V\t2.0 mV", "{t:.3f}\t{adc}\t{mv}"), MV, "mV"),
    (table("t,ecg", "{t:.3f},{mv} # a remark, with 2 commas, even"), MV, "adu"),
    (table("4 msec/sample\nCH1\tCH2\t\n1500\t1500\t", "{slow}\t{mv}\t"), MV, "adu"),
    (table("device,fs,gain\nAD8232,250,100\n\nvalue", "{adc}"), ADC, "adu"),
    (table("t,ecg", "0 days {clock},{adc}"), ADC, "adu"),
    ('date,frequency,signal\n"2024-03-09 10:00:00",250,"' + ",".join(map(str, UV)) + '"\n', UV, "adu"),
    (json.dumps({"name": "Jo", "fs": 250, "ecg": UV.tolist(), "hr": 72}), UV, "adu"),
    (table("ecg,sample_rate", "{mv},250"), MV, "adu"),
    (table("ECG (250 Hz)", "{mv}"), MV, "adu"),
    (table("# fs=250\n# units: mV", "{mv}"), MV, "mV"),
    (table("% Sampling interval: 4 ms\n% Notch filter: 50 Hz", "{adc}"), ADC, "adu"),
    (table("Sample rate,250\nindex,ecg", "{i},{adc}"), ADC, "adu"),
    (table("Nom,Jo\nFréquence d’échantillonnage,250\xa0hertz\n\nUnité,µV\n", "{uv}"), UV, "uV"),
    (table("Nombre;Jo\nFrecuencia de muestreo;250 hercios\nUnidad;mV\n", "{mv}", comma=True), MV, "mV"),
    (table("名前,Jo\nサンプルレート,250ヘルツ\n\n単位,µV\n", "{uv}"), UV, "uV"),
    (table('Naam,Jo\nOnbekend,"250,0 hertz"\nEenheid,mV', '"{mv}"', comma=True), MV, "mV"),
]
WITHOUT_RATE = [
    (table("", "{adc},"), ADC),
    (table("ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET)\n1\nentry 0x400805e4", "{adc}"), ADC),
    (table("", "{mv}", comma=True), MV),
    (table("", "{adc},{noise:03}"), ADC + np.random.default_rng(1).integers(0, 1000, N) / 1000),
    ("".join(f"{x / 1000:.3f}\n" for x in ADC + 300).replace(".", ","), (ADC + 300) / 1000),
    (table("", "{i},{adc}"), ADC),
    (table("n,ecg\n-,-", "{i},{adc}"), ADC),
    (table("", "0,{adc}"), ADC),
    (table("", "{adc},1"), ADC),
    (table("", "{slow},{adc}"), ADC),
    (table("", "{adc},{slow}"), ADC),
    (table("", "0 1023 {adc}"), ADC),
    (table("", "ECG,{adc}"), ADC),
    (table("", ">ecg:{adc}\n>temp:21.5"), ADC),
    (table("time,value", "{i},{adc}"), ADC),
    (table("ECG HR,ECG status,ECG", "{slow},0,{adc}"), ADC),
    (table("n;ecg", "{i};{adc:,}").replace(",", "."), ADC),
    (table("n,ecg", '{i},"{adc:,}"'), ADC),
    (pd.Series(MV).to_csv(), MV),
    (pd.DataFrame({0: MV}).to_csv(), MV),
    ("ECG;" + ";".join(map(str, MV)).replace(".", ","), MV),
    (" ".join(map(str, ADC)) + "\n", ADC),
    (json.dumps(MV.tolist()), MV),
    (json.dumps(MV.tolist(), indent=1), MV),
    (",".join(map(str, ADC[:40])), ADC[:40]),
    ("".join(",".join(map(str, row)) + "\n" for row in ADC.reshape(-1, 10)), ADC),
    ("5\n7\n6\n", [5, 7, 6]),
]


def first_words(case):
    return ascii(case[:40]) if isinstance(case, str) else ""


@pytest.mark.parametrize(("text", "values", "units"), WITH_RATE, ids=first_words)
def test_files_that_give_their_rate(read, text, values, units):
    stream = read(text)
    assert (stream[0]["fs"], stream[0]["leads"][0]["units"]) == (250, units)
    np.testing.assert_allclose(physical(stream), values, atol=1e-12)
    assert "250 Hz" in read.said and "\n" not in read.said


@pytest.mark.parametrize(("text", "values"), WITHOUT_RATE, ids=first_words)
def test_files_that_need_fs(read, text, values):
    with pytest.raises(EcgError, match="--fs"):
        read(text)
    np.testing.assert_allclose(physical(read(text, fs=250)), values, atol=1e-12)


@pytest.mark.parametrize(
    ("line", "rates"),
    [
        ("Sampling Frequency: 1 kHz", [1000]),
        ("Sample rate: 1,000 Hz", [1000]),
        ("Messrate,512,5 Hertz", [512.5]),
        ("Abtastrate [Hz];500", [500]),
        ("samplingRate=128;gain=6", [128]),
        ("Частота дискретизации: 500 Гц", [500]),
        ("采样率,512赫兹", [512]),
        ("ECG recorded at 300Hz", [300]),
        ("sampling_period_us: 2000", [500]),
        ("# 360 samples per second", [360]),
        ("Rate: 125", [125]),
        ("Heart rate: 72", []),
        ("Baud rate: 115200", []),
        ("Mains frequency: 50 Hz", []),
        ("ECG 0.5-150 Hz", []),
        ("Low-pass,150 hertz", []),
        ("Samples: 5000", []),
    ],
)
def test_stated_rates(line, rates):
    assert stated_rates([line]) == rates


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    stream = read(table("Gerät\nZeit (s);EKG (µV)", "{t:.3f};{uv}").replace("\n", line_end).encode(encoding))
    assert stream[0]["leads"][0]["units"] == "uV"
    np.testing.assert_array_equal(physical(stream), UV)


@pytest.mark.parametrize(("header", "encoding"), [("Время (мс);ЭКГ", "cp1251"), ("时间(毫秒);心电", "gbk")])
def test_other_code_pages(read, header, encoding):
    stream = read(table(header, "{ms};{uv}").encode(encoding))
    assert (stream[0]["fs"], stream[0]["leads"][0]["name"]) == (250, header.partition(";")[2])


def test_options_override_the_file(read):
    text = table("t (s),I (mV),II (mV),resp", "{t:.3f},{uv},{mv},{slow}")
    assert read(text)[0]["leads"][0]["name"] == "I"
    for lead in ("II", "ii", "1", "II (mV)"):
        stream = read(text, leads=(lead,), fs=500, units="V")
        assert (stream[0]["fs"], stream[0]["leads"][0]["units"]) == (500, "V") and "250 Hz" in read.said
        np.testing.assert_array_equal(physical(stream), MV)
    assert [lead["name"] for lead in read(text, leads=("all",))[0]["leads"]] == ["I", "II", "resp"]
    np.testing.assert_array_equal(physical(read(text, leads=("II,I",), start_s=1, stop_s=2), 1), UV[250:500])


@pytest.mark.parametrize(
    "text",
    [
        table("Jane Roe", "{adc}"),
        table("ECG of Jane Roe", "{adc}"),
        table("Name,Jane Roe", "{i},{adc}"),
        table("Jane,Roe", "{ms},{adc}"),
        table("Date of birth,Jane Roe 1970-01-01", "{ms},{adc}"),
        table("Patient: Jane Roe\nBorn: 1970-01-01 00:00:00", "{adc}"),
        table("name,born,ecg", "Jane Roe,1970-01-01 00:00:00,{adc}"),
    ],
    ids=first_words,
)
def test_people_stay_out_of_the_stream(read, text):
    stream = read(text, fs=250)
    assert "Roe" not in str(stream[0]) and "1970" not in str(stream[0])
    np.testing.assert_array_equal(physical(stream), ADC)


def test_missing_marks_keep_their_place_and_messages_do_not(read):
    lines = [str(value) for value in ADC]
    holes = [0, 1, 100, 101, 102, 103, 104, 105, N - 1]
    for index, mark in zip(
        holes, ["!", "!", "NaN", '""', "Leads off!", "#N/A", "3#8", "12,13,14", "!"], strict=True
    ):
        lines[index] = mark
    lines[700:700] = ["BPM: 72", "", "# marker"]
    got = physical(read("\n".join(lines), fs=250))
    np.testing.assert_array_equal(got, np.where(np.isin(np.arange(N), holes), np.nan, ADC))
    assert "2 lines could not be read" in read.said and "line 105" in read.said and "line 701" in read.said


def test_a_bad_cell_in_the_first_rows_costs_only_itself(read):
    stream = read(table("time,ecg (mV)", "{ms},{mv}").replace(f"81238,{MV[1]}", "81238,oops"))
    assert stream[0]["leads"][0]["units"] == "mV"
    np.testing.assert_array_equal(physical(stream), np.where(np.arange(N) == 1, np.nan, MV))


def test_leads_off_for_longer_than_the_head(read, monkeypatch):
    monkeypatch.setattr(decoding, "HEAD_BYTES", 2000)
    np.testing.assert_array_equal(
        physical(read("!\n" * 3000 + table("", "{adc}"), fs=250))[2999:], [np.nan, *ADC]
    )


def stamped(stamps, keep=slice(None), unit="s"):
    values = np.arange(len(stamps)) % 97
    return f"time ({unit}),ecg\n" + "".join(
        f"{t},{v}\n" for t, v in zip(stamps[keep], values[keep], strict=True)
    )


def runs_of_missing(stream):
    edges = np.flatnonzero(np.diff(signal_of(stream) == MISSING, prepend=False, append=False))
    return edges.reshape(-1, 2).tolist()


@pytest.mark.parametrize("fs", [100, 130.6, 250, 360, 512, 1000])
@pytest.mark.parametrize("chunk", [700, 1 << 18])
def test_jumps_in_time_are_gaps_of_the_right_length(read, monkeypatch, fs, chunk):
    monkeypatch.setattr(decoding, "HEAD_BYTES", 40_000)
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk)
    gaps = [[500, 501], [1000, 1750], [1760, 1763], [5000, 5002], [6990, 6995]]
    keep = np.setdiff1d(np.arange(7000), np.concatenate([np.arange(*gap) for gap in gaps]))
    stream = read(stamped(np.round(np.arange(7000) / fs, 3), keep))
    assert stream[0]["fs"] == fs and runs_of_missing(stream) == gaps
    np.testing.assert_array_equal(signal_of(stream)[keep], keep % 97)
    assert read.said.endswith("gaps: 5, missing samples: 761")


def arrivals(kind, count):
    rng = np.random.default_rng(2)
    taken = np.arange(count) / 250
    if kind == "jitter":
        return np.maximum.accumulate(taken + rng.uniform(0, 0.004, count))
    if kind == "stalls":
        return np.maximum.accumulate(taken + 0.3 * (np.arange(count) % 1300 == 700))
    if kind == "seconds":
        return np.floor(taken + 0.4)
    size = {"usb": 8, "packets": 73}[kind]
    delays = np.repeat(rng.exponential(0.01, count), size)[:count]
    return (
        np.maximum.accumulate((np.arange(count) // size + 1) * size / 250 + delays)
        + np.arange(count) % size * 2e-5
    )


@pytest.mark.parametrize("kind", ["jitter", "stalls", "seconds", "usb", "packets"])
def test_late_stamps_are_not_gaps_but_a_dropout_among_them_is(read, kind):
    stamps = np.round(arrivals(kind, 7000), 6)
    stream = read(stamped(stamps))
    assert stream[0]["fs"] == pytest.approx(250, rel=1e-3) and runs_of_missing(stream) == []
    stream = read(stamped(stamps, np.r_[:2920, 3650:7000]))
    assert stream[0]["fs"] == pytest.approx(250, rel=2e-3)
    np.testing.assert_allclose(runs_of_missing(stream), [[2920, 3650]], atol=125 if kind == "seconds" else 3)


@pytest.mark.parametrize(
    ("stamps", "unit"),
    [
        ([(2**32 - 3_000_000 + 4000 * i) % 2**32 for i in range(N)], "us"),
        ([(63_000 + 4 * i) % 2**16 for i in range(N)], "ms"),
        ([clock(86_397 + t) for t in T], "clock"),
        ([clock(3597 + t, 1)[3:] for t in T], "clock"),
        ([f"2024-03-31T{clock(7197 + t + 3600 * (t >= 3))}+0{1 + (t >= 3)}:00" for t in T], "iso"),
        ([f"2023-12-31 {clock(86_397 + t)}" if t < 3 else f"2024-01-01 {clock(t - 3)}" for t in T], "iso"),
        ([7 if i == 600 else 10**9 if i == 900 else 81_234 + 4 * i for i in range(N)], "ms"),
        ([4 * i if i % 10 == 0 else "" for i in range(N)], "ms"),
    ],
    ids=["micros", "16 bits", "midnight", "hour", "summer time", "new year", "mangled", "sparse"],
)  # fmt: skip
def test_clocks_that_roll_over_or_slip(read, stamps, unit):
    stream = read(stamped(stamps, unit=unit))
    assert stream[0]["fs"] == 250 and "\n" not in read.said
    np.testing.assert_array_equal(signal_of(stream), np.arange(N) % 97)


def test_a_reset_a_leap_and_a_change_of_rate_are_reported(read, monkeypatch):
    stream = read(stamped(np.r_[5000:9000:4, 0:2000:4], unit="ms"))
    assert runs_of_missing(stream) == [[1000, 1001]] and "goes back at row 1001" in read.said
    with pytest.raises(EcgError, match="leaps"):
        read(stamped(np.r_[0:4000:4, 10**12 : 10**12 + 400 : 4], unit="ms"))
    monkeypatch.setattr(decoding, "HEAD_BYTES", 8000)
    read(stamped(np.r_[0:8000:4, 8000:20_000:5], unit="ms"))
    assert "rate changes" in read.said


def test_a_jump_in_a_counter_is_a_gap(read):
    keep = np.r_[:100, 105:N]
    text = "".join(f"{i % 16}\t{ADC[i]}\n" for i in keep)
    assert runs_of_missing(read(text, fs=250)) == [[100, 105]]


@pytest.mark.parametrize("late", [0.00125, 2_000_000.5])
def test_later_values_keep_their_digits_and_their_size(read, monkeypatch, late):
    monkeypatch.setattr(decoding, "HEAD_BYTES", 2000)
    values = [*ADC.tolist(), late]
    np.testing.assert_array_equal(physical(read("\n".join(map(str, values)), fs=250)), values)


def test_full_precision_floats_and_an_overload_value(read):
    values = MV / 3e3
    np.testing.assert_allclose(physical(read("\n".join(map(str, values)), fs=250)), values, atol=1e-9)
    got = physical(read("\n".join(map(str, [*MV, 9.9e37])), fs=250))
    np.testing.assert_array_equal(got, [*MV, np.nan])
    assert "became gaps" in read.said


def test_gzip_and_stdin_equal_the_file(read):
    text = table("time,ecg", "{t:.3f},{mv}").encode()
    want = read(text)
    assert read(gzip.compress(text), name="x.csv.gz") == want
    np.testing.assert_array_equal(
        signal_of(parse(run("ecg-fetch -", gzip.compress(text)).stdout)), signal_of(want)
    )
    with pytest.raises(EcgError, match="gzip data is truncated"):
        read(gzip.compress(text)[:-900], name="x.csv.gz")


def test_a_live_pipe_is_passed_on_before_it_ends():
    command = ["ecg-fetch", "--fs", "250", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment()) as live:
        for _ in range(2000):  # in all, less than the head that a file gets
            live.stdin.write(b"%d\n" * 25 % tuple(ADC[:25]))
            live.stdin.flush()
            if select.select([live.stdout], [], [], 0.1)[0]:
                break
        else:
            pytest.fail("nothing came out")
        assert signal_of(parse(live.communicate()[0]))[0] == ADC[0]


def test_a_row_longer_than_any_buffer(read):
    values = np.tile(ADC, 200)
    np.testing.assert_array_equal(signal_of(read(",".join(map(str, values)), fs=250)), values)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\n \n", "no rows of numbers"),
        (b"time,ecg\n", "no rows of numbers"),
        (b"Dear Jo,\nsee you at 5.\nYours\n", "no rows of numbers"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (ADC.astype("<i2").tobytes(), "binary"),
        (bytes(5000), "binary"),
        (b"PK\x03\x04....", "Excel"),
        (b"7" * 3_000_000, "longer than 1 MB"),
        (b"x," * 2_000_000, "longer than 1 MB"),
        ((",".join(map(str, ADC)) + "\n").encode() * 99, "several rows"),
        (table("a,b", "{slow},{noise}").encode(), "--lead takes 0 for 'a', 1 for 'b'"),
        (table("t,ecg,ir", "{t},({adc}),{adc}").encode(), "'ecg' does not hold plain numbers"),
        (table("time,index", "{t},{i}").encode(), "every column is a time"),
        (table("fs: 250\nsample rate: 500", "{adc}").encode(), "several rates"),
        ((table("fs: 250", "{adc}") + "a,b,c\n" * 3000).encode(), "line 1502"),
        (stamped(T[::-1]).encode(), "newest first"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, content, words):
    with pytest.raises(EcgError, match=words):
        read(content)


@given(
    st.sampled_from([case[0][:900] for case in WITH_RATE + WITHOUT_RATE]),
    st.lists(
        st.tuples(st.integers(0, 900), st.integers(0, 30), st.text(',;."\n\t -+:e09!#[µ\0', max_size=6)),
        max_size=6,
    ),
)
def test_damaged_text_is_read_or_refused(read, text, edits):
    for at, length, insert in edits:
        text = text[:at] + insert + text[at + length :]
    try:
        assert read(text, fs=250, stop_s=100)[-1]["type"] == "end"
    except EcgError as error:
        assert "\n" not in str(error)


@given(st.lists(st.from_regex(r"-?[0-9]{1,22}(\.[0-9]{0,22})?", fullmatch=True), min_size=1))
def test_a_bare_number_reads_as_python_reads_it_and_as_it_does_with_a_blank(numbers):
    bare, padded = (
        _core.text_scan(end.join([*numbers, ""]), "n", "\0", False, "\0", 1, 1) for end in ("\n", " \n")
    )
    assert bare == padded
    assert np.frombuffer(bare[0]) == pytest.approx([float(number) for number in numbers], rel=1e-14, abs=0)


def test_the_shared_exports(shared):
    folder = shared / "inputs"
    truth = np.loadtxt(folder / "beats.txt")
    cases = pd.read_csv(folder / "expected.tsv", sep="\t", keep_default_na=False)
    assert len(cases) == 18
    for case in cases.itertuples():
        with warnings.catch_warnings(action="ignore"):
            source = fetch(folder / case.file, fs=float(case.options.split()[1]) if case.options else None)
            stream = list(find_peaks(filter_signal(source)))
        assert stream[0]["fs"] == pytest.approx(case.fs, rel=0.002), case.file
        assert "Person" not in str(stream[0]) and "1970" not in str(stream[0])
        begin, end = map(float, (case.unusable_s or "0-0").split("-"))
        found = np.array([message["t"] for message in stream if message["type"] == "beat"])
        found, want = (t[(t > 0.3) & (t < 19.7) & ((t < begin) | (t > end))] for t in (found, truth))
        np.testing.assert_allclose(found, want, atol=0.075, err_msg=case.file)
