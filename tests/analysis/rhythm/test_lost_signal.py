"""A live user hears of lost signal within seconds, and of nothing else as lost signal."""

import subprocess

import numpy as np
import pytest

from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.lost_signal import announce_lost_signal
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.support import ROOT, encode, environment, record_of, run, signal_of

FS = 250
OFF = slice(20 * FS, 50 * FS)


def signal(**settings):
    return signal_of(list(synthesize(Plan(seconds=70, fs=FS, muscle=0.01, **settings)))).copy()


def announced(values):
    """Each notice and onset, with the time that the signal had reached, in blocks of 0.1 s."""
    stream = record_of(values, FS, block=FS // 10, gain=1000)
    found, now = [], 0
    for message in announce_lost_signal(Pipeline("beat", "rhythm", Thresholds())(stream)):
        if message["type"] == "samples":
            now = (message["start"] + len(message["data"][0])) / FS
        elif message["type"] == "notice" or (message["type"], message.get("label")) == ("onset", "asystole"):
            found.append((message.get("lost", message.get("label")), now))
    return found


HUM = np.rint(2000 * np.sin(2 * np.pi * 50.3 * np.arange(30 * FS) / FS))


@pytest.mark.parametrize(
    ("off", "cause", "within_s"),
    [(MISSING, "gap", 3), (0, "flat", 5), (5000, "flat", 6), (HUM, "no-beats", 9)],
    ids=["gap", "zero", "rail", "hum"],
)
def test_an_electrode_that_comes_off_and_back(off, cause, within_s):
    values = signal()
    values[OFF] = off
    (lost, lost_s), *_, (back, back_s) = announced(values)
    assert lost in (cause, "asystole") and 20 < lost_s <= 20 + within_s
    assert back is None and 50 < back_s < 60


@pytest.mark.parametrize(
    "settings",
    [{"rate": 28}, {"pauses": (Span(20, 23),)}, {"vt": (Span(20, 40),)}, {"af": (Span(),)}],
    ids=["slow", "pause", "VT", "AF"],
)
def test_a_rhythm_is_not_lost_signal(settings):
    assert announced(signal(**settings)) == []


def test_asystole_is_never_put_down_to_the_electrodes_alone():
    told = {what for what, _ in announced(signal(asystole=(Span(20, 40),)))}
    assert "asystole" in told and not told & {"gap", "flat"}


def test_the_monitor_and_the_analysis_say_so():
    source = "ecg-synth --seconds 60 --gap 20-50"
    for command in (
        "ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm | ecg-monitor --plain --speed 1000",
        "ecg-analyze - --no-refine --lost-signal --only notice",
    ):
        text = run(f"{source} | {command}").stdout.decode().lower()
        assert text.count("signal lost: no samples") == text.count("signal back") == 1


def test_the_alert_script_tells_of_it_while_the_source_is_still_open():
    values = signal()
    values[OFF] = MISSING
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([ROOT / "examples/live-alert.sh", "cat"], env=environment(), **pipes) as script:
        script.stdin.write(encode(record_of(values[: 24 * FS], FS, block=25, gain=1000)[:-2]))
        script.stdin.flush()
        assert b"signal lost: no samples" in script.stdout.readline()
        assert b"signal lost: no data" in script.stdout.readline()
        script.stdin.close()
