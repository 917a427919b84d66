"""WFDB records and annotation files, with wfdb as the oracle."""

import pickle
import shutil
import warnings

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.sources.catalog import find_recordings, recording_files
from ecgtools.sources.fetch import fetch, read_annotations
from ecgtools.stream.messages import MISSING
from tests.support import of_type, parse, run, signal_of

BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}


def physical(stream, lead=0):
    scale, values = stream[0]["leads"][lead], signal_of(stream, lead)
    return np.where(values == MISSING, np.nan, (values - float(scale["baseline"])) / scale["gain"])


def until_error(messages, match):
    got = []
    with pytest.raises(EcgError, match=match):
        for message in messages:
            got.append(message)
    return got


def write_record(folder, name, values, names=("I",), gain=200.0, baseline=0, fmt="16"):
    count = len(names)
    wfdb.wrsamp(
        name, 250, ["mV"] * count, list(names), d_signal=np.reshape(values, (-1, count)), fmt=[fmt] * count,
        adc_gain=[gain] * count, baseline=[baseline] * count, write_dir=str(folder),
    )  # fmt: skip


@pytest.mark.parametrize("name", ["mitdb/1.0.0/208", "svdb/1.0.0/800", "nstdb/1.0.0/em", "cinc2017/A00004"])
def test_database_records_equal_wfdb(mirror, name):
    with warnings.catch_warnings(action="error"):
        stream = list(fetch(name.replace("/1.0.0", ""), leads=("all",)))
    record = wfdb.rdrecord(str(mirror / name))
    assert stream[0]["fs"] == record.fs
    assert [lead["name"] for lead in stream[0]["leads"]] == record.sig_name
    for lead in range(record.n_sig):
        np.testing.assert_array_equal(physical(stream, lead), record.p_signal[:, lead])
    assert stream[-1]["samples"] == record.sig_len


@pytest.mark.parametrize("name", ["mitdb/1.0.0/207.atr", "svdb/1.0.0/800.atr", "afdb/1.0.0/04043.atr"])
def test_annotations_equal_wfdb(mirror, name):
    record, extension = name.rsplit(".", 1)
    got = of_type(fetch(record, annotators=(extension,), leads=("none",)), "annotation")
    want = wfdb.rdann(str(mirror / record), extension)
    assert [a["sample"] for a in got] == list(want.sample)
    assert [a["symbol"] for a in got] == want.symbol
    assert [a.get("aux", "") for a in got] == [aux.rstrip("\0") for aux in want.aux_note]
    for field in ("subtype", "chan", "num"):
        assert [a.get(field, 0) for a in got] == list(getattr(want, field))


@pytest.mark.parametrize("fmt", BITS)
@pytest.mark.parametrize("signals", [1, 3])
def test_every_packed_format_equals_wfdb(tmp_path, fmt, signals):
    frames = 17_001
    data = np.random.default_rng(fmt).integers(0, 256, frames * signals * 4 + 7, np.uint8)
    if fmt == 311:
        data[7 + 3 :: 4] &= 0x3F  # unused bits, which wfdb expects to be 0
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = [f"r.dat {fmt}+7 100(3)/mV 0 0 {i} 0 0 V{i + 1}" for i in range(signals)]
    (tmp_path / "r.hea").write_text("\n".join([f"r {signals} 250 {frames}", *lines]))
    want = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    for first in (0, 16_385):
        stream = list(fetch(tmp_path / "r", leads=("all",), start_s=first / 250))
        for lead in range(signals):
            np.testing.assert_allclose(physical(stream, lead), want[first:, lead])


@pytest.mark.parametrize(("fmt", "size"), [(212, 5), (310, 2), (310, 8), (311, 3), (311, 7), (16, 6)])
def test_length_comes_from_the_file_when_the_header_has_none(tmp_path, fmt, size):
    (tmp_path / "r.dat").write_bytes(bytes(size))
    (tmp_path / "r.hea").write_text(f"r 1\nr.dat {fmt}\n")
    stream = list(fetch(tmp_path / "r.dat"))
    assert len(signal_of(stream)) == size * 8 // BITS[fmt]
    assert (stream[0]["fs"], stream[0]["leads"][0]["gain"]) == (250, 200)


@pytest.mark.parametrize("fmt", ["508", "516", "524"])
def test_flac(tmp_path, fmt):
    values = np.random.default_rng(1).integers(-127, 128, (20_000, 2))
    write_record(tmp_path, "r", values, ("I", "II"), fmt=fmt)
    np.testing.assert_array_equal(signal_of(fetch(tmp_path / "r", leads=("II",), start_s=1)), values[250:, 1])


