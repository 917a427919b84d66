"""ecg-waves, on generated signals whose waves are known and on ludb."""

import csv
import io
import json

import numpy as np
import pytest

import ecgtools
from ecgtools.analysis.classify import classify
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.pipeline import Pipeline, label_beats
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.waves.delineator import shipped_model
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.analysis.waves.stage import find_waves
from ecgtools.scoring.compare import score_records
from ecgtools.scoring.totals import with_totals
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from ecgtools.views.report import facts
from tests.support import encode, of_type, record_of, run, signal_of
from tests.views.streams import analysed, episode, overview_of

#: The boundaries of `drawn`, in seconds from the R peak.
TRUE = dict(zip(BOUNDARIES, (-0.2, -0.1, -0.045, 0.05, 0.36), strict=True))


def drawn(fs=250, rate=60, seconds=20, st=0):
    """Microvolts, with waves that begin and end at TRUE, and an ST segment raised by `st`."""
    t = (np.arange(round(seconds * fs)) / fs - 0.2) % (60 / rate) - 0.3

    def hump(start, end):
        return np.sin(np.pi * ((t - start) / (end - start)).clip(0, 1))

    qrs = np.interp(t, (-0.045, -0.03, 0, 0.03, 0.05), (0, -100, 1200, -250, 0))
    raised = st * np.interp(t, (0.03, 0.05, 0.25, 0.36), (0, 1, 1, 0))
    return np.rint(130 * hump(-0.2, -0.1) + qrs + 300 * hump(0.17, 0.36) ** 1.5 + raised)


def measured(stream, **options):
    return of_type(find_waves(label_beats(stream, fuse=True), **options), "beat")


def offsets(beats):
    return {name: np.median([b["waves"][name] - b["t"] for b in beats[1:-1]]) for name in BOUNDARIES}


@pytest.mark.parametrize(("fs", "gain"), [(128, 1), (250, 0.1), (360, -1), (1000, 500)])
def test_boundaries_at_any_rate_gain_and_polarity(fs, gain):
    beats = measured(record_of(np.rint(gain * drawn(fs)), fs))
    assert offsets(beats) == pytest.approx(TRUE, abs=0.016)
    for beat in beats[1:-1]:
        waves = beat["waves"]
        ends = (
            waves["qrs_on"] - waves["p_on"],
            waves["qrs_off"] - waves["qrs_on"],
            waves["t_off"] - waves["qrs_on"],
        )
        assert (beat["pr"], beat["qrs"], beat["qt"]) == pytest.approx(ends)


@pytest.mark.parametrize(("formula", "power"), [("fridericia", 1 / 3), ("bazett", 1 / 2)])
def test_qtc_takes_a_smoothed_interval(formula, power):
    beats = measured(synthesize(Plan(seconds=40, rate=90, variability=0, pvc_at=(30,))), qtc=formula)
    for beat in beats[20:-1]:  # the beats around the V among them
        assert beat["qtc"] == pytest.approx(beat["qt"] / (60 / 90) ** power, rel=0.02)


@pytest.mark.parametrize("rate", [36, 50, 75])
@pytest.mark.parametrize("st", [0, -200, 300])
def test_the_filter_does_not_bend_the_st_level(rate, st):
    wander = 300 * np.sin(2 * np.pi * 0.1 * np.arange(7500) / 250)
    stream = record_of(np.rint(drawn(rate=rate, seconds=30, st=st) + wander), 250, gain=1000)
    for beats in measured(stream), of_type(find_waves(find_peaks(stream)), "beat"):
        assert np.median([beat["st"] for beat in beats[2:-1]]) == pytest.approx(st / 1000, abs=0.008)


def test_st_needs_units():
    stream = record_of(drawn(), 250)
    stream[0]["leads"] = [messages.lead()]
    assert {beat["st"] for beat in measured(stream)} == {None}


