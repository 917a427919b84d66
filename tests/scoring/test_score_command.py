"""ecg-score on small streams whose scores can be counted by eye."""

import json

import pytest

from ecgtools.analysis.reference import RhythmMarks, read_label_table
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.scoring.compare import score_records
from ecgtools.stream import messages
from tests.support import encode, run

FS = 100


def record(reference="", beats=(), more=(), name="r", seconds=60, **summary):
    """A reference symbol and a beat's fields for each second; a space or None leaves one out."""
    body = [
        messages.event("annotation", name, FS, FS * t, symbol=symbol)
        for t, symbol in enumerate(reference, 1)
        if symbol != " "
    ]
    body += [messages.event("beat", name, FS, FS * t, **b) for t, b in enumerate(beats, 1) if b is not None]
    last, end = messages.closing(name, FS, seconds * FS)
    return [messages.header(name, FS, []), *body, *more, last | summary, end]


def labelled(labels):
    return [None if label == " " else {"label": label} for label in labels]


def mark(t, aux):
    return messages.event("annotation", "r", FS, FS * t, symbol="+", aux=aux)


def span(kind, t, end, label):
    return {"type": kind, "record": "r", "t": t, "end": end, "label": label}


def score(stream, **options):
    (result,) = score_records(stream, **{"start_s": 0} | options)
    return result


def test_unlabelled_beats_are_scored_for_detection_only():
    result = score(record("NVN ", [{}, {}, None, {}]))
    assert result["detection"] == {"se": [2, 3], "ppv": [2, 3]}
    assert "classes" not in result and "ventricular_runs" not in result


def test_premature_flags_are_held_to_early_beats_and_not_to_escapes():
    flags = [{"premature": flag == "!"} for flag in ".!!..!"]
    assert score(record("NVAVEN", flags))["premature"] == {"se": [2, 3], "ppv": [2, 3]}


def test_normal_and_abnormal():
    result = score(record("NNNVA", [{"abnormal": flag == "!"} for flag in "..!!."]))["abnormal"]
    assert result["matrix"] == {
        "normal": {"normal": 2, "abnormal": 1},
        "abnormal": {"normal": 1, "abnormal": 1},
    }
    assert result["macro_f1"] == pytest.approx((2 / 3 + 1 / 2) / 2)


def test_episodes_against_rhythm_marks():
    stream = record(more=[mark(10, "(AFIB"), mark(30, "(N"), span("episode", 25, 40, "AF")])
    assert score(stream)["af"]["duration_se"] == [5, 20]
    assert score(stream)["af"]["duration_ppv"] == [5, 15]


def test_af_is_not_scored_when_nothing_looked_for_it():
    assert "af" not in score(record("N", labelled("N"), [mark(10, "(AFIB")]))


def test_windows_leave_out_mixed_and_other_rhythms():
    marks = [mark(0, "(N"), mark(15, "(AFL"), mark(40, "(VT")]
    said = ["normal", "af", "af", "noise", "af"]
    windows = [span("window", 10 * k, 10 * k + 10, label) for k, label in enumerate(said)]
    result = score(record(more=marks + windows))["windows"]
    assert result["accuracy"] == [2, 3]
    assert result["matrix"]["af"] == {"normal": 0, "af": 1, "noise": 1}


def test_a_closed_rhythm_leaves_noise():
    marks = RhythmMarks()
    marks.add(5, "+", "(AFIB")
    marks.add(20, "+", ")")
    assert [marks.window_label(t, t + 5) for t in (0, 10, 18, 30)] == [None, "af", None, "noise"]


def test_a_table_labels_windows_and_whole_recordings(tmp_path):
    (tmp_path / "labels.csv").write_text("a,A\nb,O\nc,~\n")
    stream = record(more=[span("window", 0, 8, "af"), span("window", 8, 16, "af")], name="db/a")
    stream += record(more=[span("episode", 0, 30, "AF")], name="db/b", verdict="abnormal")
    stream += record(more=[span("episode", 0, 60, "noise")], name="db/c", verdict="unreadable")
    done = run("ecg-score --labels labels.csv --json", encode(stream), cwd=tmp_path)
    gross = json.loads(done.stdout.splitlines()[-2])
    assert gross["windows"]["accuracy"] == [2, 2]
    assert gross["recordings"]["classes"]["af"]["f1"] == pytest.approx(2 / 3)
    assert gross["recordings"]["matrix"]["noise"]["noise"] == 1
    assert b"macro F1 0.556" in run("ecg-score --labels labels.csv", encode(stream), cwd=tmp_path).stdout


@pytest.mark.parametrize(
    "data",
    [
        b"A1,N\nA2,~\n",
        b"\xef\xbb\xbfA1,N\r\nA2,~\r\n\r\n",
        "Export\nrecord;label\nA1; n\n;\nA2;noise;caf\xe9\n".encode("cp1252"),
        '"A1"\t"N"\n"A2"\t"~"'.encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    assert read_label_table(tmp_path / "t.csv").labels == {"A1": "normal", "A2": "noise"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("", "no labels"), ("a,N\nb,X\n", "line 2"), ("a,X\nb,N\n", "line 1"), ("a,N\na,A\n", "two labels")],
)
def test_bad_tables(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(EcgError, match=complaint):
        read_label_table(tmp_path / "t.csv")


def test_the_table_shows_counts_and_dashes():
    stream = record("NVVN", labelled("NVNN"), name="one\x1b[31m") + record("NN", labelled("N "), name="two")
    lines = run("ecg-score --from 0", encode(stream)).stdout.decode().splitlines()
    assert lines[1].startswith("one\\x1b[31m")
    assert lines[2].split()[:7] == ["two", "50.00", "(1/2)", "100.00", "(1/1)", "-", "(0/0)"]
    assert lines[3].split()[:3] == ["gross", "83.33", "(5/6)"]
    assert lines[4].split()[:2] == ["average", "75.00"]


def test_a_record_shorter_than_the_learning_period_gets_a_hint():
    with pytest.warns(EcgWarning, match="--from 0"):
        assert score(record("NN", labelled("NN")), start_s=300)["detection"]["se"] == [0, 0]


@pytest.mark.parametrize(
    ("options", "stream", "complaint"),
    [
        ("", [], "empty"),
        ("", record("", labelled("NN")), "--ann atr"),
        ("", record("NN"), "put ecg-peaks"),
        ("", record("NN", labelled("NX")), "labelled 'X'"),
        ("--test qrs", record("NN"), "r.qrs"),
    ],
)
def test_what_is_lacking_is_named(options, stream, complaint):
    done = run(f"ecg-score {options}", encode(stream), code=1)
    assert complaint in done.stderr and done.stderr.count("\n") == 1


def test_whole_records_are_scored_before_a_cut_one_fails():
    stream = record("NN", labelled("NN"), name="whole") + record("NN", labelled("N"), name="cut")[:-1]
    done = run("ecg-score --from 0", encode(stream), code=1)
    assert "cut short" in done.stderr
    assert b"whole" in done.stdout and b"cut" not in done.stdout


def test_a_full_disk():
    assert (
        "No space" in run("ecg-score --from 0 >/dev/full", encode(record("N", labelled("N"))), code=1).stderr
    )