def test_mixed_rates_skew_and_annotations_in_frames(tmp_path):
    np.arange(600, dtype="<i2").tofile(tmp_path / "r.dat")
    lines = ["r.dat 16:2 1 0 0 0 0 0 Resp", "r.dat 16x4 1 0 0 0 0 0 ECG II", "r.dat 16 1 0 0 0 0 0 ABP"]
    (tmp_path / "r.hea").write_text("\n".join(["r 3 62.5 100", *lines]))
    wfdb.wrann("r", "atr", np.array([10]), ["N"], write_dir=str(tmp_path))
    want = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal
    stream = list(fetch(tmp_path / "r", annotators=("atr",)))
    assert stream[0]["fs"] == 250
    np.testing.assert_array_equal(physical(stream), want[1])
    assert of_type(stream, "annotation")[0]["sample"] == 40
    np.testing.assert_array_equal(physical(list(fetch(tmp_path / "r", leads=("resp",)))), want[0])
    until_error(fetch(tmp_path / "r", leads=("0,1",)), "differ in rate")


def test_segments_with_gaps_and_changing_leads_and_gains(tmp_path):
    write_record(tmp_path, "a", np.arange(200), ("II", "V"), gain=100.0, baseline=5)
    write_record(tmp_path, "b", np.arange(50), ("V",))
    write_record(tmp_path, "c", np.arange(60), ("V", "II"), gain=400.0)
    (tmp_path / "l.hea").write_text("l 2 250 0\n~ 0 100/mV 16 0 0 0 0 II\n~ 0 100/mV 16 0 0 0 0 V\n")
    (tmp_path / "m.hea").write_text("m/5 2 250 200\nl 0\na 100\n~ 20\nb 50\nc 30\n")
    want = wfdb.rdrecord(str(tmp_path / "m")).p_signal
    for first in (0, 110):
        stream = list(fetch(tmp_path, leads=("all",), start_s=first / 250))
        assert [header["record"] for header in of_type(stream, "header")] == ["m"]
        for lead in (0, 1):
            np.testing.assert_allclose(physical(stream, lead), want[first:, lead])
    (recording,) = find_recordings([tmp_path / "m"])
    assert set(recording_files(recording)) == set(tmp_path.iterdir())


def test_custom_labels_long_steps_and_time_resolution(tmp_path):
    write_record(tmp_path, "r", np.zeros(100_000, int))
    wfdb.wrann(
        "r", "x", np.array([8, 300_000]), ["Z", "N"], fs=1000, custom_labels=[(42, "Z", "mine")],
        write_dir=str(tmp_path),
    )  # fmt: skip
    header = next(fetch(tmp_path / "r"))
    assert [(a["sample"], a["symbol"]) for a in read_annotations(header, "x")] == [(2, "Z"), (75_000, "N")]
    assert [a["sample"] for a in read_annotations({**header, "fs": 500}, "x")] == [4, 150_000]


def test_range_keeps_the_recordings_clock_and_its_rhythm(mirror):
    stream = parse(run("ecg-fetch mitdb/100 --lead v5 --from 1:00 --to 150 --ann atr").stdout)
    path = str(mirror / "mitdb/1.0.0/100")
    want = wfdb.rdrecord(path, 21_600, 54_000, physical=False).d_signal[:, 1]
    np.testing.assert_array_equal(signal_of(stream), want)
    carried, *marks = of_type(stream, "annotation")
    assert (carried["sample"], carried["aux"], carried["carried"]) == (21_600, "(N", True)
    assert [a["sample"] for a in marks] == list(wfdb.rdann(path, "atr", 21_600, 53_999).sample)
    sent = 21_600
    for message in stream:
        if message["type"] == "samples":
            assert message["start"] == sent
            sent += len(message["data"][0])
        assert message.get("sample", sent) >= sent
    assert "Aldomet" not in str(stream[0])


def test_records_without_signals(mirror):
    for name in ("afdb/00735", "afdb/04043"):
        stream = parse(run(f"ecg-fetch --ann qrs,atr {name}").stdout)
        samples = [a["sample"] for a in of_type(stream, "annotation")]
        assert stream[0]["leads"] == [] and samples == sorted(samples) and len(samples) > 40_000
        assert stream[-2]["duration"] > 35_000


def test_lists_and_databases(mirror):
    names = {s: run(f"ecg-fetch --list {s}").stdout.split() for s in ("mitdb", "mitdb:ds1", "mitdb:ds2")}
    paced = [recording.name.encode() for recording in find_recordings(["mitdb:paced"])]
    assert sorted(names["mitdb:ds1"] + names["mitdb:ds2"] + paced) == names["mitdb"]
    assert len(names["mitdb:ds2"]) == 22 and b"mitdb/232" in names["mitdb:ds2"]
    recording = next(find_recordings(["mitdb"]))
    assert pickle.loads(pickle.dumps(recording)) == recording


