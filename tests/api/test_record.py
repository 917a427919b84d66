"""analyze_record, its Result, and the Analyzer."""

import gc
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgtools
from ecgtools import EcgError, EcgWarning
from tests.support import of_type, parse, run

FS = 250


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("night") / "night.edf"
    run(f"ecg-synth --seconds 70 --fs {FS} --vt 20-25 --pac 0.05 | ecg-convert -o {path}")
    return path


@pytest.fixture(scope="module")
def signal(night):
    return ecgtools.read(night)[0]


@pytest.fixture(scope="module")
def result(night):
    return ecgtools.analyze_record(night)


def test_the_result_is_the_commands(night, result):
    stream = parse(run(f"ecg-analyze {night}").stdout)
    assert [result.summary] == of_type(stream, "summary") and list(result.messages()) == stream
    assert list(result.beats.label) == [beat["label"] for beat in of_type(stream, "beat")]
    (vt,) = result.episodes[result.episodes.label == "VT"]
    assert (vt.t, vt.end, vt.priority) == (pytest.approx(20, abs=1), pytest.approx(25, abs=1), "high")
    assert len(pd.DataFrame(result.episodes)) == len(of_type(stream, "episode"))


def test_hrv_is_that_of_the_normal_intervals(result):
    normal = result.beats.label == "N"
    nn_ms = np.diff(result.beats["sample"])[normal[1:] & normal[:-1]] * 1000 / FS
    assert (result.hrv["mean_nn"], result.hrv["sdnn"]) == pytest.approx(
        (nn_ms.mean(), nn_ms.std(ddof=1)), abs=0.01
    )


def test_it_shows_saves_and_pickles(night, result, tmp_path):
    assert "HIGH" in repr(result) and "Ventricular tachycardia" in result._repr_html_()
    assert result.plot(tmp_path / "p.svg", stop_s=10)._repr_png_().startswith(b"\x89PNG")
    copy = pickle.loads(pickle.dumps(result))
    copy.report(tmp_path / "r.html")
    copy.save(tmp_path / "beats.csv")
    assert list(pd.read_csv(tmp_path / "beats.csv")["sample"]) == list(result.beats["sample"])
    assert "Ventricular" in (tmp_path / "r.html").read_text() and (tmp_path / "p.svg").exists()
    with pytest.raises(EcgError, match="the recording itself"):
        result.save(night)


def test_the_leads_are_named(signal):
    found = ecgtools.analyze_record(
        pd.DataFrame({"resp": np.sin(np.arange(len(signal)) / 200), "II": signal}), FS
    )
    assert found.leads == ["II"] and "VT" in found.summary["findings"]


def test_a_name_stays_text_in_a_notebook(signal):
    assert "<img" not in ecgtools.analyze_record(pd.Series(signal, name="ECG <img>"), FS)._repr_html_()


SHAPES = {
    "list": lambda x: (list(x), FS),
    "columns": lambda x: (np.column_stack([x, x]), FS),
    "rows": lambda x: (np.array([x, x]), FS),
    "nullable series": lambda x: (pd.Series(x, dtype="Float64"), FS),
    "dated": lambda x: (pd.Series(x, pd.date_range("2024-03-09 22:30", periods=len(x), freq="4ms")), None),
    "time column": lambda x: (pd.DataFrame({"time (s)": np.arange(len(x)) / FS, "II": x, "note": "a"}), None),
    "ms column": lambda x: (pd.DataFrame({"time_ms": np.arange(len(x)) * 4, "II": x}), FS),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_arrays_and_pandas_give_the_files_beats(shape, signal, result):
    found = ecgtools.analyze_record(*SHAPES[shape](signal))
    assert found.beats["sample"] == pytest.approx(result.beats["sample"], abs=1)
    assert found.header["fs"] == FS and "VT" in found.summary["findings"]
    assert ("22:30:20" in repr(found)) == (shape == "dated")


def test_rows_missing_from_a_dated_series_are_a_gap(signal, result):
    series = SHAPES["dated"](signal)[0]
    found = ecgtools.analyze_record(pd.concat([series[: 40 * FS], series[50 * FS :]]))
    assert found.summary["duration"] == 70 and found.beats.t[-1] == result.beats.t[-1]


def test_a_file_that_breaks_off_gives_its_first_part(night, tmp_path):
    (tmp_path / "cut.edf").write_bytes(night.read_bytes()[:25_000])
    with pytest.warns(EcgWarning, match="truncated"):
        found = ecgtools.analyze_record(tmp_path / "cut.edf")
    found.report(tmp_path / "r.html")
    assert found.cut_short and "VT" in found.episodes.label and found.hrv["nn"] and "cut short" in repr(found)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda night: ecgtools.analyze_record(np.zeros(999)), "fs="),
        (lambda night: ecgtools.analyze_record(night, lead="V9"), "lead="),
        (lambda night: ecgtools.analyze_record(night, start_s=900), "start_s="),
        (lambda night: ecgtools.analyze_record(night, pause=-1), "pause="),
        (lambda night: ecgtools.analyze_record(np.zeros((99, 99)), FS), "leads"),
        (lambda night: ecgtools.analyze_record(pd.DataFrame({"ms": [0, 4, 8], "II": 1})), "fs="),
        (lambda night: ecgtools.analyze_record("demo").plot(start_s=900), "start_s="),
        (lambda night: ecgtools.read(night, fs=1e9), "fs="),
        (lambda night: ecgtools.clean(np.zeros(999), FS, lowpass=9000), "lowpass="),
        (lambda night: ecgtools.Analyzer(5), "Hz"),
        (lambda night: ecgtools.Analyzer(FS, leads=2).push(np.zeros((9, 3))), "2 columns"),
    ],
)
def test_errors_name_arguments_and_no_flags(call, words, night):
    with pytest.raises(EcgError) as raised:
        call(night)
    assert words in str(raised.value) and " --" not in str(raised.value)


