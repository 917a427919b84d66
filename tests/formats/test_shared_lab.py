"""The laboratories' and clinics' files that lie beside the checkout, each against its expected result."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ecgtools.sources.fetch import fetch
from tests.support import of_type, parse, run

#: These try the analysis rather than a reader.
ELSEWHERE = ("slow-strip.csv", "sinus-arrhythmia.txt", "unworn-1.edf", "unworn-2.edf", "fast-after-noise.txt")
SECONDS = 40


def events(path):
    """Each label with its start and its end. One with no length lasts until the next."""
    with warnings.catch_warnings(action="ignore"):
        marks = of_type(list(fetch(path, annotators=("events",))), "annotation")
    nexts = [*(mark["t"] for mark in marks[1:]), SECONDS]
    assert all(("duration" in mark) == (path.suffix != ".xdf") for mark in marks)
    return [
        (mark["aux"], round(mark["t"], 2), round(mark["t"] + mark.get("duration", end - mark["t"]), 2))
        for mark, end in zip(marks, nexts, strict=True)
    ]


def holds(expectation, path, done, truth):
    word, _, value = expectation.partition(":")
    if word == "not-ecg":
        return done.returncode == 1 and "no ECG" in done.stderr and "--lead" in done.stderr
    if word == "events":
        rows = of_type(parse(run(f"ecg-analyze {path} --by events").stdout), "hrv")
        found = [(row["event"], round(row["t"], 2), round(row["end"], 2)) for row in rows]
        counted = [row["beats"] for row in rows] == pytest.approx(np.histogram(truth, (0, 18, 40))[0], abs=1)
        return counted and found == events(path) == [("rest", 0, 18), ("task", 18, 40)]
    if done.returncode:
        return False
    stream = parse(done.stdout)
    beats = of_type(stream, "beat")
    times = np.array([beat["t"] for beat in beats])
    if word == "beats":
        found, want = (t[(t > 0.3) & (t < SECONDS - 0.3)] for t in (times, truth))
        return len(found) == len(want) and np.abs(found - want).max() <= 0.075
    if word == "intervals":
        return len(times) == len(truth) and np.abs(np.diff(times) - np.diff(truth)).max() <= 0.006
    if word == "hole":
        want = truth[(truth < 14.5) | (truth > 24.5)]
        timed = len(times) == len(want) and np.abs(times - want).max() <= 0.006
        untimed = [beat["t"] for beat in beats[1:] if beat["rr"] is None]
        return timed and len(untimed) == 1 and of_type(stream, "summary")[0]["findings"] == []
    return {"start": stream[0].get("started", "")[11:16], "leads": str(len(stream[0]["leads"]))}[
        word
    ] == value


def test_every_file(shared):
    folder = shared / "lab"
    truth = np.loadtxt(folder / "beats.txt")
    cases = pd.read_csv(folder / "expected.tsv", sep="\t", keep_default_na=False)
    assert len(cases) == 26
    problems = []
    for case in cases[~cases.file.isin(ELSEWHERE)].itertuples():
        done = run(f"ecg-analyze {case.options} {case.file}", cwd=folder, code=None)
        problems += [
            (case.file, expectation, done.stderr)
            for expectation in case.result.split(",")
            if not holds(expectation, folder / case.file, done, truth)
        ]
    assert problems == []


def test_hum_at_half_the_rate_is_not_taken_for_two_signals(shared):
    assert "turns" not in run(f"ecg-fetch {shared}/lab/counter-and-hum.txt").stderr