def test_fused_leads_carry_on_when_one_is_lost():
    first, second = drawn(st=100), -drawn(st=200)
    first[2500:] = MISSING
    leads = [messages.lead(name, "uV") for name in ("II", "V5")]
    stream = [messages.header("r", 250, leads), messages.samples(0, [first, second])]
    beats = measured([*stream, *messages.closing("r", 250, 5000)])
    assert offsets(beats[11:]) == pytest.approx(TRUE, abs=0.016)
    assert beats[5]["st_leads"] == pytest.approx([0.1, -0.2], abs=0.02)
    assert (beats[15]["st"], beats[15]["st_leads"][1]) == (None, pytest.approx(-0.2, abs=0.02))


def test_absent_waves_are_null_even_without_episodes():
    plan = Plan(seconds=150, pvc_at=(10, 20), af=(Span(30, 80),), artifacts=(Span(100, 140),))
    beats = measured(synthesize(plan))

    def share(name, start, end):
        return np.mean([beat[name] is not None for beat in beats if start < beat["t"] < end])

    assert {beat["waves"]["p_on"] for beat in beats if beat["label"] == "V"} == {None}
    assert share("pr", 1, 9) == share("qt", 32, 78) == 1
    assert share("pr", 32, 78) < 0.05 and share("qrs", 102, 138) < 0.1


def test_episodes_rule_waves_out_though_they_come_late():
    stream = list(find_waves(analysed([episode("AF", 10, 60), episode("noise", 70, 80)], seconds=100)))
    beats = of_type(stream, "beat")[1:-1]
    for beat in beats:
        in_noise = 70 < beat["t"] < 80
        assert (beat["qt"] is None, beat["pr"] is None) == (in_noise, in_noise or 10 <= beat["t"] <= 60)
    summary, qts = stream[-2]["waves"], [beat["qt"] for beat in beats if beat["qt"]]
    assert list(summary["qt"].values())[:3] == pytest.approx(np.percentile(qts, (50, 5, 95)), abs=0.002)
    assert of_type(find_waves(stream), "beat")[1:-1] == beats


def test_no_boundary_lies_in_a_gap():
    signal = drawn()
    signal[1425:1500] = MISSING  # the T wave of the beat at 5.5 s
    (beat,) = (beat for beat in measured(record_of(signal, 250)) if 5 < beat["t"] < 6)
    assert beat["waves"]["t_off"] is None and beat["qrs"]


@pytest.mark.parametrize("block", [7, 250])
def test_blocks_change_nothing_and_beats_keep_their_place(block):
    signal = signal_of(list(synthesize(Plan(seconds=25, fs=250, pvc=0.1, muscle=0.02))))
    whole, parts = (list(find_waves(classify(find_peaks(record_of(signal, 250, n))))) for n in (9999, block))
    assert of_type(parts, "beat") == of_type(whole, "beat") and parts[-2] == whole[-2]
    for message in parts[1:]:
        if message["type"] == "samples":
            start, end = message["start"], message["start"] + len(message["data"][0])
        elif message["type"] == "beat":
            assert start - 3 * 250 <= message["sample"] < end


def test_the_score_counts_and_pools_errors():
    def record(name, late_ms, stray_p):
        head = messages.with_history(messages.with_history(messages.header(name, 1000, []), "peaks"), "waves")
        body = []
        for second, late in enumerate(late_ms, 1):
            marks = zip((-40, 0, 40), "(N)", strict=True)
            body += [
                messages.event("annotation", name, 1000, 1000 * second + at, symbol=s) for at, s in marks
            ]
            waves = {"qrs_on": second - 0.04 + late / 1000, "p_on": second - 0.2 if stray_p else None}
            body.append(messages.event("beat", name, 1000, 1000 * second, waves=waves))
        unmarked = messages.event("beat", name, 1000, 9000, waves={"qrs_on": 8.96})
        return [head, *body, unmarked, *messages.closing(name, 1000, 10_000)]

    *_, gross, _ = with_totals(
        score_records(record("a", [0, 10, 200], True) + record("b", [-4, 30], False), 0)
    )
    onset, errors = gross["waves"]["qrs_on"], [0, 10, -4, 30]
    assert (onset["se"], onset["ppv"], gross["waves"]["p_on"]["ppv"]) == ([4, 5], [4, 5], [0, 2])
    assert onset["error"] == pytest.approx(
        {"count": 4, "mean_ms": 9, "sd_ms": np.std(errors, ddof=1)}, abs=1e-3
    )