def test_namesakes_stay_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("in/a/x.csv", "in/b/x.csv", "in/b/x.edf", "in/README.txt", "in/.hidden.csv", "in/y.txt.gz"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "in/a/loop").symlink_to(tmp_path / "in")
    assert [r.name for r in find_recordings(["in"])] == ["y", "a/x", "b/x.csv", "b/x.edf"]
    assert [r.name for r in find_recordings(["in/a/x.csv", "in/b/x.csv"])] == ["in/a/x", "in/b/x"]


def test_the_fast_path_imports_nothing_heavy(mirror):
    done = run(
        "ecg-fetch --ann atr --to 1 mitdb/100 cinc2017/A00001 >/dev/null", code=1, PYTHONPROFILEIMPORTTIME=1
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "ecgtools.formats.wfdb.signals" in imported
    assert not imported & {"numpy", "wfdb", "urllib.request", "rich", "logging"}


def test_truncated_signal_is_passed_on_and_the_next_record_is_read(mirror, tmp_path):
    shutil.copy(mirror / "mitdb/1.0.0/100.hea", tmp_path)
    (tmp_path / "100.dat").write_bytes((mirror / "mitdb/1.0.0/100.dat").read_bytes()[:60_001])
    done = run("ecg-fetch 100 cinc2017/A00001", cwd=tmp_path, code=1)
    stream = parse(done.stdout)
    assert done.stderr.count("\n") == 1 and "100.dat: truncated after 20000 of 650000" in done.stderr
    assert len(signal_of(stream)) == 20_000 + 9000
    assert [end["record"] for end in of_type(stream, "end")] == ["cinc2017/A00001"]


def test_truncated_annotations_and_wrong_checksum(tmp_path):
    write_record(tmp_path, "r", np.arange(1000))
    (tmp_path / "r.atr").write_bytes(b"\x05\x04\x05\x04")
    got = until_error(fetch(tmp_path / "r", annotators=("atr",)), "r.atr: truncated")
    assert len(of_type(got, "annotation")) == 2 and len(signal_of(got)) == 1000
    (tmp_path / "r.dat").write_bytes(bytes(2000))
    with pytest.warns(EcgWarning, match="checksum"):
        list(fetch(tmp_path / "r"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mitdb/999", "--list mitdb"),
        ("nodb/1", "no database"),
        ("mitdb:ds3", "mitdb:ds1"),
        ("absent.csv", "no such file"),
        ("mitdb/100 --lead V9", "'V5'"),
        ("mitdb/100 --ann zzz", "100.zzz"),
        ("mitdb/100 --from 2h", "--from"),
        ("mitdb/100 --fs 1e9", "--fs"),
        ("afdb/04043", "--ann"),
    ],
)
def test_errors_are_one_line_with_a_remedy(mirror, arguments, words):
    done = run(f"ecg-fetch {arguments}", code=1)
    assert words in done.stderr and done.stderr.count("\n") == 1 and not done.stdout


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("r.hea", "r 1 250 2\n../other.dat 16\n"),
        ("r.hea", "r 1 250 2\n{outside}/other.dat 16\n"),
        ("r.hea", "r 1 250 2\nsub/../../other.dat 16\n"),
        ("r.hea", "r/1 1 250 2\n../other 2\n"),
        ("RECORDS", "../other\n"),
        ("RECORDS", "{outside}/other\n"),
        ("RECORDS", "../\n"),
    ],
)
def test_names_cannot_leave_the_folder(tmp_path, file, text):
    write_record(tmp_path, "other", [1, 2])
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / file).write_text(text.format(outside=tmp_path))
    assert until_error(fetch(tmp_path / "in"), "must stay inside") == []


FIELDS = st.sampled_from(
    ["", "0", "-1", "1", "2", "8", "212", "310", "516", "16x0", "16x3:9+5", "1e999", "nan", "9" * 30, "~",
     "r", "r/1", "1(", "0(99999999999)/", "\0", "²", "25:61", "\n", "4294967296"]
)  # fmt: skip


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
@given(st.lists(st.dictionaries(st.integers(0, 23), FIELDS, max_size=3), min_size=4, max_size=4), st.binary())
def test_damaged_headers_and_annotations_are_read_or_refused(tmp_path, edits, annotations):
    (tmp_path / "r.dat").write_bytes(bytes(range(240)))
    (tmp_path / "r.atr").write_bytes(annotations)
    fields = [
        "r",
        "2",
        "360",
        "20",
        "1:02:03",
        "1/2/2003\n",
        "r.dat",
        "212",
        "200",
        "11",
        "0",
        "0",
        "0",
        "0",
        "I\n",
        "r.dat",
        "212",
        "200",
        "11",
        "0",
        "0",
        "0",
        "0",
        "II",
    ]
    for edit in edits:
        (tmp_path / "r.hea").write_text(" ".join(edit.get(i, field) for i, field in enumerate(fields)))
        try:
            stream = list(fetch(tmp_path / "r", annotators=("atr",), stop_s=10))
        except EcgError as error:
            assert "\n" not in str(error)
        else:
            assert stream[-1]["type"] == "end"
