"""ecg-convert: other libraries read what it writes, and ecg-fetch gets the same samples back."""

import io
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.formats.convert import SUFFIXES, convert
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from tests.formats.test_wfdb_reading import physical
from tests.support import encode, of_type, parse, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")

BEATS = [(100, "N"), (400, "V"), (2900, "S")]


def record(fs=360, gain=200, baseline=1024, peak=900, name="a/test", beats=False):
    values = np.random.default_rng(0).integers(-peak, peak, (2, 3001)) + baseline
    values[0, :3] = values[1, 1000:1500] = values[:, -1] = MISSING
    leads = [messages.lead("MLII", "mV", gain, baseline), messages.lead("ABP", "mmHg", 8, baseline)]
    header = messages.header(name, fs, leads, started="2024-03-09T22:30:00")
    marks = [(0, "+", {"aux": "(N"}), (100, "N", {}), (2000, "V", {"aux": "odd one"})]
    events = [messages.event("annotation", name, fs, at, symbol=symbol, **more) for at, symbol, more in marks]
    found = [messages.event("beat", name, fs, at, label=label, premature=label != "N") for at, label in BEATS]
    return [
        messages.with_history(header, "peaks") if beats else header,
        *events,
        *(messages.samples(i, values[:, i : i + 700]) for i in range(0, 3001, 700)),
        *(found if beats else []),
        *messages.closing(name, fs, 3001),
    ]


@pytest.mark.parametrize("to", ["wfdb", "edf", "bdf", "csv", "json", "binary"])
@pytest.mark.parametrize(
    "shape",
    [{}, {"fs": 130.6, "gain": 1e6, "baseline": 0}, {"fs": 141.003, "gain": -3276.7, "baseline": 40_000}],
)
def test_round_trips(tmp_path, to, shape):
    before, path = record(**shape), tmp_path / f"x{SUFFIXES[to]}"
    convert(before, to, str(path))
    after = list(fetch(path, leads=("all",), annotators={"wfdb": ("atr",), "csv": ()}.get(to, ("edf",))))
    assert after[0]["fs"] == before[0]["fs"] and after[-1]["samples"] == 3001
    for index, lead in enumerate(before[0]["leads"]):
        assert [after[0]["leads"][index][key] for key in ("name", "units")] == [lead["name"], lead["units"]]
        np.testing.assert_allclose(
            physical(after, index), physical(before, index), atol=1e-3 / abs(lead["gain"])
        )
    if to != "csv":
        assert after[0]["started"] == before[0]["started"]
        assert [{**a, "record": "a/test"} for a in of_type(after, "annotation")] == of_type(
            before, "annotation"
        )


@pytest.mark.parametrize("peak", [900, 2**20, 2**30])
def test_wfdb_reads_our_signals_and_beats(tmp_path, peak):
    before = record(peak=peak, beats=True)
    before[1:1] = [messages.event("annotation", "a/test", 360, 5, symbol="Z", subtype=-2, chan=1, num=3)]
    before[-2:-2] = [{"type": "episode", "record": "a/test", "t": 1.0, "end": 5.0, "label": "AF"}]
    convert(before, "wfdb", str(tmp_path / "x"))
    path = str(tmp_path / "x")
    np.testing.assert_array_equal(wfdb.rdrecord(path).p_signal[:, 1], physical(before, 1))
    digital = wfdb.rdrecord(path, physical=False)
    assert [total % 2**16 for total in digital.checksum] == [
        total % 2**16 for total in digital.calc_checksum()
    ]
    ours, reference = wfdb.rdann(path, "qrs"), wfdb.rdann(path, "atr")
    assert list(zip(ours.sample, ours.symbol, strict=True)) == sorted([*BEATS, (360, "+"), (1800, "+")])
    assert (reference.symbol, list(reference.chan)) == (["+", "Z", "N", "V"], [0, 1, 0, 0])
    assert (reference.subtype[1], reference.num[1], reference.aux_note[3]) == (-2, 3, "odd one")


def test_edfio_reads_our_signals_and_events(tmp_path):
    before = record(beats=True)
    convert(before, "edf", str(tmp_path / "x.edf"))
    edf = edfio.read_edf(tmp_path / "x.edf")
    assert edf.is_continuous and edf.signals[0].sampling_frequency == 360
    np.testing.assert_allclose(edf.signals[0].data[3:3000], physical(before)[3:3000], atol=1e-9)
    assert [(round(a.onset * 360), a.text) for a in edf.annotations if "beat" in a.text] == [
        (at, f"beat {label}") for at, label in BEATS
    ]


