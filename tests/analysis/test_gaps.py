from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.analysis.gaps import Bridge
from ecgtools.analysis.pipeline import label_beats
from ecgtools.sources.synth.plan import Plan
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from tests.support import of_type, record_of, signal_of

X = MISSING


def bridged(values, fs, block):
    bridge, out = Bridge(fs), array("i")
    for at in range(0, len(values), block):
        out += bridge.push(array("i", values[at : at + block]))
    return list(out + bridge.finish()), bridge.gaps


@pytest.mark.parametrize(
    "values, expected, gaps",
    [
        ([0, X, X, 30, X, 10], [0, 10, 20, 30, 20, 10], 2),
        ([X, X, 5, 6, X], [5, 5, 5, 6, 6], 2),
        ([1, X, X, X, 5], [1, X, X, X, 5], 0),
        ([X], [X], 0),
        ([2**31 - 1, X, 1 - 2**31], [2**31 - 1, 0, 1 - 2**31], 1),
    ],
)
def test_at_100_hz_up_to_two_samples_are_bridged(values, expected, gaps):
    assert bridged(values, 100, 99) == (expected, gaps)


@given(st.lists(st.just(X) | st.integers(-99, 99), max_size=60), st.integers(1, 9))
def test_blocks_change_nothing(values, block):
    assert bridged(values, 130, block) == bridged(values, 130, 99)
    assert len(bridged(values, 130, block)[0]) == len(values)


def test_dropped_samples_cost_no_interval_and_no_label():
    whole = signal_of(list(synthesize(Plan(fs=250, seconds=60, pac=0.1, pvc=0.1))))
    holes = np.random.default_rng(0).choice(np.arange(1, len(whole), 3), len(whole) // 100, replace=False)
    dropped = whole.copy()
    dropped[holes] = MISSING
    expected, found = (list(label_beats(record_of(values, 250))) for values in (whole, dropped))
    labels = [[beat["label"] for beat in of_type(stream, "beat")] for stream in (expected, found)]
    assert labels[0] == labels[1] and {"S", "V"} <= set(labels[0])
    assert all(beat["rr"] for beat in of_type(found, "beat")[1:])
    assert found[-2]["bridged"] == len(holes) and "bridged" not in expected[-2]
    assert np.array_equal(signal_of(found) == MISSING, dropped == MISSING)
