"""ecg-segment: where it cuts, how it labels, and the tables that it imports."""

import gzip
import json
import warnings
from collections import Counter

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.analysis.segment import segment
from ecgtools.errors import EcgError
from ecgtools.formats.beat_tables import read_beat_table
from ecgtools.models.cuts import CUTS
from ecgtools.stream import messages
from tests.analysis.streams import pulses, with_beats
from tests.support import encode, of_type, parse, record_of, run

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
ROWS = np.random.default_rng(0).random((5, 187)).round(4)


def segments(script, **options):
    return of_type(parse(run(script, **options).stdout), "segment")


def annotated(stream, marks):
    header, *rest = stream
    return [header, *(messages.event("annotation", "test", 360, at, **more) for at, more in marks), *rest]


def test_annotated_beats_equal_wfdbs_own_reading(mirror):
    path = str(mirror / "mitdb/1.0.0/119")
    signal, marks = wfdb.rdrecord(path).p_signal[:, 0], wfdb.rdann(path, "atr", 3600, 10_800)
    found = segments("ecg-fetch --ann atr --from 10 --to 30 mitdb/119 | ecg-segment --before .1 --after .2")
    beats = [(at, symbol) for at, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol in "NV"]
    assert [(item["sample"], item["label"]) for item in found] == beats
    for item in found[1:-1]:
        np.testing.assert_allclose(
            item["values"], signal[item["sample"] - 36 : item["sample"] + 73], atol=1e-9
        )


def test_a_detected_beat_takes_the_class_of_an_annotation_within_150_ms():
    beats = [300, 600, 900, 1200]
    marks = [(290, {"symbol": "L"}), (598, {"symbol": "+"}), (654, {"symbol": "E"}), (955, {"symbol": "A"})]
    stream = list(segment(annotated(with_beats(pulses(beats, 2000), 360, beats), marks), CUTS["vgg"]))
    assert [item["label"] for item in of_type(stream, "segment")] == ["N", "V", None, None]
    assert [beat["sample"] for beat in of_type(stream, "beat")] == beats
    assert len(of_type(stream, "annotation")) == 4
    assert of_type(stream, "summary")[0]["segments"] == {"N": 1, "V": 1, "unlabelled": 2}


def test_windows_take_rhythm_marks_icentias_too():
    marks = [(at, {"symbol": "+", "aux": aux}) for at, aux in [(0, "(N"), (1080, "(AFIB"), (1440, ")")]]
    marks.insert(1, (1079, {"symbol": "+", "aux": ")"}))
    stream = encode(annotated(record_of(np.arange(2160), 360), marks))
    found = segments("ecg-segment --window 1 --hop 1", stdin=stream)
    assert [item["label"] for item in found] == ["normal"] * 3 + ["af"] + ["noise"] * 2
    assert [(item["t"], item["end"], len(item["values"])) for item in found[:2]] == [(0, 1, 250), (1, 2, 250)]


def test_windows_take_a_table_of_records(mirror):
    table = mirror / "cinc2017/REFERENCE-v3.csv"
    found = segments(f"ecg-fetch {mirror}/cinc2017/A0000[24].hea | ecg-segment --for rhythm --labels {table}")
    assert Counter(item["label"] for item in found) == {"normal": 3, "af": 3}  # 30 s each


def test_for_filters_as_ecg_filter_does():
    alone, after = (
        segments(f"ecg-fetch --ann atr demo | {stage} ecg-segment --for snn")
        for stage in ("", "ecg-filter |")
    )
    assert alone == after and (len(alone[0]["values"]), len(alone[0]["timing"])) == (502, 8)


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("", 1, "--ann atr to ecg-fetch, or put ecg-peaks"),
        ("--at beats", 1, "put ecg-peaks"),
        ("--for nothing", 1, "no model nothing"),
        ("--for vgg --before 1", 2, "--before does not go with --for vgg"),
        ("--cut between --hop 1", 2, "--hop does not go with --cut between"),
        ("--window 1h", 2, "65536"),
        ("--window 1 --hop 0", 2, "--hop"),
        ("--classes a,b", 2, "--import"),
    ],
)
def test_a_request_that_cannot_be_met_gets_one_line(options, code, cause):
    (line,) = run(f"ecg-segment {options}", encode(record_of(np.arange(999), 360)), code).stderr.splitlines()
    assert cause in line