def test_a_signal_too_fine_for_edf_is_rounded_aloud_and_fits_bdf(tmp_path):
    before = record(peak=10**6)
    with pytest.warns(EcgWarning, match="--to bdf"):
        convert(before, "edf", str(tmp_path / "x.edf"))
    np.testing.assert_allclose(physical(list(fetch(tmp_path / "x.edf"))), physical(before), atol=16 / 200)
    convert(before, "bdf", str(tmp_path / "x.bdf"))
    np.testing.assert_array_equal(signal_of(fetch(tmp_path / "x.bdf")), signal_of(before))


def test_edf_from_the_first_release_still_reads_exactly():
    stream = list(fetch(Path(__file__).with_name("exact-v1.edf")))
    assert (stream[0]["fs"], stream[0]["leads"]) == (100.5, [messages.lead("II", "mV", 300, 7)])
    assert list(signal_of(stream)) == [1, -2, MISSING, 400, 5]


def test_text_plays_back_with_its_gaps():
    with pytest.warns(EcgWarning, match="only MLII"):
        convert(record(), "text", file := io.BytesIO())
    np.testing.assert_array_equal(
        signal_of(parse(run("ecg-fetch --fs 360 -", file.getvalue()).stdout)), signal_of(record())
    )


def test_beats_as_csv_with_or_without_their_header():
    stream = record(name="=cmd(), x", beats=True)
    whole = run("ecg-convert --to csv", encode(stream)).stdout
    assert run("ecg-convert --to csv --only beats", encode(of_type(stream, "beat"))).stdout == whole
    table = pd.read_csv(io.BytesIO(whole))
    assert list(zip(table["sample"], table["label"], strict=True)) == BEATS
    assert list(table["premature"]) == [False, True, True] and table["record"][0] == "'=cmd(), x"


def test_a_folder_gets_a_file_for_each_record_and_nothing_leaves_it(tmp_path):
    stream = [*record(name="a/100"), *record(name="b/100"), *record(name="../..")]
    convert(stream, "edf", f"{tmp_path}/out/")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["100-2.edf", "100.edf", "_.edf", "out"]
    with pytest.raises(EcgError, match="-o out/"):
        convert(stream, "csv", io.BytesIO())


def test_a_range_starts_the_files_clock_and_beats_alone_keep_the_records(mirror, tmp_path):
    run("ecg-fetch mitdb/100 --ann atr --from 10 --to 20 | ecg-convert -o part.hea", cwd=tmp_path)
    run(
        "ecg-fetch mitdb/100 --ann atr --from 10 --to 20 | ecg-convert --to wfdb --only annotation -o .",
        cwd=tmp_path,
    )
    want = wfdb.rdann(str(mirror / "mitdb/1.0.0/100"), "atr", 3600, 7199).sample
    np.testing.assert_array_equal(wfdb.rdann(str(tmp_path / "part"), "atr").sample[1:], want - 3600)
    np.testing.assert_array_equal(wfdb.rdann(str(tmp_path / "100"), "atr").sample[1:], want)
    assert not (tmp_path / "100.hea").exists()


@pytest.mark.parametrize("to", SUFFIXES)
def test_a_cut_stream_is_kept_and_an_empty_one_replaces_nothing(tmp_path, to):
    path = tmp_path / f"x{SUFFIXES[to]}"
    with pytest.raises(EcgError, match="cut short"):
        convert(record()[:6], to, str(path))
    kept = path.read_bytes()
    with pytest.raises(EcgError, match="empty"):
        convert([], to, str(path))
    assert kept and path.read_bytes() == kept and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("", 2, "--to"),
        ("--to wfdb", 2, "-o"),
        ("--to csv --only beat", 1, "ecg-peaks"),
        ("--to csv --only episode", 1, "ecg-rhythm"),
        ("--to edf -o /dev/full", 1, "No space"),
        ("--to json >/dev/full", 1, "No space"),
        ("-o absent/x.hea", 1, "no folder"),
    ],
)
def test_errors(tmp_path, arguments, code, words):
    done = run(f"ecg-convert {arguments}", encode(record()), code=code, cwd=tmp_path)
    assert words in done.stderr and done.stderr.count("\n") == 1
