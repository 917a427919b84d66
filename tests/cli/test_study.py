"""A study's events, from its files to one tidy table, by each way in."""

import json
import shutil
from datetime import time

import edfio
import numpy as np
import pandas as pd
import pytest

import ecgtools
from ecgtools.sources.synth.plan import Plan
from ecgtools.sources.synth.stream import synthesize
from tests.batch.support import screen
from tests.support import of_type, parse, run, signal_of

FS, CONDITION_S = 200, 70
CONDITIONS = ("rest", "=task", "rest")
RATES = {"01": (60, 90, 66), "02": (70, 100, 76)}
FIGURES = ["t", "end", "usable", "hr", "beats", "v_beats", "rmssd", "hf", "breathing_rate"]


def signal(rates):
    plans = [
        Plan(seconds=CONDITION_S, fs=FS, rate=rate, seed=rate, pvc_at=(20, 40) * (n == 1), muscle=0.01)
        for n, rate in enumerate(rates)
    ]
    return np.concatenate([signal_of(list(synthesize(plan))) for plan in plans])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for subject, rates in RATES.items():
        stem = folder / f"study/sub-{subject}/ses-a/beh/sub-{subject}_ses-a_task-stress"
        stem.parent.mkdir(parents=True)
        np.savetxt(f"{stem}_physio.tsv.gz", signal(rates), "%d")
        sidecar = {
            "SamplingFrequency": FS,
            "StartTime": 0,
            "Columns": ["cardiac"],
            "cardiac": {"Units": "uV"},
        }
        stem.with_name(f"{stem.name}_physio.json").write_text(json.dumps(sidecar))
        rows = [f"{n * CONDITION_S}\t{CONDITION_S}\t{label}\n" for n, label in enumerate(CONDITIONS)]
        stem.with_name(f"{stem.name}_events.tsv").write_text("onset\tduration\ttrial_type\n" + "".join(rows))
    run("ecg-analyze study/ --by events -o hrv.csv -o summary.csv --plain > terminal.txt", cwd=folder)
    return folder


def table(path):
    return pd.read_csv(path, dtype={"sub": str})


def test_a_row_for_each_person_and_condition(study):
    rows = table(study / "hrv.csv")
    assert list(rows.columns[:5]) == ["record", "sub", "ses", "task", "event"]
    assert rows["sub"].tolist() == ["01"] * 3 + ["02"] * 3 and {*rows.task} == {"stress"}
    assert rows.event.tolist() == ["rest", "'=task", "rest"] * 2
    assert rows.hr.tolist() == pytest.approx([*RATES["01"], *RATES["02"]], abs=1.5)
    assert rows.v_beats.tolist() == [0, 2, 0] * 2
    assert all(pd.api.types.is_numeric_dtype(kind) for kind in rows.dtypes[5:])
    assert (rows.hf > 0).all() and rows.lf.isna().all()
    assert (study / "terminal.txt").read_text().count("=task") == 2


def test_the_summary_has_a_plain_row_a_recording(study):
    rows = table(study / "summary.csv")
    assert rows["sub"].tolist() == ["01", "02"]
    assert rows.beats.tolist() == table(study / "hrv.csv").groupby("sub").beats.sum().tolist()
    assert not set("{}[]") & set((study / "summary.csv").read_text())


def test_a_pipeline_writes_the_same_table(study):
    pipeline = run("ecg-analyze study/ --by events -o hrv.csv --explain", cwd=study).stdout.decode()
    assert "ecg-hrv --by events" in pipeline
    run(pipeline.replace("hrv.csv", "piped-hrv.csv"), cwd=study)
    assert (study / "piped-hrv.csv").read_text() == (study / "hrv.csv").read_text()


def test_python_gives_the_same_rows(study, tmp_path):
    result = ecgtools.analyze_record(next(study.rglob("sub-01*.tsv.gz")))
    assert result.events.label.tolist() == list(CONDITIONS)
    expected = table(study / "hrv.csv")[FIGURES][:3]
    pd.testing.assert_frame_equal(pd.DataFrame(result.hrv_by())[FIGURES], expected, check_dtype=False)
    result.save(tmp_path / "hrv.csv", by="labels")
    pooled = table(tmp_path / "hrv.csv")
    assert pooled.beats.tolist() == [expected.beats[0] + expected.beats[2], expected.beats[1]]


def test_events_can_be_given_with_an_array(tmp_path):
    (tmp_path / "e.txt").write_text("0 rest\n70 task\n")
    result = ecgtools.analyze_record(signal((60, 90)), fs=FS, units="uV", events=tmp_path / "e.txt")
    assert result.hrv_by().hr == pytest.approx([60, 90], abs=1.5)


def test_screening_keeps_the_table_and_follows_a_changed_diary(study, tmp_path):
    shutil.copytree(study / "study", tmp_path / "study")
    assert len(screen(tmp_path, "study -o out --by events")) == 2
    pd.testing.assert_frame_equal(table(tmp_path / "out/hrv.csv"), table(study / "hrv.csv"))
    assert screen(tmp_path, "study -o out --by events") == {}
    events = next(tmp_path.rglob("sub-02*_events.tsv"))
    events.write_text(events.read_text().replace("=task", "speech"))
    (line,) = screen(tmp_path, "study -o out --by events").values()
    assert "sub-02" in line["record"] and "hrv_rows" not in line
    assert table(tmp_path / "out/hrv.csv").event.tolist()[1::3] == ["'=task", "speech"]