@pytest.mark.parametrize("wild", [1e7, -1e30, 1e4])
@pytest.mark.parametrize("where", [0, 9000, slice(9000, 9040)])
def test_a_wild_value_is_a_gap_and_a_warning(wild, where, signal):
    damaged = signal.copy()
    damaged[where] = wild
    count = len(ecgtools.detect(signal, FS))
    for find in (ecgtools.detect, ecgtools.analyze, lambda *given: ecgtools.analyze_record(*given).beats):
        with pytest.warns(EcgWarning, match="became gaps"):
            assert len(find(damaged, FS)) == pytest.approx(count, abs=1)


def test_read_gives_every_lead_that_was_asked_for(tmp_path):
    (tmp_path / "two.csv").write_text("I,II\n" + "".join(f"{k % 7},{-(k % 5)}\n" for k in range(500)))
    for lead in ("all", "I,II", ["I", 1]):
        values, _ = ecgtools.read(tmp_path / "two.csv", lead, fs=FS)
        assert values.tolist() == [[k % 7, -(k % 5)] for k in range(500)]


def pushed(signal, sizes, **options):
    live, events, at = ecgtools.Analyzer(FS, **options), [], 0
    while at < len(signal):
        for size in sizes:
            events += [(at + size, event) for event in live.push(signal[at : at + size])]
            at += size
    return events + [(None, event) for event in live.close()]


@pytest.mark.parametrize("scale, units", [(1, None), (1e-3, None), (1000, None), (1e-3, "V")])
def test_the_analyzer_gives_the_records_beats_as_they_become_known(scale, units, signal, result):
    events = pushed(signal * scale, [25], units=units)
    beats = [(now, event) for now, event in events if event["type"] == "beat"]
    assert [beat["sample"] for _, beat in beats] == pytest.approx(result.beats["sample"], abs=1)
    assert all(now - beat["sample"] < 4 * FS for now, beat in beats[:-5])
    assert events[-2][1]["findings"] == result.summary["findings"] and events[-1][1]["type"] == "end"


@settings(max_examples=8)
@given(st.lists(st.integers(1, 3000), min_size=2, max_size=5).filter(lambda sizes: sum(sizes) > 40))
def test_the_analyzer_does_not_depend_on_the_blocks(signal, sizes):
    late = np.concatenate([np.full(300, np.nan), np.zeros(700), signal[: 20 * FS]])
    both = np.column_stack([np.roll(late, -1000), late * np.pi])
    whole, cut = ([event for _, event in pushed(both, each, leads=2)] for each in ([len(both)], sizes))
    for kind in ("beat", "episode", "summary"):
        assert of_type(cut, kind) == of_type(whole, kind)


def test_the_analyzer_survives_a_wild_value(signal, result):
    damaged = signal.copy()
    damaged[[0, 9000]] = 1e7
    with pytest.warns(EcgWarning, match="became gaps"):
        assert pushed(damaged, [500])[-2][1]["beats"] == pytest.approx(len(result.beats), abs=1)


def test_a_closed_analyzer_refuses_more_and_a_dropped_one_leaves_no_thread(signal):
    before = set(threading.enumerate())
    closed, dropped = ecgtools.Analyzer(FS), ecgtools.Analyzer(FS)
    closed.push(signal[0])
    dropped.push(signal[:2000])
    with pytest.warns(EcgWarning):
        assert closed.close()[-1]["samples"] == 1
    with pytest.raises(EcgError, match="closed"):
        closed.push([1])
    del dropped
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
