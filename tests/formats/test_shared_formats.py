"""The device exports that lie beside the checkout, each against its expected result."""

import warnings

import numpy as np
import pandas as pd

from ecgtools.analysis.pipeline import label_beats
from ecgtools.sources.fetch import fetch
from tests.support import of_type


def problem_with(case, folder):
    truth = np.loadtxt(folder / "beats.txt")
    stream = list(fetch(folder / case.file, fs=float(case.options.split()[1]) if case.options else None))
    stream = stream[: stream.index(of_type(stream, "end")[0]) + 1]
    if case.result == "intervals":
        intervals = np.diff([beat["t"] for beat in of_type(stream, "beat")])
        right = not of_type(stream, "samples") and np.allclose(intervals, np.diff(truth), atol=0.002)
        return None if right else "intervals"
    if abs(stream[0]["fs"] / float(case.fs) - 1) > 0.002:
        return f"rate {stream[0]['fs']}"
    if case.result == "not-ecg":
        return None  # it is read, and ecg-rhythm judges it
    beats = of_type(list(label_beats(stream)), "beat")
    found, want = (t[(t > 0.3) & (t < 19.7)] for t in (np.array([beat["t"] for beat in beats]), truth))
    if len(found) != len(want) or np.abs(found - want).max() > 0.075:
        return f"beats {found}"
    return None if all(beat["rr"] for beat in beats[1:]) else "a lost interval"


def test_every_file(shared):
    folder = shared / "formats"
    cases = pd.read_csv(folder / "expected.tsv", sep="\t", keep_default_na=False)
    assert len(cases) == 35
    with warnings.catch_warnings(action="ignore"):
        problems = {case.file: problem_with(case, folder) for case in cases.itertuples()}
    assert {file: problem for file, problem in problems.items() if problem} == {}
