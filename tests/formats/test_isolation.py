"""A reader that crashes, hangs or runs out of memory, and a file that changes under its reader."""

import json
import os
import sys

import numpy as np
import pytest

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from tests.formats import exports
from tests.formats.test_containers import mat, npy, wav
from tests.formats.test_text_reading import UV
from tests.support import ROOT, parse, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")

#: A stand-in for pydicom, and the words that its fault gets.
FAULTS = {
    "crash": ("import ctypes; ctypes.string_at(0)", "its reader crashed (Segmentation fault)"),
    "hang": ("import re; re.match('(a*)*b', 'a' * 99)", "its reader was stopped after 3 s"),
    "memory": ("held = [bytearray(1 << 26) for _ in range(32)]", "reading it takes over 440 MB"),
}
IMPATIENT = """
import os, runpy
from ecgtools.formats import isolation
usual = isolation.Limits.of
hanging = os.path.getsize("in/a.dcm")
isolation.Limits.of = lambda size: usual(size)._replace(seconds=3 if size == hanging else 99)
runpy.run_module("ecgtools", run_name="__main__")
"""
PEAK_MEMORY = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(code, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits and reports memory so")


@pytest.mark.parametrize("command", ["analyze --only summary", "screen -o out --settle 0 --alert critical"])
@pytest.mark.parametrize("fault", ["crash", "hang", pytest.param("memory", marks=linux_only)])
def test_a_failing_reader_costs_its_own_recording_alone(fault, command, tmp_path):
    code, words = FAULTS[fault]
    (tmp_path / "pydicom.py").write_text(code)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.dcm").write_bytes(exports.dicom())
    vf = signal_of(parse(run("ecg-synth --seconds 12 --fs 128 --vf 2-12").stdout))
    (tmp_path / "in/b.mat").write_bytes(mat(ecg=vf, fs=128))
    (tmp_path / "run.py").write_text(IMPATIENT)
    done = run(f"{sys.executable} run.py {command} in", cwd=tmp_path, code=1, PYTHONPATH=ROOT)
    (line,) = [line for line in done.stderr.splitlines() if "a.dcm" in line]
    assert words in line
    (summary,) = [each for each in map(json.loads, done.stdout.splitlines()) if each["type"] == "summary"]
    assert (summary["record"], summary["priority"]) == ("b", "critical")
    assert command.startswith("analyze") or summary["alert"] == ["critical"]


@linux_only
def test_each_damaged_file_gets_a_result_or_one_line_in_600_mb(shared, tmp_path):
    (tmp_path / "peak.py").write_text(PEAK_MEMORY)
    paths = sorted((shared / "damaged").glob("[!.]*"))
    for path in paths:
        done = run(f"{sys.executable} peak.py ecg-analyze --fs 250 --to 10 {path}", cwd=tmp_path)
        code, kilobytes = map(int, done.stdout.split())
        assert code in (0, 1) and kilobytes < 600_000 and len(done.stderr.splitlines()) == 1, path
        assert "was stopped" not in done.stderr
    assert len(paths) >= 9


def as_text(values):
    return "\n".join(map(str, values)).encode() + b"\n"


MAKERS = {
    "wav": wav,
    "npy": npy,
    "text": as_text,
    "ishne": lambda values: exports.ishne(values[:, None][:, [0, 0]]),
}
LONG = np.tile(UV.astype("i2"), 300)


def read_while(path, change):
    """The samples that came, and the error that ended them."""
    stream, messages = fetch(path, fs=250), []
    messages += [next(stream), next(stream)]
    change()
    try:
        messages += stream
    except EcgError as error:
        return signal_of(messages), str(error)
    return signal_of(messages), ""


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("change", ["cut", "written over", "written over with more"])
def test_a_file_that_changes_while_it_is_read_is_an_error(kind, change, tmp_path):
    path = tmp_path / "x"
    path.write_bytes(MAKERS[kind](LONG))
    os.utime(path, (1e9, 1e9))
    changes = {
        "cut": lambda: os.truncate(path, path.stat().st_size // 2),
        "written over": lambda: path.write_bytes(MAKERS[kind](LONG[::-1])),
        "written over with more": lambda: path.write_bytes(MAKERS[kind](np.tile(LONG[::-1], 2))),
    }
    samples, error = read_while(path, changes[change])
    assert "cut or replaced while it was being read" in error
    np.testing.assert_array_equal(samples, LONG[: len(samples)])


@pytest.mark.parametrize("kind", MAKERS)
def test_a_file_whose_name_goes_to_another_is_read_to_its_end(kind, tmp_path):
    (tmp_path / "x").write_bytes(MAKERS[kind](LONG))
    (tmp_path / "y").write_bytes(MAKERS[kind](LONG[::-1]))
    samples, error = read_while(tmp_path / "x", lambda: os.replace(tmp_path / "y", tmp_path / "x"))
    assert not error
    np.testing.assert_array_equal(samples, LONG)


def test_text_may_grow(tmp_path):
    (tmp_path / "x").write_bytes(as_text(LONG))

    def append():
        with (tmp_path / "x").open("ab") as file:
            file.write(as_text(UV))

    samples, error = read_while(tmp_path / "x", append)
    assert not error
    np.testing.assert_array_equal(samples[: len(LONG)], LONG)


def test_files_that_are_open_together_do_not_mix(tmp_path):
    for name, values in (("a", LONG), ("b", -LONG)):
        (tmp_path / name).write_bytes(npy(values))
    next(fetch(tmp_path / "b", fs=250))  # one that is given up halfway
    a, b = zip(*zip(fetch(tmp_path / "a", fs=250), fetch(tmp_path / "b", fs=250), strict=True), strict=True)
    np.testing.assert_array_equal([signal_of(a), signal_of(b)], [LONG, -LONG])


@pytest.mark.parametrize("source", ["- <x", "/dev/stdin <x", "<(cat x)", "- < <(gzip <x)"])
def test_a_librarys_format_comes_through_a_pipe(source, tmp_path):
    (tmp_path / "x").write_bytes(mat(ecg=UV, fs=250))
    np.testing.assert_array_equal(signal_of(parse(run(f"ecg-fetch {source}", cwd=tmp_path).stdout)), UV)
