"""NumPy, MATLAB, WAV, Excel, Parquet and zip."""

import tracemalloc
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import soundfile
import xlwt
from scipy.io import savemat

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.opening import find_parts, quietly
from ecgtools.formats.recording import ReadOptions
from ecgtools.formats.text.grid import CHUNK_ROWS
from ecgtools.sources.fetch import fetch
from tests.formats import exports
from tests.formats.exports import LEADS, saved, workbook, zipped
from tests.formats.test_text_reading import MV, UV, T, table
from tests.formats.test_wfdb_reading import physical
from tests.support import of_type, signal_of

SLOW = np.sin(T)
CSV = table("time,ecg", "{t:.3f},{uv}")
ROWS = [["time (s)", "ECG (uV)"], *np.column_stack([T, UV]).tolist()]
TYPESET = str.maketrans("-3", "\u2212\uff13")
START = datetime(2024, 3, 9, 22, 30)


def npy(array):
    return saved(lambda file: np.save(file, array))


def npz(**arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def mat(**variables):
    return saved(lambda file: savemat(file, variables, do_compression=True))


def mat73(**variables):
    def save(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            for name, value in variables.items():
                root[name.replace("__", "/")] = np.atleast_2d(value)

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + saved(save)[128:]


def wav(values, subtype="PCM_16", fs=250):
    return saved(lambda file: soundfile.write(file, values, fs, subtype, format="WAV"))


def parquet(**columns):
    return saved(pd.DataFrame(columns).to_parquet)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for (row, column), value in np.ndenumerate(np.array(rows, object)):
        sheet.write(row, column, value)
    return saved(book.save)


WITH_RATE = {
    "npy with times": lambda: npy(np.column_stack([T, UV])),
    "npy records": lambda: npy(np.rec.fromarrays([SLOW, UV, T], names="resp,ecg,time")),
    "npz": lambda: npz(
        labels=np.arange(99), signal=UV.astype(">i2"), sampling_rate=250, notes=np.array([{}])
    ),
    "mat": lambda: mat(t=T, x=UV),
    "mat struct": lambda: mat(
        rec={"name": "Roe", "ppg": {"data": SLOW, "fs": 64}, "ecg": {"data": UV, "fs": 250}}
    ),
    "mat from AcqKnowledge": lambda: mat(data=np.c_[SLOW, UV], labels=["RSP", "ECG"], isi=4, isi_units="ms"),
    "mat 7.3": lambda: mat73(rec__ecg=UV, rec__Fs=250.0, resp=SLOW),
    "wav": lambda: wav(UV.astype("i2")),
    "wav 24 bits": lambda: wav(UV.astype("i4") << 8, "PCM_24"),
    "wav float": lambda: wav(UV.astype("f4"), "FLOAT"),
    "wav, left dead": lambda: wav(np.c_[0 * UV, UV].astype("i2")),
    "xlsx": lambda: workbook({"about": [["Roe", 1970]], "data": [["A title"], [], *ROWS]}),
    "xlsx dates": lambda: workbook(
        {"a": [["time", "ecg"], *([START + timedelta(seconds=t), v] for t, v in ROWS[1:])]}
    ),
    "xlsx, typeset": lambda: workbook(
        {"a": [ROWS[0], *([t, f"{v:.0f}".translate(TYPESET)] for t, v in ROWS[1:])]}
    ),
    "xls": lambda: xls(ROWS),
    "parquet": lambda: parquet(stamp=pd.date_range(START, periods=len(UV), freq="4ms"), resp=SLOW, ecg=UV),
    "parquet with words": lambda: parquet(time=T, name="Roe", ecg=UV),
    "parquet packets": lambda: parquet(time=T[::10], samples=list(UV.reshape(-1, 10))),
    "parquet, long": lambda: parquet(time=T.repeat(2), lead=["I", "II"] * len(T), value=LEADS.ravel()),
    "zip": lambda: zipped(
        {"a/weight.csv": "day,kg\n1,70\n2,71\n3,70\n", "a/1.csv": CSV, "__MACOSX/1.csv": CSV}
    ),
    "zip of a Holter": lambda: zipped({"map.xml": "<?xml version='1.0'?><a/>", "x.ecg": exports.ishne()}),
}


@pytest.mark.parametrize("kind", WITH_RATE)
def test_files_that_give_their_rate(read, kind):
    stream = read(WITH_RATE[kind](), name="unnamed")
    assert (stream[0]["fs"], stream[0]["record"]) == (250, "unnamed") and "Roe" not in str(stream[0])
    np.testing.assert_array_equal(signal_of(stream), UV)


@pytest.mark.parametrize("array", [LEADS, LEADS.T, np.asfortranarray(LEADS), LEADS[None]])
def test_the_longer_axis_is_time(read, array):
    stream = read(npy(array), fs=250, leads=("all",))
    assert [lead["name"] for lead in stream[0]["leads"]] == ["signal 0", "signal 1"]
    np.testing.assert_array_equal(signal_of(stream, 1), LEADS[:, 1])


def test_floats_and_gaps(read):
    values = np.where(T == 1, np.nan, MV).astype("f4")
    np.testing.assert_allclose(physical(read(npy(values), fs=250)), values, atol=1e-6)


def test_parquet_keeps_its_start_and_every_signal(read):
    content = parquet(t=pd.date_range(START, periods=len(UV), freq="4ms"), ecg_mV=MV, resp=SLOW)
    header = read(content, leads=("all",))[0]
    assert header["started"] == START.isoformat()
    assert [(lead["name"], lead["units"]) for lead in header["leads"]] == [("ecg", "mV"), ("resp", "adu")]


@pytest.mark.parametrize(
    "make",
    [
        lambda: npz(before=UV[::-1], after=UV, fs=250),
        lambda: mat(before=UV[:999], after=LEADS, fs=250),
        lambda: workbook({"before": ROWS[:999], "after": ROWS}),
    ],
)
def test_an_ambiguous_file_gets_a_list(read, make):
    with pytest.raises(EcgError, match="--lead takes 'before'.*'after'"):
        read(make())
    np.testing.assert_array_equal(signal_of(read(make(), leads=("after",))), UV)


def test_each_ecg_in_an_archive_is_a_recording(read, tmp_path):
    stream = read(zipped({"ecg/a.csv": CSV, "ecg/b.csv": CSV, "steps.csv": CSV}), name="x.zip")
    assert [header["record"] for header in of_type(stream, "header")] == ["x/ecg/a", "x/ecg/b"]
    assert [header["record"] for header in of_type(fetch(tmp_path / "x.zip/ecg/b.csv"), "header")] == [
        "x/ecg/b"
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["x.zip"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: npy(np.array([{"ecg": UV}])), "pickle"),
        (lambda: npy(np.zeros((100, 200))), r"shape \(100, 200\)"),
        (lambda: npy(UV)[:-99], "not a valid NumPy"),
        (lambda: wav(UV.astype("i2"))[:-99], "truncated"),
        (lambda: parquet(time=T, ecg=UV)[:-99], "not a valid Parquet"),
        (lambda: mat(data=UV, datastart=[1, 700], samplerate=250), "LabChart"),
        (lambda: zipped({"ecg.csv": "0\n" * 9_000_000}), "200 times its size"),
        (lambda: zipped({"a.zip": zipped({"a.csv": CSV})}), "no file in the archive"),
        (lambda: zipped({"a.hea": "a 1 250", "a.dat": "x"}), "WFDB"),
        (lambda: (data := zipped({"a.csv": CSV}))[:900] + b"\0" + data[901:], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, make, words):
    with pytest.raises(EcgError, match=words):
        read(make())


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
@pytest.mark.parametrize(
    "make",
    [npy, wav, lambda values: parquet(ecg=values), lambda values: exports.ishne(np.c_[values, values])],
)
def test_long_files_stream(tmp_path, make):
    values = np.tile(UV.astype("i2"), 4000)
    count, peak = read_here(tmp_path, make(values))
    assert count == len(values) and peak < 2 * len(values)


@pytest.mark.parametrize("make", [exports.dicom, exports.biopac])
def test_a_file_that_is_held_whole_takes_little_more_than_its_size(tmp_path, make):
    content = make(np.tile(LEADS, (1500, 1)))
    count, peak = read_here(tmp_path, content)
    assert count == 1500 * len(LEADS) and peak < 3.5 * len(content)


def test_an_hdf5_chunk_is_unpacked_once(tmp_path, monkeypatch):
    values, slices, read_slice = np.tile(UV, 500), [], h5py.Dataset.__getitem__

    def save(file):
        with h5py.File(file, "w") as root:
            root.create_dataset("ecg", data=values, chunks=values.shape, compression="gzip")

    content = saved(save)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *key: slices.append(key) or read_slice(*key))
    assert read_here(tmp_path, content)[0] == len(values) > 4 * CHUNK_ROWS and len(slices) == 1


@pytest.mark.parametrize("chunk_rows", [1000, 100_000, 200_000])
def test_hdf5_chunks_of_any_length_join_up(read, chunk_rows):
    values = np.random.default_rng(0).integers(-99, 99, (2, 450_000)).cumsum(axis=1)

    def save(file):
        with h5py.File(file, "w") as root:
            root.create_dataset("ecg", data=values, chunks=(1, chunk_rows), compression="lzf")

    np.testing.assert_array_equal(signal_of(read(saved(save), fs=250, leads=("all",)), 1), values[1])


def read_here(folder, content):
    """The number of samples, and the most memory that they took. `fetch` would use another process."""
    (folder / "long").write_bytes(content)
    tracemalloc.start()
    with InputFile(folder / "long", "long") as file, quietly():
        (part,) = find_parts(file, ReadOptions(("0",), fs=250))
        count = sum(len(block[0]) for block in part.open().blocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return count, peak
