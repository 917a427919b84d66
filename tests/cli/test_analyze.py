"""ecg-analyze gives what the pipeline gives."""

import csv
import os
import pty
import subprocess

import pytest

from ecgtools.cli import analyze, fetch, rhythm
from ecgtools.formats.recording import ReadOptions
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import open_recording
from ecgtools.views import progress
from tests.support import environment, of_type, parse, run

PIPELINE = (
    "ecg-filter | ecg-peaks --fuse | ecg-rr | ecg-classify | ecg-refine | ecg-rhythm | ecg-hrv --time-domain"
)


@pytest.fixture
def home(tmp_path):
    dated = """sed '1s/"history"/"started":"2024-03-09T22:30:00",&/'"""
    run(f"ecg-synth --seconds 80 --vt 20-25 --json | {dated} | ecg-convert -o night.edf", cwd=tmp_path)
    return tmp_path


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_it_takes_the_options_of_fetch_and_rhythm():
    def spellings(command):
        return {word for param in command.main.params for word in param.opts}

    assert spellings(fetch) | spellings(rhythm) | {"--model"} <= spellings(analyze)


def test_the_stream_is_the_pipelines(mirror):
    ours = run("ecg-analyze mitdb/208 --to 90").stdout
    assert ours == run(f"ecg-fetch --lead all mitdb/208 --to 90 | {PIPELINE}").stdout
    assert len(parse(ours)[0]["leads"]) == 2


@pytest.mark.parametrize(
    "outputs", ["--only episode,summary", "-o 'a b.csv'", "-o a.csv -o episodes.csv -o a.bdf"]
)
def test_the_explanation_runs_and_gives_the_same(outputs, home):
    command = f"ecg-analyze ../night.edf --from 0:05 --lead 0 --vt-rate 120.5 --model vgg {outputs}"
    results = []
    for name, script in ("short", command), ("long", f'eval "$({command} --explain)"'):
        (home / name).mkdir()
        printed = run(script, cwd=home / name).stdout
        files = {p.name: p.read_bytes() for p in (home / name).iterdir() if p.suffix != ".ndjson"}
        results.append(files or printed)
    assert results[0] == results[1] and results[0]


def test_each_output_goes_by_its_name(home):
    names = ["r.html", "p.svg", "beats.csv", "night-episodes.csv", "copy.edf", "copy.hea", "all.ecgb"]
    stream = parse(run(f"ecg-analyze night.edf -o {' -o '.join(names)}", cwd=home).stdout)
    assert "22:30:20" in (home / "r.html").read_text() and "HIGH priority" in (home / "p.svg").read_text()
    assert [int(row["sample"]) for row in table(home / "beats.csv")] == [
        b["sample"] for b in of_type(stream, "beat")
    ]
    assert "VT" in [row["label"] for row in table(home / "night-episodes.csv")]
    assert parse((home / "all.ecgb").read_bytes()) == stream
    assert run("ecg-fetch copy.edf copy.hea --only end", cwd=home).stdout.count(b'"samples":28800') == 2


def test_a_terminal_gets_a_few_lines_and_so_does_plain(home):
    screen, terminal = pty.openpty()
    subprocess.run(["ecg-analyze", "night.edf"], cwd=home, stdout=terminal, env=environment(), check=True)
    os.close(terminal)
    lines = os.read(screen, 9999).decode().splitlines()
    os.close(screen)
    assert lines == run("ecg-analyze night.edf --plain", cwd=home).stdout.decode().splitlines()
    assert lines[1].split() == ["Priority", "HIGH"] and "22:30:20" in lines[3] and len(lines) < 12


def test_the_progress_bar_knows_the_length_and_leaves_nothing(home, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY_S", 0)
    monkeypatch.setattr(progress, "REDRAW_S", 1e-9)
    (recording,), options = find_recordings([home / "night.edf"]), ReadOptions(start_s=20)
    list(
        progress.with_progress(
            open_recording(recording, options), lambda: progress.seconds_in(recording, options)
        )
    )
    shown = capsys.readouterr().err
    assert "% of 1 min" in shown and "#" in shown and shown.endswith("\r\x1b[K")


def test_a_cut_file_and_a_missing_one_cost_nothing_else(home):
    (home / "cut.edf").write_bytes((home / "night.edf").read_bytes()[:35_000])
    done = run("ecg-analyze cut.edf no.edf night.edf -o '{record}.html' --plain", cwd=home, code=1)
    assert len(done.stderr.splitlines()) == 2 and done.stdout.count(b"Ventricular tachycardia") == 2
    assert (
        "Cut short" in (home / "cut.html").read_text()
        and "Cut short" not in (home / "night.html").read_text()
    )


def test_a_closed_pipe_does_not_cost_the_files(home):
    run("ecg-analyze night.edf night.edf night.edf -o b.csv | true", cwd=home)
    assert float(table(home / "b.csv")[-1]["t"]) > 78


@pytest.mark.parametrize(
    "options, code, words",
    [
        ("night.edf -o night.edf", 1, "the recording itself"),
        ("night.edf -o a.doc", 2, ".html"),
        ("night.edf -o no/a.html", 1, "no folder"),
        ("night.edf --from 9 --to 3", 2, "--to"),
        ("night.edf --model rhythm", 1, "does not label beats"),
        ("nigth.edf -o a.html", 1, "no such file"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(options, code, words, home):
    before = (home / "night.edf").read_bytes()
    done = run(f"ecg-analyze {options}", cwd=home, code=code)
    assert words in done.stderr and len(done.stderr.splitlines()) == 1 and not done.stdout
    assert [path.read_bytes() for path in home.iterdir()] == [before]
