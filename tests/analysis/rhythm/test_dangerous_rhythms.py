"""VF, asystole and sustained VT: generated, recorded, live, and beside the faults that look like them."""

import numpy as np
import pytest

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.errors import EcgWarning
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.analysis.rhythm.test_rhythm_signals import analyse, spans_of
from tests.support import of_type, parse, record_of, run, signal_of

CHAIN = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm"


def generated(**settings):
    return signal_of(list(synthesize(Plan(muscle=0.01, **settings))))


@pytest.mark.parametrize(("fs", "amplitude", "seed"), [(128, 1.2, 0), (360, -0.4, 1), (1000, 3, 2)])
def test_vf_is_found_and_its_waves_are_not_counted_as_beats(fs, amplitude, seed):
    plan = Plan(seconds=150, fs=fs, amplitude=amplitude, seed=seed, vf=(Span(60, 100),))
    episodes, summary = analyse(synthesize(plan))
    assert spans_of(episodes, "VF") == [pytest.approx((60, 100), abs=2)]
    assert (summary["verdict"], summary["priority"], summary["findings"][0]) == ("abnormal", "critical", "VF")
    assert summary["hr"] == summary["hr_mean"] == pytest.approx(70, abs=2)
    assert summary["v_burden"] < 0.03 and summary["usable"] > 0.85


@pytest.mark.parametrize(("rhythm", "label"), [("vf", "VF"), ("asystole", "asystole"), ("vt", "VT")])
def test_what_lasts_to_the_end_is_reported(rhythm, label):
    episodes, summary = analyse(synthesize(Plan(seconds=400, muscle=0.01, **{rhythm: (Span(30),)})))
    assert spans_of(episodes, label) == [pytest.approx((30, 400), abs=1.5)]
    assert (summary["verdict"], summary["priority"]) == ("abnormal", "critical")
    assert "noise" not in summary["episodes"]


@pytest.mark.parametrize(
    ("seconds", "labels"), [(2.2, ["pause"]), (5, ["asystole", "pause"]), (25, ["asystole"])]
)
def test_a_silence_is_a_pause_or_asystole_or_both(seconds, labels):
    episodes, summary = analyse(synthesize(Plan(seconds=90, muscle=0.01, pauses=(Span(40, 40 + seconds),))))
    assert summary["findings"] == labels and summary["usable"] == 1
    assert all((each["t"], each["end"]) == pytest.approx((40, 40 + seconds), abs=0.9) for each in episodes)


@pytest.mark.parametrize(("p_wave", "spike"), [(130, 0), (0, 1500)])
def test_p_waves_and_pacing_spikes_do_not_hide_asystole(p_wave, spike):
    signal, t = generated(seconds=80, asystole=(Span(40),)).astype(float), np.arange(80 * 360) / 360
    signal += (t > 40.5) * p_wave * np.exp(-0.5 * ((t % 0.8 - 0.4) / 0.025) ** 2)
    signal[41 * 360 :: 300] += spike
    assert spans_of(analyse(record_of(signal, 360))[0], "asystole") == [pytest.approx((40, 80), abs=1.5)]


@pytest.mark.parametrize("fault", ["missing", "held", "rail", "hum", "jolt"])
def test_a_lead_pulled_off_is_not_asystole(fault):
    signal, t = generated(seconds=100).astype(float), np.arange(40 * 360) / 360
    hiss = np.random.default_rng(0).normal(0, 10, len(t))
    faults = {"missing": MISSING, "held": signal[60 * 360], "rail": 8000, "jolt": 8000 * np.exp(-t) + hiss}
    signal[60 * 360 :] = faults.get(fault, 800 * np.sin(2 * np.pi * 50 * t) + hiss)
    episodes, summary = analyse(record_of(signal, 360))
    assert summary["findings"] == [] and spans_of(episodes, "noise")[-1][1] == 100


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
@pytest.mark.parametrize("rail", [0.3, 0.8])
def test_clipped_hum_that_folds_down_to_8_hz_is_not_vf(rail):
    t = np.arange(120 * 128) / 128
    hum = np.sin(2 * np.pi * 60.1 * t) * np.exp(0.4 * np.sin(t) * np.sin(2.3 * t))
    summary = analyse(record_of(1000 * np.maximum(hum, -rail), 128))[1]
    assert (summary["verdict"], summary["priority"]) == ("unreadable", "low")


