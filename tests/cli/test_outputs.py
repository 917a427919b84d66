"""No output replaces an input, and none that fails costs another, a finding or an alert."""

import json
import os
import signal
import stat
import subprocess
import sys

import pytest

import ecgtools
from ecgtools.errors import EcgError
from ecgtools.review.session_cache import SessionCache, Settings, find_entries
from tests.batch.support import contents, rows, wait_until
from tests.support import ROOT, environment, run

#: Runs a command in which a function always fails.
BROKEN = """
import runpy, sys
from unittest import mock
mock.patch(sys.argv.pop(1), side_effect=ValueError("a fault in a view")).start()
runpy.run_module("ecgtools", run_name="__main__")
"""
VIEWS = ["pictures.charts.interval_charts", "overview.Overview._count_tile", "overview.Overview._add_samples"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    run(
        "ecg-synth --seconds 25 --fs 200 --vf 10-25 --ann atr >saved.ndjson; mkdir d; "
        "for name in night.csv tape.edf rec.hea d/a.csv; do ecg-convert -o $name <saved.ndjson; done; "
        "cp d/a.csv d/a-b.csv; cp d/a.csv d/b.csv; ln -s night.csv soft.csv; ln night.csv hard.csv; "
        f"cp rec.atr tape.atr; cp {ROOT}/ecgtools/models/shipped/beat.model own.txt",
        cwd=folder,
    )
    return folder


@pytest.fixture
def home(originals, tmp_path):
    run(f"cp -a {originals}/. .", cwd=tmp_path)
    return tmp_path


def broken(home, function, command):
    done = subprocess.run(
        [sys.executable, "-c", BROKEN, f"ecgtools.{function}", *command.split()],
        cwd=home,
        env=environment(PYTHONPATH=ROOT),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.parametrize(
    "command",
    [
        "ecg-analyze night.csv -o '{record}.csv'",
        "ecg-analyze tape.edf -o '{record}.edf'",
        "ecg-analyze rec -o '{record}.hea'",
        "ecg-analyze rec -o '{record}.dat'",
        "ecg-analyze saved.ndjson -o saved.ndjson",
        "ecg-analyze night.csv -o soft.csv",
        "ecg-analyze soft.csv -o hard.csv",
        "ecg-analyze - -o night.csv <night.csv",
        "ecg-analyze /dev/stdin -o night.csv <night.csv",
        "ecg-analyze tape.edf --ann atr --to 5 -o '{record}.hea'",
        "ecg-analyze demo -m own.txt -o own.txt",
        "cd d; ecg-analyze a.csv a-b.csv -o '{record}-b.csv'",
        "cd d; ecg-review a.csv a-b.csv -o '{record}-b.csv'",
        "ecg-review night.csv -o '{record}.csv'",
        "ecg-review rec -o '{record}.atr'",
        "ecg-review - -o night.csv <night.csv",
        "ecg-convert -o saved.ndjson <saved.ndjson",
        "ecg-fetch rec | ecg-filter | ecg-convert -o rec.hea",
        "ecg-fetch rec | ecg-filter | ecg-convert --to wfdb -o ./",
        "ecg-export own.txt --format c -o own.txt",
    ],
)
def test_an_input_is_never_replaced(command, home):
    before = contents(home)
    done = run(f"{command} >/dev/null", cwd=home, code=1)
    assert "another input of this run" in done.stderr or "may be a reference" in done.stderr
    assert before.items() <= contents(home).items()


def test_beats_go_beside_a_record_and_its_reference_stays_whole(home):
    before = contents(home)
    run("ecg-fetch rec --ann atr --to 5 | ecg-peaks | ecg-convert --only beat -o rec.hea", cwd=home)
    assert contents(home).keys() - before.keys() == {"rec.qrs"} and before.items() <= contents(home).items()


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
def test_a_result_keeps_off_its_recording_wherever_the_caller_has_gone(home, monkeypatch):
    monkeypatch.chdir(home)
    before, result = contents(home), ecgtools.analyze_record("night.csv")
    (home / "d/night.png").symlink_to(home / "night.csv")
    monkeypatch.chdir(home / "d")
    with pytest.raises(EcgError, match="the recording itself"):
        result.save("../{record}.csv")
    with pytest.raises(EcgError, match="the recording itself"):
        result.plot("night.png")
    assert before.items() <= contents(home).items()
    ecgtools.analyze_record("demo").save(home / "night.csv")  # it is no input of this one
    assert (home / "night.csv").read_text().startswith("record,sample,")


@pytest.mark.parametrize("source", ["d", "d/a.csv"])
def test_a_recording_named_as_the_table_is_kept(source, home):
    (home / "d/b.csv").rename(home / "d/summary.csv")
    (home / "d/index.html").write_text("<title>My study</title>")
    before = contents(home)
    done = run(f"ecg-screen {source} -o d --settle 0 --alert critical", cwd=home, code=1)
    assert "summary.csv is not ecg-screen's table" in done.stderr
    assert before.items() <= contents(home).items()
    alerted = {each["record"] for each in map(json.loads, done.stdout.splitlines()) if each["alert"]}
    assert alerted == ({"a", "a-b", "summary"} if source == "d" else {"a"})


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
def test_a_replaced_file_keeps_its_permissions(mode, home):
    (home / "out.csv").touch()
    (home / "out.csv").chmod(mode)
    run("umask 027; ecg-analyze night.csv -o out.csv -o new.csv", cwd=home)
    assert [stat.S_IMODE((home / name).stat().st_mode) for name in ("out.csv", "new.csv")] == [mode, 0o640]
    assert (home / "out.csv").read_bytes() == (home / "new.csv").read_bytes()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_partial_file(number, home):
    before = contents(home)
    command = ["ecg-convert", "-o", "night.csv"]
    with subprocess.Popen(command, cwd=home, env=environment(), stdin=subprocess.PIPE) as process:
        process.stdin.writelines((home / "saved.ndjson").read_bytes().splitlines(keepends=True)[:-1])
        process.stdin.flush()
        wait_until(lambda: any(home.glob(".partial-*")))
        process.send_signal(number)
        assert process.wait(60) == -number
    assert contents(home) == before


def test_a_full_disk_is_told_with_the_files_name_and_costs_no_other(home):
    done = run("ulimit -f 8; ecg-analyze night.csv --plain -o big.ndjson -o episodes.csv", cwd=home, code=1)
    assert "big.ndjson: File too large" in done.stderr and b"CRITICAL" in done.stdout
    assert ",VF," in (home / "episodes.csv").read_text() and not (home / "big.ndjson").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_stdout_costs_no_file(home):
    run("ecg-analyze night.csv -o episodes.csv >/dev/full", cwd=home, code=1)
    assert ",VF," in (home / "episodes.csv").read_text()


@pytest.mark.parametrize("command", ["analyze --plain", "review"])
def test_a_failing_view_costs_no_other_output(command, home):
    done = broken(home, f"views.{VIEWS[0]}", f"{command} d -o {{record}}.html -o {{record}}-episodes.csv")
    for name in ("a", "a-b", "b"):
        assert f" {name}.html: unexpected ValueError" in done.stderr
        assert ",VF," in (home / f"{name}-episodes.csv").read_text()


def test_one_records_file_costs_no_others(home):
    (home / "a-b.png").mkdir()
    assert "a-b.png is a folder" in run("ecg-analyze d -o '{record}.png'", cwd=home, code=1).stderr
    assert (home / "a.png").is_file() and (home / "b.png").is_file()


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the fault")
@pytest.mark.parametrize(
    "function",
    [*(f"views.{view}" for view in VIEWS), "views.report.index.write_index", "batch.outputs.write"],
)
def test_a_failing_view_swallows_no_alert(function, home):
    command = "screen night.csv -o out --report --alert high --plain --settle 0"
    done = broken(home, function, command)
    assert done.stdout.startswith("night: ALERT, CRITICAL") and "a fault in a view" in done.stderr
    (row,) = rows(home / "out")
    assert (row["priority"], row["VF"]) == ("critical", "1")
    files = [row["events"], row["page"], "index.html"]
    assert sum((home / "out" / name).is_file() for name in files) == 2

    assert b"ALERT" in run(f"ecg-{command}", cwd=home, code=3).stdout  # exit status 1 had hidden it
    (row,) = rows(home / "out")
    assert all((home / "out" / name).is_file() for name in (row["events"], row["page"], "index.html"))


def test_a_report_is_kept_up_to_date_without_the_option(home):
    run("ecg-screen night.csv -o out --settle 0 --report", cwd=home)
    run("echo damaged >night.csv; ecg-screen night.csv -o out --settle 0", cwd=home, code=1)
    run("ecg-synth --seconds 20 | ecg-convert -o night.csv; ecg-screen night.csv -o out --settle 0", cwd=home)
    (row,) = rows(home / "out")
    assert "No rhythm episodes found" in (home / "out" / row["page"]).read_text()


@pytest.mark.filterwarnings("error::ecgtools.errors.EcgWarning", "ignore::ecgtools.errors.EcgNote")
@pytest.mark.parametrize("name", [b"a\xc2\xa0b", b"caf\xe9", b"a\tb", b"a\\xa0b", b"caf\xe9/x"])
def test_a_screened_file_is_found_again_whatever_its_name(name, home):
    path = home / os.fsdecode(b"in/" + name + b".csv")
    path.parent.mkdir(parents=True)
    (home / "night.csv").rename(path)
    run("ecg-screen in -o out --settle 0", cwd=home)
    session = SessionCache(find_entries([str(home / "out")]), Settings()).session(0)
    assert session.held.has_signal and session.journal.path == path.with_name(f"{path.name}.corrections")