def test_a_broken_or_longer_diary_neither_loses_nor_repeats_an_alert(tmp_path):
    run("mkdir in && ecg-synth --seconds 30 --vt 10-15 | ecg-convert -o in/a.edf", cwd=tmp_path)
    command = "ecg-screen --settle 0 in -o out --alert VT --by events --events 'diary-{record}.csv'"
    (tmp_path / "diary-a.csv").write_text("onset,label\n5,dizzy\nlater,faint\n")
    first = run(command, cwd=tmp_path, code=3)
    assert "'later' is not a time" in " ".join(json.loads(first.stdout)["notes"])
    for text in ("onset,label\n5,dizzy\n", "onset,label\n5,dizzy\n20,faint\n"):
        (tmp_path / "diary-a.csv").write_text(text)
        run(command, cwd=tmp_path, code=0)
    assert table(tmp_path / "out/hrv.csv").event.tolist() == ["dizzy", "faint"]


def test_tables_written_into_the_study_are_not_taken_for_recordings(study, tmp_path):
    for name in ("hrv.csv", "summary.csv"):
        shutil.copy(study / name, tmp_path)
    run("ecg-synth --seconds 20 | ecg-convert -o a.edf && printf '0,a\\n10,b\\n' > events.csv", cwd=tmp_path)
    command = "ecg-analyze . --by events -o hrv.csv -o summary.csv -o episodes.csv --plain --events"
    run(
        f"{command} events.csv && mv events.csv a-events.csv && {command} '{{record}}-events.csv'",
        cwd=tmp_path,
    )
    assert table(tmp_path / "hrv.csv").event.tolist() == ["a", "b"]
    assert table(tmp_path / "summary.csv").record.tolist() == ["a"]


def test_a_recording_that_fails_has_its_row(tmp_path):
    run("ecg-synth --seconds 20 | ecg-convert -o a.edf && head -c 300 a.edf > b.edf", cwd=tmp_path)
    run("ecg-analyze b.edf a.edf -o summary.csv -o hrv.csv --plain", cwd=tmp_path, code=1)
    rows = table(tmp_path / "summary.csv")
    assert dict(zip(rows.record, rows.verdict, strict=True)) == {"a": "normal", "b": "error"}
    assert table(tmp_path / "hrv.csv").record.tolist() == ["a"]


def test_a_table_that_cannot_be_read_stops_the_work_and_is_never_written_over(tmp_path):
    (tmp_path / "e.csv").write_text("onset,label\nsoon,a\n5,b\n")
    done = run("ecg-analyze demo --events e.csv -o hrv.csv", cwd=tmp_path, code=1)
    assert done.stderr.count("\n") == 1 and "line 2" in done.stderr and not (tmp_path / "hrv.csv").exists()
    (tmp_path / "e.csv").write_text("5,b\n")
    run("ecg-analyze demo --events e.csv -o e.csv", cwd=tmp_path, code=1)
    assert (tmp_path / "e.csv").read_text() == "5,b\n"


def spans(done):
    return [(each["t"], each["end"], each["label"]) for each in of_type(parse(done.stdout), "event")]


def test_a_part_of_a_recording_keeps_the_condition_under_way():
    done = run("ecg-fetch demo --from 15 --to 25 --events <(printf '0 a\\n10 b\\n20 c\\n28 d\\n')")
    assert spans(done) == [(15, 20, "b"), (20, 28, "c")] and not done.stderr


def test_events_beyond_the_recording_are_counted():
    done = run("ecg-fetch demo --events <(printf '5,a\\n5000,b\\n6000,c\\n')")
    assert [label for *_, label in spans(done)] == ["a"] and "left out 2 of the events" in done.stderr


def test_edf_keeps_events_and_a_hypnogram_goes_by_its_own_start(tmp_path):
    ecg = edfio.EdfSignal(signal((60,)) / 1000, FS, label="ECG", physical_dimension="mV")
    edfio.Edf([ecg], starttime=time(23, 59, 50)).write(tmp_path / "night.edf")
    stages = [edfio.EdfAnnotation(0, 30, "Sleep stage W"), edfio.EdfAnnotation(30, 20, "Sleep stage 1")]
    edfio.Edf([], starttime=time(23, 59, 55), annotations=stages).write(tmp_path / "hypnogram.edf")
    expected = [(5, 35, "Sleep stage W"), (35, 55, "Sleep stage 1")]
    assert spans(run("ecg-fetch night.edf --events hypnogram.edf", cwd=tmp_path)) == expected
    run("ecg-analyze night.edf --events hypnogram.edf -o both.edf", cwd=tmp_path)
    assert spans(run("ecg-fetch both.edf", cwd=tmp_path)) == expected


def test_a_diary_cuts_no_sleep_stage(tmp_path):
    (tmp_path / "stages.txt").write_text("onset,stage\n0,N2\n20,REM\n")
    (tmp_path / "diary.txt").write_text("10 woke\n")
    done = run("ecg-fetch demo --events stages.txt --events diary.txt", cwd=tmp_path)
    assert spans(done)[:2] == [(0, 20, "N2"), (10, None, "woke")]
