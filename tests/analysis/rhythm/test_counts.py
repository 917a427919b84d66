"""VT's figures from its beats, beats that are lost in it, frequent ectopy, and streams of mixed records."""

import re

import numpy as np
import pytest
import wfdb

from ecgtools.analysis.pipeline import Pipeline, label_beats
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rr import add_intervals
from ecgtools.formats.convert import convert
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.views.terminal_summary import summary_lines
from tests.analysis.rhythm.test_episode_rules import analyse, sinus
from tests.review.support import analysed as analysed_beats
from tests.support import of_type, parse, run
from tests.views.streams import analysed, episode, overview_of


def true_vt(plan):
    return [m["t"] for m in synthesize(plan, annotations=True) if m.get("symbol") == "V"]


@pytest.mark.parametrize("tenths", range(10))
@pytest.mark.parametrize(("seconds", "fs"), [(4, 250), (12, 128), (45, 360)])
def test_vt_has_the_count_rate_and_ends_of_its_beats(seconds, fs, tenths):
    """The waveform is judged by whole seconds, so the run is tried at each place within one."""
    start = 20 + tenths / 10
    plan = Plan(seconds=90, fs=fs, rate=60, seed=tenths, muscle=0.01, vt=(Span(start, start + seconds),))
    times = true_vt(plan)
    (vt,) = [
        e for e in of_type(find_episodes(label_beats(synthesize(plan))), "episode") if e["label"] == "VT"
    ]
    assert [vt["t"], vt["end"]] == pytest.approx([times[0], times[-1]], abs=0.05)
    assert vt["beats"] == len(times) and "lost" not in vt
    assert vt["hr"] == pytest.approx(60 * (len(times) - 1) / (times[-1] - times[0]), rel=0.02)


def test_a_hole_in_vt_is_told_and_gives_no_rate_or_interval():
    plan = Plan(seconds=120, muscle=0.01, vt=(Span(30, 90),))
    times = true_vt(plan)
    kept = (m for m in label_beats(synthesize(plan)) if m["type"] != "beat" or not 50 < m["t"] < 68)
    stream = list(find_episodes(add_intervals(kept)))
    (vt,) = [each for each in of_type(stream, "episode") if each["label"] == "VT"]
    assert vt["beats"] == sum(not 50 < t < 68 for t in times)
    missing_s = (len(times) - vt["beats"]) * np.mean(np.diff(times))
    assert vt["lost"] == pytest.approx(missing_s, abs=0.2) and vt["priority"] == "critical"
    assert vt["hr"] == pytest.approx(60 / np.mean(np.diff(times)), rel=0.02)
    assert {*stream[-2]["findings"]} <= {"VT", "tachycardia"} and stream[-2]["hr_min"] > 55
    assert f"the detector lost its beats for {vt['lost']:.0f} s" in "".join(summary_lines(stream))
    overview = overview_of(stream)
    assert overview.total.slowest > 55 and max(point.rr for point in overview.intervals.points) < 2


def test_vt_that_fills_half_a_minute_is_critical_though_its_beats_span_less():
    stream = find_episodes(label_beats(synthesize(Plan(seconds=70, muscle=0.01, vt=(Span(39.9),)))))
    (vt,) = [each for each in of_type(stream, "episode") if each["label"] == "VT"]
    assert vt["end"] - vt["t"] < 30 and vt["priority"] == "critical"


def test_the_vt_of_mitdb_223_is_as_annotated(mirror):
    stream = list(Pipeline("beat", None, Thresholds(), fuse=True)(fetch("mitdb/223", annotators=("atr",))))
    vt = max((e for e in of_type(stream, "episode") if e["label"] == "VT"), key=lambda e: e["beats"])
    marks = of_type(stream, "annotation")
    times = [m["t"] for m in marks if m["symbol"] in "VF" and vt["t"] - 0.15 < m["t"] < vt["end"] + 0.15]
    assert vt["beats"] == len(times) > 80
    assert vt["hr"] == pytest.approx(60 / np.mean(np.diff(times)), abs=0.5)


