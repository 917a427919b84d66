"""ecg-rhythm believes the beats that a person or a better model vouches for."""

import pytest

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from tests.support import of_type, record_of, signal_of


def labelled(block, **plan):
    signal = signal_of(list(synthesize(Plan(muscle=0.02, **plan))))
    return list(label_beats(record_of(signal, 360, block)))


def found(stream, label, change=lambda beat: {}):
    edited = ({**m, **change(m)} if m["type"] == "beat" else m for m in stream)
    return [(m["t"], m["end"]) for m in of_type(find_episodes(edited), "episode") if m["label"] == label]


@pytest.mark.parametrize("block", [90, 16_384])
@pytest.mark.parametrize("trust", [{"trusted": True}, {"review": "relabelled"}])
def test_trusted_labels_outweigh_the_waveform_and_others_do_not(block, trust):
    stream = labelled(block, seconds=90, vt=(Span(30, 50),))
    assert len(found(stream, "VT", lambda beat: {"label": "S" if 30 < beat["t"] < 50 else "N"})) == 1
    assert found(stream, "VT", lambda beat: {"label": "S" if 30 < beat["t"] < 50 else "N", **trust}) == []


def test_a_trusted_run_needs_no_proof_from_the_signal():
    """Sinus beats at 120 a minute look like no run of V beats."""
    stream = labelled(4096, seconds=60, rate=120, variability=0.01)
    run = [beat["t"] for beat in of_type(stream, "beat")[50:54]]

    def called_v(**more):
        return lambda beat: {"label": "V", "p": 0.5, **more} if beat["t"] in run else {}

    assert found(stream, "VT", called_v()) == []
    assert found(stream, "VT", called_v(trusted=True)) == [(run[0], run[-1])]


def test_a_trusted_interval_is_a_pause_whatever_lies_in_it():
    stream = labelled(4096, seconds=60, rate=55)
    before, *missed, after = (beat["t"] for beat in of_type(stream, "beat")[20:24])
    stream = [m for m in stream if m["type"] != "beat" or m["t"] not in missed]
    assert found(stream, "pause") == []
    assert found(stream, "pause", lambda beat: {"trusted_rr": beat["t"] == after}) == [(before, after)]