@pytest.mark.parametrize("pace", [0.8, 1.2, 1.4])
def test_a_lull_in_an_hour_of_electrode_motion_is_not_asystole(mirror, pace):
    heart, motion = signal_of(list(fetch("mitdb/115", stop_s=60))), signal_of(list(fetch("nstdb/em")))
    hour = motion.take((np.arange(3600 * 360) * pace).astype(int), mode="wrap")
    summary = analyse(record_of(np.append(heart, heart[-1] + hour), 360))[1]
    assert summary["verdict"] == "unreadable" and not {"VF", "asystole"} & set(summary["findings"])


def test_beats_that_become_small_are_not_asystole():
    signal = generated(seconds=100).astype(float)
    signal[round(50.1 * 360) :] *= 0.15
    assert analyse(record_of(signal, 360))[1]["findings"] == []


def test_a_critical_finding_outweighs_an_unreadable_recording():
    plan = Plan(seconds=300, vf=(Span(20, 40),), gaps=(Span(60),))
    summary = analyse(synthesize(plan))[1]
    assert (summary["verdict"], summary["priority"]) == ("abnormal", "critical") and summary["usable"] < 0.25


@pytest.mark.parametrize(
    ("rhythm", "labels", "latest"), [("vf", ("VF", "VT"), 8), ("asystole", ("asystole",), 7)]
)
def test_an_onset_comes_soon_on_a_live_stream(rhythm, labels, latest):
    sent = []

    def live():
        for message in record_of(generated(seconds=70, **{rhythm: (Span(40),)}), 360, block=36):
            sent.append(message.get("start", 0) / 360 + 0.1)
            yield message

    onset = next(
        m for m in find_episodes(label_beats(live())) if m["type"] == "onset" and m["label"] in labels
    )
    assert onset["t"] == pytest.approx(40, abs=1) and sent[-1] - 40 < latest


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_rhythms_gives_paired_onsets_and_the_same_for_any_blocks(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.permutation(["vf", "vt", "asystole", "af", "gaps", "artifacts", "svt"])
    edges = np.cumsum(rng.uniform(2, 30, 8))
    spans = {kind: (Span(edges[k], edges[k + 1] - rng.choice([0, 1.5])),) for k, kind in enumerate(kinds)}
    signal = generated(seconds=edges[-1] + rng.choice([0, 9]), seed=seed, pvc=0.1, **spans)
    results = [
        [
            m
            for m in find_episodes(label_beats(record_of(signal, 360, block)))
            if m["type"] in ("onset", "episode")
        ]
        for block in (29, 700, 32768)
    ]
    assert results[0] == results[1] == results[2]
    for label in ("VF", "asystole", "VT", "AF", "noise"):
        own = [m for m in results[0] if m["label"] == label]
        assert [(m["type"], m["t"]) for m in own] == [
            (k, m["t"]) for m in own[::2] for k in ("onset", "episode")
        ]
        times = [t for m in own[1::2] for t in (m["t"], m["end"])]
        assert times == sorted(times) and max(times, default=0) <= len(signal) / 360 + 0.001


def test_recorded_vf_is_scored_as_epicmp_does(mirror):
    """cu33's VF is annotated from 405 to 493 s. The networks have seen it, so this is no fair score."""
    done = run(f"ecg-fetch --ann atr cudb/cu33 | {CHAIN} | ecg-score --from 0 --json")
    score = parse(done.stdout)[0]["vf"]
    assert score["episode_se"] == [1, 1] and score["duration_se"] == pytest.approx([88, 88], abs=8)


def test_recorded_alarms_are_scored(mirror):
    """By their headers: a true and a false asystole, a true VT, and a bradycardia, which is not scored."""
    paths = " ".join(f"{mirror}/cinc2015/{name}.hea" for name in ("a161l", "a104s", "v131l", "b494s"))
    gross = parse(run(f"ecg-fetch --to 5:00 {paths} | {CHAIN} | ecg-score --alarms --json").stdout)[-2][
        "alarms"
    ]
    assert (gross["se"], gross["sp"], gross["score"], gross["normal"][1]) == ([2, 2], [1, 1], [3, 3], 3)
    assert "no header says" in run(f"ecg-fetch demo | {CHAIN} | ecg-score --alarms", code=1).stderr


@pytest.mark.parametrize("record", ["mitdb/116", "mitdb/208", "mitdb/203", "nstdb/119e_6", "nstdb/em"])
def test_an_overloaded_amplifier_and_motion_are_not_critical(mirror, record):
    assert not {"VF", "asystole"} & set(analyse(fetch(record))[1]["findings"])


def test_a_pulse_wave_is_not_an_ecg(shared):
    with pytest.warns(EcgWarning, match="not an ECG"):
        stream = list(find_episodes(label_beats(fetch(shared / "formats" / "pulse-wave.txt", fs=250))))
    assert of_type(stream, "summary")[0]["verdict"] == "unreadable" and stream[-2]["findings"] == []
