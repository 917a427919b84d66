"""What ecg-screen writes, and what it does again."""

import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from ecgtools.batch.state import FILE_NAME, open_state
from ecgtools.models import model
from ecgtools.sources.synth.plan import Plan, Span
from tests.batch.support import contents, rows, save, screen
from tests.support import of_type, parse, run


def test_the_results_are_the_pipelines(mirror, tmp_path):
    line = screen(tmp_path, "mitdb/203 -o out --pause 1.5")["mitdb/203"]
    stages = "ecg-filter | ecg-peaks --fuse | ecg-rr | ecg-classify | ecg-refine | ecg-rhythm --pause 1.5"
    piped = parse(run(f"ecg-fetch -b --lead all-ecg mitdb/203 | {stages} | ecg-hrv --time-domain").stdout)
    assert parse((tmp_path / "out" / line["events"]).read_bytes()) == [
        m for m in piped if m["type"] != "samples"
    ]
    assert of_type(piped, "summary")[0].items() <= line.items()


def test_the_most_urgent_comes_first_and_a_bad_file_stops_nothing(incoming, tmp_path):
    save(incoming / "run.csv", Plan(seconds=30, vt=(Span(10, 14),)))
    save(incoming / "unplugged.csv", Plan(seconds=30, amplitude=0))
    (incoming / "broken.edf").write_bytes(b"0       not an EDF file")
    lines = screen(tmp_path, "in -o out --report --alert vt", code=1)
    assert [(row["record"], row["verdict"], row["findings"]) for row in rows(tmp_path / "out")] == [
        ("run", "abnormal", "VT"),
        ("irregular", "abnormal", "AF"),
        ("broken", "error", ""),
        ("unplugged", "unreadable", ""),
        ("calm", "normal", ""),
    ]
    assert lines["broken"]["type"] == "error" and lines["run"]["alert"] == ["VT"]
    assert lines["run"]["page"] in (tmp_path / "out/index.html").read_text()
    assert "Ventricular tachycardia" in (tmp_path / "out" / lines["run"]["page"]).read_text()

    # Status 1 hid the alert, so it is still due.
    (incoming / "broken.edf").unlink()
    assert list(screen(tmp_path, "in -o out --alert VT", code=3)) == ["run"]
    assert len(rows(tmp_path / "out")) == 4


def test_only_what_changed_is_done_again(incoming, tmp_path):
    both = {"calm", "irregular"}
    first = screen(tmp_path)
    events = tmp_path / "out" / first["calm"]["events"]
    written = events.stat().st_mtime_ns
    (incoming / "calm.csv").touch()
    assert set(first) == both and screen(tmp_path) == {}
    assert events.stat().st_mtime_ns == written

    # The same size and date, and other contents.
    before = (incoming / "calm.csv").stat()
    (incoming / "calm.csv").write_text((incoming / "calm.csv").read_text().replace("9\n", "8\n"))
    os.utime(incoming / "calm.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert set(screen(tmp_path)) == {"calm"}

    events.unlink()
    assert set(screen(tmp_path)) == {"calm"}
    assert screen(tmp_path, "in -o out --brady-rate 75")["calm"]["findings"] == ["bradycardia"]


def test_a_changed_model_file_is_a_change(incoming, tmp_path):
    beat = model.load("beat")
    model.save(beat, tmp_path / "mine.model")
    screen(tmp_path, "in -o out --model mine.model")
    model.save(beat._replace(meta=beat.meta | {"name": "retrained"}), tmp_path / "mine.model")
    assert len(screen(tmp_path, "in -o out --model mine.model")) == 2


def test_an_alert_is_raised_once(incoming, tmp_path):
    screen(tmp_path, "in -o out --alert VT,pause")
    assert list(screen(tmp_path, "in -o out --alert AF", code=3)) == ["irregular"]
    assert screen(tmp_path, "in -o out --alert AF") == {}
    assert len(screen(tmp_path, "in -o out --alert AF --all", code=3)) == 2


def test_namesakes_stay_apart_within_a_run_and_between_runs(incoming, tmp_path):
    for folder, name in (("a", "calm"), ("b", "irregular"), ("c", "calm")):
        (tmp_path / folder).mkdir()
        shutil.copy(incoming / f"{name}.csv", tmp_path / folder / "ecg.csv")
    screen(tmp_path, "a/ecg.csv b/ecg.csv ./a/../a/ecg.csv -o out")
    screen(tmp_path, "c -o out")
    table = rows(tmp_path / "out")
    assert [Path(row["source"]).parent.name for row in table] == ["b", "a", "c"]
    assert len({row["events"] for row in table}) == 3 == len(contents(tmp_path / "out")) - 1


def test_awkward_names_stay_text_and_inside_the_folder(incoming, tmp_path):
    names = ["=1+1", "@SUM(A1)", '-a,"b"\nc', "é" * 120, os.fsdecode(b"caf\xe9")]
    for name in names:
        shutil.copy(incoming / "calm.csv", incoming / f"{name}.csv")
    screen(tmp_path)
    table = rows(tmp_path / "out")
    assert {"'=1+1", "'@SUM(A1)", '\'-a,"b"\\nc'} < {row["record"] for row in table}
    assert all((tmp_path / "out" / row["events"]).parent == tmp_path / "out/records" for row in table)
    assert len(contents(tmp_path / "out")) == len(names) + 3


@pytest.mark.parametrize("output", ["in", "in/out"])
def test_our_own_files_are_not_recordings(incoming, tmp_path, output):
    screen(tmp_path, f"in -o {output}")
    assert screen(tmp_path, f"in -o {output}") == {}


@pytest.mark.parametrize(
    ("options", "code", "complaint"),
    [
        ("in -o out --alert AFib", 2, "none of critical"),
        ("- -o out", 2, "stdin"),
        ("in -o out --model rhythm", 1, "does not label beats"),
        ("in -o in/calm.csv/out", 1, "cannot write"),
        ("nowhere/ecg.csv -o out", 1, "no such file"),
    ],
)
def test_mistakes_get_one_line(incoming, tmp_path, options, code, complaint):
    stderr = run(f"ecg-screen {options}", cwd=tmp_path, code=code).stderr
    assert complaint in stderr and stderr.count("\n") == 1


def test_state_of_version_1_is_still_read(tmp_path):
    with sqlite3.connect(tmp_path / FILE_NAME) as database:
        database.executescript(Path(__file__).with_name("state-v1.sql").read_text())
    with open_state(tmp_path) as state:
        entry = state.get("demo")
    assert (entry.message["duration"], entry.delivered, entry.alerted) == (60, True, ("abnormal",))


def test_newer_state_is_refused_and_damaged_state_is_rebuilt(incoming, tmp_path):
    screen(tmp_path)
    expected, path = contents(tmp_path / "out"), tmp_path / "out/.screen" / FILE_NAME
    with sqlite3.connect(path) as database:
        database.execute("PRAGMA user_version = 99")
    assert "newer release" in run("ecg-screen in -o out", cwd=tmp_path, code=1).stderr
    path.write_bytes(b"rubbish" * 1000)
    assert "damaged" in run("ecg-screen in -o out --settle 0", cwd=tmp_path).stderr
    assert contents(tmp_path / "out") == expected
