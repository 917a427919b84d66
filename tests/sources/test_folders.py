"""Which files of a folder are recordings."""

from pathlib import Path

import numpy as np

from ecgtools.sources.catalog import find_recordings
from tests.formats import exports
from tests.formats import test_containers as containers
from tests.support import run


def listed(folder):
    passed = []
    names = [recording.name for recording in find_recordings([folder], passed.append)]
    return names, [Path(path).name for path in passed]


def test_other_files_are_counted_but_not_the_parts_of_a_record(tmp_path):
    run(
        "ecg-synth --seconds 5 --ann atr >s;ecg-convert -o a.hea <s; ecg-convert -o b.edf <s; mv b.edf b.rec",
        cwd=tmp_path,
    )
    (tmp_path / "tv.rec").write_text("a programme")
    (tmp_path / "README.txt").write_text("hello")
    assert listed(tmp_path) == (["a", "b"], ["README.txt", "s", "tv.rec"])


def test_common_extensions_count_only_if_they_hold_an_ecg(tmp_path):
    noise = np.random.default_rng(0).integers(-999, 999, 9000)
    others = {
        "budget.xlsx": exports.workbook({"a": [["month", "cost"], *([n, 7 * n % 90] for n in range(40))]}),
        "map.xml": b"<?xml version='1.0'?><gpx/>",
        "package.json": b'{"version": "1.0", "files": ["a"]}',
        "photos.zip": exports.zipped({"a.jpg": b"x", "list.txt": b"milk"}),
        "settings.json": b"{ // a comment\n}",
        "song.wav": containers.wav(noise.astype("i2"), fs=8000),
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
    }
    for name, content in (others | recordings).items():
        (tmp_path / name).write_bytes(content)
    assert listed(tmp_path) == ([Path(name).stem for name in recordings], list(others))
