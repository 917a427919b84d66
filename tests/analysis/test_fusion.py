"""ecg-peaks --fuse, and the stages that follow it."""

import numpy as np
import pytest

from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from tests.support import of_type, parse, run, signal_of

FS = 250
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{k}" for k in range(1, 7))]


def heart(**settings):
    """A signal, and its true beats with their symbols."""
    stream = list(
        synthesize(Plan(**{"seconds": 120, "fs": FS, "muscle": 0.01, **settings}), annotations=True)
    )
    beats = [(m["t"], m["symbol"]) for m in of_type(stream, "annotation") if m["symbol"] in "NAV"]
    return signal_of(stream).astype(float), beats


def analyse(leads, names=TWELVE, block=4096):
    count = len(leads[0])
    stream = [messages.header("r", FS, [messages.lead(name) for name in names[: len(leads)]])]
    stream += [
        messages.samples(at, [lead[at : at + block] for lead in leads]) for at in range(0, count, block)
    ]
    return list(find_episodes(label_beats(stream + messages.closing("r", FS, count), fuse=True)))


def failed(signal, fault, start_s=0, stop_s=120):
    noise = np.convolve(np.random.default_rng(0).normal(0, 300, len(signal)), np.hanning(9), "same")
    inside = np.zeros(len(signal), bool)
    inside[start_s * FS : stop_s * FS] = True
    return np.where(inside, {"flat": 0, "missing": MISSING, "noise": noise}[fault], signal)


def assert_beats(stream, true):
    beats = of_type(stream, "beat")
    assert [beat["t"] for beat in beats] == pytest.approx([t for t, _ in true], abs=0.03)
    assert [beat["label"] == "V" for beat in beats] == [symbol == "V" for _, symbol in true]
    assert all(beat["rr"] for beat in beats[1:])


@pytest.mark.parametrize("span", [(0, 120), (30, 75)])
@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("fault", ["flat", "missing", "noise"])
def test_one_failed_lead_costs_nothing(fault, first, span):
    signal, true = heart(pvc_at=(20, 45, 70, 100))
    stream = analyse([failed(signal, fault, *span), -0.5 * signal][:: 1 if first else -1])
    assert_beats(stream, true)
    assert (stream[-2]["findings"], stream[-2]["usable"]) == ([], 1)


def test_of_twelve_leads_a_failed_one_gives_way_to_a_spare():
    signal, true = heart(pvc_at=(20, 45, 70, 100))
    leads = [signal * (1 + k / 10) for k in range(12)]
    for index, start_s in ((0, 10), (1, 35), (6, 60), (10, 60)):
        leads[index] = failed(leads[index], "flat", start_s)
    results = [analyse(leads, block=block) for block in (61, 30000)]
    assert_beats(results[0], true)
    assert of_type(results[0], "beat") == of_type(results[1], "beat") and results[0][-2] == results[1][-2]


def test_beats_come_within_three_seconds():
    signal, _ = heart(pvc=0.1, artifacts=(Span(30, 60),))
    newest = 0
    for message in analyse([signal, failed(signal, "noise", 50, 90)], block=25):
        newest = message.get("start", newest)
        assert message["type"] != "beat" or newest - message["sample"] <= 3 * FS


def test_signal_is_noise_only_where_no_lead_is_usable():
    signal, _ = heart()
    stream = analyse([failed(signal, "missing", 20, 70), failed(signal, "missing", 50, 100)])
    assert [(m["label"], m["t"], m["end"]) for m in of_type(stream, "episode")] == [
        ("noise", pytest.approx(50, abs=0.1), pytest.approx(70, abs=0.1))
    ]


@pytest.mark.parametrize(
    ("other", "findings"), [("beating", []), ("silent", ["asystole"]), ("noise", ["asystole"])]
)
def test_asystole_needs_every_live_lead(other, findings):
    beating, true = heart()
    start, stop = (round((true[k][0] + 0.55) * FS) for k in (70, 90))
    silent = beating.copy()
    silent[start:stop] = np.random.default_rng(0).normal(0, 10, stop - start)
    second = {"beating": beating, "silent": -silent, "noise": failed(beating, "noise")}[other]
    assert analyse([silent, second])[-2]["findings"] == findings


def test_other_signals_are_left_out():
    signal, true = heart()
    pulse = np.roll(np.convolve(signal, np.hanning(60), "same"), 70)
    stream = analyse([pulse, signal, -signal], ["PLETH", "II", "V"])
    assert [step.get("fuse") for step in stream[0]["history"]] == [None, [1, 2], None, None, None]
    assert_beats(stream, true)
    assert_beats(analyse([pulse, signal], ["PLETH", "II"]), true)


def test_with_one_lead_it_changes_nothing():
    plain, fused = (run(f"ecg-fetch demo | ecg-peaks {flag}").stdout for flag in ("", "--fuse"))
    assert plain == fused
    assert "one lead" in run("ecg-fetch demo | ecg-peaks --fuse --method cutoff", code=1).stderr


def test_two_noisy_leads_beat_one(mirror):
    def errors(flag):
        script = (
            f"ecg-fetch --lead all --ann atr nstdb/119e00 | ecg-filter | ecg-peaks {flag} | ecg-score --json"
        )
        return sum(total - found for found, total in parse(run(script).stdout)[0]["detection"].values())

    assert errors("--fuse") < errors("") / 2


def events_of(stream):
    return [m for m in stream if m["type"] in ("beat", "episode", "p_wave")]


@pytest.mark.parametrize("block", [4096, 77])
@pytest.mark.parametrize(
    ("names", "mixes"),
    [
        (["a", "b", "c"], [(0, 1)]),
        (["a", "b", "c", "d"], [(-0.5, 0), (0, 3)]),
        (["a", "b", "c", "d"], [(-1, 1), (0.5, 0.5)]),
        (TWELVE, [(-1, 1), (-0.5, -0.5), (1, -0.5), (-0.5, 1)]),
    ],
)
def test_copies_and_derived_leads_change_nothing(mirror, names, mixes, block):
    """The first lead of mitdb/203 is clean here, so no spare is called for."""
    stream = list(fetch("mitdb/203", leads=("all",), stop_s=150))
    two = np.hstack([np.array(m["data"]) for m in of_type(stream, "samples")])[:, ::2] - 1024
    more = [*two, *(np.rint(np.dot(mix, two)) for mix in mixes)]
    plain, repeated = (list(refine(analyse(leads, names, block))) for leads in (two, more))
    assert repeated[0]["history"][1]["derived"] == list(range(2, len(more)))
    assert events_of(repeated) == events_of(plain)


def test_of_twelve_real_leads_those_that_are_read_are_not_derived(database):
    database("ludb")
    headers = of_type(find_peaks(fetch("ludb", leads=("all",)), fuse=True), "header")
    assert len(headers) > 100
    for header in headers:
        derived = {header["leads"][index]["name"] for index in header["history"][0]["derived"]}
        assert {"iii", "avr", "avl", "avf"} <= derived and not derived & {"i", "ii", "v1", "v5"}


def test_derived_leads_are_found_after_a_start_without_signal():
    one, other = heart(seed=1)[0], heart(seed=1, muscle=0.1)[0]
    leads = [failed(lead, "missing", 0, 9) for lead in (one, other, other)]
    assert analyse(leads, ["a", "b", "c"])[0]["history"][1]["derived"] == [2]
