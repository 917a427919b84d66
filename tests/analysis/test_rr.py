import numpy as np
import pytest

from ecgtools.analysis.rr import add_intervals
from ecgtools.errors import EcgError
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from tests.support import of_type, record_of

pytestmark = pytest.mark.filterwarnings("ignore:.*HRV had no")


def timed(intervals_ms, missing=(), labels=None, hrv=False):
    """Beats at 1 kHz, the first at 1 s, through the stage."""
    samples = np.cumsum([1000, *intervals_ms]).tolist()
    values = np.zeros(max(samples) + 1)
    values[list(missing)] = MISSING
    *body, summary, end = record_of(values, 1000)
    beats = [messages.event("beat", "test", 1000, sample) for sample in samples]
    for beat, label in zip(beats, labels or (), strict=False):
        beat["label"] = label
    stream = list(add_intervals([*body, *beats, summary, end], hrv))
    return of_type(stream, "beat"), stream[-2]


def premature(intervals_ms):
    return "".join("P" if beat["premature"] else "." for beat in timed(intervals_ms)[0][1:])


def test_interval_and_rate():
    beats, summary = timed([800, 814])
    assert [(beat["rr"], beat["hr"]) for beat in beats] == [(None, None), (0.8, 75.0), (0.814, 73.7)]
    assert (summary["beats"], summary["hr"], summary["premature"]) == (3, 74.3, 0)


@pytest.mark.parametrize(
    "intervals, flags",
    [
        ([1000, 850], ".."),
        ([1000, 849], ".P"),
        ([1000, 600, 1400, 1000], ".P.."),
        ([1000, 600, 1400, 600, 1400], ".P.P."),
        ([1000, 600, 600, 1400, 1000], ".PP.."),
        ([1000] + [600] * 6, ".PPPP.."),
    ],
)
def test_prematurity(intervals, flags):
    assert premature(intervals) == flags


def test_no_interval_spans_a_gap():
    beats, _ = timed([1000, 1000, 500, 500], missing=range(2500, 2525))
    assert [beat["rr"] for beat in beats] == [None, 1.0, None, 0.5, 0.5]
    assert not any(beat["premature"] for beat in beats)


def test_an_interval_spans_a_gap_too_short_to_hide_a_beat():
    beats, _ = timed([1000, 1000, 1000, 500], missing=[2000, *range(2500, 2524), *range(4090, 4100)])
    assert [beat["rr"] for beat in beats] == [None, 1.0, 1.0, 1.0, 0.5]


def test_beats_out_of_order_are_refused():
    with pytest.raises(EcgError, match="sample 1500 is out of order"):
        timed([1000, -500])


def test_it_names_the_command_that_is_lacking():
    with pytest.raises(EcgError, match="put ecg-peaks before"):
        list(add_intervals(record_of(np.zeros(100), 360)))


def test_time_domain_hrv_leaves_out_ectopic_beats():
    first, second = [800, 860, 810, 820], [830, 790, 850]
    hrv = timed([*first, 500, 1100, *second], hrv=True)[1]["hrv"]
    changes = np.concatenate([np.diff(first), np.diff(second)])
    assert hrv["nn"] == 7
    assert hrv["sdnn"] == pytest.approx(np.std(first + second, ddof=1), abs=0.01)
    assert hrv["rmssd"] == pytest.approx(np.sqrt(np.mean(changes**2)), abs=0.01)
    assert hrv["pnn50"] == 40
    assert hrv["lf_hf"] is None


def test_labels_outrank_prematurity():
    assert timed([800, 800, 800, 600], labels="NVNNN", hrv=True)[1]["hrv"]["mean_nn"] == 700


def test_band_powers_of_two_sine_waves():
    t, intervals = 0.0, []
    while t < 700:
        intervals.append(round(700 + 40 * np.sin(2 * np.pi * 0.1 * t) + 20 * np.sin(2 * np.pi * 0.25 * t)))
        t += intervals[-1] / 1000
    hrv = timed(intervals, hrv=True)[1]["hrv"]
    assert [hrv["lf"], hrv["hf"], hrv["lf_hf"]] == pytest.approx([40**2 / 2, 20**2 / 2, 4], rel=0.06)