def test_ecg5000_is_imported_as_numpy_reads_it(database):
    path = database("ecg5000") / "ECG5000_TRAIN.txt"
    table, found = np.loadtxt(path), segments(f"ecg-segment --import {path} --for autoencoder")
    assert [item["class"] for item in found] == table[:, 0].tolist()
    assert [item["label"] == "N" for item in found] == (table[:, 0] == 1).tolist()
    beats = table[:, 1:] - table[:, 1:].min(axis=1, keepdims=True)
    np.testing.assert_allclose([item["values"] for item in found], beats / beats.max(1)[:, None], atol=1e-6)


def table_text(separator=",", newline="\n"):
    return "".join(separator.join(map(str, [*row, float(i)])) + newline for i, row in enumerate(ROWS))


def from_pandas():
    rows = [f"{i},{line}" for i, line in enumerate(table_text().splitlines())]
    return "\n".join(["," + ",".join(map(str, range(188))), *rows])


@pytest.mark.parametrize(
    "data",
    [
        table_text().encode(),
        table_text("  ", "\r\n").encode("utf-8-sig"),
        table_text("\t", "\r").encode("utf-16"),
        table_text(";").replace(".", ",").encode(),
        table_text(", ", ",\n\n").encode(),
        gzip.compress(table_text().encode()),
        (",".join(f'"x{i}"' for i in range(188)) + "\n" + table_text()).encode(),
        from_pandas().encode(),
    ],
    ids=range(8),
)
def test_the_187_column_table_in_other_spellings(tmp_path, data):
    (tmp_path / "beats.csv").write_bytes(data)
    found = of_type(read_beat_table(str(tmp_path / "beats.csv")), "segment")
    assert [item["label"] for item in found] == list("NSVFQ")
    assert [item["values"] for item in found] == ROWS.tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("1\n2\n", "too few"),
        ("\0\1\2", "not a text table"),
        ("1,2,3,4,5,6,7,8,0\n", "--label-column"),
        (table_text() + "0.5,0.5\n", "line 6: 2 columns"),
        (table_text().replace(",3.0\n", ",nan\n"), "line 4: 'nan'"),
        (table_text().replace(",3.0\n", ",7\n"), "line 4: 7 is not a known class"),
    ],
    ids=range(7),
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, cause):
    (tmp_path / "beats.csv").write_text(text)
    with pytest.raises(EcgError, match=cause):
        list(read_beat_table(str(tmp_path / "beats.csv")))


@given(st.text('0123456789.,;-e_ \t\n"#²٣x', max_size=30), st.integers(0, 60))
def test_a_damaged_table_gives_rows_of_one_length_or_an_error(tmp_path, junk, at):
    text = "1,.1,.2,.3,.4,.5,.6,.7,.8\n" * 3
    (tmp_path / "beats.csv").write_text(text[:at] + junk + text[at:])
    try:
        with warnings.catch_warnings(action="ignore"):
            found = of_type(read_beat_table(str(tmp_path / "beats.csv")), "segment")
    except EcgError:
        return
    assert len({len(item["values"]) for item in found}) == 1


@pytest.mark.parametrize("options", ["--for snn", "--window 2", "--before 0.1 --after 0.2"])
def test_npz_holds_what_the_stream_does(tmp_path, options):
    line = f"ecg-synth --seconds 30 --pvc 0.2 --ann atr | ecg-segment {options}"
    segments = of_type(parse(run(line).stdout), "segment")
    done = run(f"{line} -o beats.npz --patient '^s..'", cwd=tmp_path)
    data = np.load(tmp_path / "beats.npz", allow_pickle=False)
    assert np.array_equal(data["values"], np.float32([m["values"] + m.get("timing", []) for m in segments]))
    for name in ("label", "record", "sample", "t", "end"):
        assert data[name].tolist() == ["" if m[name] is None else m[name] for m in segments]
    assert set(data["patient"]) == {"syn"} and "length" in json.loads(data["cut"].item())
    assert not done.stdout and f"wrote {len(segments)} segments" in done.stderr


@pytest.mark.parametrize(
    ("rest", "code", "complaint"),
    [
        ("ecg-segment -o beats.csv", 2, "FILE.npz"),
        ("ecg-segment -b -o beats.npz", 2, "no stream"),
        ("ecg-segment --patient x", 2, "go with -o"),
        ("ecg-segment --window 99 -o beats.npz", 1, "no segments"),
        ("sed '$d' | ecg-segment -o beats.npz", 1, "cut short"),
    ],
)
def test_no_npz_is_written_in_part(tmp_path, rest, code, complaint):
    assert complaint in run(f"ecg-synth --seconds 30 --ann atr | {rest}", code=code, cwd=tmp_path).stderr
    assert not any(tmp_path.iterdir())
