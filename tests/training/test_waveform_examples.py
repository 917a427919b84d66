"""The waveform network is trained on the windows that the core will show it."""

from functools import partial

import numpy as np

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.rhythm.stage import DEFAULTS, analyse_record
from ecgtools.stream.records import per_record
from ecgtools.training.data.recordings import as_stream
from ecgtools.training.episodes import waveform_examples
from ecgtools.training.episodes.waveform_examples import WINDOW
from ecgtools.training.waveform.strips import RATE_HZ, at_network_rate


def test_training_windows_equal_the_cores():
    t, rows = np.arange(20 * 360) / 360, bytearray()
    lead = 900 * np.sin(30 * t + np.sin(2 * t)) + 300 * np.sin(7 * t)
    stream = (m for m in label_beats(as_stream("waves", 360, lead)) if m["type"] != "beat")
    list(per_record(stream, partial(analyse_record, DEFAULTS, None, {}, (rows, None, None, None))))
    signal = at_network_rate(lead, 360)
    shown = np.frombuffer(rows, np.float32).reshape(-1, 2 + WINDOW)[5:15]
    assert len(shown) == 10
    for _, second_end, *window in shown:
        end = round(second_end + 1) * RATE_HZ
        assert np.abs(waveform_examples.normalized(signal[None, end - WINDOW : end]) - window).max() < 1e-3
