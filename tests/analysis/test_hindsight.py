"""The rules that turn the activity network's chances into labels, on chances that are made up."""

from itertools import groupby

import numpy as np
import pytest

from ecgtools.analysis.refine.activity import BIN_S
from ecgtools.analysis.refine.hindsight import Hindsight, OperatingPoint
from ecgtools.analysis.rhythm.activity import LABELS

#: The chances of organised, VT, VF, noise and pulse; and the height of the waves.
MOMENTS = {
    "beats": ((0.96, 0.01, 0.01, 0.01, 0.01), 1),
    "VT": ((0.02, 0.9, 0.06, 0.01, 0.01), 1),
    "VF": ((0.02, 0.06, 0.9, 0.01, 0.01), 0.7),
    "doubtful VF": ((0.05, 0.05, 0.35, 0.45, 0.1), 0.7),
    "tiny VF": ((0.02, 0.06, 0.9, 0.01, 0.01), 0.05),
    "noise": ((0.04, 0.01, 0.02, 0.92, 0.01), 2),
    "quiet": ((0.04, 0.01, 0.02, 0.92, 0.01), 0.1),
    "flat": ((0, 0, 0, 1, 0), 0),
    "pulse": ((0.02, 0.02, 0.01, 0.05, 0.9), 1),
}


def labels_of(*parts, section_s=None):
    """Parts are a name and seconds. Gives each label with its seconds, without the slivers at their edges."""
    rows = [MOMENTS[name] for name, seconds in parts for _ in range(round(seconds / BIN_S))]
    chances, heights = (
        np.array([p for p, _ in rows], np.float32),
        np.array([[h] for _, h in rows], np.float32),
    )
    hindsight, labels, margin = Hindsight(OperatingPoint(vt=0.5, vf=0.5, lone=0.6)), [], 48
    step = round(section_s / BIN_S) if section_s else len(rows)
    for start in range(0, len(rows), step):
        seen = slice(max(start - margin, 0), start + step + margin)
        own = hindsight.labels(chances[seen], heights[seen], seen.start * BIN_S, (start + step) * BIN_S)
        labels += own[start - seen.start :][:step].tolist()
    runs = [(LABELS[label], len(list(run)) * BIN_S) for label, run in groupby(labels)]
    return [(label, pytest.approx(seconds, abs=1.5)) for label, seconds in runs if seconds > 1]


def test_a_burst_is_vf_beside_a_heartbeat_and_nothing_without_one():
    burst = ("quiet", 20), ("VF", 12), ("noise", 20)
    assert ("VF", 12) in labels_of(("beats", 10), *burst)
    assert ("VF", 12) in labels_of(*burst, ("beats", 10))
    assert labels_of(*burst) == [("not-ecg", 52)]


def test_a_heartbeat_vouches_for_a_minute():
    found = labels_of(("beats", 30), ("noise", 200), ("VF", 12), ("noise", 30))
    assert found == [("organised", 30), ("noise", 61), ("not-ecg", 181)]


@pytest.mark.parametrize("seconds", [6, 10, 30, 1000])
@pytest.mark.parametrize("label", ["VF", "VT"])
def test_what_fills_a_recording_needs_no_heartbeat(label, seconds):
    assert labels_of((label, seconds), section_s=266.24) == [(label, seconds)]


def test_lasting_vf_after_a_loose_lead_needs_none_either():
    assert labels_of(("noise", 100), ("VF", 40))[-1] == ("VF", 40)


def test_a_pulse_wave_is_no_heartbeat_but_beside_one_it_is_noise():
    assert labels_of(("pulse", 20), ("VT", 3), ("beats", 6), ("pulse", 20))[0] == ("pulse", 20)
    assert "VT" not in dict(labels_of(("pulse", 20), ("VT", 3), ("beats", 6), ("pulse", 20)))
    assert labels_of(("beats", 60), ("pulse", 20)) == [("organised", 60), ("noise", 20)]


def test_doubtful_vf_counts_after_a_collapse_and_until_recovery():
    doubtful = ("noise", 50), ("doubtful VF", 20)
    assert "VF" not in dict(labels_of(("beats", 20), *doubtful))
    assert labels_of(("beats", 20), ("VF", 15), *doubtful)[-1] == ("VF", 20)
    assert labels_of(("beats", 20), ("VF", 15), ("beats", 60), *doubtful)[-1][0] != "VF"


def test_vf_goes_on_under_noise_but_not_across_beats():
    assert labels_of(("beats", 9), ("VF", 20), ("noise", 30), ("VF", 20))[1:] == [("VF", 70)]
    assert labels_of(("VF", 30), ("beats", 5), ("VF", 30)) == [("VF", 30), ("organised", 5), ("VF", 30)]


@pytest.mark.parametrize("section_s", [None, 266.24])
def test_silence_follows_a_collapse_across_sections_unless_the_line_is_flat(section_s):
    parts = ("beats", 30), ("VF", 60), ("tiny VF", 100), ("noise", 2), ("quiet", 500), ("flat", 30)
    found = labels_of(*parts, section_s=section_s)
    assert found == [("organised", 30), ("VF", 60), ("silence", 602), ("noise", 30)]


def test_without_a_collapse_silence_is_left_to_the_first_reading():
    assert labels_of(("beats", 30), ("quiet", 20)) == [("organised", 30), ("noise", 20)]
