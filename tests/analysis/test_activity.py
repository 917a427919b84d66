"""VF, VT and asystole after the second reading, and the signals that must raise no alarm."""

import numpy as np
import pytest

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from tests.analysis.rhythm.test_rhythm_signals import spans_of
from tests.support import of_type, parse, record_of, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")


def refined(stream):
    return list(refine(label_beats(stream, fuse=True)))


def analysed(stream):
    found = list(find_episodes(stream))
    return of_type(found, "episode"), found[-2]


@pytest.mark.parametrize(("rhythm", "label"), [("vf", "VF"), ("vt", "VT")])
@pytest.mark.parametrize("start", [60, 250, 268])
def test_an_episode_is_one_wherever_the_sections_meet(rhythm, label, start):
    plan = Plan(seconds=400, fs=250, muscle=0.01, **{rhythm: (Span(start, start + 40),)})
    episodes, summary = analysed(refined(synthesize(plan)))
    assert spans_of(episodes, label) == [pytest.approx((start, start + 40), abs=1.5)]
    assert summary["priority"] == "critical"


@pytest.mark.parametrize("seconds", [8, 30, 600])
def test_vf_from_end_to_end_is_critical(seconds):
    episodes, summary = analysed(refined(synthesize(Plan(seconds=seconds, vf=(Span(),)))))
    assert spans_of(episodes, "VF") == [pytest.approx((0, seconds), abs=1)]
    assert (summary["verdict"], summary["priority"]) == ("abnormal", "critical")


def test_recorded_vf_with_no_heartbeat_around_it_is_critical(mirror):
    """cu01's VF is annotated from 214 s to the end."""
    episodes, summary = analysed(refined(fetch("cudb/cu01", start_s=300, stop_s=360)))
    assert (
        spans_of(episodes, "VF") == [pytest.approx((300, 360), abs=1)] and summary["priority"] == "critical"
    )


def test_the_silence_after_vt_is_asystole(mirror):
    """607's is annotated from 1714 to 1801 s. Its faint ripple has the shape of VF."""
    episodes, _ = analysed(refined(fetch("vfdb/607", start_s=1500, stop_s=1900)))
    assert sum(min(end, 1801) - max(t, 1714) for t, end in spans_of(episodes, "asystole") if t < 1801) > 75
    assert not any(t < 1795 and end > 1720 for t, end in spans_of(episodes, "VF"))


@pytest.mark.parametrize("seed", range(4))
def test_spans_are_in_order_before_their_signal_and_the_same_for_any_blocks(seed):
    rng = np.random.default_rng(seed)
    kinds, edges = (
        rng.permutation(["vf", "vt", "asystole", "gaps", "artifacts"]),
        np.cumsum(rng.uniform(5, 40, 6)),
    )
    spans = {kind: (Span(200 + edges[k], 200 + edges[k + 1]),) for k, kind in enumerate(kinds)}
    signal = signal_of(
        list(synthesize(Plan(seconds=220 + edges[-1], fs=200, seed=seed, muscle=0.01, **spans)))
    )
    streams = [refined(record_of(signal, 200, block)) for block in (170, 32768)]
    assert of_type(streams[0], "activity") == of_type(streams[1], "activity")
    assert analysed(streams[0]) == analysed(streams[1])
    told = sent = 0
    for message in streams[0]:
        if message["type"] == "samples":
            sent = (message["start"] + len(message["data"][0])) / 200
        elif message["type"] == "activity":
            assert max(told, sent) <= message["t"] < message["end"] <= len(signal) / 200 + 0.001
            told = message["end"]
    assert told


def test_a_plain_ecg_is_not_read_and_a_second_run_replaces_the_first():
    stream = refined(synthesize(Plan(seconds=900, vf=(Span(600, 620),))))
    spans = of_type(stream, "activity")
    assert not any(span["t"] < 500 and span["end"] > 30 for span in spans)
    assert of_type(list(refine(stream)), "activity") == spans


def test_without_its_spans_the_first_reading_decides_and_with_others_they_do():
    stream = refined(synthesize(Plan(seconds=120, vf=(Span(40, 70),))))
    head, *rest = [message for message in stream if message["type"] != "activity"]
    assert spans_of(analysed([head, *rest])[0], "VF") == [pytest.approx((40, 70), abs=2)]
    own = [(0, 50, "noise"), (50, 60.5, "VF"), (60.5, 70, "silence"), (70, 120, "organised")]
    spans = [{"type": "activity", "t": t, "end": end, "label": label} for t, end, label in own]
    episodes = analysed([head, *spans, *rest])[0]
    assert (spans_of(episodes, "VF"), spans_of(episodes, "asystole")) == ([(50, 60.5)], [(60.5, 70)])


@pytest.mark.parametrize(("options", "urgent"), [("", 0.01), ("--no-refine", 0.03)])
def test_other_signals_are_unreadable(mirror, options, urgent):
    """The networks have learned from these, so bench/episodes.py has the fair score."""
    paths = " ".join(map(str, sorted((mirror / "not-ecg").glob("*.hea"))[::8]))
    summaries = parse(run(f"ecg-analyze {options} --only summary {paths}").stdout)
    assert len(summaries) > 100
    assert sum(each["verdict"] != "unreadable" for each in summaries) <= 0.03 * len(summaries)
    assert sum(each["priority"] in ("high", "critical") for each in summaries) <= urgent * len(summaries)


def summary_of(shared, name, options=""):
    return parse(run(f"ecg-analyze {options} --only summary {shared}/lab/{name}").stdout)[0]


@pytest.mark.parametrize("name", ["unworn-1.edf", "unworn-2.edf"])
def test_a_recorder_that_nobody_wears_has_no_finding(shared, name):
    summary = summary_of(shared, name)
    assert (summary["verdict"], summary["findings"]) == ("unreadable", [])


def test_a_slow_strip_a_swinging_rate_and_a_fast_one_after_noise(shared):
    assert "bradycardia" in summary_of(shared, "slow-strip.csv")["findings"]
    swinging = summary_of(shared, "sinus-arrhythmia.txt", "--fs 125")
    assert swinging["beats"] - swinging["labels"]["N"] <= 1
    assert "SVT" not in summary_of(shared, "fast-after-noise.txt", "--fs 125")["findings"]


def test_eeg_in_which_the_detector_finds_marks_gets_a_warning(mirror):
    paths = sorted((mirror / "not-ecg").glob("eeg-*.hea"))[::4]
    said = run(f"ecg-analyze --only summary {' '.join(map(str, paths))}").stderr.splitlines()
    assert [path.stem for path in paths] == [line.split(": ")[2] for line in said if "not an ECG" in line]
    assert any("shows no heart" in line for line in said)
