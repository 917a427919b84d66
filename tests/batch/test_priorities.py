"""The order of recordings, alerts, and recordings that break off."""

import sqlite3
from contextlib import closing

import pytest
from ecgtools.batch.table import COLUMNS, write_table

from ecgtools.batch.state import Entry, open_state
from ecgtools.batch.urgency import alerts_in
from ecgtools.stream.episode_kinds import URGENCY
from ecgtools.views.report.index import write_index
from tests.batch.support import rows, screen
from tests.support import ROOT, run
from tests.views.test_report import Page


def summary(name, priority, verdict="abnormal", **seconds):
    found = {"findings": list(seconds), "episodes": dict.fromkeys(seconds, 1), "episode_seconds": seconds}
    stated = {"priority": priority} if priority else {}
    return {"type": "summary", "record": name, "verdict": verdict, "usable": 0.8, **found, **stated}


IN_ORDER = [
    summary("vf", "critical", VF=10),
    summary("asystole", "critical", asystole=50),
    summary("long vt", "critical", VT=31),
    summary("many short vt", "high", VT=200),
    summary("released af", None, AF=100),
    summary("very slow", "high", bradycardia=40),
    summary("short pause", "low", pause=2.1),
    {"type": "error", "record": "bad", "message": "no"},
    summary("unreadable", "low", "unreadable"),
    summary("calm", "none", "normal"),
]


def test_the_table_and_the_index_go_by_priority_also_with_a_released_state(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as released:
        released.executescript((ROOT / "tests/batch/state-v1.sql").read_text())
    with open_state(tmp_path) as state:
        for message in reversed(IN_ORDER):
            state.put(Entry(message["record"], message["record"], "", "", "", message))
        ordered = [entry.message for entry in state.by_urgency()]
    names = [message["record"] for message in IN_ORDER]
    names.insert(names.index("bad"), "demo")  # the released row, with bradycardia
    write_table(ordered, tmp_path / "summary.csv")
    assert [row["record"] for row in rows(tmp_path)] == names
    assert [row["priority"] for row in rows(tmp_path)] == ["critical"] * 3 + ["high"] * 3 + ["low"] * 4 + [
        "none"
    ]
    write_index(ordered, tmp_path / "index.html")
    words = Page(tmp_path / "index.html").words
    assert (
        list(dict.fromkeys(word for word in words if word in names))[:7] == names[:7]
        and "3 critical" in words
    )
    assert words[words.index("calm") + 1 :][:2] == ["normal", "20 % could not be judged"]


def test_the_released_columns_keep_their_places():
    released = (
        "record,verdict,findings,duration,usable,beats,hr_min,hr_mean,hr_max,af_burden,v_burden,s_burden,"
        "longest_pause,VT,pause,AF,SVT,bradycardia,tachycardia,couplet,bigeminy,trigeminy,noise,"
        "source,events,page,notes,"
    )
    assert ",".join(COLUMNS).startswith(released) and set(URGENCY) <= set(COLUMNS)


@pytest.mark.parametrize(
    "alert, fires_on",
    [
        ("critical", {"vf", "asystole", "long vt"}),
        ("high", {"vf", "asystole", "long vt", "many short vt", "released af", "very slow"}),
        ("VT", {"vf", "long vt", "many short vt"}),
        ("pause", {"asystole", "short pause"}),
        ("unreadable", {"vf", "asystole", "unreadable"}),
        ("VF", {"vf"}),
    ],
)
def test_alerts(alert, fires_on):
    assert {message["record"] for message in IN_ORDER if alerts_in(message, (alert,))} == fires_on


def test_a_recording_that_breaks_off_keeps_its_findings_and_alerts(tmp_path):
    run(
        "mkdir in; ecg-synth --seconds 120 --vt 20-25 | ecg-convert -o in/night.edf; "
        "truncate -s $(($(stat -c %s in/night.edf) / 2)) in/night.edf",
        cwd=tmp_path,
    )
    for _ in range(2):
        (line,) = screen(tmp_path, "in -o out --report --alert high", code=1).values()
        assert "VT" in line["findings"] and line["alert"] == ["high"] and "night.edf" in line["cut_short"]
    (row,) = rows(tmp_path / "out")
    assert (row["priority"], row["VT"]) == ("high", "1") and row["cut_short"]
    page = (tmp_path / "out" / row["page"]).read_text()
    assert "Cut short" in page and "Ventricular tachycardia" in page
    assert "cut short" in (tmp_path / "out/index.html").read_text()
    plain = run("ecg-screen in -o out --settle 0 --alert VT --plain", cwd=tmp_path, code=1)
    assert b"ALERT" in plain.stdout and b"cut short" in plain.stdout and len(plain.stderr.splitlines()) == 1


def test_files_that_are_passed_over_are_counted_once(incoming, tmp_path):
    for name in ("night.xyz", "scan.jpg"):
        (incoming / name).write_bytes(b"\0\1")
    command = "ecg-screen in -o in/out --settle 0 --report"
    assert "passed over 2 files" in run(command, cwd=tmp_path).stderr
    assert "night.xyz" in (incoming / "out/passed-over.log").read_text()
    assert not run(command, cwd=tmp_path).stderr
