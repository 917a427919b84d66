import signal
import subprocess

import numpy as np
import pytest
from scipy.signal import periodogram
from wfdb.processing import xqrs_detect

from ecgtools.sources.synth import stream as synth
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import demo, synthesize
from ecgtools.stream.messages import MISSING
from tests.support import environment, of_type, parse, run, signal_of


def generate(**settings):
    """Millivolts, beat times and beat symbols."""
    stream = list(synthesize(Plan(**settings), annotations=True))
    beats = [mark for mark in of_type(stream, "annotation") if mark["symbol"] != "+"]
    return signal_of(stream) / 1000, np.array([b["t"] for b in beats]), "".join(b["symbol"] for b in beats)


def test_another_detector_finds_the_demos_beats_where_they_are_annotated():
    stream = list(demo())
    marks = [mark for mark in of_type(stream, "annotation") if mark["symbol"] != "+"]
    found = xqrs_detect(signal_of(stream) / 1000, 360, verbose=False)
    assert stream[0]["synthetic"] is True
    assert np.abs(found - [mark["sample"] for mark in marks]).max() <= 5
    assert sorted(mark["symbol"] for mark in marks if mark["symbol"] != "N") == list("AAVVV")


@pytest.mark.parametrize("rate", [30, 70, 180])
def test_rate_and_variability(rate):
    rr = np.diff(generate(seconds=900, fs=100, rate=rate, variability=0.06)[1])
    assert 60 / rr.mean() == pytest.approx(rate, rel=0.02)
    assert rr.std() / rr.mean() == pytest.approx(0.06, rel=0.2)


def test_shares_of_premature_beats():
    symbols = generate(seconds=1800, fs=100, pvc=0.2, pac=0.1)[2]
    assert symbols.count("V") / len(symbols) == pytest.approx(0.2, abs=0.02)
    assert symbols.count("A") / len(symbols) == pytest.approx(0.1, abs=0.02)


def test_only_a_pvc_has_a_full_compensatory_pause():
    _, t, symbols = generate(rate=60, variability=0, pvc_at=(10,), pac_at=(20,))
    v, a = symbols.index("V"), symbols.index("A")
    assert t[v] - t[v - 1] < 0.7 and t[v + 1] - t[v - 1] == pytest.approx(2, abs=0.01)
    assert t[a] - t[a - 1] < 0.75 and t[a + 1] - t[a - 1] < 1.85


def test_rhythms_keep_to_their_spans():
    spans = {"bigeminy": (Span(10, 20),), "trigeminy": (Span(30, 40),), "vt": (Span(50, 53),)}
    _, t, symbols = generate(**spans, pauses=(Span(24, 27),))

    def between(start, end):
        return "".join(symbol for symbol, at in zip(symbols, t, strict=True) if start < at < end)

    assert between(11, 20) in "NV" * 9 and between(32, 40) in "NNV" * 9
    assert set(between(51, 53)) == {"V"} and set(between(0, 10) + between(42, 50)) == {"N"}
    assert between(24, 26.99) == ""


def test_af_is_irregular_without_memory_and_has_no_p_wave():
    values, t, _ = generate(seconds=600, af=(Span(),))
    rr = np.diff(t)
    assert rr.std() / rr.mean() > 0.18 and abs(np.corrcoef(rr[1:], rr[:-1])[0, 1]) < 0.15
    assert abs(values[np.rint((t[1:][rr > 0.75] - 0.165) * 360).astype(int)].mean()) < 0.03


def test_noise_has_the_level_asked_for():
    clean = generate()[0]
    hum = generate(hum=0.3, mains=60)[0] - clean
    hz, power = periodogram(hum, 360)
    assert hz[power.argmax()] == 60 and hum.std() == pytest.approx(0.3 / 2**0.5, rel=0.01)
    assert (generate(muscle=0.1)[0] - clean).std() == pytest.approx(0.1, rel=0.1)
    assert 0.3 < np.abs(generate(wander=0.5)[0] - clean).max() <= 0.501


def test_a_gap_has_neither_samples_nor_beats():
    values, t, _ = generate(gaps=(Span(10, 15),))
    assert list(np.flatnonzero(values == MISSING / 1000)) == list(range(3600, 5400))
    assert not any(10 <= at < 15 for at in t)


def test_the_seed_alone_decides_the_samples(monkeypatch):
    monkeypatch.setattr(synth.time, "sleep", lambda seconds: None)
    plan = Plan(seconds=30, pvc=0.1, muscle=0.05, seed=5)
    batch, live = (list(synthesize(plan, annotations=True, realtime=mode)) for mode in (False, True))
    assert np.array_equal(signal_of(batch), signal_of(live))
    assert of_type(batch, "annotation") == of_type(live, "annotation")
    assert not np.array_equal(signal_of(batch), signal_of(synthesize(plan._replace(seed=6))))


def test_the_command_sends_annotations_only_when_asked():
    assert not of_type(parse(run("ecg-synth --seconds 5").stdout), "annotation")
    stream = parse(run("ecg-synth --seconds 1:00 --fs 250 --af 20-40 --ann atr -b").stdout)
    assert [mark["aux"] for mark in stream if "aux" in mark] == ["(N", "(AFIB", "(N"]
    assert stream[-1]["samples"] == 15000


@pytest.mark.parametrize(
    "options", ["--rate 900", "--af 9-3", "--pvc 0.4 --pac 0.4", "--hum nan", "--seconds 0"]
)
def test_bad_usage_gets_one_line(options):
    assert run(f"ecg-synth {options}", code=2).stderr.count("\n") == 1


def test_ctrl_c_ends_a_live_run_with_a_whole_stream():
    with subprocess.Popen(["ecg-synth", "--realtime"], stdout=subprocess.PIPE, env=environment()) as process:
        begun = process.stdout.readline() + process.stdout.readline()
        process.send_signal(signal.SIGINT)
        stream = parse(begun + process.stdout.read())
    assert process.returncode == 0
    assert stream[-1]["samples"] == len(signal_of(stream))


def test_vf_and_asystole_replace_the_beats_and_are_annotated():
    stream = parse(run("ecg-synth --seconds 60 --vf 10-25 --asystole 40 --ann").stdout)
    marks = [(m["t"], m.get("aux") or m["symbol"]) for m in of_type(stream, "annotation")]
    assert [mark for mark in marks if 10 <= mark[0] < 25 or mark[0] >= 40] == [
        (10, "(VF"),
        (10, "["),
        (40, "(ASYS"),
    ]
    assert (25, "]") in marks
    signal = signal_of(stream) / 1000
    spectrum = np.abs(np.fft.rfft(signal[12 * 360 : 22 * 360]))
    assert 3 < spectrum.argmax() / 10 < 7 and np.ptp(signal[42 * 360 :]) < 0.1
