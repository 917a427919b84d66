"""Which files of a folder are recordings."""

from pathlib import Path

from ecgtools.sources.catalog import find_recordings
from tests.support import run


def listed(folder):
    passed = []
    names = [recording.name for recording in find_recordings([folder], passed.append)]
    return names, [Path(path).name for path in passed]


def test_other_files_are_counted_but_not_the_parts_of_a_record(tmp_path):
    run(
        "ecg-synth --seconds 5 --ann atr >s; ecg-convert -o a.hea <s; ecg-convert -o b.edf <s; mv b.edf b.rec",
        cwd=tmp_path,
    )
    (tmp_path / "tv.rec").write_text("a programme")
    (tmp_path / "README.txt").write_text("hello")
    assert listed(tmp_path) == (["a", "b"], ["README.txt", "s", "tv.rec"])
