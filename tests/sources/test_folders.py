"""Which files of a folder are recordings."""

import os
from pathlib import Path

import numpy as np
import pytest

from ecgtools.formats.recording import ReadOptions
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from tests.formats import exports
from tests.formats import test_containers as containers
from tests.support import of_type, parse, run, signal_of


def listed(folder, **options):
    passed = {}
    names = [each.name for each in find_recordings([folder], passed.__setitem__, ReadOptions(**options))]
    assert all(passed.values())
    return names, sorted(os.path.relpath(path, folder) for path in passed)


def test_other_files_are_counted_but_not_the_parts_of_a_record(tmp_path):
    run(
        "ecg-synth --seconds 5 --ann atr >s;ecg-convert -o a.hea <s; ecg-convert -o b.edf <s; mv b.edf b.rec",
        cwd=tmp_path,
    )
    (tmp_path / "tv.rec").write_text("a programme")
    (tmp_path / "README.txt").write_text("hello")
    (tmp_path / "gone.edf").symlink_to("nowhere")
    assert listed(tmp_path) == (["a", "b"], ["README.txt", "gone.edf", "s", "tv.rec"])


def test_common_extensions_count_only_if_they_hold_a_signal(tmp_path):
    noise = np.random.default_rng(0).integers(-999, 999, 9000)
    others = {
        "budget.xlsx": exports.workbook({"a": [["month", "cost"], *([n, 7 * n % 90] for n in range(40))]}),
        "map.xml": b"<?xml version='1.0'?><gpx/>",
        "package.json": b'{"version": "1.0", "files": ["a"]}',
        "photos.zip": exports.zipped({"a.jpg": b"x", "list.txt": b"milk"}),
        "settings.json": b"{ // a comment\n}",
        "weights.npy": containers.npy(noise),
    }
    recordings = {
        "a.ecg": exports.ishne(),
        "b.xml": exports.muse(),
        "c.dcm": exports.dicom(),
        "d.acq": exports.biopac(),
        "e.npy": containers.npy(exports.LEADS),
        "f.xml": exports.aecg()[:-99],
        **{
            f"g{n}.{kind}": containers.WITH_RATE[kind]()
            for n, kind in enumerate(["mat", "npz", "parquet", "wav", "xlsx", "zip"])
        },
        "hiss.wav": containers.wav(noise.astype("i2"), fs=8000),
    }
    for name, content in (others | recordings).items():
        (tmp_path / name).write_bytes(content)
    passed = sorted([*others, "g5.zip/a/weight.csv"])
    assert listed(tmp_path) == ([Path(name).stem for name in recordings], passed)
    assert "weights" in listed(tmp_path, fs=250)[0]


def test_what_a_list_of_records_leaves_out_is_told(tmp_path):
    run("ecg-synth --seconds 5 --ann atr >s; for r in a b; do ecg-convert -o $r.hea <s; done", cwd=tmp_path)
    (tmp_path / "RECORDS").write_text("a\n")
    assert listed(tmp_path) == (["a"], ["b.hea"])


@pytest.mark.parametrize("command", ["fetch", "fetch --list", "analyze", "review --groups", "screen -o out"])
def test_every_command_says_what_it_passed_over_and_why(command, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.zip").write_bytes(containers.WITH_RATE["zip"]())
    (tmp_path / "in/scan.jpg").write_bytes(b"x")
    np.save(tmp_path / "in/weights.npy", np.random.default_rng(0).normal(size=900))
    said = run(f"ecg-{command} in {'--settle 0' * command.startswith('screen')}", cwd=tmp_path).stderr
    for words in ("scan.jpg: the name does not end", "weights.npy: the file gives no sampling rate"):
        assert said.count(words) == 1
    assert said.count("a.zip/a/weight.csv: ") == 1


@pytest.mark.parametrize("names", ["", "time,ch1,ch2"])
def test_several_leads_of_vf_are_analysed(names, tmp_path):
    leads = [signal_of(parse(run(f"ecg-synth --seconds 20 --vf 0-20 --seed {n}").stdout)) for n in (1, 2)]
    columns = np.column_stack([np.arange(len(leads[0])) / 360, *leads])
    np.savetxt(tmp_path / "two.csv", columns, "%.6f", ",", header=names, comments="")
    done = run("ecg-analyze two.csv --only summary", cwd=tmp_path)
    assert b'"priority":"critical"' in done.stdout


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
def test_every_excerpt_of_vf_is_critical_in_a_folder(mirror, tmp_path):
    (tmp_path / "in").mkdir()
    for recording in find_recordings(["cudb"]):
        stream = list(fetch(recording.name, annotators=("atr",)))
        if onset := next((m["sample"] for m in of_type(stream, "annotation") if m["symbol"] == "["), None):
            values = signal_of(stream)[max(onset - 5 * 250, 0) : onset + 30 * 250]
            np.save(tmp_path / f"in/{recording.name[-4:]}.npy", np.where(values == -(2**31), np.nan, values))
    for command in ("ecg-analyze in --only summary", "ecg-screen in -o out --settle 0"):
        stdout = run(f"{command} --fs 250", cwd=tmp_path).stdout
        assert stdout.count(b'"priority":"critical"') == len(os.listdir(tmp_path / "in")) >= 20