@pytest.mark.parametrize(
    ("labels", "beats", "frequent"),
    [
        ("V" * 9, 100, ["V"]),
        ("S" * 5, 100, ["S"]),
        ("VS" * 4, 100, []),
        ("V", 12, []),
        ("VS", 20, ["V", "S"]),
    ],
)
def test_frequent_ectopy_is_abnormal(labels, beats, frequent):
    rhythm = sinus(beats)
    for number, label in enumerate(labels):
        rhythm[2 + 10 * number] = (label, 0.8)
    episodes, summary = analyse(rhythm)
    assert (episodes, summary["frequent_ectopy"]) == ([], frequent)
    assert (summary["verdict"], summary["priority"]) == (
        ("abnormal", "low") if frequent else ("normal", "none")
    )


@pytest.mark.parametrize(
    ("rate", "rhythm", "title"),
    [
        ("bradycardia", "AF", "Atrial fibrillation: a slow stretch, 20 s"),
        ("tachycardia", "VT", "Ventricular tachycardia: a fast stretch, 20 s"),
        ("tachycardia", "trigeminy", "Tachycardia, 20 s"),
    ],
)
def test_a_strip_is_named_after_its_rhythm_and_not_its_rate(rate, rhythm, title):
    overview = overview_of(analysed([episode(rate, 30, 50), episode(rhythm, 20, 80)], seconds=90))
    assert [strip.title for strip in overview.highlights() if strip.episode == rate] == [title]


@pytest.mark.parametrize(("rhythm", "mark"), [("af", "(AFIB"), ("vf", "(VF")])
def test_what_lasts_to_the_end_is_not_closed_in_wfdb(rhythm, mark, tmp_path):
    plan = Plan(seconds=120, muscle=0.01, **{rhythm: (Span(40),)})
    convert(find_episodes(label_beats(synthesize(plan))), "wfdb", str(tmp_path / "r"))
    found = wfdb.rdann(str(tmp_path / "r"), "qrs")
    assert [aux for aux in found.aux_note if aux not in ("", "(NOISE")] == ["(N", mark]
    assert [symbol for symbol in found.symbol if symbol in "[]"] == ["["] * (rhythm == "vf")


@pytest.mark.parametrize("order", ["rr ecg", "ecg rr", "rr ecg rr rr ecg"])
def test_lists_of_intervals_and_signals_share_a_stream(order, tmp_path):
    (tmp_path / "rr.txt").write_text("RR (ms)\n" + "800\n830\n810\n780\n" * 20)
    run("ecg-fetch rr.txt >rr; ecg-synth --seconds 30 --vt 10-14 >ecg", cwd=tmp_path)
    analyse_each = f"for name in {order}; do ecg-analyze - --waves <$name; done"
    together = run(f"cat {order} | ecg-analyze - --waves", cwd=tmp_path).stdout
    assert together == run(analyse_each, cwd=tmp_path).stdout
    assert [each["findings"][:1] for each in of_type(parse(together), "summary")] == [
        ["VT"] * (name == "ecg") for name in order.split()
    ]


def test_a_record_that_is_cut_short_costs_none_of_the_other_kind(tmp_path):
    (tmp_path / "rr.txt").write_text("RR (ms)\n" + "800\n830\n810\n780\n" * 20)
    script = "(ecg-fetch rr.txt | head -n 50; ecg-synth --seconds 30 --vt 10-14) | ecg-analyze - --plain"
    done = run(script, cwd=tmp_path, code=1)
    assert re.search(r"rr was cut short", done.stderr) and b"Ventricular tachycardia" in done.stdout


@pytest.mark.parametrize("silence_s", [10.5, 14, 19, 30])
@pytest.mark.parametrize("before", [100, 104, 108])
def test_afs_rate_leaves_out_all_of_a_long_silence(before, silence_s):
    intervals = np.random.default_rng(before).uniform(0.4, 1.0, 200).round(3)
    intervals[before] = silence_s
    stream = analysed_beats([(t, "N") for t in np.cumsum(intervals)], intervals.sum() + 0.5)
    (af,), (noise,) = ([e for e in of_type(stream, "episode") if e["label"] == k] for k in ("AF", "noise"))
    assert af["t"] < noise["t"] < noise["end"] < af["end"]
    assert af["hr"] == pytest.approx(60 * af["beats"] / (af["end"] - af["t"] - silence_s), abs=0.6)