def test_the_shipped_network_fits_ludb(database):
    """These are its training patients. bench/waves.py has the scores out of fold."""
    database("ludb")
    script = "ecg-fetch -b --lead ii --ann ii ludb | ecg-filter | ecg-peaks | ecg-classify | ecg-waves"
    gross = json.loads(run(f"{script} | ecg-score --from 0 --json").stdout.splitlines()[-2])
    for name, most in zip(BOUNDARIES, (15, 15, 11, 13, 25), strict=True):
        figures = gross["waves"][name]
        assert min(found / total for found, total in (figures["se"], figures["ppv"])) > 0.95
        assert abs(figures["error"]["mean_ms"]) < 6 and figures["error"]["sd_ms"] < most


def test_it_saw_no_reporting_record():
    names = shipped_model().meta["training"]["records"]
    assert {name.partition("/")[0] for name in names} == {"chapman", "cinc2017", "ludb", "qtdb"}
    assert not [name for name in names if name.startswith("cinc2017") and name.endswith("1")]


def test_tables_and_python_have_a_column_for_each_boundary():
    done = run("ecg-analyze demo --waves | ecg-convert --to csv", PYTHONPROFILEIMPORTTIME=1)
    rows, result = (
        list(csv.DictReader(io.StringIO(done.stdout.decode()))),
        ecgtools.analyze_record("demo", waves=True),
    )
    assert "torch" not in done.stderr
    for name in ("t_off", "qtc"):
        np.testing.assert_array_equal([float(row[name] or "nan") for row in rows], result.beats[name])
    assert ecgtools.analyze_record("demo").waves == result.summary["waves"]


def test_the_report_measures_beats_that_were_not():
    stream = list(Pipeline("beat", None, Thresholds())(record_of(drawn(seconds=40, st=200), 250, gain=1000)))
    overview = overview_of(stream, waves=True)
    shown = {each.name: float(each.value) for each in facts.beat_measures(overview)[0]}
    assert shown["QT"] == shown["QTc"] == pytest.approx(405, abs=20) and shown["ST"] == pytest.approx(
        0.2, abs=0.01
    )
    median = overview.median_beat.result()
    assert (
        median.boundaries == pytest.approx(TRUE, abs=0.02)
        and abs(median.t[median.values[0].argmax()]) < 0.005
    )
    assert overview.total.mean_of("st") == pytest.approx(0.2, abs=0.01)


def test_pictures_mark_the_waves(tmp_path):
    stream = encode(find_waves(analysed(seconds=70)))
    run(
        "tee s | ecg-plot --to 10 -o a.svg && ecg-plot --to 10 --no-waves -o b.svg < s && "
        "ecg-report -o r.html < s",
        stream,
        cwd=tmp_path,
    )
    assert "ST-T" in (tmp_path / "a.svg").read_text() and "ST-T" not in (tmp_path / "b.svg").read_text()
    page = (tmp_path / "r.html").read_text()
    assert all(words in page for words in ("The median beat", "QTc against time", "ST against time"))


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ("ecg-waves", "put ecg-peaks"),
        ("ecg-filter --preset qrs | ecg-peaks | ecg-waves", "removed the P and T waves"),
        ("ecg-peaks | ecg-waves --model beat", "does not find waves"),
        ("ecg-peaks --only header,beat,end | ecg-waves", "no samples"),
    ],
)
def test_errors_name_the_remedy(stages, words):
    assert words in run(f"ecg-synth --seconds 5 | {stages}", code=1).stderr
